"""Step 5: how strong a candidate is, and its p-value against the strongest of each permutation."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaincc, gammaln

from nicex._method import Array
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source

_TIE = 1e-4  # relative; float32 products can differ by this much for the same set
_FEWEST_IN_TAIL = 5  # maxima; fewer say too little of the tail's scale
_TAIL_SHAPE = 0.2  # the lightest tail that was heavy enough for permutations of real studies
_LIGHT_TAILED = 3.0  # normal data pass this statistic in about one permutation in a hundred
_FAR = 5  # times the maxima's upper range; an exponential tail has fallen to 1e-9 there


def align(source: Source, partition: Partition) -> Partition:
    """Choose the signs under which each community's members correlate positively."""
    signs = np.zeros(len(partition.members))
    signs[partition.starts[:-1]] = 1
    for _ in range(4):  # spreads from the first member, then settles
        pull = source.own_sums(partition.with_signs(signs)) + signs
        signs = np.where(pull < 0, -1, 1)
    return partition.with_signs(signs).with_majority_positive()


def aligned_sums(source: Source, partition: Partition) -> Array:
    """Return ``(n_members,)`` sums of correlations with the other members, with signs aligned."""
    return source.own_sums(partition) * partition.signs


def _as_correlation_with_mean(partition: Partition, own: Array) -> Array:
    """Turn `aligned_sums` into correlations with the others' mean: own / √var(the others' sum)."""
    return own / np.sqrt(np.maximum(partition.variance(own)[partition.owner] - 2 * own - 1, 1e-6))


def correlation_with_own_mean(source: Source, partition: Partition) -> Array:
    """Return ``(n_members,)`` correlations of each member with the mean of the other members."""
    return _as_correlation_with_mean(partition, aligned_sums(source, partition))


def correlation_with_means(source: Source, partition: Partition) -> Array:
    """Return ``(n_communities, n_features)`` correlations with each community's mean.

    A member is left out of the mean that it is compared with.
    """
    sums = source.sums(partition)
    own = sums[partition.owner, partition.members] * partition.signs
    sums /= np.sqrt(np.maximum(partition.variance(own), 1e-6))[:, None]
    sums[partition.owner, partition.members] = (
        _as_correlation_with_mean(partition, own) * partition.signs
    )
    return sums


def mean_correlation(source: Source, partition: Partition) -> Array:
    """Return the ``(n_communities,)`` mean correlations between members, with signs aligned."""
    return partition.total(aligned_sums(source, partition)) / (2 * partition.pairs)


def likelihood_ratio(k: Array, r: Array, n: float) -> Array:
    """Return the log-likelihood ratio of k features that all correlate by r, against independence.

    That is −(n − 1) / 2 × log det R, and an equicorrelation matrix R has the determinant (1 − r)^(k
    − 1) (1 + (k − 1) r). `k` and `r` broadcast.
    """
    r = np.clip(r, 0, 0.9999)
    return -(n - 1) / 2 * ((k - 1) * np.log1p(-r) + np.log1p((k - 1) * r))


def log_choices(p: int, k: Array | int) -> Array:
    """Return log C(p, k), the log of the number of sets of k among p features."""
    return gammaln(p + 1) - gammaln(k + 1) - gammaln(p - k + 1)


def set_statistic(k: Array, r: Array, n: float, p: int, signed: bool) -> Array:
    """Return the test statistic of k features at mean correlation r, among p features.

    It is their `likelihood_ratio` minus log C(p, k), which corrects for searching all sets of k. An
    unsigned search also chooses k − 1 signs, and subtracts (k − 1) log 2 more.
    """
    return likelihood_ratio(k, r, n) - log_choices(p, k) - (0 if signed else (k - 1) * math.log(2))


def detectable_correlation(k: int, critical: float, n: float, p: int, signed: bool) -> float:
    """Return the mean correlation, to 0.01, from which the `set_statistic` of k features passes."""
    r = np.linspace(0, 1, 101)
    return float(r[set_statistic(np.array(k), r, n, p, signed) > critical].min(initial=1))


def likelihood_statistic(source: Source, partition: Partition, signed: bool) -> Array:
    """Return each community's `set_statistic`."""
    r = mean_correlation(source, partition)
    return set_statistic(partition.sizes, r, source.n, len(source), signed)


def gamma_statistic(total: Array, pairs: Array) -> Array:
    """Return the paper's −log of the Gamma(pairs) tail at a total of −log(1 − W)."""
    total, pairs = np.broadcast_arrays(total, pairs)
    tail = gammaincc(pairs, total)
    statistic = -np.log(np.maximum(tail, 1e-280))
    far = tail < 1e-280  # the tail underflows: use its asymptotic series
    x, a = total[far], pairs[far]
    statistic[far] = x - (a - 1) * np.log(x) + gammaln(a) + np.log1p(-(a - 1) / x)
    return statistic


def p_values(statistics: Array, maxima: Array) -> Array:
    """Return ``(n_sets,)`` family-wise p-values, given ``(n_permutations,)`` null maxima.

    Each is (1 + maxima at least as large) / (1 + permutations) (Westfall and Young 1993). Ties, to
    within float32 rounding, count against a candidate.
    """
    lowered = statistics - _TIE * np.abs(statistics)
    beaten = len(maxima) - np.searchsorted(np.sort(maxima), lowered)
    return (1 + beaten) / (1 + len(maxima))


def extrapolate_maxima(
    maxima: Array, searched: int, size: int, *, winsorised: bool = False
) -> Array:
    """Estimate the null maxima of `size` features from those of a random `searched` of them.

    With m = size / searched, a maximum T becomes T + log m + (m − 1) max(T − 3, 0). The statistic
    already corrects for the number of sets, so with light tails it gains only log m. Any excess
    over 3 comes from features that share extreme samples, and grows in proportion to the features.
    Values that are `winsorised` have no such samples, and their maxima gain log m alone.
    """
    parts = size / searched
    excess = 0 if winsorised else np.maximum(maxima - _LIGHT_TAILED, 0)
    return maxima + math.log(parts) + (parts - 1) * excess


def unreachable_statistic(maxima: Array) -> float:
    """Return a statistic so far above these maxima that no further permutation would reach it."""
    maxima = np.maximum(maxima, -_LIGHT_TAILED)
    return float(maxima.max() + _FAR * max(maxima.max() - np.median(maxima), _LIGHT_TAILED))


def verdict_could_change(statistics: Array, maxima: Array, exact: int, alpha: float) -> bool:
    """Whether more exact permutations could change which sets are significant.

    The first `exact` of the `maxima` come from whole permutations, and the rest are extrapolated.
    """
    least = np.append(maxima[:exact], np.full(len(maxima) - exact, -np.inf))
    could_pass = statistics[p_values(statistics, least) <= alpha]
    return bool(len(could_pass)) and (
        not exact or bool(could_pass.min() <= unreachable_statistic(maxima))
    )


def critical_value(maxima: Array, alpha: float) -> float:
    """Return what a statistic must exceed for a p-value of at most `alpha`."""
    allowed = int(alpha * (len(maxima) + 1) + 1e-9)
    critical = float(np.sort(maxima)[-allowed]) if allowed else math.inf
    return critical / (1 - _TIE) if critical > 0 else critical / (1 + _TIE)


def tail_p_values(statistics: Array, maxima: Array) -> Array:
    """Extend `p_values` below their floor; NaN if too few maxima show a tail.

    The m = 2√N largest of the N maxima exceed the next, u, by σ on average. Past the largest, a
    statistic t gets the generalised Pareto tail (m + 1) / (N + 1) × (1 + ξ (t − u) / σ)^(−1/ξ)
    (Knijnenburg et al. 2009), at a fixed shape ξ: so few maxima could not estimate it.
    """
    counted = p_values(statistics, maxima)
    ordered = np.sort(maxima[np.isfinite(maxima)])[::-1]
    count = min(round(2 * math.sqrt(len(maxima))), len(ordered) - 1)
    if count < _FEWEST_IN_TAIL or ordered[count - _FEWEST_IN_TAIL + 1] <= ordered[count]:
        return np.where(counted > 1 / (1 + len(maxima)), counted, np.nan)
    beyond = np.maximum(statistics - ordered[count], 0) / (ordered[:count] - ordered[count]).mean()
    tail = (count + 1) / (len(maxima) + 1) * (1 + _TAIL_SHAPE * beyond) ** (-1 / _TAIL_SHAPE)
    return np.where(statistics > ordered[0], np.clip(tail, 1e-300, counted), counted)
