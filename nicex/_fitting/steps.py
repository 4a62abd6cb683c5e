"""The method's steps in order, on arrays. docs/method.md describes the same steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nicex._fitting.edges import fit_edges
from nicex._fitting.nulls import inner_permutations, relabelled_maxima, search_and_permute
from nicex._fitting.plan import Plan, membership_rules
from nicex._fitting.problem import Problem
from nicex._method import Array, TaskMap
from nicex._method.level import Level, significant
from nicex._method.levels import InnerBatches, Levels, two_levels
from nicex._method.mixture.threshold import EdgeModel
from nicex._method.refine.single_sample import SingleSampleScreen
from nicex._method.search.partition import Partition
from nicex._method.search.potts import SearchResult
from nicex._method.search.sources import Source, samples_or_pools
from nicex._method.significance.statistic import (
    critical_value,
    likelihood_statistic,
)
from nicex._options import Options
from nicex._tiles.runner import Runner


@dataclass(frozen=True)
class Detection:
    """Both levels, strongest first, and what the decisions rested on."""

    levels: Levels
    maxima: Array
    searched: SearchResult
    edges: EdgeModel
    n_extrapolated: int = 0  #: of the `maxima`, from a part of the features


def detect(runner: Runner, problem: Problem, plan: Plan) -> Detection:
    """Run steps 2 to 8 on the standardised data."""
    # Steps 2 to 4: scan, weigh and search, in the data and in its permutations.
    source = searched_source(problem, plan.options)
    searched, found, maxima, n_extrapolated = search_and_permute(
        runner, source, problem.surrogates, plan
    )

    # Steps 5 to 7: test, refine what passed into modules, and find the tight communities.
    if plan.options.refine:
        runner.progress.start("Whitening", 1)
    inner_null = inner_permutations(plan)
    levels = tested_levels(problem, plan.options, source, found, maxima, inner_null, runner.map)

    # Step 8: fit the priors that threshold the correlations.
    edges = fit_edges(runner, problem, levels, plan.options)
    return Detection(levels, maxima, searched, edges, n_extrapolated)


def detect_changes(runner: Runner, problem: Problem, plan: Plan) -> Detection:
    """Run the same steps on the difference between two groups, which has one level."""
    options, contrast = plan.options, problem.contrast
    assert contrast is not None
    maxima = relabelled_maxima(runner, contrast, plan)
    rules = membership_rules(options) if options.refine else None
    searched, changed = contrast.significant_sets(
        plan.finder, maxima, options.alpha, rules, options.min_size
    )
    levels = Levels(changed, changed, np.empty(0), {})
    return Detection(levels, maxima, searched, fit_edges(runner, problem, levels, plan.options))


def searched_source(problem: Problem, options: Options) -> Source:
    """Return the data that the search sees, with outlying samples downweighted.

    The edges are fitted without that change. A streamed table counts as many samples as it has
    pools, since those are what the null permutes.
    """
    source = problem.source
    samples = samples_or_pools(problem.source)
    if samples is not source:  # else a copy, which a cluster would be sent as well
        source = replace(source, n=samples.n)
    return source.downweight_outliers() if options.refine else source


def tested_levels(
    problem: Problem,
    options: Options,
    source: Source,
    found: Partition,
    maxima: Array,
    inner_null: InnerBatches,
    map_tasks: TaskMap,
) -> Levels:
    """Run steps 5 to 7 on the candidates `found` in `source`, for a fit or for its subsamples."""
    tested = Level.tested(found, likelihood_statistic(source, found, options.is_signed), maxima)
    critical = critical_value(maxima, options.alpha)
    return find_levels(problem, options, source, tested, maxima, critical, inner_null, map_tasks)


def find_levels(
    problem: Problem,
    options: Options,
    source: Source,
    tested: Level,
    maxima: Array,
    critical: float,
    inner_null: InnerBatches,
    map_tasks: TaskMap,
) -> Levels:
    """Keep the significant candidates, and refine them if the options ask for that.

    `maxima` are the null's. A set must keep a likelihood statistic above `critical` without its
    most extreme sample.
    """
    passed = significant(tested, options.alpha)
    if not options.refine:
        passed = passed.ranked(source, options.is_signed)
        return Levels(passed, passed, np.empty(0), {})
    return two_levels(
        source,
        passed,
        maxima,
        screen=SingleSampleScreen(samples_or_pools(problem.source), options.is_signed, critical),
        consensus=problem.consensus,
        alpha=options.alpha,
        rules=membership_rules(options),
        inner_null=inner_null,
        map_tasks=map_tasks,
    )
