"""Step 6: merge communities that follow one factor."""

from __future__ import annotations

import math

import numpy as np

from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source
from nicex._method.significance.statistic import align, correlation_with_means, mean_correlation

_BATCH = 2000  # communities whose square matrix is held at once
_LARGEST_MARGIN = 0.15  # above the merge level; with more, nothing would merge in a small study
_CLEAR_SEPARATION = 5.0  # in sd; the two halves of one continuous cloud lie about 3 apart


def merge_threshold(level: float, n: float) -> float:
    """Return `level` plus two standard errors of a correlation, 2 (1 − level²) / √n.

    Two sets whose members are clearly apart merge only if their factors correlate by this much.
    """
    return level + min(2 * (1 - level**2) / math.sqrt(n), _LARGEST_MARGIN, (1 - level) / 2)


def _separation(source: Source, pair: Partition, sign: float) -> float:
    """Return the distance between two sets' members, in sd, along the line between their means."""
    local = Partition(np.arange(len(pair.members)), pair.starts, pair.signs)
    first, second = correlation_with_means(source.subset(pair.members), local) * pair.signs
    a, b = np.split(first - sign * second, pair.starts[1:2])
    spread = math.sqrt(np.average([a.var(), b.var()], weights=pair.sizes) + 1e-9)
    return float((a.mean() - sign * b.mean()) / spread)


def _average_linkage(similarity: Array, sizes: Array, least: float) -> Array:
    """Return ``(n_sets,)`` cluster numbers, joining while the mean similarity reaches `least`.

    `similarity` is ``(n_sets, n_sets)``. This is the nearest-neighbour chain algorithm; SciPy's
    linkage cannot weigh its leaves by their `sizes`.
    """
    similarity = np.maximum(similarity, similarity.T)
    np.fill_diagonal(similarity, -np.inf)
    sizes, groups = sizes.astype(float), np.arange(len(sizes))
    for start in range(len(sizes)):
        chain = [start]
        while chain:
            a = chain[-1]
            b = int(similarity[a].argmax())
            if similarity[a, b] < least:
                chain.pop()
            elif len(chain) > 1 and similarity[a, chain[-2]] >= similarity[a, b]:
                a, b = chain[-2:]
                joined = (sizes[a] * similarity[a] + sizes[b] * similarity[b]) / (
                    sizes[a] + sizes[b]
                )
                similarity[a] = similarity[:, a] = joined
                similarity[b] = similarity[:, b] = -np.inf
                sizes[a] += sizes[b]
                groups[groups == b] = a
                del chain[max(len(chain) - 2, 1) :]
            else:
                chain.append(b)
    return np.unique(groups, return_inverse=True)[1]


def _group_by_factor(
    source: Source, partition: Partition, level: float, least: float, signed: bool, settled: bool
) -> Array:
    """Return ``(n_sets,)`` cluster numbers, from the correlations between the sets' factors.

    Corrected for attenuation (Spearman 1904), that correlation is r_ab / √(r_aa r_bb), where each r
    is a mean over pairs of members.
    """
    scale = partition.sizes * np.sqrt(np.maximum(mean_correlation(source, partition), 1e-6))
    between = source.cross_sums(partition) / np.outer(scale, scale)
    similarity = np.minimum(between if signed else np.abs(between), 1)
    if settled:
        for a, b in np.argwhere(np.triu((similarity >= level) & (similarity < least), 1)):
            checkpoint()
            if (
                _separation(source, partition.take(np.array([a, b])), np.sign(between[a, b]))
                < _CLEAR_SEPARATION
            ):
                similarity[a, b] += least - level
    return _average_linkage(similarity, partition.sizes, least)


def merge(
    source: Source,
    partition: Partition,
    level: float,
    signed: bool,
    *,
    settled: bool = False,
    margin: bool = True,
) -> tuple[Partition, Array]:
    """Merge the communities whose factors correlate by `level` or more.

    Returns the new partition, and each old community's index in it. Pass `settled` once the members
    have been reassigned: only then does it show whether two communities are one continuous cloud.
    Sets that are not must reach `merge_threshold`, unless `margin` is False.
    """
    target = np.arange(len(partition))
    least = merge_threshold(level, source.n) if margin else level
    # In batches, so that the fragments of a huge community never need a square matrix of them all.
    for stop in range(_BATCH, len(partition) + _BATCH, _BATCH):
        batch = np.unique(target[:stop])
        if len(batch) > 1:
            joined = _group_by_factor(source, partition.take(batch), level, least, signed, settled)
            waiting = joined.max() + 1 + np.arange(len(partition) - len(batch))
            groups = np.concatenate([joined, waiting])
            partition = partition.regroup(groups[partition.owner])
            target = groups[target]
            if not signed:
                partition = align(source, partition)
    return partition, target
