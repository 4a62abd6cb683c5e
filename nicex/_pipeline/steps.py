"""Steps 2 to 7 in order, on arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nicex._method import Array
from nicex._method.mixture.histogram import Histogram
from nicex._method.mixture.model import Mixture, fit_mixture, revise
from nicex._method.search.partition import Partition
from nicex._method.refine.reassign import consolidate
from nicex._method.search.potts import Searched, local_search
from nicex._method.paper.shuffle import Urn, edge_scores
from nicex._method.search.sources import Source, Vectors
from nicex._method.paper.spectral import ratio_cut, spectral_search
from nicex._method.significance.statistic import gamma_statistic, likelihood_statistic, p_values
from nicex._method.significance.surrogates import Scrambled, Surrogates
from nicex._method.mixture.threshold import null_share
from nicex._method.mixture.weights import Weights, edge_weights
from nicex._options import Options
from nicex._tiles import passes, permutations
from nicex._tiles.runner import Runner


@dataclass(frozen=True)
class Detection:
    """The significant communities, strongest first, and what the decision rested on."""

    partition: Partition
    statistics: Array
    p_values: Array
    maxima: Array
    searched: Searched
    mixture: Mixture
    inside: Histogram
    outside: Histogram
    pi0_in: float
    pi0_out: float


def _search(runner: Runner, source: Source, weights: Weights, options: Options) -> Searched:
    """Search with the tiles, and any sweep, spread over tasks."""
    graph = passes.weighted_graph(runner, source, weights, options.signed)
    runner.progress.start("Search", 1)
    if options.search == "spectral":
        return spectral_search(graph, options, partial(runner.map, "Spectral sweep", ratio_cut))
    return local_search(graph, options)


def _permute_samples(
    runner: Runner, source: Source, surrogates: Surrogates, options: Options
) -> tuple[Searched, Partition, Array]:
    """Give the search, its candidates, and the largest statistic of each permutation."""
    if isinstance(source, Vectors) and isinstance(surrogates, Scrambled):
        if options.search == "local":
            return permutations.search_and_permute(runner, source, options)
        surrogates = replace(surrogates, vectors=source)
    searched = _search(runner, source, permutations.pilot_weights(source, options), options)
    partition = permutations.candidates(source, searched.labels, options)
    maxima = permutations.searched_maxima(runner, surrogates, len(source), options)
    return searched, partition, maxima


def _shuffle_edges(
    runner: Runner,
    source: Source,
    partition: Partition,
    mixture: Mixture,
    everything: Histogram,
    options: Options,
) -> tuple[Array, Array]:
    """Give the candidates' statistics, and the largest of each shuffle."""
    if not len(partition):
        return np.empty(0), np.empty(0)
    scores = edge_scores(mixture, options.signed)
    totals = passes.score_totals(runner, source, partition, scores)
    urn = Urn.fill(scores, everything, partition.pairs)
    maxima = permutations.shuffled_maxima(runner, urn, options)
    return gamma_statistic(totals, partition.pairs), maxima


def detect(runner: Runner, reported: Source, surrogates: Surrogates, options: Options) -> Detection:
    """Find, test and refine the communities, and fit the priors inside and outside them."""
    everything = passes.all_pairs(runner, reported)
    mixture = fit_mixture(everything, reported.n, options)
    # Communities are sought with outlying samples tempered; edges are judged as reported.
    source = reported.tempered() if options.refine else reported
    if options.test == "edges":
        searched = _search(runner, reported, edge_weights(mixture, len(source), options), options)
        partition = permutations.candidates(source, searched.labels, options)
        statistics, maxima = _shuffle_edges(
            runner, reported, partition, mixture, everything, options
        )
    else:
        searched, partition, maxima = _permute_samples(runner, source, surrogates, options)
        statistics = likelihood_statistic(source, partition, options.signed)
    passed = np.flatnonzero(p_values(statistics, maxima) <= options.alpha)
    passed = passed[np.argsort(-statistics[passed], kind="stable")]
    partition, statistics = partition.take(passed), statistics[passed]

    if options.refine:
        runner.progress.start("Refinement", 1)
        partition, heirs = consolidate(source, partition, options)
        # Only the candidates were tested, so a community answers with its best one's statistic.
        inherited = np.full(len(partition), -np.inf)
        np.maximum.at(inherited, heirs[heirs >= 0], statistics[heirs >= 0])
        statistics = inherited
    p = p_values(statistics, maxima)
    order = np.lexsort((-likelihood_statistic(source, partition, options.signed), p))
    partition = partition.take(order)

    inside = passes.inside_pairs(runner, reported, partition)
    outside = Histogram(np.maximum(everything.counts - inside.counts, 0))
    mixture = revise(mixture, everything, outside, options)
    shares = null_share(mixture, inside), null_share(mixture, outside)
    return Detection(
        partition, statistics[order], p[order], maxima, searched, mixture, inside, outside, *shares
    )
