"""The plan's second half: the design that allows for how the samples depend on each other."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._checking import groups, rank
from nicex._checking.flags import shifted
from nicex._checking.likeness import HARMFUL, Likeness
from nicex._checking.neighbours import Layout, smoothness
from nicex._checking.plexes import plexes
from nicex._checking.units import FEWEST_FEATURES
from nicex._fitting.values import Decided, refusal
from nicex._inputs.annotations import as_numbers, is_missing, of_one_type
from nicex._inputs.design import SHORTEST_SERIES
from nicex._inputs.identifiers import names_subjects
from nicex._messages import argument, counted, listing, made_unique, preparing, worded
from nicex._method import Array
from nicex._method.measures.standardise import median, residuals, usable
from nicex._result import schema

_FEATURES = 1000  # give the correlation between two samples to about 0.03
_VALUES = 1_000_000  # among many samples, fewer features do, since there are many pairs
_FEWEST_FEATURES = 5
_IDENTICAL = 0.9  # the correlation between replicates; cultures of one condition stay under it


def _annotations(plan: Decided) -> pd.DataFrame:
    own = plan.table.annotations(plan.table.sample)
    own = own.drop(columns=[name for name in own if name in schema.RESERVED]).infer_objects()
    for name, column in own.items():
        if column.dtype == object:
            own[name] = of_one_type(column)
    return own


def _some_features(plan: Decided) -> Array:
    """Return ``(n_features, n_rows)`` values of a fixed random choice of usable features."""
    most = int(np.clip(_VALUES // len(plan.rows), FEWEST_FEATURES, _FEATURES))
    x = plan.x[np.random.default_rng(0).permutation(len(plan.x))[: 5 * most]]
    return x[usable(x)][:most].astype(float)


def _likeness(plan: Decided, x: Array) -> Likeness:
    """Compare the samples in what the design leaves of `x`."""
    design = plan.design.select_samples(plan.rows)
    if design.groups is not None and design.strata is None:  # a contrast works within its groups
        design = design.stratified(design.groups)
    return Likeness.of(x if design.basis is None else design.adjust(x))


def _changed(plan: Decided, finding: str, action: str, **options: Any) -> Decided:
    """Change the options on a finding; refuse if the user's own leave no room for that."""
    try:
        return plan.having(f"{finding}, so {action}.", options=replace(plan.options, **options))
    except ValueError as error:
        raise refusal(f"{finding}, which the fit must allow for. But {error}") from None


def _named(plan: Decided, codes: Array, name: str) -> tuple[Decided, Hashable]:
    """Return an annotation that has just these groups; add one under `name` if there is none."""
    for own, column in _annotations(plan).items():
        same = column.nunique() == codes.max() + 1 and not is_missing(column).any()
        if same and (column.groupby(codes).nunique() == 1).all():
            return plan, own
    table = plan.table
    name = made_unique([name], map(str, (*table.coords, *table.data.dims)))[0]
    column = xr.Variable([table.sample], np.array([f"group {k + 1}" for k in codes], object))
    return replace(plan, table=replace(table, coords=table.coords | {name: column})), name


def _without_removed(plan: Decided, x: Array) -> Decided:
    """Count as covariates what was regressed out beforehand."""
    annotations = _annotations(plan).drop(columns=list(plan.options.covariates), errors="ignore")
    for name in rank.centred_annotations(x, annotations.iloc[plan.rows]):
        levels = pd.get_dummies(annotations[name].iloc[plan.rows]).to_numpy(float)
        if residuals(levels.T, plan.design.select_samples(plan.rows).covariates).any():
            plan = _changed(
                plan,
                f"The means of {name!r} had been removed beforehand",
                "it was counted as a covariate",
                covariates=(*plan.options.covariates, name),
            )
    empty = rank.empty_directions(x)
    if plan.is_partial or not empty.size:
        return plan
    directions, left, _ = np.linalg.svd(residuals(empty.T, plan.design.covariates).T, False)
    if not (count := int((left > 0.5).sum())):
        return plan
    return plan.having(
        f"{counted(count, 'factor')} had been regressed out beforehand, so the tests counted as "
        "many samples fewer.",
        removed=directions[:, :count],
    )


def _without_plexes(plan: Decided, x: Array) -> Decided:
    """Regress out plexes that differ. Two may as well be conditions, and are left alone."""
    codes = None if schema.tables_of(plan.table.coords) is not None else plexes(np.isnan(x))
    if codes is None or codes.max() < 2:
        return plan
    if groups.harm(_likeness(plan, x), codes, groups.mean_companions(codes)) <= HARMFUL:
        return plan
    plan, name = _named(plan, codes, "plex")
    return _changed(
        plan,
        f"Samples of the same {name!r} lack the same features and share their levels, as those of "
        "a TMT plex do",
        "it was regressed out",
        covariates=(*plan.options.covariates, name),
    )


def _as_subjects(plan: Decided, found: groups.Groups) -> Decided:
    plan, name = _named(plan, found.codes, "replicate_group")
    what = "values alone" if found.name is None else repr(found.name)
    grouped = np.bincount(found.codes)
    finding = (
        f"By their {what}, {grouped[grouped > 1].sum():,} samples form "
        f"{counted(int((grouped > 1).sum()), 'group')} whose members resemble each other"
    )
    plan = _changed(plan, finding, "the tests kept each group together", subject=name)
    are_conditions = name == found.name and not names_subjects(name)
    return replace(plan, names=replace(plan.names, replicates=are_conditions))


def _by_values(plan: Decided, likeness: Likeness) -> Decided:
    """Allow for groups that no annotation names."""
    codes = groups.unannotated_groups(likeness)
    if codes is None or groups.are_treatments(codes, _annotations(plan)):
        return plan
    if groups.are_many_and_small(codes) or (np.bincount(codes)[codes] == 1).mean() > 0.5:
        return _as_subjects(plan, groups.Groups(codes))
    first, second = groups.pairs_within(codes)
    if np.median(likeness.between(first, second)) < _IDENTICAL:
        return plan
    labels = plan.table.data.get_index(plan.table.sample)[[first[0], second[0]]]
    raise refusal(
        f"The samples form {codes.max() + 1} groups of near-identical twins, such as "
        f"{listing(labels)}. Add a sample sheet with "
        f"{worded('.nice.annotate()', '--sample-sheet')} that gives each one's condition; or, for "
        f"technical replicates, its specimen, and use {preparing(collapse='specimen')}."
    )


def _in_order(plan: Decided, likeness: Likeness, *, has_regions: bool) -> Decided:
    """Rotate samples that follow on from each other in time; refuse those that do so in space.

    If the user has named the subjects, they may be the regions of a slide.
    """
    annotations = _annotations(plan)
    subjects = plan.design.subjects
    codes = np.zeros(len(plan.rows), int) if subjects is None else subjects.codes[plan.rows]
    codes = np.unique(codes, return_inverse=True)[1]
    layout = Layout.of(likeness, annotations.iloc[plan.rows], codes, plan.run)
    can_rotate = subjects is None or subjects.visits.min() >= SHORTEST_SERIES
    series = layout.series() if can_rotate else None
    if not has_regions and (plane := layout.plane(series)):
        x, y = plane.coordinates
        raise refusal(
            f"The samples are not independent: neighbours in {x!r} and {y!r} correlate by "
            f"{plane.r:.2f}, as on a slide, which would make false communities. Give nearby "
            f"samples one value of an annotation, such as their region, and use "
            f"{argument('subject', 'region')} or {preparing(collapse='region')}."
        )
    if series is None:
        return plan
    along = ""
    for name in series.coordinates:
        ranks = np.argsort(np.argsort(as_numbers(annotations[name]), kind="stable"))
        plan, along = replace(plan, time=ranks), f" along {name!r}"
    finding = f"Successive samples{along} correlate by {series.r:.2f}"
    return _changed(plan, finding, "they were tested as a time series", test="shifts")


def with_dependence(plan: Decided) -> Decided:
    """Allow for all that makes the samples fewer than they seem, unless the options already do."""
    x = _some_features(plan)
    if len(x) < _FEWEST_FEATURES:
        return plan
    if len(x) >= FEWEST_FEATURES:
        plan = _without_plexes(_without_removed(plan, x), x)
    likeness = _likeness(plan, x)
    has_subjects = plan.options.subject is not None
    if not has_subjects:
        found = groups.annotated_groups(likeness, _annotations(plan), plan.rows)
        shortest = SHORTEST_SERIES if plan.options.test == "shifts" else 1
        if found is not None and np.bincount(found.codes).min() >= shortest:
            plan = _as_subjects(plan, found)
    if plan.options.test == "auto":
        plan = _in_order(plan, likeness, has_regions=has_subjects)
    if plan.options.test == "shifts":
        odd = shifted(x)
        return plan.without_samples(odd, "jumps of all features in a series") if odd.any() else plan
    # Samples that lack the same rare features are alike for that reason alone.
    if (
        plan.options.subject is not None
        or (np.mean(x == median(x), axis=1) < 0.5).sum() < FEWEST_FEATURES
    ):
        return plan
    if r := smoothness(likeness):
        raise refusal(
            f"The samples are not independent: each correlates by {r:.2f} with its most similar "
            "ones, beyond any broad factor, which would make false communities. If the values were "
            "smoothed or imputed, fit those from before that step. If the samples are repeated "
            f"measures, name what they share in {argument('subject')}."
        )
    return plan if plan.is_partial else _by_values(plan, likeness)
