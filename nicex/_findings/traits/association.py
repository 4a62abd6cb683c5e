"""The F test of scores against one trait."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.coding import MOST_GROUPS, Trait, UntestableError
from nicex._findings.traits.errors import Residuals, p_values, p_values_of_differences
from nicex._findings.traits.layout import Layout, layout_of
from nicex._findings.traits.ranks import needs_ranks, normal_scores
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES, indicator, orthonormal

TESTS = np.dtype(
    [
        ("correlation", float),
        ("p_value", float),
        ("n", int),
        ("ranked", bool),
        ("direction", object),
    ]
)

NOT_TESTED = "not tested: constant, or too few values"


def rows_by_missing_pattern(scores: Array) -> Iterator[tuple[Array, Array]]:
    """Group the rows of `scores` by their missing values; yield rows, and samples present."""
    patterns, which = np.unique(np.packbits(~np.isnan(scores), axis=1), axis=0, return_inverse=True)
    for k in range(len(patterns)):
        rows = np.flatnonzero(which.ravel() == k)
        yield rows, ~np.isnan(scores[rows[0]])


def _directions(layout: Layout, trait: Trait, rest: Array, r: Array) -> list[str]:
    """Say which way each score goes. Of several levels, name the highest and the lowest."""
    if trait.width == 1:
        texts = trait.direction(False), trait.direction(True)
        return [texts[rising] for rising in (r >= 0).tolist()]
    if trait.parts:
        return [f"the effect of {trait.parts[1].name}, by {trait.parts[0].name}"] * len(r)
    levels, codes = np.unique(layout.trait.values.astype(int), return_inverse=True)
    means = indicator(codes) @ rest / np.bincount(codes)[:, None]
    return [*map(trait.higher, levels[means.argmax(axis=0)], levels[means.argmin(axis=0)])]


def _f_test(layout: Layout, left: Residuals) -> tuple[Array, Array]:
    """Return the ``(n_scores,)`` partial correlations and p-values; NaN for a constant score.

    For a trait of several columns, that is the correlation ratio, which has no sign.
    """
    trait, total = layout.trait, (left.rest**2).sum(axis=0)
    explained = ((left.rest - left.errors) ** 2).sum(axis=0)
    r = np.sqrt(explained / np.where(total > 0, total, np.nan)).clip(max=1)
    if trait.width == 1:
        column = layout.null.residuals(trait.columns)
        r *= np.where(column[:, 0] @ left.rest < 0, -1, 1)
        if trait.levels:
            return r, p_values_of_differences(layout, left, column)[0]
    inflation = np.ones(1)
    if layout.series is not None:
        some = layout.null.residuals(trait.columns[:, :MOST_GROUPS])
        inflation = layout.series.variance_inflation(left.rest.T, orthonormal(some).T)
    return r, p_values(explained, left.error_squares, layout.df, layout.full.free, inflation)


def _test(layout: Layout, trait: Trait, scores: Array) -> Array:
    """Return the `TESTS` of ``scores : (n_samples, n_scores)``."""
    left = Residuals.of(layout, layout.rows(scores))
    r, p = _f_test(layout, left)
    if (ranked := needs_ranks(layout, left.rest, left.errors, p)).any():
        by_rank = layout
        if not (layout.trait.levels or layout.trait.parts):
            values = normal_scores(layout.null.residuals(layout.trait.columns))[0][:, 0]
            by_rank = replace(layout, trait=replace(layout.trait, values=values))
        of_ranks = _f_test(by_rank, Residuals.of(by_rank, *normal_scores(left.rest[:, ranked])))
        # The correlation stays that of the values, so its sign must be that of the ranks'.
        p[ranked] = np.where(of_ranks[0] * r[ranked] < 0, 1, of_ranks[1])
    out = np.empty(len(r), TESTS)
    out["correlation"], out["p_value"], out["n"], out["ranked"] = r, p, len(left.rest), ranked
    out["direction"] = _directions(layout, trait, left.rest, r)
    out["direction"][np.isnan(p)] = NOT_TESTED
    return out


def _between_subjects(layout: Layout, trait: Trait) -> Trait | None:
    """Return the sets of levels that no subject joins, as healthy people beside paired patients."""
    if layout.within is None or not trait.levels:
        return None
    visited = csr_array(
        (np.ones(len(trait.values)), (layout.within.codes, trait.values.astype(int)))
    )
    sets = connected_components(visited.T @ visited)[1]
    present = np.unique(trait.values).astype(int)
    if len(np.unique(sets[present])) < 2:
        return None
    names = [
        " and ".join(trait.levels[k] for k in np.flatnonzero(sets == s))
        for s in range(sets.max() + 1)
    ]
    return Trait(trait.name, sets[trait.values.astype(int)].astype(float), tuple(names))


def _best_reading(
    trait: Trait, groups: Trait | None, adjustment: Adjustment, scores: Array
) -> Array:
    """Test a trait, and the one other reading that it may have, with Bonferroni's correction."""
    layout = layout_of(trait, adjustment)
    out = _test(layout, trait, scores)
    if other := groups or _between_subjects(layout, trait):
        with suppress(UntestableError):
            second = _test(layout_of(other, adjustment), other, scores)
            better = second["p_value"] < out["p_value"]
            for name in ("p_value", "direction"):
                out[name][better] = second[name][better]
            out["p_value"] = np.minimum(2 * out["p_value"], 1)
    return out


def regress_on_trait(trait: Trait, adjustment: Adjustment, scores: Array) -> Array:
    """Return the ``(n_scores,)`` `TESTS` of ``scores : (n_scores, n_samples)``; NaN is missing."""
    out = np.empty(len(scores), TESTS)
    out[:] = np.nan, np.nan, 0, False, NOT_TESTED
    for rows, has in rows_by_missing_pattern(scores):
        seen = np.flatnonzero(has & ~np.isnan(trait.values))
        out["n"][rows] = len(seen)
        if len(seen) >= MIN_SAMPLES:
            groups = trait.as_groups and trait.as_groups.select(seen)
            with suppress(UntestableError):  # on the samples that these scores have
                out[rows] = _best_reading(
                    trait.select(seen), groups, adjustment.select(seen), scores[rows][:, seen].T
                )
    return out
