"""Each community's mean eigenfeature at each level of a trait, and how the levels differ."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.eigen import eigenfeature_scores
from nicex._findings.q_values import q_values
from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.association import rows_by_missing_pattern
from nicex._findings.traits.coding import Trait, UntestableError, levels_of
from nicex._findings.traits.contrasts import contrasts, directions, no_contrasts
from nicex._findings.traits.layout import Layout, layout_of
from nicex._findings.traits.ranks import moments
from nicex._findings.traits.reference import references_by_trait
from nicex._findings.traits.table import design_in_words
from nicex._messages import counted, listing, warn, worded
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.design.regression import Regression
from nicex._method.measures.standardise import indicator
from nicex._result.annotated import Annotated
from nicex._result.result import Result

_MOST_LEVELS = 200


def _design_of_means(layout: Layout, design: Design) -> Design:
    """Return the covariates, batches and subjects that the tests of the levels have."""
    for batch in layout.batches:
        design = design.adjusted_for_levels(batch.codes)
    return design if design.series is not None else replace(design, subjects=layout.subjects)


def _regressors(design: Design, levels: Array, scores: Array) -> tuple[Array, Array]:
    """Return a column per level beside the centred covariates, and the scores to regress on those.

    A batch that holds whole levels cannot be fitted beside them. It is taken out of the scores
    first, so that the means are those within it.
    """
    covariates = design.centred_covariates
    rest = Regression.on(covariates[:, :0], [levels]).residuals(covariates)
    _, lengths, axes = np.linalg.svd(rest, full_matrices=False)
    crossed, nested = (covariates @ axes[own].T for own in (lengths > 1e-8, lengths <= 1e-8))
    x = np.hstack([levels[:, None] == np.unique(levels), crossed])
    return x, scores - nested @ (nested.T @ scores)


def _skewness(errors: Array) -> Array:
    """Return ``(n_scores,)`` skewness of ``(n_samples, n_scores)`` residuals, beyond chance."""
    skewness = moments(errors)[0]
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
    (x, scores), count = _regressors(design, levels, scores), len(np.unique(levels))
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


@dataclass(frozen=True)
class Levels:
    """A trait whose levels can be compared."""

    trait: Trait
    adjustment: Adjustment
    layout: Layout
    labels: pd.Index
    reference: int | None  #: None for all other samples

    @classmethod
    def of(cls, result: Annotated, name: Hashable, covariates: Any, reference: Any) -> Levels:
        """Code a sample coordinate, or say why its levels cannot be compared."""
        adjustment = Adjustment.of(result, covariates)
        column = result.sample_column(name, "trait")[adjustment.samples]
        codes, labels = levels_of(column)
        known = np.flatnonzero(codes >= 0)
        if not 2 <= len(labels) <= min(len(known) / 2, _MOST_LEVELS):
            raise UntestableError(
                f"effects() needs 2 to {_MOST_LEVELS} levels, with two samples each on average, "
                f"but {name!r} has {counted(len(labels), 'value')} in {len(known):,} samples. For "
                f"a continuous trait, use {worded('.nice.traits()', '--traits')}, or cut it into "
                "groups."
            )
        if len(known) < len(codes):
            warn(f"{counted(len(codes) - len(known), 'sample')} without {name!r} left out.")
        references = references_by_trait(reference, column.to_frame(), result.sample_variables())
        given = references.get(name)
        trait = Trait.of_groups(name, column, given)
        return cls.of_trait(trait, adjustment, column, None if given is None else trait.reference)

    @classmethod
    def of_trait(
        cls, trait: Trait, adjustment: Adjustment, column: pd.Series, reference: int | None
    ) -> Levels:
        """Keep the samples that have the `trait`, which is the `column` coded as groups."""
        trait, adjustment = trait.select(trait.known), adjustment.select(trait.known)
        return cls(trait, adjustment, layout_of(trait, adjustment), levels_of(column)[1], reference)


def level_tests(
    trait: Trait, adjustment: Adjustment, scores: Array, reference: int | None
) -> Array:
    """Return the ``(n_scores, n_levels)`` `CONTRASTS` of ``scores : (n_scores, n_samples)``."""
    out = no_contrasts(len(scores), len(trait.levels))
    for rows, has in rows_by_missing_pattern(scores):
        if len(seen := np.flatnonzero(has & ~np.isnan(trait.values))):
            with suppress(UntestableError):  # on the samples that these scores have
                own = trait.select(seen), adjustment.select(seen), scores[rows][:, seen].T
                out[rows] = contrasts(*own, reference).T
    return out


def effects(result: Result, levels: Levels, known: xr.DataArray | None = None) -> xr.Dataset:
    """Return each eigenfeature's mean at each level, and that level's test."""
    trait, adjustment, reference = levels.trait, levels.adjustment, levels.reference
    scores = eigenfeature_scores(result, "effects()") if known is None else known.values.T
    scores, codes = scores[:, adjustment.samples], trait.values.astype(int)
    design = _design_of_means(levels.layout, adjustment.design)
    means = np.full((3, len(scores), len(trait.levels)), np.nan)
    for rows, has in rows_by_missing_pattern(scores):
        if len(seen := np.flatnonzero(has)):
            found = _intervals(design.select_samples(seen), codes[seen], scores[rows][:, seen].T)
            means[:, rows[:, None], np.unique(codes[seen])] = found
    tests = level_tests(trait, adjustment, scores, reference)
    about = design_in_words(levels.layout, adjustment)
    hidden = np.isnan(tests["difference"]).all(axis=0) & (np.arange(len(trait.levels)) != reference)
    if len(scores) and hidden.any():
        other = "the rest" if reference is None else repr(trait.levels[reference])
        warn(
            f"{listing(levels.labels[hidden])} of {trait.name!r} cannot be compared with {other}: "
            f"too few samples of both share their {about['adjusted_for'] or about['unit']}."
        )
    if reference is not None:
        tests["difference"][:, reference] = 0 * means[0, :, reference]
    columns = dict(zip(("mean", "low", "high"), means, strict=True)) | {
        "difference": tests["difference"],
        "p_value": tests["p_value"],
        "q_value": q_values(tests["p_value"]),
        "direction": directions(trait, tests, reference),
        "ranked": tests["ranked"],
    }
    return xr.Dataset(
        {name: (("community", "level"), values.copy()) for name, values in columns.items()},
        {
            "community": result.communities,
            "level": levels.labels,
            "n": ("level", np.bincount(codes)),
        },
        {"trait": str(trait.name), **about},
    )
