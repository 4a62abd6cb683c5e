"""Turn sample annotations into a basis to regress out."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from nicex._messages import listing
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES, orthonormal
from nicex._pipeline.inputs import Table

_NUMBERED = re.compile(
    r"(.*[\W_])?(batch|plate|lane|run|chip|slide|site|cent(er|re)|cohort|group|donor|litter|cage)"
    r"([\W_]?(id|no|nr|num|number))?",
    re.IGNORECASE,
)


def is_quantity(column: pd.Series) -> bool:
    """Whether a column holds amounts. Batches and the like are categories even when numbered."""
    if column.dtype.kind not in "fiumM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if column.dtype.kind in "mM" or not _NUMBERED.fullmatch(str(column.name)):
        return True
    given = column.dropna()
    return bool((given != given.round()).any() or given.nunique() > len(given) / 2)


def as_numbers(column: pd.Series) -> Array:
    """Give amounts or dates as floats, with NaN for missing ones."""
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    return column.to_numpy(dtype=float, na_value=np.nan)


def is_missing(column: pd.Series) -> Array:
    """Mark the gaps in an annotation; in text, an empty string is one."""
    if is_quantity(column):
        return ~np.isfinite(as_numbers(column))
    return (column.isna() | column.isin([""])).to_numpy(dtype=bool)


def covariate_basis(table: Table, names: Sequence[Hashable]) -> Array | None:
    """Give an orthonormal basis of the constant and the covariates; None without covariates."""
    if not names:
        return None
    if table.sample is None:
        raise ValueError("covariates= needs the samples; a ready matrix cannot be adjusted.")
    available = [name for name, note in table.coords.items() if note.dims == (table.sample,)]
    columns = [np.ones((table.n_samples, 1))]
    for name in names:
        if not isinstance(name, Hashable) or name not in available:
            raise ValueError(
                f"The covariate {name!r} is not a coordinate of {table.sample!r}. "
                f"Those are: {listing(available, 20) or 'none'}. Add it with .nice.annotate()."
            )
        column = pd.Series(table.coords[name].to_index(), name=name).infer_objects()
        gaps = is_missing(column)
        if gaps.any():
            raise ValueError(
                f"The covariate {name!r} is missing for the samples "
                f"{listing(table.data.get_index(table.sample)[gaps])}. Fill it in, or drop them."
            )
        if is_quantity(column):
            values = as_numbers(column)
            columns.append(((values - values.mean()) / (values.std() or 1))[:, None])
        else:
            codes, levels = pd.factorize(column)
            columns.append(codes[:, None] == np.arange(len(levels)))
    basis = orthonormal(np.hstack(columns))
    if table.n_samples - basis.shape[1] + 1 < MIN_SAMPLES:
        raise ValueError(
            f"The covariates {listing(names)} use {basis.shape[1] - 1} of {table.n_samples} "
            f"samples' degrees of freedom, and {MIN_SAMPLES} must be left. Use fewer covariates or "
            "levels."
        )
    return basis
