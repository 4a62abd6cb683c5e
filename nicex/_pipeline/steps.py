"""The method's steps in order, on arrays. docs/method.md tells the same story."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.candidates import Finder, two_groups
from nicex._method.mixture.histogram import Histogram
from nicex._method.mixture.model import Mixture, revise
from nicex._method.mixture.threshold import null_share
from nicex._method.paper.shuffle import Urn, edge_scores
from nicex._method.refine.reassign import Admission, consolidate
from nicex._method.search.partition import Partition
from nicex._method.search.potts import Searched
from nicex._method.search.sources import Source
from nicex._method.significance.statistic import gamma_statistic, likelihood_statistic, p_values
from nicex._method.significance.surrogates import Surrogates
from nicex._options import Options
from nicex._tiles import passes
from nicex._tiles.permutations import Draws, search_and_permute, shuffled_maxima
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


def finder_of(options: Options) -> Finder:
    """Pick out the options that steer the search."""
    return Finder(
        mixture=options.mixture,
        null=options.null,
        weights=options.weights,
        search=options.search,
        pooled=options.criterion == "pooled",
        penalty=options.penalty,
        signed=options.signed,
        merge=options.merge if options.refine else None,
        smallest=options.smallest_candidate,
    )


def admission_of(options: Options) -> Admission:
    """Pick out the options that steer the refinement."""
    return Admission(options.signed, options.penalty, options.merge, options.min_size)


def _shuffle_edges(
    runner: Runner, source: Source, found: Partition, scores: Array, pairs: Histogram, draws: Draws
) -> tuple[Array, Array]:
    """Give the candidates' statistics, and the largest of each shuffle."""
    if not len(found):
        return np.empty(0), np.empty(0)
    totals = passes.score_totals(runner, source, found, scores)
    maxima = shuffled_maxima(runner, Urn.fill(scores, pairs, found.pairs), draws)
    return gamma_statistic(totals, found.pairs), maxima


def significant(
    source: Source,
    found: Partition,
    statistics: Array,
    maxima: Array,
    alpha: float,
    terms: Admission | None,
) -> tuple[Partition, Array]:
    """Keep the candidates that pass the test, and refine them on these `terms`, if any."""
    passed = np.flatnonzero(p_values(statistics, maxima) <= alpha)
    passed = passed[np.argsort(-statistics[passed], kind="stable")]
    found, statistics = found.take(passed), statistics[passed]
    if terms is None:
        return found, statistics
    found, heirs = consolidate(source, found, terms)
    # Only the candidates were tested, so a community answers with its best one's statistic.
    inherited = np.full(len(found), -np.inf)
    np.maximum.at(inherited, heirs[heirs >= 0], statistics[heirs >= 0])
    return found, inherited


def detect(runner: Runner, reported: Source, surrogates: Surrogates, options: Options) -> Detection:
    """Run steps 2 to 7 on the standardised data."""
    finder, draws = finder_of(options), Draws(options.n_permutations, options.alpha, options.seed)

    # Steps 2 and 3: scan the tiles, and fit two groups to their histogram.
    everything = passes.all_pairs(runner, reported)
    mixture = two_groups(everything, reported.n, options.mixture, options.null)

    # Steps 4 and 5: search and test. Outlying samples are tempered for these, but not for edges.
    source = reported.tempered() if options.refine else reported
    if options.test == "edges":
        searched, found = finder.find(source, runner.map, (reported, mixture))
        scores = edge_scores(mixture, options.signed)
        statistics, maxima = _shuffle_edges(runner, reported, found, scores, everything, draws)
    else:
        searched, found, maxima = search_and_permute(runner, finder, source, surrogates, draws)
        statistics = likelihood_statistic(source, found, options.signed)

    # Step 6: refine what passed, and number it from the strongest.
    runner.progress.start("Refinement", 1)
    terms = admission_of(options) if options.refine else None
    found, statistics = significant(source, found, statistics, maxima, options.alpha, terms)
    p = p_values(statistics, maxima)
    order = np.lexsort((-likelihood_statistic(source, found, options.signed), p))
    found = found.take(order)

    # Step 7: fit the priors inside and outside the communities.
    inside = passes.inside_pairs(runner, reported, found)
    outside = Histogram(np.maximum(everything.counts - inside.counts, 0))
    if (options.null, options.mixture) == ("auto", "shifted"):
        mixture = revise(mixture, everything, outside)
    shares = null_share(mixture, inside), null_share(mixture, outside)
    return Detection(
        found, statistics[order], p[order], maxima, searched, mixture, inside, outside, *shares
    )
