"""Step 8: the distribution of true correlations inside each community, and outside them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.mixture.histogram import R_EDGES, Z_CENTRES, Histogram
from nicex._method.mixture.model import KNOTS, LEAST_NULL, densities, fit_shares
from nicex._method.mixture.noise import Noise
from nicex._method.mixture.null import theoretical_sd

_BORROWED = 20  # pairs' worth of a default, which steadies a prior that rests on few pairs
_STEPS, _COMMON_STEPS = 100, 1000  # of EM; cut-offs hardly move after that
_GRID = np.arange(-15, 16) * 2 / 3  # true correlations, in sd of the noise; finer adds nothing
_WIDTHS = 2 ** np.arange(-1, 3.1, 0.5)  # of the half-normal parts of the common prior, likewise
_CHANCE_LAG = 2 / 3  # sd; by so much weaker are a chance member's pairs, in held-out samples
_NEAR_ZERO = 0.1  # 1% of the variance
_TRACE = 1e-6  # of every shift, so that an extreme pair counts even if its block had none like it
_BINS_PER_SD = 4  # near zero; they widen further out, where the verdict is certain


def least_correlation(sd: float) -> float:
    """Return the correlation under which a pair counts as unrelated, for noise of this width."""
    return min(_NEAR_ZERO, 2 * sd)


def _negligible(noise: Noise) -> float:
    """Return `least_correlation` in sd of the noise."""
    return least_correlation(noise.null.sd) / noise.null.sd


def coarse_bins(n: float) -> Array:
    """Merge the histogram's bins, symmetrically, into few enough to keep for every prior."""
    wide = np.floor(4 * _BINS_PER_SD * np.arcsinh(Z_CENTRES / theoretical_sd(n) / 4))
    return np.unique(wide, return_inverse=True)[1].astype(np.int32)


@dataclass(frozen=True)
class PairCounts:
    """Histograms of the pairs: inside communities, outside them, and (coarser) under each prior."""

    inside: Histogram
    outside: Histogram
    by_prior: Array  #: the pairs outside communities, and then those of each community
    bins: Array

    @property
    def everything(self) -> Histogram:
        """All pairs."""
        return Histogram(self.inside.counts + self.outside.counts)

    @property
    def edges(self) -> Array:
        """The coarse bins' edges, as correlations."""
        return R_EDGES[np.flatnonzero(np.diff(self.bins, prepend=-1, append=-1))]


def _independent_pairs(pairs: Histogram, noise: Noise) -> float:
    """Return how many independent pairs would say as much about a prior as these do.

    With α² the mean square of their true correlations, p features count as p / (1 + (p − 1) α²)
    (Efron 2009).
    """
    chance = 1 / (noise.null.sd**-2 + 2)
    true = max(pairs.mean_square(math.tanh(noise.null.mean)) - chance, 0)
    return pairs.total / (1 + math.sqrt(2 * pairs.total) * true) ** 2


def fit_common_prior(counts: PairCounts, noise: Noise) -> tuple[Array, float]:
    """Fit the prior of the pairs outside communities, by adaptive shrinkage (Stephens 2017).

    True correlations are 0, or drawn from half-normal distributions on either side of it. Returns
    the ``(n_knots,)`` log odds that a pair's true correlation has its observed sign and is not
    negligible, and the share of pairs in which it is negligible.
    """
    halves = [
        (side * KNOTS >= 0) * np.exp(-((KNOTS / w) ** 2) / 2) for w in _WIDTHS for side in (1, -1)
    ]
    parts = np.array([KNOTS == 0, *halves])
    parts /= parts.sum(axis=1, keepdims=True)
    start = np.append(len(halves), np.ones(len(halves))) / (2 * len(halves))
    seen = counts.outside.rebin(noise.cuts)
    (shares,) = fit_shares(densities(KNOTS) @ parts.T, seen[None], start[None], _COMMON_STEPS)
    # The pairs of two modules share one chance correlation, which a prior would take for signal.
    shares *= _independent_pairs(counts.everything, noise) * (counts.outside.total > 0)
    shares[0] += _BORROWED
    prior = shares / shares.sum() @ parts + _TRACE / max(counts.outside.total, 1)
    joint = prior * np.exp(-((noise.deviates[:, None] - KNOTS) ** 2) / 2)  # observed × true
    real = np.sign(KNOTS)[:, None] * KNOTS > _negligible(noise)
    related, unrelated = ((joint * at).sum(axis=1) + 1e-300 for at in (real, ~real))
    return np.log(related / unrelated), float(prior[np.abs(KNOTS) <= _negligible(noise)].sum())


@dataclass(frozen=True)
class Priors:
    """Each prior's shares of a grid of true correlations, seen through sampling noise."""

    shifts: Array  #: the grid, in sd of the noise
    is_null: Array  #: priors × grid: which points count as null
    deviates: Array  #: the knots, in sd of the noise
    shares: Array  #: priors × grid; the common prior's row is not used

    def log_odds(self, sign: int) -> Array:
        """Return ``(n_priors, n_knots)`` posterior log odds; `sign` is -1 for opposite signs.

        At the deviate d, the odds are Σ share × exp(s d − s² / 2) over the shifts s that count as
        true, divided by the same sum over those that count as null.
        """
        shifts = sign * self.shifts[:, None]
        ratios = np.exp(shifts * self.deviates - shifts**2 / 2)
        null, real = ((self.shares * at) @ ratios for at in (self.is_null, ~self.is_null))
        return np.log(np.maximum(real, 1e-300)) - np.log(np.maximum(null, 1e-300))

    @property
    def null_shares(self) -> Array:
        """The ``(n_priors,)`` shares of unrelated pairs."""
        return (self.shares * self.is_null).sum(axis=1) / self.shares.sum(axis=1)


def fit_community_priors(counts: PairCounts, noise: Noise, chance_members: Array) -> Priors:
    """Estimate the distribution of true correlations in each community, by deconvolution.

    Its members were chosen for correlating, so the pairs of the ``(n_communities,)`` shares of
    `chance_members` look real too. They enter as a null copy of the prior, `_CHANCE_LAG` lower.
    """
    cuts, edges = np.concatenate([[-1], np.tanh(noise.cuts[1:-1]), [1]]), counts.edges[:, None]
    own = counts.by_prior @ np.diff(np.clip((cuts - edges[:-1]) / np.diff(edges, axis=0), 0, 1))
    own[0] = 0
    density, flat = densities(_GRID), np.full((1, len(_GRID)), 1 / len(_GRID))
    pooled = fit_shares(density, own.sum(axis=0, keepdims=True), flat, _STEPS)
    shares = fit_shares(density, own, pooled.repeat(len(own), axis=0), _STEPS, _BORROWED)
    both_real = np.append(1, 1 - chance_members)[:, None] ** 2
    negligible = np.abs(_GRID) <= _negligible(noise)
    floor = np.where(negligible, LEAST_NULL / negligible.sum(), _TRACE)
    return Priors(
        np.append(_GRID, _GRID - _CHANCE_LAG),
        np.tile(np.append(negligible, np.ones(len(_GRID), bool)), (len(own), 1)),
        noise.deviates,
        np.hstack([both_real * shares + floor, (1 - both_real) * shares]),
    )
