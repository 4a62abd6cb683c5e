"""From a labelled table to a labelled result."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from nicex._messages import warn
from nicex._method import Array
from nicex._method.measures.association import mean_association
from nicex._method.measures.standardise import samples_spent
from nicex._method.mixture.histogram import Histogram, fisher
from nicex._method.mixture.null import theoretical_sd
from nicex._method.mixture.threshold import Rule
from nicex._method.significance.surrogates import Recomputed
from nicex._options import Options
from nicex._pipeline import limits, schema
from nicex._pipeline.covariates import covariate_basis
from nicex._pipeline.inputs import Table, second
from nicex._pipeline.problem import Problem, pose
from nicex._pipeline.steps import Detection, detect
from nicex._tiles import matrices
from nicex._tiles.runner import Runner
from nicex._version import __version__

_Z_BINS = 160


def labels_only(table: Table, reserved: frozenset[str] = frozenset()) -> xr.Dataset:
    """Give the input's coordinates alone, moved aside where they clash with a result's names."""
    taken = reserved | {second(table.feature)}
    for dim in (table.sample, table.feature):
        if dim in taken:
            raise ValueError(f"The result needs the name {dim!r}. Rename that dimension first.")
    indexes = table.data.coords.to_dataset()
    indexes = indexes.drop_vars([name for name in indexes.coords if name not in table.coords])
    others = {name: note for name, note in table.coords.items() if name not in indexes.coords}
    core = indexes.assign_coords(others).copy(deep=True)
    for name in [name for name in core.coords if name in taken]:
        new = f"{name}_input"
        while new in core.coords:
            new += "_"
        core = core.rename({name: new})
        warn(f"The result needs the name {name!r}, so that annotation is kept as {new!r}.")
    if table.feature not in core.coords:
        core = core.assign_coords({table.feature: np.arange(table.size)})
    elif table.feature not in core.indexes:
        core = core.set_xindex(str(table.feature))
    return core.drop_encoding()


def _mean_correlations(problem: Problem, found: Detection, options: Options) -> Array:
    """Average the reported correlations, not the search's float32 stand-ins, per community."""
    means = []
    for span in found.partition.spans():
        members, signs = problem.keep[found.partition.members[span]], found.partition.signs[span]
        if problem.stored is not None:
            aligned = problem.stored[np.ix_(members, members)]
            aligned *= signs
            aligned *= signs[:, None]
            np.fill_diagonal(aligned, np.nan)
            means.append(np.nanmean(aligned))
        elif problem.x is not None:
            means.append(mean_association(problem.x[members] * signs[:, None], str(options.method)))
    return np.array(means, dtype=float)


def _edge_count(histogram: Histogram, cutoffs: tuple[float, float]) -> int:
    low, high = histogram.below(fisher(cutoffs))
    return round(
        low * math.isfinite(cutoffs[0]) + (histogram.total - high) * math.isfinite(cutoffs[1])
    )


def _core(
    labelled: xr.Dataset, table: Table, problem: Problem, found: Detection, options: Options
) -> xr.Dataset:
    """Label everything but the matrices."""
    partition, mixture = found.partition, found.mixture
    members = problem.keep[partition.members]
    membership, signs = np.zeros(table.size, dtype=np.int64), np.ones(table.size, dtype=np.int8)
    membership[members], signs[members] = partition.owner + 1, partition.signs
    # Other measures were searched on Pearson's scale; the result speaks in their own.
    rescaled = problem.surrogates if isinstance(problem.surrogates, Recomputed) else None
    offset, scale = (rescaled.offset, rescaled.scale) if rescaled else (0.0, 1.0)
    everything = Histogram(found.inside.counts + found.outside.counts)
    low, high = everything.extent()
    reach = 4 * mixture.null.sd
    edges = np.linspace(min(low, -reach), max(high, reach), _Z_BINS + 1)
    rule = Rule(mixture.knots, mixture.log_factor, found.pi0_in, found.pi0_out, options.odds)
    inside_cutoffs = rule.cutoffs(inside=True)
    if options.signed:
        inside_cutoffs = (-math.inf, inside_cutoffs[1])

    variables = {
        "membership": (table.feature, membership),
        "community_size": ("community", partition.sizes.astype(np.int64)),
        "mean_correlation": ("community", _mean_correlations(problem, found, options)),
        "p_value": ("community", found.p_values),
    }
    support: dict[Hashable, Any] = {
        "community": np.arange(1, len(partition) + 1),
        "test_statistic": ("community", found.statistics),
        "null_statistic": ("permutation", found.maxima),
        "z_knot": offset + scale * mixture.knots,
        "log_bayes_factor": ("z_knot", mixture.log_factor),
        "z_bin": offset + scale * (edges[1:] + edges[:-1]) / 2,
        "pairs_inside": ("z_bin", found.inside.rebin(edges)),
        "pairs_outside": ("z_bin", found.outside.rebin(edges)),
        "search_setting": ("search_step", found.searched.settings),
        "search_score": ("search_step", found.searched.scores),
    }
    if not options.signed:
        support["member_sign"] = (table.feature, signs)
    if problem.basis is not None:
        support["covariate_basis"] = ((table.sample, "covariate_axis"), problem.basis)
    if problem.x is not None:
        support["measurements"] = ((table.sample, table.feature), problem.x.T)
    core = labelled.assign_coords(support).assign(variables)
    for name, description in schema.DESCRIPTIONS.items():
        if name in core.variables:
            core.variables[name].attrs["long_name"] = description
    core.attrs = {
        "n_samples": table.n_samples,
        "n_features": table.size,
        "n_communities": len(partition),
        "n_edges_approx": _edge_count(found.inside, inside_cutoffs)
        + _edge_count(found.outside, rule.cutoffs(inside=False)),
        "null_mean": offset + scale * mixture.null.mean,
        "null_sd": scale * mixture.null.sd,
        "theoretical_sd": scale * theoretical_sd(problem.source.n),
        "pi0_all": mixture.pi0,
        "pi0_in": found.pi0_in,
        "pi0_out": found.pi0_out,
        **options.as_attrs(),
        "n_permutations": len(found.maxima),
        "covariate_df": samples_spent(problem.basis),
        "warnings": "\n".join(problem.notes),
        "nicex_version": __version__,
        "format_version": schema.FORMAT_VERSION,
    }
    return core


def fit(table: Table, options: Options) -> xr.Dataset:
    """Run the whole method."""
    limits.check_size(table, options)
    labelled = labels_only(table, schema.RESERVED).compute()
    with Runner(options.progress) as runner:
        problem = pose(table, options)
        for note in problem.notes:
            warn(note)
        found = detect(runner, problem.source, problem.surrogates, options)
        core = _core(labelled, table, problem, found, options)
    core = core.assign_coords(schema.second_axis(core, table.feature))
    axes = table.feature, second(table.feature)
    lazy = schema.lazy_matrices(core, *axes, problem.stored, options.chunks)
    return schema.matrices_first(core, lazy)


def correlation(table: Table, options: Options) -> xr.DataArray:
    """Give the lazy labelled association matrix; computes nothing."""
    if table.sample is None:
        raise ValueError("This is a correlation matrix already; correlation() needs samples.")
    step = matrices.tile_size(options.chunks, table.size, table.n_samples)
    limits.check_tiles(table.size, step)
    x = matrices.banded(table.data.data.T, step)
    basis = covariate_basis(table, options.covariates)
    if basis is not None:
        x = matrices.without_covariates(x, basis)
    labelled = labels_only(table).drop_dims([table.sample], errors="ignore")
    labelled = labelled.assign_coords(schema.second_axis(labelled, table.feature))
    return xr.DataArray(
        matrices.correlation(x, options.method),
        dims=(table.feature, second(table.feature)),
        coords=labelled.coords,
        name="correlation",
        attrs={
            "n_samples": table.n_samples - samples_spent(basis),
            "method": options.as_attrs()["method"],
        },
    )
