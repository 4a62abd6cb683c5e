"""The F test of scores against one trait."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.coding import MOST_GROUPS, Trait, UntestableError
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


def _directions(layout: Layout, trait: Trait, rest: Array, r: Array) -> list[str]:
    """Say which way each score goes. Of several levels, name the highest and the lowest."""
    if trait.width == 1:
        texts = trait.direction(False), trait.direction(True)
        return [texts[rising] for rising in (r >= 0).tolist()]
    if trait.parts:
        return [f"the effect of {trait.parts[1].name} depends on {trait.parts[0].name}"] * len(r)
    levels, codes = np.unique(layout.trait.values.astype(int), return_inverse=True)
    means = indicator(codes) @ rest / np.bincount(codes)[:, None]
    return [*map(trait.higher, levels[means.argmax(axis=0)], levels[means.argmin(axis=0)])]


def _tests(layout: Layout, trait: Trait, left: Residuals) -> Array:
    """Return the `TESTS`, whose correlation is partial; for several columns, it has no sign."""
    fitted = left.rest - left.errors
    explained, inflation = (fitted * fitted).sum(axis=0), np.ones(1)
    if layout.series is not None:
        some = layout.null.residuals(layout.trait.columns[:, :MOST_GROUPS])
        inflation = layout.series.variance_inflation(left.rest.T, orthonormal(some).T)
    out = np.zeros(len(explained), TESTS)
    out["p_value"] = p_values(explained, left.error_squares, layout.df, layout.full.free, inflation)
    made = ~np.isnan(out["p_value"])
    r = np.sqrt(explained / np.where(made, (left.rest**2).sum(axis=0), np.nan)).clip(max=1)
    if trait.width == 1:
        r *= np.where(layout.trait.columns[:, 0] @ left.rest < 0, -1, 1)
    out["correlation"], out["n"] = r, len(left.rest)
    out["direction"] = np.where(
        made, np.array(_directions(layout, trait, left.rest, r), object), NOT_TESTED
    )
    return out


def _test(layout: Layout, trait: Trait, scores: Array) -> Array:
    """Test ``scores : (n_samples, n_scores)``: the values, or where those mislead, the ranks."""
    left = Residuals.of(layout, layout.rows(scores))
    out = _tests(layout, trait, left)
    if (ranked := needs_ranks(layout, left.rest, left.errors, out["p_value"])).any():
        if not (layout.trait.levels or layout.trait.parts):
            values = normal_scores(layout.null.residuals(layout.trait.columns))[0][:, 0]
            layout = replace(layout, trait=replace(layout.trait, values=values))
        out[ranked] = _tests(
            layout, trait, Residuals.of(layout, *normal_scores(left.rest[:, ranked]))
        )
    out["ranked"] = ranked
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
