"""Match the fit's labels to those of gene sets or of another cohort, and say how."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from nicex._messages import argument, counted, warn
from nicex._method import Array

# Only Ensembl's own form, since the decimals of a mass or of a clone's name are no version.
_VERSION = r"(?i)^(ENS[A-Z]*\d{6,})(\.\d+)?$"
_PREFIX = r"(?i)^(gene(id)?:|transcript:|cds:|protein_id:|(gene|rna|cds)-)(?=.)"  # as in GFF files
#: In flies, a few pairs of different genes differ by case alone. They must not set the rule.
_CASE_MATTERS_UP_TO = 0.05


def _without_versions(names: pd.Index) -> pd.Index:
    bare = names.str.replace(_VERSION, lambda found: found[1].upper(), regex=True)
    return pd.Index(bare, dtype=object)


def _without_prefixes(names: pd.Index) -> pd.Index:
    return pd.Index(names.str.replace(_PREFIX, "", regex=True), dtype=object)


def _without_case(names: pd.Index) -> pd.Index:
    return pd.Index(names.str.casefold(), dtype=object)


@dataclass(frozen=True)
class Match:
    """Two lists of names, respelt so that those that mean the same are equal."""

    own: pd.Index
    theirs: pd.Index
    ignored: tuple[str, ...]  #: each difference of spelling, with an example

    @classmethod
    def of(cls, own: pd.Index, theirs: pd.Index) -> Match:
        """Ignore prefixes, Ensembl versions and letter case, where that matches more text."""
        match = cls(own, theirs, ())
        for what, respell, least in (
            ("a prefix", _without_prefixes, 0),
            ("Ensembl version", _without_versions, 0),
            ("letter case", _without_case, _CASE_MATTERS_UP_TO),
        ):
            looser = cls(respell(match.own), respell(match.theirs), match.ignored)
            gained = looser.found & ~match.found
            if gained.sum() > least * match.found.sum():
                first = int(gained.argmax())
                other = theirs[looser.theirs == looser.own[first]][0]
                example = f"{what}, as {own[first]!r} from {other!r}"
                match = cls(looser.own, looser.theirs, (*match.ignored, example))
        return match

    @property
    def found(self) -> Array:
        """Mark the own names that the other side has. An empty name matches nothing."""
        return self.own.isin(self.theirs) & (self.own != "")

    def report(self, found: int, total: int, by: str, combined: str = "") -> str:
        """Return a sentence on what was matched. Warn with it too, unless the match was exact."""
        text = f"Matched {found:,} of {counted(total, 'fitted feature')} by {by}."
        if self.ignored:
            text += f" The names differ in {'; and in '.join(self.ignored)}. That was ignored."
        if any(example.startswith("letter") for example in self.ignored):
            text += (
                " Between species this finds most orthologues; or name your own in "
                f"{argument('on')}."
            )
        text += f" {combined}" * bool(combined)
        if self.ignored or combined:
            warn(text)
        return text
