"""Step 7: which pairs are edges, under one prior inside the communities and one outside."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from nicex._method import Array
from nicex._method.mixture.histogram import Z_CENTRES, Histogram, fisher
from nicex._method.mixture.model import Mixture, bounded_share


def null_share(mixture: Mixture, histogram: Histogram) -> float:
    """Estimate π0 of some pairs by maximum likelihood, with f0 and f1 held fixed."""
    if not histogram.total:
        return mixture.pi0
    filled = histogram.counts > 0
    counts = histogram.counts[filled]
    factor = np.exp(
        np.minimum(np.interp(Z_CENTRES[filled], mixture.knots, mixture.log_factor), 200)
    )
    low, high = 0.0, 1.0
    for _ in range(45):  # the log-likelihood is concave, so bisect on its slope
        pi0 = (low + high) / 2
        rising = counts @ ((1 - factor) / (pi0 + (1 - pi0) * factor)) > 0
        low, high = (pi0, high) if rising else (low, pi0)
    return bounded_share(low, histogram.total)


def relation(rows: Array, columns: Array) -> Array:
    """Give ±1 for pairs in one community (the sign expected of them), and 0 for the rest.

    A feature's code is its community times its sign.
    """
    same = (np.abs(rows) == np.abs(columns)) & (rows != 0)
    return same * np.sign(rows).astype(np.int8) * np.sign(columns).astype(np.int8)


@dataclass(frozen=True)
class Rule:
    """Keep a pair when f1/f0 ≥ odds × π0/π1, with the π0 of its place."""

    knots: Array
    log_factor: Array
    pi0_in: float
    pi0_out: float
    odds: float

    def cutoffs(self, inside: bool) -> tuple[float, float]:
        """Give the correlations below and above which pairs are kept; ±inf if none is."""
        pi0 = self.pi0_in if inside else self.pi0_out
        needed = math.log(self.odds * pi0 / (1 - pi0))
        found = []
        for sign in (-1, 1):
            z = np.append(0, np.sort(sign * self.knots[sign * self.knots > 0]))
            level = np.interp(sign * z, self.knots, self.log_factor)
            short = np.flatnonzero(level < needed)
            if level[-1] < needed:
                found.append(sign * math.inf)
            elif not len(short):
                found.append(0.0)
            else:
                pair = slice(short[-1], short[-1] + 2)
                found.append(sign * math.tanh(np.interp(needed, level[pair], z[pair])))
        return found[0], found[1]

    def keeps(self, r: Array, expected: Array) -> Array:
        """Mark the edges among discounted correlations, given their `relation`."""
        low, high = self.cutoffs(inside=False)
        kept = (r < low) | (r > high)
        inside = expected != 0
        if inside.any():
            low, high = self.cutoffs(inside=True)
            values = r[inside]
            kept[inside] = np.where(expected[inside] > 0, values > high, values < low)
        return kept

    def lfdr(self, r: Array, expected: Array) -> Array:
        """Give local false discovery rates; 1 without evidence or against a community's sign."""
        inside, outside = (math.log(pi0 / (1 - pi0)) for pi0 in (self.pi0_in, self.pi0_out))
        log_factor = np.interp(fisher(r), self.knots, self.log_factor)
        rate = expit(np.where(expected != 0, inside, outside) - log_factor)
        rate[np.isnan(r) | ((expected != 0) & (r * expected <= 0))] = 1
        return rate
