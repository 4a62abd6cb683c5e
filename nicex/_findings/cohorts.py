"""Another cohort's table, treated as the fit treated its own."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._checking.level import offsets
from nicex._findings.matching import Match
from nicex._fitting import diagnostics
from nicex._inputs import limits
from nicex._inputs.annotations import is_missing
from nicex._inputs.design import design_of_cohort
from nicex._inputs.table import (
    Table,
    check_labels,
    choose_dims,
    choose_variable,
    features_first,
    looks_like_matrix,
    with_plain_text,
)
from nicex._messages import counted, listing, suggestion, warn
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import centre
from nicex._preparing.collapse import group_means
from nicex._reading.convert import from_pandas
from nicex._result.matrices import correlated_values
from nicex._result.result import Result, as_keys
from nicex._result.schema import tables_of
from nicex._result.validation import is_result

_FEWEST_ADJUSTED = 4  # samples; the mean of fewer is mostly the samples themselves


@dataclass(frozen=True)
class Cohort:
    """A table, its features × samples, and the row of each fitted feature there, or -1."""

    table: Table
    x: Array
    design: Design  #: what adjusts `x` as the fit was adjusted
    place: Array
    matched: str  #: says how

    def correlated(self, method: str) -> tuple[Array, str]:
        """Return the adjusted values, and the measure that correlates them as `method` does."""
        if self.table.data.name == "adjusted_scores":  # of another fit, which has scored them
            method = "pearson"
        if self.design.basis is None:
            return self.x, method
        return self.design.adjusted_scores(self.x, method), "pearson"


def _as_table(other: Any, feature: Hashable, purpose: str, correlated: bool) -> Table:
    """Identify the axes. Unlike a fit, this takes even one sample."""
    if is_result(other):
        result = Result.of(other).whole
        values = correlated_values(result.fit, result.model)[0] if correlated else "measurements"
        feature = result.feature
        other = result.measurements(purpose, values)
    other = from_pandas(other, samples="rows") if isinstance(other, pd.DataFrame) else other
    if not isinstance(other, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"{purpose} takes a Dataset, DataArray, DataFrame or fit; got {type(other).__name__}."
        )
    other = with_plain_text(other)
    if isinstance(other, xr.DataArray) and other.ndim == 1:
        other = other.expand_dims("sample")
    array = choose_variable(other, None)
    if looks_like_matrix(array):
        raise ValueError(f"{purpose} needs the second cohort's samples, not a matrix alone.")
    sample, feature = choose_dims(array, feature if feature in array.dims else None, None)
    check_labels(array.get_index(feature), feature)
    annotations = other.variables if isinstance(other, xr.Dataset) else array.coords.variables
    coords = {
        name: coord for name, coord in annotations.items() if coord.dims in ((sample,), (feature,))
    }
    return Table(array.transpose(sample, feature), feature, sample, array.sizes[sample], coords)


def _keys(table: Table, result: Result, on: Hashable | None) -> tuple[pd.Index, pd.Index]:
    """Return both sides' names: the coordinate `on`, or the labels of a side that lacks it."""
    sides = [
        (result.annotations(result.feature), result.labels, result.feature),
        (table.annotations(table.feature), table.labels.to_flat_index(), table.feature),
    ]
    if on is not None and not any(on in annotations or on == dim for annotations, _, dim in sides):
        known = list(dict.fromkeys(name for annotations, _, _ in sides for name in annotations))
        raise ValueError(
            f"on= must name a feature coordinate of the fit or of the new table; got {on!r}."
            f"{suggestion(on, known)} Those are: {listing(known, 20) or 'none'}."
        )
    own, theirs = (
        as_keys(
            annotations[on].astype(object).where(~is_missing(annotations[on]), "")
            if on in annotations
            else labels
        )
        for annotations, labels, _ in sides
    )
    return own, theirs


def _matched(
    table: Table, x: Array, result: Result, on: Hashable | None
) -> tuple[Array, Array, str]:
    """Return the table's values, each fitted feature's row there (or -1), and how they matched.

    Features of the table with the same name, such as paralogues of one orthologue, are averaged.
    """
    place = table.labels.to_flat_index().get_indexer(result.labels)
    if on is None and (place >= 0).all():
        return x, place, f"Matched all {len(place):,} fitted features by label."
    match = Match.of(*_keys(table, result, on))
    codes, names = pd.factorize(match.theirs)
    if on is not None or len(names) < len(codes):
        place = np.full(len(place), -1)
    place = np.where((place < 0) & match.found, names.get_indexer(match.own), place)
    used, counts = np.unique(place[place >= 0], return_counts=True)
    remarks = []
    if several := int((np.bincount(codes)[used] > 1).sum()):
        remarks.append(
            f"For {counted(several, 'name')}, several features of the new table were averaged."
        )
    if (counts > 1).any():
        remarks.append(
            f"{counts[counts > 1].sum():,} fitted features share their match with another."
        )
    x = x if len(names) == len(codes) else group_means(x, codes)
    return (
        x,
        place,
        match.report(
            match.found.sum(), len(place), "label" if on is None else repr(on), " ".join(remarks)
        ),
    )


def as_decided(result: Result, x: Array, place: Array) -> Array:
    """Do to new ``x : (n_features, n_samples)`` what the plan did to the fitted values.

    `place` is each fitted feature's row in `x`, or -1.
    """
    model, tables = result.model, tables_of(result.fit.coords)
    for name, codes in model.stand_ins.items():
        rows = place[(place >= 0) & (True if tables is None else tables == name)]
        x = np.where(np.isin(x, codes) & np.isin(np.arange(len(x)), rows)[:, None], np.nan, x)
    if not model.levelled:
        return x
    fitted, new = result.samples("Scoring")[1][place >= 0], x[place[place >= 0]]
    if result.design.basis is not None:  # which has centred the fitted values
        return x - offsets(centre(new))
    means = np.ma.masked_invalid(fitted).mean(axis=1, keepdims=True).filled(np.nan)
    return x - offsets(new - means) + np.median(offsets(fitted - means))


def second_cohort(
    result: Result, other: Any, purpose: str, on: Hashable | None, *, correlated: bool
) -> Cohort:
    """Load a table, read its design, and match its features by label, or by the coordinate `on`.

    Of another fit, take what it `correlated`, or else its measurements.
    """
    table = _as_table(other, result.feature, purpose, correlated)
    limits.check_table(table.n_samples, table.size)
    x = features_first(table.data, np.float64)
    diagnostics.check_finite(x.T, table)
    x, place, matched = _matched(table, x, result, on)
    adjusted = "covariate_basis" in result.fit.coords
    design = design_of_cohort(table, result.design_names) if adjusted else Design(table.n_samples)
    return Cohort(table, as_decided(result, x, place), design, place, matched)


def project(result: Result, new: Any, on: Hashable | None) -> xr.DataArray:
    """Score new samples on the fit's eigenfeatures."""
    parts = result.eigenfeature_models("project()")
    cohort = second_cohort(result, new, "project()", on, correlated=False)
    members, adjusted = result.membership > 0, result.design.basis is not None
    if adjusted and cohort.table.n_samples < _FEWEST_ADJUSTED:
        raise ValueError(
            f"This fit took out covariates or groups, so new samples are centred among themselves; "
            f"that needs {_FEWEST_ADJUSTED} or more, and there are {cohort.table.n_samples}."
        )
    absent = result.labels[members & (cohort.place < 0)]
    if members.any() and len(absent) == members.sum():
        raise ValueError(
            f"No member is in the new table. The labels must match: these are like "
            f"{listing(absent[:2])}, those like {listing(cohort.table.labels[:2])}. To match by "
            "another coordinate, name it in on=."
        )
    if (cohort.place < 0).any():
        warn(
            f"{counted(int((cohort.place < 0).sum()), 'fitted feature')} absent from the new "
            f"table, {len(absent):,} of them in communities{': ' * bool(len(absent))}"
            f"{listing(absent)}. Scores rest on the members that are there."
        )
    values = np.where(cohort.place[:, None] >= 0, cohort.x[cohort.place], np.nan)
    values[members] = cohort.design.adjust(values[members]) if adjusted else values[members]
    scores = np.array([part.scores(values[own]) for own, part in parts]).reshape(
        -1, values.shape[1]
    )
    sample = cohort.table.sample
    annotations = {
        name: coord for name, coord in cohort.table.coords.items() if coord.dims == (sample,)
    }
    coords = {
        name: coord for name, coord in annotations.items() if name not in ("community", "n_absent")
    }
    lacking = np.array([(cohort.place[own] < 0).sum() for own, _ in parts], dtype=int)
    coords |= {"community": result.communities, "n_absent": ("community", lacking)}  # type: ignore[dict-item]
    return xr.DataArray(
        scores.T, coords, (sample, "community"), "eigenfeature", {"matched": cohort.matched}
    )
