"""Tests of each level of a trait against a reference, or against all other samples."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.association import NOT_TESTED
from nicex._findings.traits.coding import Trait, UntestableError
from nicex._findings.traits.errors import Residuals, p_values_of_differences
from nicex._findings.traits.layout import Layout, layout_of
from nicex._findings.traits.ranks import needs_ranks, normal_scores
from nicex._method import Array

CONTRASTS = np.dtype([("difference", float), ("p_value", float), ("ranked", bool)])


def _weights(layout: Layout, reference: int | None) -> Array:
    """Return ``(n_rows, n_levels)`` weights w, so that w·y is a level's difference.

    That is its coefficient beside the covariates and, with a `reference`, beside all levels but
    that one. A level that the covariates hide gets weights of 0.
    """
    levels = np.eye(len(layout.trait.levels))
    x = layout.null.residuals(levels[layout.trait.values.astype(int)])
    if reference is None:
        squares = (x * x).sum(axis=0)
        return x / np.where(squares > 1e-10, squares, np.inf)
    contrasts = levels - levels[:, [reference]]
    inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
    weights = x @ (inverse @ contrasts)
    return weights * np.isclose(x.T @ weights, contrasts, atol=1e-6).all(axis=0)


def _in_one_model(layout: Layout, scores: Array, reference: int | None) -> Array:
    """Return the ``(n_levels, n_scores)`` `CONTRASTS`, with the error of all the levels."""
    weights, left = _weights(layout, reference), Residuals.of(layout, layout.rows(scores))
    difference, made = weights.T @ left.rest, weights.any(axis=0)
    p = p_values_of_differences(layout, left, weights)
    ranked = needs_ranks(layout, left.rest, left.errors, np.fmin.reduce(p) * made.sum())
    if ranked.any():
        ranks = Residuals.of(layout, *normal_scores(left.rest[:, ranked]))
        # The difference stays in the score's own units, so its sign must be that of the ranks'.
        disagree = (weights.T @ ranks.rest) * difference[:, ranked] < 0
        p[:, ranked] = np.where(disagree, 1, p_values_of_differences(layout, ranks, weights))
    out = no_contrasts(*p.shape)
    out["difference"][made], out["p_value"], out["ranked"] = difference[made], p, ranked
    return out


def no_contrasts(*shape: int) -> Array:
    """Return `CONTRASTS` that were not made."""
    return np.full(shape, np.array((np.nan, np.nan, False), CONTRASTS))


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
    up = np.array([trait.higher(k, reference) for k in range(len(trait.levels))], object)
    down = np.array([trait.higher(reference, k) for k in range(len(trait.levels))], object)
    out = np.where(
        np.isnan(tests["p_value"]), NOT_TESTED, np.where(tests["difference"] < 0, down, up)
    )
    out[:, np.isnan(tests["difference"]).all(axis=0)] = (
        "not tested: cannot be told from a batch or subject"
    )
    if reference is not None:
        out[:, reference] = "the reference"
    return out
