"""Which communities follow which sample traits."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.eigen import eigenfeatures
from nicex._messages import listing, warn
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES, orthonormal, residuals
from nicex._options import as_names
from nicex._pipeline.covariates import as_numbers, is_missing, is_quantity
from nicex._pipeline.result import Result
from nicex._reading.sheets import aligned


def q_values(p: Array) -> Array:
    """Adjust by Benjamini and Hochberg, over all the tests that could be made."""
    q, tested = np.full(p.shape, np.nan), ~np.isnan(p)
    if tested.any():
        q[tested] = stats.false_discovery_control(p[tested])
    return q


def _design(column: pd.Series) -> tuple[Array, str] | None:
    """Give a trait as samples × columns with NaN for gaps, and its kind; None if untestable."""
    gaps = is_missing(column)
    if is_quantity(column):
        values = np.where(gaps, np.nan, as_numbers(column))
        return (values[:, None], "numeric") if len(np.unique(values[~gaps])) > 1 else None
    codes, levels = pd.factorize(column.astype(str).where(~gaps), sort=True)
    if not 2 <= len(levels) <= (~gaps).sum() / 2:
        return None
    design = np.where(gaps[:, None], np.nan, codes[:, None] == np.arange(1, len(levels)))
    return design, f"{levels[1]} vs {levels[0]}" if len(levels) == 2 else f"{len(levels)} groups"


def _test(score: Array, design: Array, covariates: Array) -> tuple[float, float, int]:
    """Give the (partial) correlation or correlation ratio, its F test, and the samples used."""
    seen = ~(np.isnan(score) | np.isnan(design).any(axis=1))
    n = int(seen.sum())
    if n < MIN_SAMPLES:
        return np.nan, np.nan, n
    basis = orthonormal(covariates[seen])
    rest = residuals(np.vstack([score[seen], design[seen].T]), basis)
    y, directions = rest[0], orthonormal(rest[1:].T)
    used, left = directions.shape[1], n - basis.shape[1] - directions.shape[1]
    if not used or left < 1 or not y.any():
        return np.nan, np.nan, n
    share = min(float(((y @ directions) ** 2).sum() / (y @ y)), 1.0)
    sign = np.sign(y @ rest[1]) if design.shape[1] == 1 else 1
    return sign * share**0.5, float(stats.beta.sf(share, used / 2, left / 2)), n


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
            f"{listing(unknown)} is neither a file nor a coordinate of {sample!r}. Those are: "
            f"{listing(own, 20) or 'none'}."
        )
    return own if traits is None else own[list(as_names(traits))]


def associate_traits(result: Result, traits: Any, key: Hashable | None) -> xr.Dataset:
    """Test each eigenfeature against each trait, given the fit's covariates."""
    scores = eigenfeatures(result, "traits()")
    sample = scores.dims[0]
    frame = _chosen(result, sample, traits, key).infer_objects()
    designs = {name: _design(frame[name]) for name in frame}
    usable = {name: design for name, design in designs.items() if design is not None}
    skipped = [name for name in designs if name not in usable]
    if not usable:
        raise ValueError(
            "There is no trait to test: a trait must vary, and a categorical one needs two samples "
            f"per level on average. Found {listing(skipped) or 'no sample annotation'}. Add traits "
            "with .nice.annotate(sheet), or pass a table."
        )
    if skipped and traits is not None:
        warn(f"Not tested, being constant or different for most samples: {listing(skipped)}.")
    basis = result.covariate_basis(sample)
    covariates = np.ones((len(frame), 1)) if basis is None else basis
    cells = [
        [_test(s, design, covariates) for design, _ in usable.values()] for s in scores.values.T
    ]
    r, p, n = np.array(cells).reshape(-1, len(usable), 3).transpose(2, 0, 1)
    dims = ("community", "trait")
    columns = {"correlation": r, "p_value": p, "q_value": q_values(p), "n": n.astype(int)}
    return xr.Dataset(
        {name: (dims, values) for name, values in columns.items()},
        {
            "community": result.communities,
            "trait": list(usable),
            "kind": ("trait", [kind for _, kind in usable.values()]),
        },
        {"not_tested": ", ".join(map(str, skipped))},
    )
