"""The method as published, to be read beside Chen et al. (arXiv:1601.00009).

`nicex.PAPER` takes this path, with Efron's mixture, the spectral search and no refinement. So does
any other fit that asks for the paper's test.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nicex._fitting.edges import fit_edges
from nicex._fitting.nulls import inner_permutations
from nicex._fitting.plan import Plan, mixture_of
from nicex._fitting.problem import Problem
from nicex._fitting.steps import Detection, find_levels, searched_source
from nicex._method import Array
from nicex._method.level import Level
from nicex._method.paper.shuffle import Urn, edge_scores
from nicex._method.significance.draws import permutation_rng
from nicex._method.significance.statistic import gamma_statistic
from nicex._tiles import passes
from nicex._tiles.permutations import run_permutations
from nicex._tiles.runner import Runner


def detect_as_published(runner: Runner, problem: Problem, plan: Plan) -> Detection:
    """Weigh the edges, find and test the communities, and threshold the correlations by them."""
    options, data = plan.options, problem.source

    # The weight of an edge is its posterior probability of being true.
    pairs = passes.all_pairs(runner, data)
    mixture = mixture_of(options)(pairs, data.n)
    network = plan.finder.network(data, runner.map, mixture)

    # Algorithm 1: the partition of the weighted network that maximises equation 1.
    source = searched_source(problem, options)
    searched, found = plan.finder.find(source, network, runner.map)

    # The test: each community's total of −log(1 − weight), against shuffled edges.
    scores, totals, maxima = edge_scores(mixture, options.is_signed), np.empty(0), np.empty(0)
    if len(found):
        totals = passes.score_totals(runner, data, found, scores)
        maxima = _shuffled_maxima(runner, Urn.fill(scores, pairs, found.pairs), plan)
    tested = Level.tested(found, gamma_statistic(totals, found.pairs), maxima)
    levels = find_levels(
        problem, options, source, tested, maxima, 0, inner_permutations(plan), runner.map
    )
    modules, communities = _without_tail(levels.modules), _without_tail(levels.communities)
    levels = replace(levels, modules=modules, communities=communities)

    # The threshold: one prior for the pairs inside communities, and one for the rest.
    return Detection(levels, maxima, searched, fit_edges(runner, problem, levels, options))


def _shuffled(shared: tuple[Urn, int], indices: range) -> Array:
    urn, seed = shared
    return urn.shuffled_maxima(permutation_rng(seed, indices.start), len(indices))


def _shuffled_maxima(runner: Runner, urn: Urn, plan: Plan) -> Array:
    """Return the ``(n_permutations,)`` largest statistics of many shuffles."""
    seconds = 2e-4 + 1e-7 * float(np.minimum(urn.pairs, 2000).sum())
    shared = urn, plan.options.seed
    return run_permutations(runner, "Permutations", _shuffled, shared, plan.n_permutations, seconds)


def _without_tail(level: Level) -> Level:
    """Shuffling edges ignores the search, so a finer p-value would only be more wrong."""
    return replace(level, p_tail=np.where(level.inner, level.p_tail, np.nan))
