"""Read a study's design, its subjects and its groups, from the sample coordinates."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from nicex._inputs.annotations import sample_column
from nicex._inputs.table import Table
from nicex._messages import listing
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES, bands, centre
from nicex._method.significance.subjects import Subjects

FEWEST_IN_GROUP = MIN_SAMPLES + 1  # one must be spared, to see how much a correlation varies


def numbered(column: pd.Series) -> tuple[Array, pd.Index]:
    """Give codes in sorted order, or in that of the categories, with -1 for a gap; and levels."""
    mixed = column.dtype == object and column.dropna().map(type).nunique() > 1
    codes, levels = pd.factorize(column.map(str, "ignore") if mixed else column, sort=True)
    return codes, pd.Index(list(levels))


def subjects_of(table: Table, name: Hashable | None) -> Subjects | None:
    """Give the subjects; None if there is no such coordinate, or each sample has its own."""
    if name is None:
        return None
    codes, levels = numbered(sample_column(table, name, "subject"))
    if len(levels) < 2:
        raise ValueError(
            f"The subject {name!r} has one value for all samples. For one subject's time series, "
            "use test='shifts' instead."
        )
    return Subjects(codes) if len(levels) < len(codes) else None


def check_groups(codes: Array, levels: pd.Index, name: Hashable, role: str) -> None:
    """Refuse groups that are too few, too many for a contrast, or too small."""
    if len(levels) < 2 or (role == "contrast" and len(levels) > 2):
        needed = "exactly two values" if role == "contrast" else "two values or more"
        raise ValueError(
            f"The {role} {name!r} must have {needed}; it has {listing(levels) or 'none'}. Select "
            "the samples to compare, or name another coordinate."
        )
    small = np.bincount(codes[codes >= 0]) < FEWEST_IN_GROUP
    if small.any():
        raise ValueError(
            f"Each group of {name!r} needs at least {FEWEST_IN_GROUP} samples; "
            f"{listing(levels[small])} have fewer. Drop those samples, or merge groups."
        )


def groups_of(table: Table, name: Hashable, role: str) -> Array:
    """Give each sample's group, for a consensus or a contrast."""
    codes, levels = numbered(sample_column(table, name, role))
    check_groups(codes, levels, name, role)
    return codes


def standardise_within(x: Array, groups: Array) -> None:
    """Give each feature mean 0 and variance 1 in each group, in place."""
    for group in np.unique(groups):
        samples = np.flatnonzero(groups == group)
        for band in bands(*x.shape):
            part = x[band][:, samples]
            size, part = np.fmax.reduce(np.abs(part), axis=1, keepdims=True), centre(part)
            count = np.maximum((~np.isnan(part)).sum(axis=1, keepdims=True), 1)
            sd = np.sqrt(np.nansum(part**2, axis=1, keepdims=True) / count)
            # What is left of a constant is rounding error, which must not be blown up.
            x[band, samples] = part / np.where(sd > 1e-10 * size, sd, np.inf)
