"""The network-guided correlation estimate and its partial correlations, as lazy matrices."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from nicex._fitting.plan import membership_rules
from nicex._inputs.table import second_dim
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import bands, scores, unit_rows, usable
from nicex._method.search.partition import Partition
from nicex._method.shrinkage.model import Shrinkage, imputed
from nicex._method.shrinkage.structured import BlocksAndFactors
from nicex._method.shrinkage.tuning import Evidence, best_estimate
from nicex._result import schema
from nicex._result.result import Result
from nicex._tiles import matrices
from nicex._tiles.runner import Runner, serial_blas


def estimate(
    result: Result, purpose: str, design: Design | None = None
) -> tuple[BlocksAndFactors, Shrinkage]:
    """Fit the estimate. Samples are held out by the result's own design, or by the one given."""
    result.refuse_contrast(purpose)
    x, method = result.correlated(purpose)
    network = result.network
    modules = Partition.from_labels(network.modules - 1, network.blocks.sign)
    u = np.vstack([unit_rows(scores(x[band], method)) for band in bands(*x.shape)])
    with Runner("auto") as runner:
        u = imputed(u, np.isnan(x) & usable(x)[:, None])
        rules = membership_rules(result.search_options())
        return best_estimate(Evidence(u, design or result.design, modules, rules), runner.map)


def _tile(a: Array, i: Array, b: Array, j: Array, sparse: csr_array) -> Array:
    if i[0] > j[0]:  # mirrored, so that the matrix is symmetric to the last bit
        return _tile(b, j, a, i, sparse).T
    tile = a @ b.T + sparse[i][:, j].toarray()
    if i[0] == j[0]:
        tile = (tile + tile.T) / 2
        np.fill_diagonal(tile, 1)
    return tile


def _labelled(
    result: Result, name: str, factors: Array, sparse: csr_array, shrinkage: Shrinkage
) -> xr.DataArray:
    """Return the lazy matrix that is factors · factorsᵀ + `sparse` off its unit diagonal."""
    step = matrices.tile_size("auto", *factors.shape)
    rows, at = (matrices.banded(x, step) for x in (factors, np.arange(len(factors))))
    lazy = matrices.tiled(partial(_tile, sparse=sparse), rows, "is", at, "i", rows, "js", at, "j")
    features, dims = result.fit["membership"], (result.feature, second_dim(result.feature))
    out = xr.DataArray(lazy, features.coords, dims, name, shrinkage._asdict())
    return out.assign_coords(schema.second_axis(features, result.feature))


def shrunk(result: Result) -> xr.DataArray:
    """Return the estimate."""
    matrix, shrinkage = estimate(result, "shrunk()")
    return _labelled(result, "shrunk", matrix.factors, matrix.sparse_part(), shrinkage)


def partial_correlations(result: Result) -> xr.DataArray:
    """Return −P_ij / √(P_ii P_jj), where P = B − F Fᵀ is the estimate's inverse."""
    matrix, shrinkage = estimate(result, "partial()")
    with serial_blas():
        precision = matrix.inverse()
    sparse, factors = precision.sparse_part(), precision.factors
    scale = (sparse.diagonal() - (factors**2).sum(axis=1))[:, None] ** -0.5
    scaled = csr_array(-sparse * scale * scale.T)
    return _labelled(result, "partial", factors * scale, scaled, shrinkage)
