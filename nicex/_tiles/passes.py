"""The passes over the observed data's tiles, spread over tasks."""

from __future__ import annotations

import numpy as np

from nicex._method import Array
from nicex._method.mixture.blocks import PriorIndex
from nicex._method.mixture.histogram import Histogram
from nicex._method.mixture.priors import PairCounts, coarse_bins
from nicex._method.search.partition import Partition
from nicex._method.search.scan import TILE, count_by_prior, count_pairs, interleaved
from nicex._method.search.sources import Source
from nicex._tiles.runner import Runner

_PRIOR_TASKS = 8  # the pass samples its pairs, and each task returns a table of all priors


def _count(source: Source, starts: range) -> Array:
    return count_pairs(source, None, starts)


def all_pairs(runner: Runner, source: Source) -> Histogram:
    """Histogram every pair."""
    jobs = interleaved(len(source))
    return Histogram(np.sum(runner.map("Correlations", _count, source, jobs), axis=0))


def _count_by_prior(source: Source, job: tuple[PriorIndex, Array, range]) -> tuple[Array, Array]:
    return count_by_prior(source, *job)


def pairs_by_prior(runner: Runner, source: Source, blocks: PriorIndex) -> PairCounts:
    """Histogram the pairs of each prior."""
    bins = coarse_bins(source.n)
    jobs = [(blocks, bins, starts) for starts in interleaved(len(source), _PRIOR_TASKS)]
    fine, coarse = map(sum, zip(*runner.map("Priors", _count_by_prior, source, jobs), strict=True))
    outside, inside = map(Histogram, np.asarray(fine))
    return PairCounts(inside, outside, np.asarray(coarse), bins)


def _score(source: Source, job: tuple[list[Array], Array]) -> list[float]:
    groups, scores = job
    return [float(count_pairs(source, g, range(0, len(g), TILE)) @ scores) for g in groups]


def score_totals(runner: Runner, source: Source, partition: Partition, scores: Array) -> Array:
    """Sum a score, given per bin of the histogram, over each community's pairs."""
    groups = [partition.members[span] for span in partition.spans()]
    jobs = [(groups[k : k + 500], scores) for k in range(0, len(groups), 500)]
    return np.concatenate(runner.map("Candidates", _score, source, jobs))
