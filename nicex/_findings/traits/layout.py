"""The level at which a trait varies, and so the rows on which it is tested."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, issparse

from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.coding import Trait, UntestableError
from nicex._findings.traits.groupings import BATCH, OTHER, REPLICATES, SUBJECT, Grouping
from nicex._inputs.annotations import design_columns, is_missing
from nicex._messages import counted, listing, worded
from nicex._method import Array
from nicex._method.design.regression import Regression
from nicex._method.design.series import Series
from nicex._method.design.subjects import Subjects
from nicex._method.measures.standardise import indicator

_SLIGHT = 0.1  # of a variance: as little as age varies within subjects
_MOST_CROSSED = 1000  # levels of each of two factors, whose regression takes cubic time


@dataclass(frozen=True)
class Layout:
    """A trait and what it is adjusted for, on rows that are independent."""

    trait: Trait
    covariates: Array  #: (n_rows, k)
    factors: tuple[Array, ...]  #: each (n_rows,)
    batches: tuple[Grouping, ...]
    series: Series | None = None
    weights: csr_array | None = None  #: (n_rows, n_samples); None if the rows are the samples
    unit: Grouping | None = None  #: if each row stands for one of its groups
    within: Grouping | None = None  #: if rows are compared only within its groups
    #: Covariates that hardly differ between rows, and are taken out before the samples are pooled:
    #: an ``(n_samples, k)`` orthonormal basis, and the ``(k, j)`` directions of it that stay.
    swept: tuple[tuple[Any, Array], ...] = ()

    def rows(self, scores: Array) -> Array:
        """Turn ``(n_samples, n_scores)`` into ``(n_rows, n_scores)``."""
        scores = scores.astype(float, copy=False)
        for basis, staying in self.swept:
            along = basis.T @ (scores - scores.mean(axis=0))
            scores = scores - basis @ (along - staying @ (staying.T @ along))
        return scores if self.weights is None else self.weights @ scores

    @cached_property
    def _given(self) -> Array:
        return np.hstack([self.covariates, *(part.columns for part in self.trait.parts)])

    @cached_property
    def null(self) -> Regression:
        """The model without the trait. For an interaction, it has both main effects."""
        return Regression.on(self._given, self.factors)

    @cached_property
    def full(self) -> Regression:
        """The model with the trait."""
        if len(self.trait.levels) > 2:
            return Regression.on(self._given, [*self.factors, self.trait.values])
        return Regression.on(np.hstack([self._given, self.trait.columns]), self.factors)

    @property
    def df(self) -> int:
        """The trait's degrees of freedom."""
        return self.null.free - self.full.free

    @property
    def subjects(self) -> Subjects | None:
        """The groups of samples that are independent of each other; None if the samples are."""
        groups = self.unit or self.within
        return None if groups is None else Subjects(groups.codes)

    @property
    def allowed_for(self) -> list[Hashable]:
        """The names of the groups whose differences are taken out."""
        return [one.name for one in filter(None, (*self.batches, self.within))]


def _share_within(trait: Trait, groups: Grouping) -> float:
    """Return the share of a trait's variance that lies within groups; for levels, Gini's."""
    if trait.parts:
        return max(_share_within(part, groups) for part in trait.parts)
    sizes, n = np.bincount(groups.codes), len(groups.codes)
    if trait.levels:
        counts = csr_array((np.ones(n), (groups.codes, trait.values.astype(int))))
        within = n - (counts * counts).sum(axis=1) @ (1 / sizes)
        return float(within / max(n - (counts.sum(axis=0) ** 2).sum() / n, 1e-12))
    rest = trait.values - (np.bincount(groups.codes, trait.values) / sizes)[groups.codes]
    return float(rest @ rest / max(n * trait.values.var(), 1e-12))


def _is_constant(trait: Trait, groups: Grouping) -> bool:
    if groups.role in (SUBJECT, REPLICATES):
        return _share_within(trait, groups) <= _SLIGHT
    return groups.holds_constant(trait.values)


def _has_replicates(trait: Trait, groups: Grouping) -> bool:
    """Whether there are more groups than the trait and its main effects have coefficients."""
    return groups.count > 1 + trait.width + sum(part.width for part in trait.parts)


def _means(groups: Array, *labels: Array) -> csr_array:
    """Return the ``(n_rows, n_samples)`` weights of a mean per group, and per label in it."""
    for own in labels:
        groups = pd.factorize(groups + 1j * own)[0]
    members = indicator(groups)
    return csr_array(members / members.sum(axis=1)[:, None])


def _pooled(plain: Layout, means: csr_array, weights: csr_array | None = None) -> Layout:
    """Pool the samples of each row of `means`; with `weights`, into something else than a mean."""
    weights = means if weights is None else weights
    scaled = weights / np.sqrt((weights * weights).sum(axis=1))[:, None]
    bases: list[Any] = [plain.covariates]
    factors, columns, swept = [], [], []
    for batch in plain.batches:
        of_rows = (means @ batch.codes).round()
        if weights is means and ((means.T > 0) @ of_rows == batch.codes).all():
            factors.append(of_rows)
        else:
            bases.append(indicator(batch.codes).T / np.sqrt(np.bincount(batch.codes)))
    for basis in bases:
        # Pooled as they are, ten plates that hold cells of every donor would use up ten donors.
        between = scaled @ basis
        between = between.toarray() if issparse(between) else between
        _, share, directions = np.linalg.svd(between, full_matrices=False)
        staying = directions[share**2 > _SLIGHT].T
        columns.append(weights @ (basis @ staying))
        swept.append((basis, staying))
    return replace(
        plain,
        trait=plain.trait.averaged(means),
        covariates=np.hstack(columns),
        factors=tuple(factors),
        series=None,
        weights=weights,
        swept=tuple(swept),
    )


def _between(plain: Layout, unit: Grouping) -> Layout:
    """Give each group one row. The odd subject that changes its level gets one for each."""
    trait = plain.trait
    labels = [part.values for part in trait.parts or [trait] if part.levels]
    return replace(_pooled(plain, _means(unit.codes, *labels)), unit=unit)


def _of_slopes(plain: Layout, subjects: Grouping, time: Trait, arm: Trait) -> Layout:
    """Compare the subjects' own slopes, since those differ by more than their errors."""
    means = _means(subjects.codes)
    centred = time.values - (means @ time.values)[subjects.codes]
    squares = np.bincount(subjects.codes, centred**2)
    has = np.flatnonzero(squares > 1e-12)
    slopes = csr_array(indicator(subjects.codes)[has] * centred / squares[has, None])
    pooled = _pooled(replace(plain, trait=replace(arm, name=plain.trait.name)), means[has], slopes)
    return replace(pooled, unit=subjects)


def _within(plain: Layout, subjects: Grouping) -> Layout:
    """Give each subject an intercept, and one row for each of its values of the trait."""
    parts = plain.trait.parts
    for time, arm in (parts, parts[::-1]) if parts else ():
        if not time.levels and subjects.holds_constant(arm.values):
            return _of_slopes(plain, subjects, time, arm)
    means = _means(subjects.codes, plain.trait.values)
    is_measured = not (plain.trait.levels or parts) and 2 * means.shape[0] > means.shape[1]
    if is_measured or means.shape[0] == means.shape[1]:  # a measurement's ties are no replicates
        return replace(plain, factors=(*plain.factors, subjects.codes), within=subjects)
    pooled = _pooled(plain, means)
    return replace(
        pooled, factors=(*pooled.factors, (means @ subjects.codes).round()), within=subjects
    )


def _coinciding(trait: Trait, adjustment: Adjustment) -> UntestableError:
    """Name the covariates that leave nothing of a trait: one that does so alone, else all."""
    name = f"The trait {trait.name!r}"
    if trait.name in adjustment.columns:
        return UntestableError(f"{name} is a covariate, whose effect has been taken out.")
    alone = Layout(trait, np.empty((len(trait.values), 0)), (), ())
    if not alone.df:
        why = "lacks some combinations of its two traits" if trait.parts else "does not vary"
        return UntestableError(f"{name} {why}, among the samples that can be used.")
    columns = {
        name: design_columns(column[adjustment.samples])
        for name, column in adjustment.columns.items()
        if column is not None and not is_missing(column)[adjustment.samples].any()
    }
    causes = [name for name, own in columns.items() if not replace(alone, covariates=own).df]
    named = causes[:1] or [
        *adjustment.columns,
        *(one.name for one in adjustment.groupings if one.role != OTHER),
    ]
    return UntestableError(
        f"{name} coincides with {listing(named, 10) or 'factors removed before the fit'}, whose "
        "effects are taken out, so the data cannot tell them apart. Leave that adjustment out to "
        "see what they do together."
    )


def _unreplicated(layout: Layout) -> UntestableError:
    name, unit = f"The trait {layout.trait.name!r}", layout.unit
    if unit is None:
        return UntestableError(
            f"{name} has too few samples or subjects for a test, once the covariates are taken out."
        )
    remedy = f"A test needs more of them, as the samples of one {unit.name!r} are alike."
    if unit.role == BATCH:
        call = worded("covariates=[]", "--trait-covariates with no name")
        remedy = f"To test it with the effect of {unit.name!r} left in, pass {call}."
    return UntestableError(
        f"{name} is the same throughout each {unit.name!r}, and with only "
        f"{counted(unit.count, 'such group')} the data cannot tell them apart. {remedy}"
    )


def layout_of(trait: Trait, adjustment: Adjustment) -> Layout:
    """Say how a trait without missing values is tested, or raise why it cannot be.

    If it is the same throughout each subject or batch, those are the observations. If it varies
    within subjects, it is compared within them. Other batches are covariates.
    """
    own = {trait.name, *(part.name for part in trait.parts)}
    is_batch = any(one.name == trait.name and one.role == BATCH for one in adjustment.groupings)
    units, subjects, batches = [], [], []
    for one in sorted(adjustment.groupings, key=lambda one: one.count):
        if one.name in own or one.count in (1, len(trait.values)):
            continue
        if not _is_constant(trait, one):
            batches += [one] * (one.role == BATCH and not is_batch)
            subjects += [one] * (one.role in (SUBJECT, REPLICATES))
        # Groups that only rename the trait's levels leave it its replicates as the error.
        elif (one.role in (SUBJECT, BATCH) and not is_batch) or _has_replicates(trait, one):
            units.append(one)
    sizes = sorted([len(trait.levels), *(one.count for one in (*batches, *subjects[:1]))])
    if len(sizes) > 1 and sizes[-2] > _MOST_CROSSED:
        raise UntestableError(
            f"The trait {trait.name!r} needs two factors of over {_MOST_CROSSED:,} levels each. "
            "Merge levels, or select fewer samples."
        )
    design = adjustment.design
    factors = tuple(one.codes for one in batches)
    layout = plain = Layout(trait, design.covariates, factors, tuple(batches), design.series)
    if subjects and (not units or units[0].holds_constant(subjects[0].codes)):
        layout = _within(plain, subjects[0])
    elif units:
        layout = _between(plain, units[0])
    if not layout.df and not (layout.unit and plain.df):
        raise _coinciding(trait, adjustment)
    if not (layout.df and layout.full.free):
        raise _unreplicated(layout)
    return layout
