"""Step 3: the two-group model of Fisher's z."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from nicex._method import Array
from nicex._method.mixture.histogram import Histogram
from nicex._method.mixture.null import Null, estimate_null, limit_null_width

_STEPS = 3000  # of EM, which creeps where the components overlap
_SEARCH_STEPS = 100  # weights need no more, and every permutation pays for them
LEAST_NULL = 1e-3  # share of null pairs, so that the prior odds stay finite
# Everything below is in null sd. Past ten an edge is certain, so the outer bins take the rest.
EDGES = np.linspace(-10, 10, 61)
_OUTWARD = np.arange(2, 10.1, 2 / 3)  # a shift under two sd could not be told from the null
_SHIFTS = np.concatenate([[0], -_OUTWARD, _OUTWARD])
KNOTS = np.arange(-160, 161) / 10
_RATIOS = np.exp(KNOTS[:, None] * _SHIFTS[1:] - _SHIFTS[1:] ** 2 / 2)


@dataclass(frozen=True)
class Mixture:
    """A null, its share of the pairs, and log f1/f0 tabulated at knots of z."""

    null: Null
    pi0: float
    knots: Array
    log_factor: Array

    def log_odds(self, z: ArrayLike) -> Array:
        """Return the posterior log odds of a true edge, under the prior of all pairs."""
        prior = math.log1p(-self.pi0) - math.log(self.pi0)
        return np.interp(np.asarray(z), self.knots, self.log_factor) + prior


def densities(shifts: Array) -> Array:
    """Return ``(n_bins, n_shifts)`` probabilities of `EDGES`' bins under N(shift, 1)."""
    return np.diff(ndtr(EDGES[1:-1, None] - shifts), axis=0, prepend=0, append=1)


_DENSITY = densities(_SHIFTS)


def bounded_share(pi0: float, pairs: float) -> float:
    """Keep prior odds finite: at least half a true edge, and one null pair in a thousand."""
    return float(min(max(pi0, LEAST_NULL), 1 - 0.5 / max(pairs, 1)))


def monotone_from_zero(knots: Array, values: Array) -> Array:
    """Lower ``values : (..., n_knots)`` until they never fall as the knots move away from 0.

    A threshold on them is then one cut-off for positive correlations, and one for negative.
    """
    left = knots < 0
    falling = np.minimum.accumulate(values[..., left], axis=-1)
    rising = np.minimum.accumulate(values[..., ~left][..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([falling, rising], axis=-1)


def fit_shares(density: Array, counts: Array, start: Array, steps: int, borrowed: int = 0) -> Array:
    """Estimate ``(n_rows, n_shifts)`` mixing shares by EM (Dempster, Laird and Rubin 1977).

    `density` is ``(n_bins, n_shifts)``, and `counts` ``(n_rows, n_bins)``. Each row begins at its
    row of `start`, and is shrunk toward it by `borrowed` pseudo-counts.
    """
    from nicex._method.mixture.loops import expect_and_maximise

    total, shares = np.maximum(counts.sum(axis=1, keepdims=True) + borrowed, 1), start.copy()
    update = np.empty(start.shape[1])
    expect_and_maximise(density, counts / total, borrowed * start / total, shares, update, steps)
    return shares


def fit_mixture(histogram: Histogram, n: float, null: str, for_search: bool = False) -> Mixture:
    """Fit f = π0 f0 + Σ π_s f0(z − s) by EM, where f0 is the null and s runs over `_SHIFTS`.

    `null` is 'auto', 'empirical' or 'theoretical'. The search needs only rough weights, so
    `for_search` takes fewer steps, and limits the null's width.
    """
    f0, steps = estimate_null(histogram, n, null), _STEPS
    if for_search:
        f0, steps = limit_null_width(f0), _SEARCH_STEPS
    start = np.full((1, len(_SHIFTS)), 1e-4)
    start[0, 0] = 1
    (shares,) = fit_shares(_DENSITY, histogram.rebin(f0.z_at(EDGES))[None], start, steps)
    # A trace of every shift lets an extreme pair count even if the histogram had none like it.
    alternative = shares[1:] + 1e-3 / max(histogram.total, 1)
    knots = f0.z_at(KNOTS)
    alternative /= alternative.sum()
    log_factor = monotone_from_zero(knots, np.log(_RATIOS @ alternative))
    return Mixture(f0, bounded_share(shares[0], histogram.total), knots, log_factor)
