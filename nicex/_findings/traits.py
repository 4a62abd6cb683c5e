"""Which communities follow which sample traits."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.eigen import eigenfeatures
from nicex._inputs.annotations import as_numbers, is_missing, is_quantity
from nicex._messages import listing, suggestion, warn
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import MIN_SAMPLES, orthonormal, residuals
from nicex._options import as_names
from nicex._reading.sheets import aligned
from nicex._result.result import Result


class NoTraitError(ValueError):
    """The samples have no annotation that could be tested."""


def q_values(p: Array) -> Array:
    """Adjust by Benjamini and Hochberg, over all the tests that could be made."""
    q, tested = np.full(p.shape, np.nan), ~np.isnan(p)
    if tested.any():
        q[tested] = stats.false_discovery_control(p[tested])
    return q


def _as_columns(column: pd.Series) -> tuple[Array, str] | None:
    """Give a trait as samples × columns with NaN for gaps, and its kind; None if untestable."""
    gaps = is_missing(column)
    if is_quantity(column):
        values = np.where(gaps, np.nan, as_numbers(column))
        return (values[:, None], "numeric") if len(np.unique(values[~gaps])) > 1 else None
    codes, levels = pd.factorize(column.astype(str).where(~gaps), sort=True)
    if not 2 <= len(levels) <= (~gaps).sum() / 2:
        return None
    values = np.where(gaps[:, None], np.nan, codes[:, None] == np.arange(1, len(levels)))
    return values, f"{levels[1]} vs {levels[0]}" if len(levels) == 2 else f"{len(levels)} groups"


def _test(design: Design, trait: Array, scores: Array) -> Array:
    """Give each score's (partial) correlation or correlation ratio, and its F test's p-value.

    `trait` and `scores` have a row per observation. Returns ``(2, n_communities)``.
    """
    out = np.full((2, scores.shape[1]), np.nan)
    if design.n_samples < MIN_SAMPLES:
        return out
    y, rest = (residuals(values.T, design.covariates) for values in (scores, trait))
    directions = orthonormal(rest.T)
    used, free = directions.shape[1], design.n_samples - design.covariates.shape[1]
    varies = y.any(axis=1)
    if used and free > used:
        y = y[varies]
        share = np.minimum(((y @ directions) ** 2).sum(axis=1) / (y * y).sum(axis=1), 1)
        sign = np.sign(y @ rest[0]) if trait.shape[1] == 1 else 1
        left = np.maximum(free / design.variance_inflation(y, directions.T) - used, 1)
        out[:, varies] = sign * share**0.5, stats.beta.sf(share, used / 2, left / 2)
    return out


def same_gaps(scores: Array) -> Iterator[tuple[Array, Array]]:
    """Group the rows by the samples that they have: give the rows, and those samples."""
    patterns, which = np.unique(np.packbits(~np.isnan(scores), axis=1), axis=0, return_inverse=True)
    for k in range(len(patterns)):
        rows = np.flatnonzero(which.ravel() == k)
        yield rows, ~np.isnan(scores[rows[0]])


def _associate(design: Design, trait: Array, scores: Array) -> Array:
    """Give ``(3, n_communities)``: correlation, p-value and the number of observations."""
    out = np.full((3, len(scores)), np.nan)
    out[2] = 0
    for rows, has in same_gaps(scores):
        seen = np.flatnonzero(has & ~np.isnan(trait).any(axis=1))
        if len(seen):
            own = design if len(seen) == design.n_samples else design.among(seen)
            tested, *values = own.for_trait(trait[seen], scores[rows][:, seen].T)
            out[:2, rows], out[2, rows] = _test(tested, *values), tested.n_samples
    return out


def _chosen(result: Result, sample: Hashable, traits: Any, key: Hashable | None) -> pd.DataFrame:
    own = result.annotations(sample)
    is_path = isinstance(traits, Path) or (
        isinstance(traits, str) and traits not in own and Path(traits).is_file()
    )
    if is_path or isinstance(traits, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
        return aligned(traits, key, result.fit.get_index(sample), sample)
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
        return own.drop(columns=[result.coordinate_of("subject")], errors="ignore")
    return own[list(as_names(traits))]


def associate_traits(
    result: Result, traits: Any, key: Hashable | None, scores: xr.DataArray | None = None
) -> xr.Dataset:
    """Test each eigenfeature against each trait, given the fit's covariates."""
    scores = eigenfeatures(result, "traits()") if scores is None else scores
    sample = scores.dims[0]
    frame = _chosen(result, sample, traits, key).infer_objects()
    coded = {name: _as_columns(frame[name]) for name in frame}
    usable = {name: trait for name, trait in coded.items() if trait is not None}
    skipped = [name for name in coded if name not in usable]
    if not usable:
        raise NoTraitError(
            "There is no trait to test: a trait must vary, and a categorical one needs two samples "
            f"per level on average. Found {listing(skipped) or 'no sample annotation'}. Add traits "
            "with .nice.annotate(sheet), or pass a table."
        )
    if skipped and traits is not None:
        warn(f"Not tested, being constant or different for most samples: {listing(skipped)}.")
    cells = [_associate(result.design, trait, scores.values.T) for trait, _ in usable.values()]
    r, p, n = np.stack(cells, axis=2)
    dims = ("community", "trait")
    columns = {"correlation": r, "p_value": p, "q_value": q_values(p), "n": n.astype(int)}
    return xr.Dataset(
        {name: (dims, values) for name, values in columns.items()},
        {
            "community": result.communities,
            "trait": list(usable),
            "kind": ("trait", [kind for _, kind in usable.values()]),
            "signed": (
                "trait",
                [
                    trait.shape[1] == 1 and frame[name].dtype.kind != "M"
                    for name, (trait, _) in usable.items()
                ],
            ),
        },
        {"not_tested": ", ".join(map(str, skipped))},
    )
