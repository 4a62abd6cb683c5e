"""Tests of each level of a trait against a reference, or against all other samples."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import stats

from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.association import NOT_TESTED, Residuals, p_values
from nicex._findings.traits.coding import Trait, UntestableError
from nicex._findings.traits.layout import Layout, layout_of
from nicex._findings.traits.ranks import needs_ranks, normal_scores
from nicex._method import Array
from nicex._method.measures.standardise import indicator

CONTRASTS = np.dtype(
    [("difference", float), ("correlation", float), ("p_value", float), ("ranked", bool)]
)

_UNEQUAL = 0.001  # Bartlett's p-value, under which the levels do not share a variance
_PRIOR_DF = 2  # of the pooled variance in a level's own, which may rest on no replicate at all


def _weights(layout: Layout, reference: int | None) -> Array:
    """Return ``(n_rows, n_levels)`` weights w, so that w·y is a level's difference.

    That is its coefficient beside the covariates and, with a `reference`, beside all levels but
    that one. A level that the covariates hide gets weights of 0.
    """
    levels = np.eye(len(layout.trait.levels))
    x = layout.null.residuals(levels[layout.trait.values.astype(int)])
    if reference is None:
        return x / np.maximum((x * x).sum(axis=0), 1e-30)
    contrasts = levels - levels[:, [reference]]
    inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
    weights = x @ (inverse @ contrasts)
    return weights * np.isclose(x.T @ weights, contrasts, atol=1e-6).all(axis=0)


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


def _tested(layout: Layout, left: Residuals, weights: Array) -> Array:
    """Return the ``(n_levels, n_scores)`` `CONTRASTS`."""
    lengths, spread = (np.linalg.norm(own, axis=0) for own in (weights, left.rest))
    out = np.zeros((len(lengths), len(spread)), CONTRASTS)
    difference = np.where(lengths[:, None] > 0, weights.T @ left.rest, np.nan)
    inflation = np.ones(out.shape)
    if layout.series is not None:
        for level in np.flatnonzero(lengths):
            direction = weights[None, :, level] / lengths[level]
            inflation[level] = layout.series.variance_inflation(left.rest.T, direction)
    variance, free = _variances(layout, left, weights)
    out["difference"] = difference
    out["correlation"] = difference / np.maximum(np.outer(lengths, spread), 1e-300)
    out["p_value"] = p_values(difference**2, variance * free, 1, free, inflation)
    return out


def _in_one_model(layout: Layout, scores: Array, reference: int | None) -> Array:
    weights, left = _weights(layout, reference), Residuals.of(layout, layout.rows(scores))
    out = _tested(layout, left, weights)
    best = np.fmin.reduce(out["p_value"]) * np.count_nonzero(weights.any(axis=0))
    if (ranked := needs_ranks(layout, left.rest, left.errors, best)).any():
        of_ranks = _tested(
            layout, Residuals.of(layout, *normal_scores(left.rest[:, ranked])), weights
        )
        # The difference stays in the score's own units, so its sign must be that of the ranks'.
        agree = of_ranks["difference"] * out["difference"][:, ranked] >= 0
        out["p_value"][:, ranked] = np.fmax(of_ranks["p_value"], np.where(agree, np.nan, 1))
        out["p_value"][np.isnan(out["difference"])] = np.nan
        out["correlation"][:, ranked] = of_ranks["correlation"]
    out["ranked"] = ranked
    return out


def no_contrasts(*shape: int) -> Array:
    """Return `CONTRASTS` that were not made."""
    return np.full(shape, np.array((np.nan, np.nan, np.nan, False), CONTRASTS))


def contrasts(trait: Trait, adjustment: Adjustment, scores: Array, reference: int | None) -> Array:
    """Return the ``(n_levels, n_scores)`` `CONTRASTS` of ``scores : (n_samples, n_scores)``.

    Where subjects have several levels, each comparison is made on its own samples. It is then
    paired if it can be, and rests on its own differences between the subjects.
    """
    layout = layout_of(trait, adjustment)
    if layout.within is None:
        return _in_one_model(layout, scores, reference)
    out = no_contrasts(len(trait.levels), scores.shape[1])
    for level in set(np.unique(trait.values).astype(int)) - {reference}:
        is_own = trait.values == level
        used = np.flatnonzero(is_own | (True if reference is None else trait.values == reference))
        pair = replace(trait, values=1.0 * is_own, levels=("", ""), reference=0).select(used)
        with suppress(UntestableError):
            out[level] = _in_one_model(layout_of(pair, adjustment.select(used)), scores[used], 0)[1]
    return out


def directions(trait: Trait, tests: Array, reference: int | None) -> Array:
    """Say which way each of the ``(n_scores, n_levels)`` `tests` goes."""
    other = "the rest" if reference is None else trait.levels[reference]
    up = np.array([f"higher in {level} than in {other}" for level in trait.levels], object)
    down = np.array([f"higher in {other} than in {level}" for level in trait.levels], object)
    out = np.where(
        np.isnan(tests["p_value"]), NOT_TESTED, np.where(tests["difference"] < 0, down, up)
    )
    out[:, np.isnan(tests["difference"]).all(axis=0)] = (
        "not tested: cannot be told from a batch or subject"
    )
    if reference is not None:
        out[:, reference] = "the reference"
    return out
