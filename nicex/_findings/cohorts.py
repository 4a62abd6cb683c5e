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
from nicex._inputs.annotations import covariate_basis
from nicex._inputs.design import numbered, standardise_within
from nicex._inputs.table import (
    Table,
    check_labels,
    choose_dims,
    choose_variable,
    features_first,
    looks_like_matrix,
)
from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._method.measures.components import components
from nicex._method.measures.standardise import centre, residuals
from nicex._reading.convert import from_pandas
from nicex._result import schema
from nicex._result.result import Result, as_keys, is_result

_FEWEST_ADJUSTED = 4  # samples; the mean of fewer is mostly the samples themselves


@dataclass(frozen=True)
class Cohort:
    """A table, its adjusted features × samples, and the row of each fitted feature there, or -1."""

    table: Table
    x: Array
    basis: Array | None
    place: Array


def _as_table(other: Any, feature: Hashable, purpose: str) -> Table:
    """Identify the axes. Unlike a fit, this takes even one sample."""
    if is_result(other):
        result = Result(other)
        result.samples(purpose)
        feature, other = (
            result.feature,
            result.fit["measurements"].reset_coords("measurements", drop=True),
        )
    other = from_pandas(other, samples="rows") if isinstance(other, pd.DataFrame) else other
    if not isinstance(other, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"{purpose} takes a Dataset, DataArray, DataFrame or fit; got {type(other).__name__}."
        )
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


def second_cohort(result: Result, other: Any, purpose: str) -> Cohort:
    """Load a table, take the fit's covariates out of it, and match its features by label."""
    table = _as_table(other, result.feature, purpose)
    limits.check_table(table.n_samples, table.size)
    x = features_first(table.data, np.float64)
    diagnostics.check_finite(x.T, table)
    labels = table.labels.to_flat_index()
    place = labels.get_indexer(result.labels)
    if (place < 0).all() and as_keys(labels).is_unique:  # 7 on one side, and '7' on the other
        place = as_keys(labels).get_indexer(as_keys(result.labels))
    if "covariate_basis" not in result.fit.coords:
        return Cohort(table, x, None, place)
    wanted = result.sample_names("covariates")
    absent = [name for name in wanted if name not in table.coords]
    if absent:
        warn(
            f"The fit was adjusted for {listing(absent)}, which the new table lacks, so their "
            "effects stay in. Add them with .nice.annotate()."
        )
    groups = None
    if result.attrs.get("consensus"):
        (name, *_), groups = result.sample_names("consensus"), np.zeros(table.n_samples, dtype=int)
        groups = (
            numbered(pd.Series(table.coords[name].values))[0] if name in table.coords else groups
        )
        standardise_within(x, groups)
    basis = covariate_basis(table, [name for name in wanted if name not in absent], groups)
    return Cohort(table, centre(x) if basis is None else residuals(x, basis), basis, place)


def project(result: Result, new: Any) -> xr.DataArray:
    """Score new samples on the fit's eigenfeatures."""
    _, x = result.samples("project()")
    cohort, members = second_cohort(result, new, "project()"), result.membership > 0
    if "covariate_basis" in result.fit.coords and cohort.table.n_samples < _FEWEST_ADJUSTED:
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
    parts = components(x, schema.codes_of(result.fit))
    scores = np.array([part.scores(values[own]) for own, part in parts]).reshape(
        -1, values.shape[1]
    )
    sample, notes = cohort.table.sample, cohort.table.coords
    coords = {name: note for name, note in notes.items() if name not in ("community", "n_absent")}
    lacking = np.array([(cohort.place[own] < 0).sum() for own, _ in parts], dtype=int)
    coords |= {"community": result.communities, "n_absent": ("community", lacking)}  # type: ignore[dict-item]
    return xr.DataArray(scores.T, coords, (sample, "community"), "eigenfeature")
