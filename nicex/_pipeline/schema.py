"""The names in a result, and how its lazy matrices follow from the rest."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from nicex._method import Array
from nicex._method.mixture.threshold import Rule
from nicex._options import PRODUCT_METHODS
from nicex._pipeline.inputs import second
from nicex._tiles import matrices

FORMAT_VERSION = 1

MATRICES = ("correlation", "estimate", "edge", "lfdr")

DESCRIPTIONS = {
    "correlation": "sample correlation",
    "estimate": "NICE estimate: the correlation where there is an edge, else 0",
    "edge": "whether the pair is an edge",
    "lfdr": "local false discovery rate",
    "membership": "community; 0 for none",
    "community_size": "members",
    "mean_correlation": "mean correlation between members",
    "p_value": "family-wise permutation p-value",
    # The rest are coordinates: they support the methods of a result, and are not findings.
    "measurements": "the fitted values, after covariates",
    "covariate_basis": "orthonormal basis of what was regressed out",
    "member_sign": "-1 for a member that runs against its community",
    "test_statistic": "statistic of the community's strongest tested candidate",
    "null_statistic": "largest statistic of each permutation",
    "log_bayes_factor": "log f1/f0",
    "pairs_inside": "pairs inside communities",
    "pairs_outside": "pairs outside communities",
    "search_setting": "resolution, or number of clusters",
    "search_score": "search criterion",
}

DIMENSIONS = ("community", "covariate_axis", "permutation", "z_knot", "z_bin", "search_step")
RESERVED = frozenset([*DESCRIPTIONS, *DIMENSIONS])


def rule_of(fit: xr.Dataset) -> Rule:
    """Read the thresholding rule from a result."""
    shares = (float(fit.attrs[name]) for name in ("pi0_in", "pi0_out", "odds"))
    return Rule(fit["z_knot"].values, fit["log_bayes_factor"].values, *shares)


def codes_of(fit: xr.Dataset) -> Array:
    """Give each feature's community times its sign."""
    signs = fit["member_sign"].values if "member_sign" in fit.coords else 1
    return (np.nan_to_num(fit["membership"].values) * signs).astype(np.int32)


def rebuilds_from_samples(fit: xr.Dataset) -> bool:
    """Whether any tile can be had again, cheaply, from the measurements."""
    return "measurements" in fit.variables and fit.attrs["method"] in PRODUCT_METHODS


def second_axis(obj: xr.Dataset | xr.DataArray, feature: Hashable) -> dict[str, Any]:
    """Give the coordinate of a matrix's second axis: the same labels, of the same type."""
    return {second(feature): (second(feature), obj[feature].values.copy())}


def lazy_matrices(
    core: xr.Dataset, feature: Hashable, other: Hashable, stored: Array | None, chunks: int | str
) -> dict[str, xr.Variable]:
    """Give the four matrices. `stored` is the correlation, if the samples do not give it."""
    x = None
    if "measurements" in core.variables:
        x = core.variables["measurements"].transpose(feature, ...).values
    step = matrices.tile_size(chunks, core.sizes[feature], 0 if x is None else x.shape[1])
    bands: Any = None if x is None else matrices.banded(x, step)
    if stored is None:
        r = matrices.correlation(bands, core.attrs["method"])
    else:
        r = matrices.banded(stored, step, square=True)
    gappy = bands if x is not None and np.isnan(x).any() else None
    spent = int(core.attrs["covariate_df"])
    lazy = matrices.thresholded(r, gappy, spent, codes_of(core), rule_of(core))
    return {
        name: xr.Variable((feature, other), lazy[name], {"long_name": DESCRIPTIONS[name]})
        for name in MATRICES
    }


def matrices_first(core: xr.Dataset, lazy: dict[str, xr.Variable]) -> xr.Dataset:
    """Put a result together."""
    rest = {name: core.variables[name] for name in core.data_vars}
    return xr.Dataset({**lazy, **rest}, core.coords, core.attrs)
