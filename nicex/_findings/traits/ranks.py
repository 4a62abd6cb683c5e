"""When the F test cannot be trusted with a skewed score, and the ranks that are tested instead."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from nicex._findings.traits.layout import Layout
from nicex._method import Array

_BEYOND_CHANCE = 2  # standard errors of a skewness or a kurtosis
_HARMFUL = 0.03  # of the squared skewness and the kurtosis of r, together
_OVERWHELMING = 1e-7  # a p-value that ranks could not reach in small groups, nor mild skewness fake


def moments(centred: Array) -> tuple[Array, Array]:
    """Return the ``(k,)`` skewness and excess kurtosis of ``centred : (n, k)``."""
    squares = centred * centred
    variance = np.maximum(squares.mean(axis=0), 1e-100)
    skewness = (squares * centred).mean(axis=0) / variance**1.5
    return skewness, (squares * squares).mean(axis=0) / variance**2 - 3


def _are_odd(skewness: Array, kurtosis: Array, n: int) -> Array:
    """Mark the moments of n values that are too skewed or long-tailed to be normal."""
    n += 6  # near the exact variances
    return np.maximum(np.abs(skewness) / 6**0.5, kurtosis / 24**0.5) * n**0.5 > _BEYOND_CHANCE


def needs_ranks(layout: Layout, rest: Array, errors: Array, p: Array) -> Array:
    """Mark the scores whose extremes would meet the trait's more often than the F test allows.

    `rest` and `errors` are the ``(n_rows, n_scores)`` residuals without and with the trait, and `p`
    is ``(n_scores,)``, of that test. It is exact if either side is normal. Otherwise, under
    permutation, r has the skewness γ₁γ₂ / √n and the excess kurtosis κ₁κ₂ / n (Pitman 1937).
    """
    trait = layout.trait
    _, level, sizes = np.unique(trait.values, return_inverse=True, return_counts=True)
    column = trait.columns if trait.width == 1 else 1.0 * (level == sizes.argmin())[:, None]
    (skewness, kurtosis), own = moments(layout.null.residuals(column)), moments(rest)
    harmful = ((skewness * own[0]) ** 2 + kurtosis * own[1]) / len(rest) > _HARMFUL
    # A true difference between groups is no skewness. But a sample alone always fits its own mean.
    noise = np.where((sizes > 1)[level, None], errors, rest)
    explained = ~_are_odd(*moments(noise), len(rest)) & (p < _OVERWHELMING)
    return harmful & _are_odd(*own, len(rest)) & ~explained


def normal_scores(values: Array) -> tuple[Array, Array]:
    """Return van der Waerden's scores of ``values : (n, k)``, and the ``(k,)`` squares ties lose.

    A test counts those as error. Else a few values above many zeros would be extreme once more.
    """
    n = len(values)
    scale = np.abs(values).max(axis=0)
    ranks = stats.rankdata((values / np.where(scale > 0, scale, 1)).round(10), axis=0)
    scores, untied = (special.ndtri(own / (n + 1)) for own in (ranks, np.arange(1, n + 1)))
    return scores, np.maximum(untied @ untied - n * scores.var(axis=0), 0)
