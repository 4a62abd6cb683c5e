"""Eigenfeatures and hubs."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from nicex._method import Array
from nicex._method.measures.association import associate
from nicex._method.measures.components import Eigenfeature, components
from nicex._method.measures.standardise import bands, centre, scores, unit_rows
from nicex._options import check_integer
from nicex._result.result import Result


def _stored_scores(result: Result) -> Array | None:
    """Return a streamed fit's ``(n_communities, n_samples)`` scores; None for changed sets."""
    if not result.streamed or result.model.remerged_at is not None:
        return None
    if not np.array_equal(result.sets["size"], [len(members) for members in result.member_lists]):
        return None
    first = 0 if result.level == "module" else len(result.model.sets_at("module"))
    stored = result.fit.variables["eigenfeature_scores"].transpose("nice_eigenfeature", ...).values
    rows = stored[first + result.communities - 1].astype(np.float64, order="C")
    return rows if rows.shape[1] == result.n_samples else unit_rows(centre(rows))


def eigenfeature_scores(result: Result, purpose: str) -> Array:
    """Return ``(n_communities, n_samples)`` scores, each of unit length as in WGCNA."""
    return _scores_and_models(result, purpose)[0]


def _scores_and_models(
    result: Result, purpose: str
) -> tuple[Array, list[tuple[Array, Eigenfeature]]]:
    result.sample_dim(purpose)
    if (rows := _stored_scores(result)) is not None:
        return rows, result.eigenfeature_models(purpose)
    x = result.samples(f"{purpose} on other sets than the fit's" if result.streamed else purpose)[1]
    parts = components(x, result.codes)
    return np.array([part.scores(x[own]) for own, part in parts]).reshape(-1, x.shape[1]), parts


def eigenfeatures(result: Result, purpose: str = "eigenfeatures()") -> xr.DataArray:
    """Return the scores as sample × community, with all the samples' annotations."""
    sample, (rows, parts) = result.sample_dim(purpose), _scores_and_models(result, purpose)
    out = xr.DataArray(rows.T, result.fit[sample].coords, (sample, "community"), "eigenfeature")
    explained = ("community", np.array([part.explained for _, part in parts]))
    return out.assign_coords(community=result.communities, variance_explained=explained)


def _connectivity(x: Array, signs: Array) -> Array:
    """Return ``(k,)`` sums of each member's Pearson correlations with the others, signs aligned."""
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
    kme = result.kme("hubs()")
    connectivity = np.zeros(len(kme))
    x = result.stored if result.streamed else result.samples("hubs()")[1]
    assert x is not None
    for members in result.member_lists:
        signs = result.signs[members]
        if result.streamed:
            connectivity[members] = x[np.ix_(members, members)] @ signs * signs - 1
        else:
            connectivity[members] = _connectivity(x[members], signs)
    table = result.nodes()
    table = table.rename(columns={name: f"{name}_input" for name in ("kme", "connectivity")})
    table.insert(1, "kme", kme)
    table.insert(2, "connectivity", connectivity)
    if result.label in table:  # the names that the user reads come first among the annotations
        table.insert(3, result.label, table.pop(result.label))
    order = np.lexsort((-kme * result.signs, result.membership))
    table = table.iloc[order[result.membership[order] > 0]]
    return table if top is None else table.groupby("community").head(top)
