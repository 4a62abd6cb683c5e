"""All the findings on each community and module, for the report, the workbook and the command."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.eigen import eigenfeatures
from nicex._findings.enrichment import SMALLEST_SET, enrichment, matching_names
from nicex._findings.explain import explanation
from nicex._findings.known_sets import KnownSets, term_names
from nicex._findings.methods import FollowUps, glossary, methods
from nicex._findings.topology import Topology
from nicex._findings.traits.chosen import Chosen
from nicex._findings.traits.coding import MOST_GROUPS, UntestableError
from nicex._findings.traits.effects import Levels, effects
from nicex._findings.traits.table import associate_traits
from nicex._messages import NiceWarning, listing
from nicex._method import Array
from nicex._result.names import given_names, set_names
from nicex._result.result import Result
from nicex._result.sample_labels import names_people

_NAMING_Q = 0.05
#: A term names a set only if it covers so many members, and this share; it would misname the rest.
_NAMING_OVERLAP, _NAMING_SHARE = 3, 0.25


def _naming_terms(result: Result, enriched: pd.DataFrame, on: Hashable) -> dict[int, str]:
    """Return each community's most significant term among those that cover a fair part of it.

    Where several would get one term, only the most significant does, so that names differ.
    """
    names = np.array(result.names(on), dtype=object)  # several probes of a gene count once
    sizes = pd.Series(
        [len(set(names[members])) for members in result.member_lists], result.communities
    )
    least = np.maximum(_NAMING_SHARE * enriched["community"].map(sizes), _NAMING_OVERLAP)
    fair = (enriched["overlap"] >= least) & (enriched["q_value"] < _NAMING_Q)
    best = enriched[fair].sort_values("p_value", kind="stable")
    best = best.drop_duplicates("community").drop_duplicates("set")
    return dict(zip(best["community"], term_names(best["set"]), strict=True))


@dataclass(frozen=True)
class LevelFindings:
    """The findings on one level. A field is None if the fit or the caller gave no data for it."""

    result: Result
    names: dict[int, str]  #: the user's own, else an enriched term, else the hubs
    hubs: dict[int, str]  #: the user's own names, else the hubs
    loading: Array  #: (n_features,) each member's kME, times its sign
    scores: xr.DataArray | None
    chosen: Chosen | None
    traits: xr.Dataset | None
    enrichment: pd.DataFrame | None
    matched_on: Hashable | None  #: the coordinate whose names the enrichment's `members` are
    explanation: pd.DataFrame | None
    topology: Topology

    @classmethod
    def of(cls, result: Result, label: Hashable | None, asked: FollowUps) -> LevelFindings:
        """Follow up on all the sets of a level, and keep the selected ones."""
        whole, terms = result.whole, {}
        scores = chosen = traits = enriched = on = None
        if whole.has_samples or asked.traits:
            scores = eigenfeatures(whole, "A test of traits")
            try:
                chosen = Chosen.of(whole, asked.question)
                traits = result.pick(associate_traits(whole, chosen, scores))
            except UntestableError:
                if asked.traits:
                    raise
            scores = result.pick(scores)
        if asked.sets is not None:
            on = asked.sets.on or asked.on or matching_names(whole, asked.sets, label)
            enriched = enrichment(whole, asked.sets, on, SMALLEST_SET)
            if asked.sets.measured is None:  # another fit's numbers would be no names
                terms = _naming_terms(whole, enriched, on)
            enriched = result.pick(enriched)
        if (explained := explanation(whole)) is not None:
            explained = result.pick(explained)
        every_name = set_names(whole, label, 3)
        hubs = {number: every_name[number] for number in result.communities.tolist()}
        named = terms | given_names(whole)
        names = {number: named.get(number, name) for number, name in hubs.items()}
        loading, shapes = result.pick_features(whole.network.loading), Topology.of(whole)
        return cls(
            result,
            names,
            hubs,
            loading,
            scores,
            chosen,
            traits,
            enriched,
            on,
            explained,
            shapes.picked(result),
        )

    @cached_property
    def effects(self) -> dict[Hashable, xr.Dataset]:
        """The means and tests of the levels of each trait that has a few."""
        if self.chosen is None:
            return {}
        found, whole = {}, self.result.whole
        scores = self.scores if whole is self.result else eigenfeatures(whole)
        for trait, _ in self.chosen.tested:
            if 0 < len((groups := trait.as_groups or trait).levels) <= MOST_GROUPS:
                with warnings.catch_warnings(), suppress(UntestableError):  # of numbered groups
                    warnings.simplefilter("ignore", NiceWarning)  # the table itself says so
                    levels = Levels.of_trait(
                        groups,
                        self.chosen.adjustment,
                        self.chosen.frame[trait.name],
                        groups.reference,
                    )
                    found[trait.name] = self.result.pick(effects(whole, levels, scores))
        return found


@dataclass(frozen=True)
class Study:
    """Both levels of a result, labelled for sharing, and what was asked of them."""

    tight: LevelFindings
    broad: LevelFindings  #: `tight` itself, if the result is of modules
    label: Hashable | None
    asked: FollowUps
    title: str
    numbered: bool  #: whether numbers stand in for the samples' labels

    @classmethod
    def of(
        cls, result: Result, label: Hashable | None, asked: FollowUps, title: str | None = None
    ) -> Study:
        """Find all that the report, the workbook and the command show."""
        if asked.sets is not None:
            asked = replace(asked, sets=KnownSets.of(asked.sets, result.whole, asked.on))
        numbered = any(names_people(result.fit, sample) for sample in result.sample_dims)
        result = result.with_shown_labels()
        tight = broad = LevelFindings.of(result, label, asked)
        if result.level == "community":
            same = replace(asked, on=tight.matched_on)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NiceWarning)  # the first level has given the same
                broad = LevelFindings.of(result.at_module_level(), label, same)
        untitled = f"{result.model.n_features:,} features in {result.n_samples:,} samples"
        title = str(title or result.fit.attrs.get("title") or untitled)
        return cls(tight, broad, label, asked, title, numbered)

    @property
    def levels(self) -> dict[str, LevelFindings]:
        """The distinct levels by their noun, the tight one first."""
        return {findings.result.level: findings for findings in (self.tight, self.broad)}

    @property
    def methods(self) -> str:
        """A paragraph for a paper."""
        return methods(self.tight.result, self.asked, self.tight.traits, self.tight.enrichment)

    @property
    def annotations(self) -> str:
        """Which sample annotations went in, and which stayed out; '' if there are none."""
        result, chosen = self.tight.result, self.tight.chosen
        if not result.sample_dims:
            return ""
        used = [] if chosen is None else [p.name for t, _ in chosen.tested for p in t.parts or [t]]
        used += [*self.asked.further, result.coordinate_of("contrast")]
        own = list(result.annotations(result.sample_dims[0]))
        withheld = {name: kind for name, kind in result.identifiers.items() if name not in used}
        lists = {
            "Included": [listing([name]) for name in own if name in used],
            "Left out, as they may identify someone": [
                f"{listing([name])} ({kind})" for name, kind in withheld.items()
            ],
            "Left out, as they were not tested": [
                listing([name]) for name in own if name not in used and name not in withheld
            ],
        }
        sentences = [f"{title}: {', '.join(names)}." for title, names in lists.items() if names]
        sentences += [] if chosen is None else chosen.reasons
        if self.numbered:
            sentences.append("Samples are numbered in order, as their labels may identify someone.")
        return " ".join(sentences)

    @property
    def options(self) -> dict[str, Any]:
        """The fit's options and estimates."""
        model = self.tight.result.model
        names = "n_samples", "n_features", "nicex_version"
        return model.settings | model.estimates | {name: getattr(model, name) for name in names}

    def notes(self) -> list[tuple[str, Any]]:
        """Return what a reader of the tables needs, by topic."""
        doubts = [("Warning", line) for line in self.tight.result.warnings]
        shown = [("Sample annotations", text)] if (text := self.annotations) else []
        first = [("Study", self.title), ("Methods", self.methods), *shown, *doubts]
        return [*first, *glossary(self.levels), *self.options.items()]
