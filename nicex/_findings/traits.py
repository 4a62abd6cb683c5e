"""Which communities, and which features, follow which sample traits."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.association import Trait, q_values, regress_on_trait
from nicex._findings.eigen import eigenfeature_scores
from nicex._inputs import limits
from nicex._inputs.annotations import design_columns, is_missing
from nicex._inputs.identifiers import identifiers
from nicex._messages import counted, listing, suggestion, warn, worded
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import MIN_SAMPLES, bands
from nicex._options import as_names
from nicex._reading.sheets.annotate import align_sheet
from nicex._result.annotated import Annotated
from nicex._result.result import Result

_SIGNIFICANT = 0.05
_FEWEST_TOGETHER = 24  # scores; each band of them decomposes the trait anew
_BYTES_PER_LEVEL = 64  # and sample, in the working copies of a categorical trait


class NoTraitError(ValueError):
    """The samples have no annotation that could be tested."""


@dataclass(frozen=True)
class TraitAdjustment:
    """The fit's design with further covariates, on the samples that have those."""

    design: Design
    samples: Array
    columns: dict[Hashable, pd.Series | None]  #: all that is taken out; None if since dropped

    @classmethod
    def of(
        cls, result: Annotated, covariates: Any, sheet: pd.DataFrame | None = None
    ) -> TraitAdjustment:
        """Add the `covariates`, which are columns of a `sheet` of traits or sample coordinates."""
        further = {
            name: sheet[name].reset_index(drop=True)
            if sheet is not None and name in sheet
            else result.sample_column(name, "covariate")
            for name in as_names(covariates)
        }
        design, names = result.design, result.design_names
        samples = np.arange(design.n_samples)
        if further:
            missing = np.any([is_missing(column) for column in further.values()], axis=0)
            samples = samples[~missing]
            if len(samples) < MIN_SAMPLES:
                raise ValueError(
                    f"Only {counted(len(samples), 'sample')} have all of {listing(further)}. Fill "
                    "those covariates in, or name fewer."
                )
            if missing.any():
                warn(
                    f"{counted(int(missing.sum()), 'sample')} without {listing(further)} left out."
                )
            columns = np.hstack([design_columns(column[~missing]) for column in further.values()])
            design = design.select_samples(samples).adjusted_for(columns)
            if len(samples) - design.covariates.shape[1] < 2:
                raise ValueError(
                    f"The covariates {listing(further)} leave no degrees of freedom in "
                    f"{len(samples)} samples. Use fewer covariates or levels."
                )
        taken: dict[Hashable, pd.Series | None] = {}
        for name in filter(None, (*names.covariates, names.strata)):
            now = result.coordinate_once_named(name)
            taken[name if now is None else now] = None if now is None else result.sample_column(now)
        taken |= further
        return cls(design, samples, {k: v if v is None else v[samples] for k, v in taken.items()})

    def confounding_message(self, trait: Trait) -> str:
        """Name the covariates that leave nothing of a trait: one that does so alone, else all."""
        plain = Design(len(self.samples))
        alone = [
            name
            for name, column in self.columns.items()
            if column is not None and not is_missing(column).any()
            if trait.confounded_with(plain.adjusted_for(design_columns(column)))
        ]
        taken = listing(alone[:1] or self.columns, 10) or "factors removed before the fit"
        return (
            f"The trait {trait.name!r} coincides with {taken}, "
            "whose effects are taken out, so the data cannot tell them apart. Leave that "
            "adjustment out to see what they do together."
        )


def _chosen(
    result: Annotated, traits: Any, key: Hashable | None
) -> tuple[pd.DataFrame, list[Hashable]]:
    """Return a table by sample of named coordinates, a sheet, or all; and its identifiers.

    A column that the user has named, or passed alone, never counts as one.
    """
    sample = result.sample_dim("traits()")
    own = result.annotations(sample)
    is_path = isinstance(traits, Path) or (
        isinstance(traits, str) and traits not in own and Path(traits).is_file()
    )
    if is_path or isinstance(traits, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
        sheet = align_sheet(traits, key, result.fit.get_index(sample), sample)
        return sheet, list(identifiers(sheet)) if sheet.shape[1] > 1 else []
    if isinstance(traits, Mapping | np.ndarray):
        raise TypeError(
            "traits must be names of coordinates, or a DataFrame or file with sample labels."
        )
    unknown = [name for name in as_names(traits) if name not in own]
    if unknown:
        raise ValueError(
            f"{listing(unknown)} is neither a file nor a coordinate of {sample!r}."
            f"{suggestion(unknown[0], own)} Those are: {listing(own, 20) or 'none'}."
        )
    if traits is None:
        subject = None if result.design_names.replicates else result.coordinate_of("subject")
        rest = own.drop(columns=[subject], errors="ignore")
        return rest, [name for name in result.identifiers if name in rest]
    return own[list(as_names(traits))], []


def _testable(
    frame: pd.DataFrame, identifying: list[Hashable], adjustment: TraitAdjustment, *, named: bool
) -> tuple[list[Trait], list[Hashable]]:
    """Return the traits that can be tested and the names of the others, and say why they cannot."""
    most = limits.physical_memory() / _BYTES_PER_LEVEL / len(frame)
    coded = {name: Trait.of(name, frame[name], most) for name in frame if name not in identifying}
    skipped = [name for name, trait in coded.items() if trait is None]
    if many := [name for name in skipped if most < frame[name].nunique() <= len(frame) / 2]:
        warn(
            f"Not tested: {listing(many)}. With {len(frame):,} samples, this machine's memory "
            f"holds a trait of up to {int(most):,} levels. Merge levels, or select fewer samples."
        )
    # A covariate of the fit keeps its column, of NaN: the user knows that it was taken out.
    confounded = {
        name: adjustment.confounding_message(trait)
        for name, trait in coded.items()
        if trait and name not in adjustment.columns and trait.confounded_with(adjustment.design)
    }
    usable = [trait for name, trait in coded.items() if trait and name not in confounded]
    for message in confounded.values() if usable or not named else ():
        warn(message)
    if not usable:
        raise NoTraitError(
            " ".join(confounded.values())
            or "There is no trait to test: a trait must vary, and a categorical one needs two "
            f"samples per level on average. Found {listing(frame) or 'no sample annotation'}. "
            + f"Identifiers, such as {listing(identifying[:1])}, count only if you name them. "
            * bool(identifying)
            + (
                f"Add traits with {worded('.nice.annotate(sheet)', '--sample-sheet')}, or pass a "
                "table."
            )
        )
    if named and (rest := [name for name in skipped if name not in many]):
        warn(f"Not tested, being constant or different for most samples: {listing(rest)}.")
    if named and identifying:
        warn(
            f"Not tested, being identifiers: {listing(identifying, 10)}. To test one, pass its "
            f"column alone, or add it with {worded('.nice.annotate()', '--sample-sheet')} and name "
            "it."
        )
    return usable, [*identifying, *skipped, *confounded]


def traits_to_test(
    result: Annotated, traits: Any, key: Hashable | None, covariates: Any
) -> tuple[pd.DataFrame, TraitAdjustment, list[Trait], list[Hashable]]:
    """Return the traits by sample, what they are adjusted for, those to test, and the others."""
    frame, identifying = _chosen(result, traits, key)
    frame = frame.infer_objects()
    adjustment = TraitAdjustment.of(result, covariates, frame)
    frame = frame.drop(columns=list(as_names(covariates)), errors="ignore").iloc[adjustment.samples]
    return frame, adjustment, *_testable(frame, identifying, adjustment, named=traits is not None)


def _tests(design: Design, trait: Trait, scores: Array) -> Array:
    """Run `regress_on_trait` on ``scores : (n_scores, n_samples)``, a band at a time."""
    count, n = scores.shape
    together = bands(count, n, max(2_000_000, _FEWEST_TOGETHER * n))
    parts = [regress_on_trait(design, trait.columns, scores[band]) for band in together]
    return np.hstack([np.empty((3, 0)), *parts])


def _warn_of_numbered_groups(
    design: Design, column: pd.Series, scores: Array, slope_p: Array, nouns: tuple[str, str]
) -> None:
    """Warn if a trait such as 1, 2, 3 is significant as groups, but not as a slope."""
    if (groups := Trait.of_numbered_groups(column.name, column)) is None:
        return
    lost = (q_values(_tests(design, groups, scores)[1]) <= _SIGNIFICANT) & (slope_p > _SIGNIFICANT)
    if lost.any():
        numbers = listing(np.unique(column.dropna()), 8)
        warn(
            f"The trait {column.name!r} holds the numbers {numbers}, and was tested as a slope. "
            f"That misses {counted(int(lost.sum()), *nouns)} whose level differs between them. To "
            "test them as groups, "
            f"{worded('make it text with .astype(str)', 'put a letter before each number')}."
        )


def _against_traits(
    result: Result, scores: Array, dim: Hashable, traits: Any, key: Hashable | None, covariates: Any
) -> xr.Dataset:
    """Test ``scores : (n_scores, n_samples)``, which lie along `dim`, against each trait."""
    frame, adjustment, usable, skipped = traits_to_test(result, traits, key, covariates)
    scores = scores if len(frame) == scores.shape[1] else scores[:, adjustment.samples]
    r, p, n = np.stack([_tests(adjustment.design, trait, scores) for trait in usable], axis=2)
    nouns = (result.level, result.plural) if dim == "community" else ("feature", "features")
    for trait, slope_p in zip(usable, p.T, strict=True):
        _warn_of_numbered_groups(adjustment.design, frame[trait.name], scores, slope_p, nouns)
    q = q_values(p) if dim == "community" else np.column_stack([q_values(own) for own in p.T])
    columns = {"correlation": r, "p_value": p, "q_value": q, "n": n.astype(int)}
    signed = [t.columns.shape[1] == 1 and frame[t.name].dtype.kind != "M" for t in usable]
    return xr.Dataset(
        {name: ((dim, "trait"), values) for name, values in columns.items()},
        {
            "trait": [trait.name for trait in usable],
            "kind": ("trait", [trait.kind for trait in usable]),
            "signed": ("trait", signed),
        },
        {"not_tested": ", ".join(map(str, skipped))},
    )


def associate_traits(
    result: Result,
    traits: Any,
    key: Hashable | None,
    covariates: Any,
    scores: xr.DataArray | None = None,
) -> xr.Dataset:
    """Test each eigenfeature against each trait, given the fit's covariates and these."""
    rows = eigenfeature_scores(result, "traits()") if scores is None else scores.values.T
    table = _against_traits(result, rows, "community", traits, key, covariates)
    return table.assign_coords(community=result.communities)


def feature_traits(
    result: Result, traits: Any, key: Hashable | None, covariates: Any
) -> xr.Dataset:
    """Test each feature against each trait, as its eigenfeature would be."""
    _, x = result.samples("feature_traits()")
    table = _against_traits(result, x, result.feature, traits, key, covariates)
    table = table.assign_coords(result.feature_coords(*table.variables))
    return table.assign_coords(membership=(result.feature, result.membership))
