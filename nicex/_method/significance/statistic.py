"""Step 5: how strong a candidate is, and its p-value against the strongest of each permutation."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaincc, gammaln

from nicex._method import Array
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source

_TIE = 1e-4  # relative; float32 products can differ by this much for the same set


def align(source: Source, partition: Partition) -> Partition:
    """Choose the signs under which each community's members correlate positively."""
    signs = np.zeros(len(partition.members))
    signs[partition.starts[:-1]] = 1
    for _ in range(4):  # spreads from the first member, then settles
        pull = source.own_sums(partition.with_signs(signs)) + signs
        signs = np.where(pull < 0, -1, 1)
    return partition.with_signs(signs).with_majority_positive()


def closeness(source: Source, partition: Partition) -> Array:
    """Correlate every feature with each community's mean, a member leaving itself out."""
    sums = source.sums(partition)
    own = sums[partition.owner, partition.members] * partition.signs
    length = partition.sizes + partition.total(own)
    sums /= np.sqrt(np.maximum(length, 1e-6))[:, None]
    without = np.maximum(length[partition.owner] - 2 * own - 1, 1e-6)
    sums[partition.owner, partition.members] = own * partition.signs / np.sqrt(without)
    return sums


def mean_correlation(source: Source, partition: Partition) -> Array:
    """Average the aligned correlations inside each community."""
    return partition.total(source.own_sums(partition) * partition.signs) / (2 * partition.pairs)


def likelihood_statistic(source: Source, partition: Partition, signed: bool) -> Array:
    """Give the equicorrelation log-likelihood ratio, less the log of the ways to pick the set."""
    k, p = partition.sizes, len(source)
    r = np.clip(mean_correlation(source, partition), 0, 0.9999)
    ratio = -(source.n - 1) / 2 * ((k - 1) * np.log1p(-r) + np.log1p((k - 1) * r))
    choices = gammaln(p + 1) - gammaln(k + 1) - gammaln(p - k + 1)
    return ratio - choices - (0 if signed else (k - 1) * math.log(2))


def gamma_statistic(total: Array, pairs: Array) -> Array:
    """Give the paper's −log of the Gamma(pairs) tail at a total of −log(1 − W)."""
    total, pairs = np.broadcast_arrays(total, pairs)
    tail = gammaincc(pairs, total)
    statistic = -np.log(np.maximum(tail, 1e-280))
    far = tail < 1e-280  # the tail underflows: use its asymptotic series
    x, a = total[far], pairs[far]
    statistic[far] = x - (a - 1) * np.log(x) + gammaln(a) + np.log1p(-(a - 1) / x)
    return statistic


def p_values(statistics: Array, maxima: Array) -> Array:
    """Give family-wise p-values. Ties, to within float32 rounding, count against a candidate."""
    lowered = statistics - _TIE * np.abs(statistics)
    beaten = len(maxima) - np.searchsorted(np.sort(maxima), lowered)
    return (1 + beaten) / (1 + len(maxima))
