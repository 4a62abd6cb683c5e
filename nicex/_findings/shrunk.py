"""A positive-definite correlation estimate, guided by the communities."""

from __future__ import annotations

import numpy as np
import xarray as xr

from nicex._findings.shrinkage import Shrinkage
from nicex._method.measures.standardise import bands, scores, unit_rows
from nicex._pipeline import schema
from nicex._pipeline.inputs import second
from nicex._pipeline.result import Result
from nicex._tiles import matrices


def shrunk(result: Result) -> xr.DataArray:
    """Fit the shrinkage, and give the lazy labelled matrix."""
    _, x = result.samples("shrunk()")
    network = result.network
    method = str(result.options().method)
    # Gaps count as average values: pairwise-complete correlations need not be positive definite.
    u = np.vstack([unit_rows(scores(x[band], method)) for band in bands(*x.shape)])
    partition = network.partition()
    model = Shrinkage.fit(u, partition, result.options())
    step = matrices.tile_size("auto", *u.shape)
    lazy = matrices.shrunk(matrices.banded(u, step), model, partition.labels(len(u)))
    labelled = result.fit["membership"]
    names = ("sample", "independent_factors", "correlated_factors", "identity")
    weights = [*model.weights.tolist(), 1 - float(model.weights.sum())]
    attrs = {f"weight_{name}": weight for name, weight in zip(names, weights, strict=True)}
    out = xr.DataArray(
        lazy, labelled.coords, (result.feature, second(result.feature)), "shrunk", attrs
    )
    return out.assign_coords(schema.second_axis(labelled, result.feature))
