"""Another cohort's table, treated as the fit treated its own."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._fitting import diagnostics
from nicex._inputs import limits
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
from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.components import components
from nicex._reading.convert import from_pandas
from nicex._result import schema
from nicex._result.result import Result, as_keys, is_result

_FEWEST_ADJUSTED = 4  # samples; the mean of fewer is mostly the samples themselves


@dataclass(frozen=True)
class Cohort:
    """A table, its features × samples, and the row of each fitted feature there, or -1."""

    table: Table
    x: Array
    design: Design  #: what adjusts `x` as the fit was adjusted
    place: Array

    def correlated(self, method: str) -> tuple[Array, str]:
        """Give the adjusted values, and the measure that correlates them as `method` does."""
        if self.table.data.name == "adjusted_scores":  # of another fit, which has scored them
            method = "pearson"
        if self.design.basis is None:
            return self.x, method
        return self.design.adjusted_scores(self.x, method), "pearson"


def _as_table(other: Any, feature: Hashable, purpose: str, correlated: bool) -> Table:
    """Identify the axes. Unlike a fit, this takes even one sample."""
    if is_result(other):
        result = Result(other)
        result.sample_dim(purpose)
        values = schema.correlated(result.fit)[0] if correlated else "measurements"
        feature, other = result.feature, result.fit[values].reset_coords(values, drop=True)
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
    notes = other.variables if isinstance(other, xr.Dataset) else array.coords.variables
    coords = {name: note for name, note in notes.items() if note.dims == (sample,)}
    return Table(array.transpose(sample, feature), feature, sample, array.sizes[sample], coords)


def second_cohort(result: Result, other: Any, purpose: str, *, correlated: bool) -> Cohort:
    """Load a table, read its design, and match its features by label.

    Of another fit, take what it `correlated`, or else its measurements.
    """
    table = _as_table(other, result.feature, purpose, correlated)
    limits.check_table(table.n_samples, table.size)
    x = features_first(table.data, np.float64)
    diagnostics.check_finite(x.T, table)
    labels = table.labels.to_flat_index()
    place = labels.get_indexer(result.labels)
    if (place < 0).all() and as_keys(labels).is_unique:  # 7 on one side, and '7' on the other
        place = as_keys(labels).get_indexer(as_keys(result.labels))
    adjusted = "covariate_basis" in result.fit.coords
    design = design_of_cohort(table, result.design_names) if adjusted else Design(table.n_samples)
    return Cohort(table, x, design, place)


def project(result: Result, new: Any) -> xr.DataArray:
    """Score new samples on the fit's eigenfeatures."""
    _, x = result.samples("project()")
    cohort = second_cohort(result, new, "project()", correlated=False)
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
            f"{listing(absent[:2])}, those like {listing(cohort.table.labels[:2])}."
        )
    if (cohort.place < 0).any():
        warn(
            f"{counted(int((cohort.place < 0).sum()), 'fitted feature')} absent from the new "
            f"table, {len(absent):,} of them in communities{': ' * bool(len(absent))}"
            f"{listing(absent)}. Scores rest on the members that are there."
        )
    values = np.where(cohort.place[:, None] >= 0, cohort.x[cohort.place], np.nan)
    values[members] = cohort.design.adjust(values[members]) if adjusted else values[members]
    parts = components(x, schema.codes_of(result.fit))
    scores = np.array([part.scores(values[own]) for own, part in parts]).reshape(
        -1, values.shape[1]
    )
    sample, notes = cohort.table.sample, cohort.table.coords
    coords = {name: note for name, note in notes.items() if name not in ("community", "n_absent")}
    lacking = np.array([(cohort.place[own] < 0).sum() for own, _ in parts], dtype=int)
    coords |= {"community": result.communities, "n_absent": ("community", lacking)}  # type: ignore[dict-item]
    return xr.DataArray(scores.T, coords, (sample, "community"), "eigenfeature")
