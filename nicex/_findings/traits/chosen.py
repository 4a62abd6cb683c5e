"""Which traits were asked for, which of them can be tested, and why the others cannot."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.coding import Trait, UntestableError
from nicex._findings.traits.layout import Layout, layout_of
from nicex._findings.traits.reference import references_by_trait
from nicex._inputs.identifiers import identifiers
from nicex._messages import listing, suggestion, warn, worded
from nicex._options import as_names
from nicex._reading.sheets.annotate import align_sheet
from nicex._result.annotated import Annotated


@dataclass(frozen=True)
class Question:
    """The arguments of `traits`."""

    traits: Any = None
    key: Hashable | None = None
    covariates: Any = None
    reference: Any = None


def annotations_in(name: Hashable, known: Collection[Hashable]) -> tuple[Hashable, ...]:
    """Return the two annotations of an interaction such as "sex:disease"; else the name alone."""
    if isinstance(name, str) and name not in known:
        for at in (at for at, letter in enumerate(name) if letter == ":"):
            parts = name[:at].strip(), name[at + 1 :].strip()
            if all(part in known for part in parts):
                return parts
    return (name,)


def _asked(
    result: Annotated, traits: Any, key: Hashable | None
) -> tuple[pd.DataFrame | None, list[Hashable], list[Hashable]]:
    """Return the sheet, if one was passed; the names of the traits; and the identifiers among them.

    A column that the user has named, or passed alone, never counts as one.
    """
    sample, own = result.sample_dim("traits()"), result.sample_variables()
    is_path = isinstance(traits, Path) or (
        isinstance(traits, str) and traits not in own and Path(traits).is_file()
    )
    if is_path or isinstance(traits, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
        sheet = align_sheet(traits, key, result.fit.get_index(sample), sample).infer_objects()
        return sheet, list(sheet), list(identifiers(sheet)) if sheet.shape[1] > 1 else []
    if isinstance(traits, Mapping | np.ndarray):
        raise TypeError(
            "traits must be names of coordinates, or a DataFrame or file with sample labels."
        )
    if traits is None:
        subject = None if result.design_names.replicates else result.coordinate_of("subject")
        names = [name for name in own if name != subject]
        return None, names, [name for name in result.identifiers if name in names]
    names = list(dict.fromkeys(as_names(traits)))
    if unknown := [name for name in names if annotations_in(name, own)[0] not in own]:
        raise ValueError(
            f"{listing(unknown)} is neither a file, a coordinate of {sample!r}, nor two of those "
            f"as in 'a:b'.{suggestion(unknown[0], own)} Those are: {listing(own, 20) or 'none'}."
        )
    return None, names, []


@dataclass(frozen=True)
class Chosen:
    """The traits of a question."""

    adjustment: Adjustment
    frame: pd.DataFrame  #: their annotations, in the adjustment's samples
    tested: list[tuple[Trait, Layout]]
    left_out: list[Hashable]
    reasons: list[str]  #: for those that a user would expect to be tested

    @classmethod
    def of(cls, result: Annotated, question: Question) -> Chosen:
        """Code the traits. Warn of any that cannot be tested, and refuse if none can."""
        sheet, names, identifying = _asked(result, question.traits, question.key)
        adjustment = Adjustment.of(result, question.covariates, sheet)
        named, further = question.traits is not None, as_names(question.covariates)
        known = result.sample_variables() if sheet is None else sheet
        parts = {name: annotations_in(name, known) for name in names if name not in identifying}
        columns = {
            part: result.sample_column(part)
            if sheet is None
            else sheet[part].reset_index(drop=True)
            for own in parts.values()
            for part in own
        }
        frame = pd.DataFrame(columns, range(result.design.n_samples)).iloc[adjustment.samples]
        references = references_by_trait(question.reference, frame, known)
        tested, reasons, unremarkable = [], {}, set() if named else set(adjustment.columns)
        for name, own in parts.items():
            trait = None
            try:
                coded = [Trait.of(part, frame[part], references.get(part)) for part in own]
                trait = Trait.of_interaction(name, *coded) if len(coded) > 1 else coded[0]
                layout = layout_of(trait.select(trait.known), adjustment.select(trait.known))
                tested.append((trait, layout))
            except UntestableError as error:
                reasons[name] = str(error)
                if (trait is None and not named) or (name in further and len(parts) > 1):
                    unremarkable.add(name)
        told = [reason for name, reason in reasons.items() if name not in unremarkable]
        chosen = cls(adjustment, frame, tested, [*identifying, *reasons], told)
        chosen._tell(identifying, named=named)
        return chosen

    def _tell(self, identifying: list[Hashable], *, named: bool) -> None:
        for reason in self.reasons if self.tested or not named else ():
            warn(reason)
        if not self.tested:
            raise UntestableError(
                " ".join(self.reasons[:5])
                or "There is no trait to test: a trait must vary, and a categorical one needs two "
                f"samples per level on average. Found "
                f"{listing(self.left_out) or 'no sample annotation'}. "
                + f"Identifiers, such as {listing(identifying[:1])}, count only if you name them. "
                * bool(identifying)
                + f"Add traits with {worded('.nice.annotate(sheet)', '--sample-sheet')}, or pass a "
                "table."
            )
        if named and identifying:
            warn(
                f"Not tested, being identifiers: {listing(identifying, 10)}. To test one, pass its "
                f"column alone, or add it with {worded('.nice.annotate()', '--sample-sheet')} and "
                "name it."
            )
