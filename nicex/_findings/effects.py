"""Each community's mean eigenfeature at each level of a trait, with its interval."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.association import Trait, rows_by_missing_pattern
from nicex._findings.eigen import eigenfeature_scores
from nicex._findings.traits import TraitAdjustment
from nicex._inputs.annotations import is_missing
from nicex._inputs.design import group_codes
from nicex._messages import counted, warn, worded
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import indicator
from nicex._result.annotated import Annotated
from nicex._result.result import Result

_MOST_LEVELS = 200


def _regressors(design: Design, levels: Array) -> Array:
    """Return ``(n_samples, n_columns)``: a column per level, then the centred covariates."""
    return np.hstack([levels[:, None] == np.unique(levels), design.centred_covariates])


def _separable(design: Design, levels: Array) -> bool:
    """Whether the levels' means can be estimated beside the covariates."""
    x = _regressors(design, levels)
    return bool(np.linalg.matrix_rank(x, 1e-8) == x.shape[1])


def _skewness(errors: Array) -> Array:
    """Return ``(n_scores,)`` skewness of ``(n_samples, n_scores)`` residuals, beyond chance."""
    skewness = (errors**3).mean(axis=0) / np.maximum((errors**2).mean(axis=0), 1e-30) ** 1.5
    return np.sign(skewness) * np.maximum(np.abs(skewness) - 2 * np.sqrt(6 / len(errors)), 0)


def _intervals(design: Design, levels: Array, scores: Array) -> Array:
    """Return the levels' means at average covariates, and the ends of their 95% intervals.

    A mean is Σ w y. Its variance is Σ (Σ w e)² / (1 − Σ w), with the inner sums over each
    independent unit and e the residuals, on Satterthwaite's degrees of freedom (after Bell and
    McCaffrey 2002). Without any design, that gives Student's interval of each level. A skewness γ
    lengthens one side by γ (2 z² + 1) / (6 √n) standard errors (Johnson 1978).

    `levels` is ``(n_samples,)``, and `scores` ``(n_samples, n_scores)``. Returns
    ``(3, n_scores, n_levels)``.
    """
    x, count = _regressors(design, levels), len(np.unique(levels))
    design = design.for_levels(levels)
    weights, free = np.linalg.pinv(x), len(x) - x.shape[1]
    slopes = weights @ scores
    errors = (scores - x @ slopes) * np.sqrt((len(x) - count) / max(free, 1))
    units = indicator(design.jackknife_units(levels))
    out = np.full((3, scores.shape[1], count), np.nan)
    skewness = _skewness(errors)
    out[0] = slopes[:count].T
    for level, w in enumerate(weights[:count]):
        share, size = units @ (w * x[:, level]), units @ w**2
        if free and np.count_nonzero(units @ x[:, level]) > 1:
            variance = (1 / np.maximum(1 - share, 0.01)) @ (units @ (w[:, None] * errors)) ** 2
            n = size.sum() ** 2 / (size @ size)
            t = stats.t.isf(0.025, np.clip(n - 1, 1, free))
            longer = skewness * (2 * stats.norm.isf(0.025) ** 2 + 1) / (6 * np.sqrt(n))
            ends = np.array([np.minimum(longer, 0) - t, np.maximum(longer, 0) + t])
            out[1:, :, level] = slopes[level] + ends * np.sqrt(variance)
    return out


def levels_to_compare(
    result: Annotated, trait: Hashable, covariates: Any
) -> tuple[TraitAdjustment, Array, pd.Index]:
    """Return the adjustment, the level of each of its samples or -1, and the levels' names."""
    adjustment = TraitAdjustment.of(result, covariates)
    column = result.sample_column(trait, "trait")[adjustment.samples]
    codes, levels = group_codes(
        column.where(~is_missing(column)) if is_missing(column).any() else column
    )
    known = np.flatnonzero(codes >= 0)
    if not 2 <= len(levels) <= min(len(known) / 2, _MOST_LEVELS):
        raise ValueError(
            f"effects() needs 2 to {_MOST_LEVELS} levels, with two samples each on average, but "
            f"{trait!r} has {counted(len(levels), 'value')} in {len(known):,} samples. For a "
            f"continuous trait, use {worded('.nice.traits()', '--traits')}, or cut it into groups."
        )
    if len(known) < len(codes):
        warn(f"{counted(len(codes) - len(known), 'sample')} without {trait!r} left out.")
    if not _separable(adjustment.design.select_samples(known), codes[known]):
        coded = Trait.of(trait, column.astype(object).where(codes >= 0))
        assert coded is not None
        raise ValueError(adjustment.confounding_message(coded))
    return adjustment, codes, levels


def effects(
    result: Result, trait: Hashable, covariates: Any, known: xr.DataArray | None = None
) -> xr.Dataset:
    """Return each eigenfeature's mean at each level, given the fit's covariates and these."""
    scores = eigenfeature_scores(result, "effects()") if known is None else known.values.T
    adjustment, codes, levels = levels_to_compare(result, trait, covariates)
    scores = scores[:, adjustment.samples]
    out = np.full((3, len(scores), len(levels)), np.nan)
    for rows, has in rows_by_missing_pattern(scores):
        seen = np.flatnonzero(has & (codes >= 0))
        if len(seen) and _separable(design := adjustment.design.select_samples(seen), codes[seen]):
            found = _intervals(design, codes[seen], scores[rows][:, seen].T)
            out[:, rows[:, None], np.unique(codes[seen])] = found
    columns = dict(zip(("mean", "low", "high"), out, strict=True))
    return xr.Dataset(
        {name: (("community", "level"), values) for name, values in columns.items()},
        {
            "community": result.communities,
            "level": levels,
            "n": ("level", np.bincount(codes[codes >= 0])),
        },
        {"trait": str(trait)},
    )
