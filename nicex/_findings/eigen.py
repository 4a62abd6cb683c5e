"""Eigenfeatures and hubs."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from nicex._method import Array
from nicex._method.measures.association import associate
from nicex._method.measures.components import components, loadings
from nicex._method.measures.standardise import bands, scores, unit_rows
from nicex._options import check_integer
from nicex._result import schema
from nicex._result.result import Result


def eigenfeatures(result: Result, purpose: str = "eigenfeatures()") -> xr.DataArray:
    """Give sample × community scores, each of unit length as in WGCNA."""
    sample, x = result.samples(purpose)
    parts = components(x, schema.codes_of(result.fit))
    rows = np.array([part.scores(x[members]) for members, part in parts]).reshape(-1, x.shape[1])
    out = xr.DataArray(rows.T, result.fit[sample].coords, (sample, "community"), "eigenfeature")
    explained = ("community", np.array([part.explained for _, part in parts]))
    return out.assign_coords(community=result.communities, variance_explained=explained)


def _connectivity(x: Array, signs: Array) -> Array:
    """Sum each feature's aligned Pearson correlations with the others."""
    if not np.isnan(x).any():
        u = unit_rows(scores(x, "pearson")) * signs[:, None]
        return u @ u.sum(axis=0) - 1
    total = np.zeros(len(x))
    for band in bands(len(x), len(x), 4_000_000):
        total[band] = np.nan_to_num(associate(x[band], x, "pearson")) @ signs * signs[band]
    return total - 1


def hubs(result: Result, top: int | None) -> pd.DataFrame:
    """Rank each community's members by their correlation with its eigenfeature."""
    if top is not None:
        check_integer("top", top, 1)
    _, x = result.samples("hubs()")
    codes = schema.codes_of(result.fit)
    kme, connectivity = loadings(x, codes), np.zeros(len(x))
    for members in result.groups:
        connectivity[members] = _connectivity(x[members], np.sign(codes[members]))
    table = result.nodes()
    table = table.rename(columns={name: f"{name}_input" for name in ("kme", "connectivity")})
    table.insert(1, "kme", kme)
    table.insert(2, "connectivity", connectivity)
    if result.label in table:  # the names that the user reads come first among the annotations
        table.insert(3, result.label, table.pop(result.label))
    order = np.lexsort((-kme * np.sign(codes), result.membership))
    table = table.iloc[order[result.membership[order] > 0]]
    return table if top is None else table.groupby("community").head(top)
