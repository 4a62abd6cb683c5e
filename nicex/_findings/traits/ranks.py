"""When the F test cannot be trusted with a skewed score, and the ranks that are tested instead."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from nicex._findings.traits.layout import Layout
from nicex._method import Array

_BEYOND_CHANCE = 3  # standard errors of a skewness or a kurtosis
_HARMFUL = 0.05


def _moments(centred: Array) -> tuple[Array, Array]:
    """Return the ``(k,)`` skewness and excess kurtosis of ``centred : (n, k)``."""
    squares = centred * centred
    variance = np.maximum(squares.mean(axis=0), 1e-100)
    skewness = (squares * centred).mean(axis=0) / variance**1.5
    return skewness, (squares * squares).mean(axis=0) / variance**2 - 3


def needs_ranks(layout: Layout, rest: Array, errors: Array) -> Array:
    """Mark the scores whose extremes would meet the trait's more often than the F test allows.

    `rest` and `errors` are the ``(n_rows, n_scores)`` residuals without and with the trait. The F
    test is exact if either side is normal. Otherwise, under permutation, r has the skewness
    γ₁γ₂ / √n and the excess kurtosis κ₁κ₂ / n (Pitman 1937).
    """
    trait, n = layout.trait, len(rest)
    _, level, sizes = np.unique(trait.values, return_inverse=True, return_counts=True)
    design = trait.columns if trait.width == 1 else 1.0 * (level == sizes.argmin())[:, None]
    # A true difference between groups is no skewness. But a sample alone always fits its own mean.
    noise = np.where((sizes > 1)[level, None], errors, rest)
    (skew, kurtosis), (own_skew, own_kurtosis) = map(
        _moments, (layout.null.residuals(design), noise)
    )
    is_odd = np.maximum(np.abs(own_skew) / 6**0.5, own_kurtosis / 24**0.5) * n**0.5 > _BEYOND_CHANCE
    return is_odd & (((skew * own_skew) ** 2 + kurtosis * own_kurtosis) / n > _HARMFUL)


def normal_scores(values: Array) -> tuple[Array, Array]:
    """Return van der Waerden's scores of ``values : (n, k)``, and the ``(k,)`` squares ties lose.

    A test counts those as error. Else a few values above many zeros would be extreme once more.
    """
    n = len(values)
    scale = np.abs(values).max(axis=0)
    ranks = stats.rankdata((values / np.where(scale > 0, scale, 1)).round(10), axis=0)
    scores, untied = (special.ndtri(own / (n + 1)) for own in (ranks, np.arange(1, n + 1)))
    return scores, np.maximum(untied @ untied - n * scores.var(axis=0), 0)
