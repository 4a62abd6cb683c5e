"""The modules at another breadth, from what a result holds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from nicex._fitting.describe import columns_of
from nicex._fitting.plan import membership_rules
from nicex._fitting.problem import Problem, problem_from_adjusted
from nicex._fitting.steps import searched_source
from nicex._method import Array
from nicex._method.level import Level
from nicex._method.levels import remerged
from nicex._method.refine.single_sample import SingleSampleScreen
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Matrix
from nicex._method.significance.statistic import critical_value
from nicex._method.significance.surrogates import NormalData
from nicex._options import Options, check_between
from nicex._result import schema
from nicex._result.model import table_of_sets
from nicex._result.result import Result

_CALL = "modules(merge=)"


def _check(result: Result) -> None:
    """Refuse the fits whose modules cannot be tested again."""
    options = result.options
    result.refuse_contrast(_CALL)
    result.require_all_features(_CALL)
    obstacles = {
        "refine=False": not options["refine"],
        "test='edges'": options["test"] == "edges",
        "a function as the method": options["method"].startswith("callable"),
        "consensus= on a streamed table": options["consensus"] and result.streamed,
    }
    for obstacle, applies in obstacles.items():
        if applies:
            raise ValueError(f"{_CALL} cannot follow {obstacle}. Use fit(merge=) instead.")


def _problem(result: Result) -> Problem:
    """Set the features up again as the fit did."""
    keep = np.flatnonzero(result.network.usable())
    if schema.holds_values(result.fit):
        x, method = result.correlated(_CALL)
        return replace(
            problem_from_adjusted(result.design, x, keep, method), x=x, stored=result.stored
        )
    assert result.stored is not None
    n = min(result.independent_samples, result.model.n_pools or np.inf)
    source = Matrix.clean(result.stored[np.ix_(keep, keep)], n)
    return Problem(source, NormalData(round(n)), keep, [], stored=result.stored)


def _fitted_level(result: Result, level: str, keep: Array, *, inner: bool) -> Level:
    """Return the sets of one level that the inner test found, or else those that it did not."""
    model = result.model
    rows = model.sets_at(level).loc[lambda rows: rows["inner"] == inner]
    numbers = (result.modules if level == "module" else model.communities_in(result.fit))[keep]
    labels = rows.index.get_indexer(numbers)
    sets = Partition.from_labels(labels, result.signs[keep])
    rows = rows.iloc[labels[sets.first_members]]
    return Level(sets, *(rows[n].to_numpy() for n in ("statistic", "p_value", "p_tail", "inner")))


def _modules(result: Result, problem: Problem, options: Options) -> Level:
    maxima = result.model.null_statistic
    critical = critical_value(maxima, options.alpha)
    return remerged(
        searched_source(problem, options),
        _fitted_level(result, "module", problem.keep, inner=False).sets,
        _fitted_level(result, "community", problem.keep, inner=True),
        maxima,
        screen=SingleSampleScreen(problem.source, options.is_signed, critical),
        consensus=problem.consensus,
        alpha=options.alpha,
        rules=membership_rules(options),
    )


def modules_at(result: Result, merge: float) -> xr.Dataset:
    """Return the broad level for another value of the option `merge`, with the same edges."""
    check_between("merge", merge, 0, 1, closed=True)
    whole, model = result.whole, result.model
    _check(whole)
    options = whole.search_options()
    if merge == options.merge:
        return result.modules_as_dataset()
    problem = _problem(whole)
    found = _modules(whole, problem, replace(options, merge=merge))

    modules, signs = np.zeros_like(whole.modules), whole.signs.copy()
    members = problem.keep[found.sets.members]
    modules[members], signs[members] = found.sets.owner + 1, found.sets.signs
    priors, tight = model.prior_index(whole.fit), model.sets_at("community").reset_index()
    values = {
        "module_membership": modules,
        "member_sign": None if options.is_signed else signs,
        "prior_sign": None if options.is_signed else priors.sign,
        "prior_group": priors.group if priors.group.any() else None,
    }
    fit = whole.fit.drop_vars("module_size", errors="ignore")
    sets = table_of_sets(
        columns_of(problem, "module", found, whole.network.method),
        dict(tight.assign(parent=0)),  # a community may now span several modules
    )
    return Result(
        schema.with_variables(fit, values, whole.feature),
        replace(model, sets=sets, remerged_at=float(merge)),
        result.level,
        result.positions,
    ).modules_as_dataset()
