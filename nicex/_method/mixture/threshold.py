"""Step 8: which pairs are edges, each under its prior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, log_expit, logit

from nicex._method import Array
from nicex._method.mixture.histogram import fisher
from nicex._method.mixture.model import bounded_share, monotone_from_zero
from nicex._method.mixture.noise import Noise
from nicex._method.mixture.null import Null
from nicex._method.mixture.priors import PairCounts, Priors, fit_common_prior, fit_community_priors


@dataclass(frozen=True)
class EdgeRule:
    """Keeps a pair when its posterior odds reach `odds`: f1/f0 ≥ odds × π0/π1, under its prior.

    Prior -c is prior c for features of opposite sign. Its rows stand at the end of the tables, so
    that a negative index finds them.
    """

    knots: Array
    log_odds: Array  #: priors × knots
    side: Array  #: per prior: the only sign that its edges may have, or 0
    odds: float
    least: float = 0.0

    @classmethod
    def from_two_priors(
        cls, knots: Array, log_factor: Array, pi0_in: float, pi0_out: float, odds: float
    ) -> EdgeRule:
        """Return the paper's rule: prior 1 for all pairs inside communities, and 0 for the rest."""
        pi0 = np.array([pi0_out, pi0_in, pi0_in])[:, None]
        return cls(knots, log_factor - np.log(pi0 / (1 - pi0)), np.array([0, 1, -1]), odds)

    @classmethod
    def from_block_priors(
        cls, common: EdgeRule, priors: Priors, n_signed: int, least: float
    ) -> EdgeRule:
        """Build the rule with a prior per block; prior 0 is taken from the `common` rule.

        Priors 1 to `n_signed` are those of communities. No correlation under `least` is an edge.
        """
        table = np.vstack([common.log_odds[:1], priors.log_odds(1)[1:], priors.log_odds(-1)[:0:-1]])
        side = np.zeros(len(table), dtype=int)
        side[1 : n_signed + 1], side[len(side) - n_signed :] = 1, -1
        return cls(common.knots, monotone_from_zero(common.knots, table), side, common.odds, least)

    def beside_background(self, related: float) -> EdgeRule:
        """Move each lfdr toward that of prior 0, by the share of `related` pairs outside.

        Where most features correlate, a community is in part a slice of that background, and its
        own prior is flattered by the choice of its members. It never raises a pair's lfdr.
        """
        own = log_expit(-np.maximum(self.log_odds, self.log_odds[0]))
        mixed = np.logaddexp(math.log(related) + own[0], math.log1p(-related) + own)
        return replace(self, log_odds=np.log(np.maximum(-np.expm1(mixed), 1e-300)) - mixed)

    def _log_odds_at(self, z: Array, priors: Array) -> Array:
        """Interpolate the log odds at `z`, under the `priors` of the same shape."""
        z = np.clip(z, self.knots[0], self.knots[-1])
        step = np.minimum(np.searchsorted(self.knots, z, "right"), len(self.knots) - 1) - 1
        part = (z - self.knots[step]) / np.diff(self.knots)[step]
        return (1 - part) * self.log_odds[priors, step] + part * self.log_odds[priors, step + 1]

    def _cutoff(self, sign: int) -> Array:
        """Return ``(n_priors,)`` correlations of this `sign` at which the odds reach `odds`."""
        z = np.append(0, np.sort(sign * self.knots[sign * self.knots > 0]))
        priors, needed = np.arange(len(self.side)), math.log(self.odds)
        level = self._log_odds_at(sign * z, priors[:, None])
        last = len(z) - 1 - (level < needed)[:, ::-1].argmax(axis=1)  # that falls short
        after = np.minimum(last + 1, len(z) - 1)
        rise = np.maximum(level[priors, after] - level[priors, last], 1e-300)
        part = np.clip(needed - level[priors, last], 0, rise) / rise
        found = np.tanh(z[last] + part * (z[after] - z[last])) * (level < needed).any(axis=1)
        never = (level[:, -1] < needed) | (self.side == -sign)
        return sign * np.where(never, np.inf, np.maximum(found, self.least))

    @cached_property
    def cutoffs(self) -> tuple[Array, Array]:
        """Each prior's correlations below and above which pairs are kept; ±inf if none is."""
        return self._cutoff(-1), self._cutoff(1)

    def keeps(self, r: Array, priors: Array) -> Array:
        """Mark the edges in a tile `r` of discounted correlations; `priors` has its shape."""
        low, high = self.cutoffs
        return (r < low[priors]) | (r > high[priors])

    def lfdr(self, r: Array, priors: Array) -> Array:
        """Return the local false discovery rates of a tile, 1 / (1 + posterior odds).

        The rate is 1 for a correlation that is unknown, too small, or against its community's sign.
        """
        rate = expit(-self._log_odds_at(fisher(r), priors))
        side = self.side[priors]
        rate[np.isnan(r) | (np.abs(r) < self.least) | ((side != 0) & (r * side <= 0))] = 1
        return rate


@dataclass(frozen=True)
class EdgeModel:
    """The model that thresholds the correlations."""

    null: Null
    knots: Array
    log_factor: Array  #: at each knot: the log odds outside communities, less those of their prior
    pi0_all: float
    pi0_in: float
    pi0_out: float
    counts: PairCounts
    priors: Priors | None  #: of the communities; None if they share one, as in the paper

    def count(self, rule: EdgeRule) -> int:
        """Estimate from the histograms how many edges this rule keeps."""
        priors = np.arange(len(self.counts.by_prior))
        if self.priors is None:
            priors = np.minimum(priors, 1)
        low, high = (cutoff[priors, None] for cutoff in rule.cutoffs)
        edges, widths = self.counts.edges, np.diff(self.counts.edges)
        kept = np.clip((low - edges[:-1]) / widths, 0, 1) + np.clip(
            (edges[1:] - high) / widths, 0, 1
        )
        return round(float((self.counts.by_prior * kept).sum()))


def edges_with_own_priors(counts: PairCounts, noise: Noise, chance_members: Array) -> EdgeModel:
    """Fit a prior to the pairs of each community, and one to all the others."""
    log_odds, outside = fit_common_prior(counts, noise)
    priors, pairs = fit_community_priors(counts, noise, chance_members), counts.by_prior.sum(axis=1)
    pi0_out = bounded_share(outside, pairs[0])
    unrelated = pairs * np.append(pi0_out, priors.null_shares[1:])
    pi0_all = float(unrelated.sum() / pairs.sum()) if pairs.any() else pi0_out
    pi0_in = float(unrelated[1:].sum() / pairs[1:].sum()) if pairs[1:].any() else pi0_all
    log_factor = monotone_from_zero(noise.knots, log_odds) + logit(pi0_out)
    return EdgeModel(noise.null, noise.knots, log_factor, pi0_all, pi0_in, pi0_out, counts, priors)
