"""The error that a trait's effect is judged against, and the p-value that follows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from nicex._findings.traits.layout import Layout
from nicex._method import Array
from nicex._method.measures.standardise import indicator

_UNEQUAL = 0.01  # Bartlett's p-value, under which the levels do not share a variance
_PRIOR_DF = 2  # of the pooled variance in a level's own, which may rest on no replicate at all


@dataclass(frozen=True)
class Residuals:
    """What the models without and with a trait leave of scores, or of their ranks."""

    rest: Array  #: (n_rows, n_scores), as is `errors`
    errors: Array
    error_squares: Array  #: (n_scores,)

    @classmethod
    def of(cls, layout: Layout, y: Array, tied: Array | float = 0) -> Residuals:
        """Regress ``y : (n_rows, n_scores)``."""
        rest = layout.null.residuals(y)
        errors = layout.full.residuals(rest)
        return cls(rest, errors, (errors * errors).sum(axis=0) + tied)


def p_values(
    explained: Array, errors: Array, df: int, free: Array | int, inflation: Array | float
) -> Array:
    """Return the F test's p-values, from sums of squares on `df` and `free` degrees of freedom.

    Under the null, the share that is not explained is Beta(free / 2, df / 2). Where autocorrelation
    inflates the variance of r, the samples count for as much less.
    """
    total = explained + errors
    left = np.maximum((free + df) / inflation - df, 1)
    return special.betainc(left / 2, df / 2, errors / np.where(total > 0, total, np.nan))


def _variances(layout: Layout, left: Residuals, weights: Array) -> tuple[Array, Array]:
    """Return the ``(n_levels, n_scores)`` variances of the differences, and their df.

    The error is pooled, as in a linear model, unless Bartlett's test (1937) shows that the levels'
    variances differ. Then each has its own, on Welch's (1947) degrees of freedom.
    """
    free, levels = (
        layout.full.free,
        indicator(np.unique(layout.trait.values, return_inverse=True)[1]),
    )
    pooled, shares = left.error_squares / free, levels @ weights**2
    variance = shares.sum(axis=0)[:, None] * pooled
    sizes = levels.sum(axis=1)
    if layout.within is not None or (sizes > 1).sum() < 2:  # pairs have one difference, and error
        return variance, np.full(variance.shape, free)
    df, squares = (sizes - 1) * free / (sizes - 1).sum(), levels @ left.errors**2
    with np.errstate(divide="ignore", invalid="ignore"):  # a score may be constant
        some = df[sizes > 1]
        ratios = squares.sum(axis=0) / free / (squares[sizes > 1] / some[:, None])
        scale = 1 + ((1 / some).sum() - 1 / free) / (3 * (len(some) - 1))
        unequal = some @ np.log(ratios) / scale > stats.chi2.isf(_UNEQUAL, len(some) - 1)
        own = (squares + _PRIOR_DF * pooled) / (df + _PRIOR_DF)[:, None]
        separate = shares.T @ own
        welch = separate**2 / ((shares**2).T @ (own**2 / (df + _PRIOR_DF)[:, None]))
    return np.where(unequal, separate, variance), np.where(unequal, np.minimum(welch, free), free)


def p_values_of_differences(layout: Layout, left: Residuals, weights: Array) -> Array:
    """Return the ``(k, n_scores)`` p-values of w·y, for ``(n_rows, k)`` weights; NaN for zeros."""
    lengths = np.linalg.norm(weights, axis=0)
    variance, free = _variances(layout, left, weights)
    inflation = np.ones(variance.shape)
    if layout.series is not None:
        for k in np.flatnonzero(lengths):
            direction = weights[None, :, k] / lengths[k]
            inflation[k] = layout.series.variance_inflation(left.rest.T, direction)
    return p_values((weights.T @ left.rest) ** 2, variance * free, 1, free, inflation)
