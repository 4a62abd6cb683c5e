"""Label what the method found: everything in a result but its matrices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._fitting import diagnostics
from nicex._fitting.plan import Plan
from nicex._fitting.problem import Problem
from nicex._fitting.steps import Detection
from nicex._fitting.values import Record
from nicex._inputs.table import Table
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.level import Level
from nicex._method.measures.association import mean_associations
from nicex._method.measures.standardise import covariate_df
from nicex._method.mixture.null import Null, estimate_null, theoretical_sd
from nicex._method.mixture.priors import least_correlation
from nicex._method.mixture.threshold import EdgeModel
from nicex._method.search.partition import Partition
from nicex._method.significance.surrogates import RecomputedData
from nicex._result import schema
from nicex._result.design import with_design
from nicex._result.model import Model, table_of_sets
from nicex._result.packing import as_attribute
from nicex._result.result import as_keys
from nicex._version import __version__

_Z_BINS = 160


def _mean_correlations(problem: Problem, sets: Partition, method: str) -> Array:
    """Average the reported correlations, not the search's float32 stand-ins, per set."""
    members = problem.keep[sets.members]
    if problem.stored is None:
        x, method = (problem.x, method) if problem.scores is None else (problem.scores, "pearson")
        assert x is not None
        return mean_associations(x, members, sets.signs, sets.starts, method)
    means = []
    for span in sets.spans():
        aligned = problem.stored[np.ix_(members[span], members[span])]
        aligned *= sets.signs[span]
        aligned *= sets.signs[span, None]
        np.fill_diagonal(aligned, np.nan)
        means.append(np.nanmean(aligned))
    return np.array(means, dtype=float)


def columns_of(problem: Problem, name: str, level: Level, method: str) -> dict[str, Any]:
    """Return a level's part of the table of sets, without parents."""
    return {
        "level": name,
        "number": np.arange(1, len(level.sets) + 1),
        "parent": 0,
        "name": "",
        "size": level.sets.sizes,
        "mean_correlation": _mean_correlations(problem, level.sets, method),
        "p_value": level.p_values,
        "p_tail": level.p_tail,
        "statistic": level.statistics,
        "inner": level.inner,
        "prior_group": 0,
    }


def _sets(problem: Problem, found: Detection, method: str) -> pd.DataFrame:
    """Return the table of sets."""
    modules, communities = found.levels.modules, found.levels.communities
    parents = modules.sets.labels(len(problem.keep))[communities.sets.first_members] + 1
    return table_of_sets(
        columns_of(problem, "module", modules, method),
        columns_of(problem, "community", communities, method) | {"parent": parents},
    )


def _edge_fields(problem: Problem, edges: EdgeModel) -> dict[str, Any]:
    """Return the fields of the model from which `edge` and `lfdr` follow."""
    null, counts = edges.null, edges.counts
    # Other measures were searched on Pearson's scale; the result speaks in their own.
    rescaled = problem.surrogates if isinstance(problem.surrogates, RecomputedData) else None
    offset, scale = (rescaled.offset, rescaled.scale) if rescaled else (0.0, 1.0)
    low, high = counts.everything.extent()
    reach = 4 * null.sd
    bins = np.linspace(min(low, -reach), max(high, reach), _Z_BINS + 1)
    fields = {
        "null_mean": offset + scale * null.mean,
        "null_sd": scale * null.sd,
        "theoretical_sd": scale * theoretical_sd(problem.source.n),
        "pi0_all": edges.pi0_all,
        "pi0_in": edges.pi0_in,
        "pi0_out": edges.pi0_out,
        "z_knot": offset + scale * edges.knots,
        "log_bayes_factor": edges.log_factor,
        "z_bin": offset + scale * (bins[1:] + bins[:-1]) / 2,
        "pairs_inside": counts.inside.rebin(bins),
        "pairs_outside": counts.outside.rebin(bins),
    }
    if edges.priors is None:
        return fields
    return fields | {
        "least_correlation": least_correlation(scale * null.sd),
        "prior_shift": edges.priors.shifts,
        "prior_share": edges.priors.shares,
        "prior_null": edges.priors.is_null,
        "noise_deviate": edges.priors.deviates,
    }


def _for_new_samples(table: Table, record: Record) -> dict[str, Any]:
    """Return the fields of the model with which new samples are treated as the fitted ones were."""
    fields = {
        "preparation_recipe": str(table.data.attrs.get(schema.RECIPE, "")),
        "plan_recipe": record.recipe.as_text(),
        "covariate_effects": "" if record.effects is None else record.effects.as_text(),
    }
    if any(fields.values()):
        fields["fitted_labels"] = as_attribute({"labels": as_keys(table.labels).to_numpy(str)})
    return fields


def _model(table: Table, problem: Problem, found: Detection, plan: Plan) -> Model:
    n, options = problem.source.n, plan.options
    by_theory = estimate_null(found.edges.counts.everything, n, options.null) == Null.in_theory(n)
    chosen = {  # null="auto" stays, as it names the rule that each permutation applies again
        "null_used": "theoretical" if by_theory else "empirical",
        "n_permutations": len(found.maxima),
        "n_inner_permutations": len(found.levels.inner_maxima),
    }
    dominant = (0, 0.0) if problem.contrast else diagnostics.dominant_directions(problem.source)
    model = Model(
        sets=_sets(problem, found, str(options.method)),
        options=options.as_attrs(),
        chosen=chosen,
        n_samples=table.n_samples,
        n_features=table.size,
        covariate_df=0 if problem.design is None else covariate_df(problem.design.basis),
        nicex_version=__version__,
        format_version=schema.FORMAT_VERSION,
        search_setting=found.searched.settings,
        search_score=found.searched.scores,
        null_statistic=found.maxima,
        inner_null_statistic=found.levels.inner_maxima,
        n_dominant_directions=dominant[0],
        dominant_share=dominant[1],
        n_pools=0 if problem.pool_samples is None else len(problem.pool_samples),
        n_extrapolated=found.n_extrapolated,
        n_permuted_features=plan.n_searched,
        decisions=problem.record.decisions,
        **_for_new_samples(table, problem.record),
        dropped_features=str(table.data.attrs.get(schema.DROPPED, "")),
        preparation_prose=str(table.data.attrs.get(schema.PREPARATION_PROSE, "")),
        **_edge_fields(problem, found.edges),
    )
    return replace(model, n_edges_approx=found.edges.count(model.edge_rule()))


def describe(
    labelled: xr.Dataset, table: Table, problem: Problem, found: Detection, plan: Plan
) -> xr.Dataset:
    """Add the findings, and what supports them, to the input's coordinates."""

    def per_feature(values: Array, fill: int = 0) -> Array:
        out = np.full(table.size, fill, dtype=values.dtype)
        out[problem.keep] = values
        return out

    communities, modules = (
        per_feature(level.sets.labels(len(problem.keep)) + 1)
        for level in (found.levels.communities, found.levels.modules)
    )
    signs = found.levels.feature_signs(len(problem.keep))
    values = {
        "membership": communities,  # here too, so that it is listed before the modules
        "module_membership": modules,
        "measurements": None if problem.x is None else problem.x.T,
        "adjusted_scores": None if problem.scores is None else problem.scores.T,
        "member_sign": None if plan.options.is_signed else per_feature(signs, 1),
    }
    core = schema.with_variables(labelled, values, table.feature, table.sample)
    design = problem.design or Design(table.n_samples)
    core = with_design(core, design, problem.names, table.feature, table.sample)
    model = _model(table, problem, found, plan)
    core.attrs = model.estimates | {"n_permutations": len(found.maxima)}
    if preparation := table.data.attrs.get(schema.PREPARATION):
        core.attrs[schema.PREPARATION] = str(preparation)
    core.attrs |= {"warnings": "\n".join(problem.warnings), "format_version": schema.FORMAT_VERSION}
    return model.shown_in(core, table.feature, communities)
