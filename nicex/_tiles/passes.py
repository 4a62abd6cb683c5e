"""The passes over the observed data's tiles, spread over tasks."""

from __future__ import annotations

import numpy as np

from nicex._method import Array
from nicex._method.mixture.histogram import BINS, Histogram
from nicex._method.search.partition import Partition
from nicex._method.search.scan import MOST_TASKS, TILE, count_pairs
from nicex._method.search.sources import Source
from nicex._tiles.runner import Runner


def _interleaved(size: int) -> list[range]:
    """Deal rows of tiles out in turn, since the upper triangle's rows shorten."""
    tasks = min(-(-size // TILE), MOST_TASKS)
    return [range(k * TILE, size, tasks * TILE) for k in range(tasks)]


def _count(source: Source, jobs: list[tuple[Array | None, range]]) -> Array:
    return np.sum([count_pairs(source, *job) for job in jobs], axis=0)


def all_pairs(runner: Runner, source: Source) -> Histogram:
    """Histogram every pair."""
    jobs = [[(None, starts)] for starts in _interleaved(len(source))]
    return Histogram(np.sum(runner.map("Correlations", _count, source, jobs), axis=0))


def inside_pairs(runner: Runner, source: Source, partition: Partition) -> Histogram:
    """Histogram the pairs inside communities."""
    groups = [partition.members[span] for span in partition.spans()]
    jobs = [(members, starts) for members in groups for starts in _interleaved(len(members))]
    tasks = min(len(jobs), MOST_TASKS, 1 + int(partition.pairs.sum()) // 1_000_000)
    counts = runner.map("Thresholds", _count, source, [jobs[k::tasks] for k in range(tasks)])
    return Histogram(sum(counts, np.zeros(BINS, dtype=np.int64)))


def _score(source: Source, job: tuple[list[Array], Array]) -> list[float]:
    groups, scores = job
    return [float(count_pairs(source, g, range(0, len(g), TILE)) @ scores) for g in groups]


def score_totals(runner: Runner, source: Source, partition: Partition, scores: Array) -> Array:
    """Sum a score, given per bin of the histogram, over each community's pairs."""
    groups = [partition.members[span] for span in partition.spans()]
    jobs = [(groups[k : k + 500], scores) for k in range(0, len(groups), 500)]
    return np.concatenate(runner.map("Candidates", _score, source, jobs))
