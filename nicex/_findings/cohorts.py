"""Another cohort's table, treated as the fit treated its own."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.matching import Match
from nicex._findings.replay import AnotherScaleError, NewValues, Replay
from nicex._fitting import diagnostics
from nicex._inputs import limits
from nicex._inputs.annotations import is_missing
from nicex._inputs.design import design_of_cohort
from nicex._inputs.table import (
    Table,
    check_labels,
    choose_dims,
    choose_variable,
    features_first,
    looks_like_matrix,
    with_plain_text,
)
from nicex._messages import counted, listing, suggestion, warn
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import MIN_SAMPLES, z_scores
from nicex._preparing.collapse import collapsed, group_means
from nicex._preparing.recipe import Recipe
from nicex._reading.convert import from_pandas
from nicex._result import schema
from nicex._result.covariate_effects import UnknownEffectError
from nicex._result.matrices import correlated_values
from nicex._result.result import Result, as_keys
from nicex._result.validation import is_result


@dataclass(frozen=True)
class Cohort:
    """A table, and its values of the fitted features."""

    replay: Replay
    table: Table
    values: NewValues
    place: Array  #: of each fitted feature's match, or -1
    matched: str  #: says how

    def design(self, result: Result) -> Design:
        """Return what adjusts it as the fit was adjusted, with effects of its own."""
        if "covariate_basis" not in result.fit.coords:
            return Design(self.table.n_samples)
        return design_of_cohort(self.table, result.design_names)

    def correlated(self, result: Result) -> tuple[Array, str]:
        """Return the adjusted values, and the measure that correlates them as the fit's does."""
        design, method = self.design(result), str(result.search_options().method)
        if self.table.data.name == "adjusted_scores":  # of another fit, which has scored them
            method = "pearson"
        x = self.replay.on_fitted_scale(self.values, same_units=False)
        return (
            (x, method) if design.basis is None else (design.adjusted_scores(x, method), "pearson")
        )


def _as_table(other: Any, feature: Hashable, purpose: str, correlated: bool) -> Table:
    """Identify the axes. Unlike a fit, this takes even one sample."""
    if is_result(other):
        result = Result.of(other).whole
        values = correlated_values(result.fit, result.model)[0] if correlated else "measurements"
        feature = result.feature
        other = result.measurements(purpose, values)
    other = other.to_frame().T if isinstance(other, pd.Series) else other
    other = from_pandas(other, samples="rows") if isinstance(other, pd.DataFrame) else other
    if not isinstance(other, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"{purpose} takes a Dataset, DataArray, DataFrame or fit; got {type(other).__name__}."
        )
    other = with_plain_text(other)
    if len(other.sizes) == 1:  # one sample, as after .sel()
        other = other.expand_dims("sample")
    array = choose_variable(other, None)
    if looks_like_matrix(array):
        raise ValueError(f"{purpose} needs the second cohort's samples, not a matrix alone.")
    sample, feature = choose_dims(array, feature if feature in array.dims else None, None)
    check_labels(array.get_index(feature), feature)
    annotations = other.variables if isinstance(other, xr.Dataset) else array.coords.variables
    coords = {
        name: coord if coord.dims else coord.set_dims({sample: array.sizes[sample]})
        for name, coord in annotations.items()
        if coord.dims in ((), (sample,), (feature,))  # one value holds for all samples
    }
    return Table(array.transpose(sample, feature), feature, sample, array.sizes[sample], coords)


def _keys(table: Table, result: Result, on: Hashable | None) -> tuple[pd.Index, pd.Index]:
    """Return both sides' names: the coordinate `on`, or the labels of a side that lacks it."""
    sides = [
        (result.annotations(result.feature), result.labels, result.feature),
        (table.annotations(table.feature), table.labels.to_flat_index(), table.feature),
    ]
    if on is not None and not any(on in annotations or on == dim for annotations, _, dim in sides):
        known = list(dict.fromkeys(name for annotations, _, _ in sides for name in annotations))
        raise ValueError(
            f"on= must name a feature coordinate of the fit or of the new table; got {on!r}."
            f"{suggestion(on, known)} Those are: {listing(known, 20) or 'none'}."
        )
    own, theirs = (
        as_keys(
            annotations[on].astype(object).where(~is_missing(annotations[on]), "")
            if on in annotations
            else labels
        )
        for annotations, labels, _ in sides
    )
    return own, theirs


def _matched(
    table: Table, x: Array, result: Result, on: Hashable | None
) -> tuple[Array, Array, str]:
    """Return the table's values, each fitted feature's row there (or -1), and how they matched.

    Features of the table with the same name, such as paralogues of one orthologue, are averaged.
    """
    place = table.labels.to_flat_index().get_indexer(result.labels)
    if on is None and (place >= 0).all():
        return x, place, f"Matched all {len(place):,} fitted features by label."
    match = Match.of(*_keys(table, result, on))
    codes, names = pd.factorize(match.theirs)
    if on is not None or len(names) < len(codes):
        place = np.full(len(place), -1)
    place = np.where((place < 0) & match.found, names.get_indexer(match.own), place)
    used, counts = np.unique(place[place >= 0], return_counts=True)
    remarks = []
    if several := int((np.bincount(codes)[used] > 1).sum()):
        remarks.append(
            f"For {counted(several, 'name')}, several features of the new table were averaged."
        )
    if (counts > 1).any():
        remarks.append(
            f"{counts[counts > 1].sum():,} fitted features share their match with another."
        )
    x = x if len(names) == len(codes) else group_means(x, codes)
    return (
        x,
        place,
        match.report(
            match.found.sum(), len(place), "label" if on is None else repr(on), " ".join(remarks)
        ),
    )


def _collapsed(table: Table, replay: Replay) -> Table:
    """Combine a table's features as `prepare` did the fitted ones, if it comes from before that."""
    step = replay.preparation.has("collapse")
    if step is None or table.labels.isin(replay.result.labels).any():
        return table
    by, how, floor, kind = (step.parameters[key] for key in ("by", "how", "floor", "kind"))
    if not set(by) <= set(table.annotations(table.feature)):
        return table
    annotated = table.data.assign_coords(table.coords)
    combined, _ = collapsed(
        annotated, table, tuple(by.tolist()), how, None if np.isnan(floor) else floor, kind
    )
    return _as_table(combined, table.feature, "", correlated=False)


def second_cohort(
    result: Result, other: Any, purpose: str, on: Hashable | None, *, correlated: bool
) -> Cohort:
    """Load a table, and match its features by label, or by the coordinate `on`.

    Of another fit, take what it `correlated`, or else its measurements.
    """
    replay = Replay(result)
    table = _collapsed(_as_table(other, result.feature, purpose, correlated), replay)
    limits.check_table(table.n_samples, table.size)
    x = features_first(table.data, np.float64)
    diagnostics.check_finite(x.T, table)
    by_name, place, matched = _matched(table, x, result, on)
    fitted = np.where(place[:, None] >= 0, by_name[place], np.nan)
    recipe = str(table.data.attrs.get(schema.RECIPE, ""))
    if is_result(other):
        recipe = result.model.preparation_recipe  # so that nothing is prepared a second time
    values = NewValues(x, as_keys(table.labels), fitted, place >= 0, recipe)
    return Cohort(replay, table, values, place, matched)


def _as_fitted(result: Result, cohort: Cohort, new: Any) -> Array:
    """Return ``(n_features, n_samples)`` values, each sample treated as the fit would have."""
    replay, model = cohort.replay, result.model
    other = Result.of(new) if is_result(new) else None
    own = other.model.preparation_recipe if other else cohort.values.recipe
    if (other and other.design.basis is not None) or (
        own != model.preparation_recipe and Recipe.from_text(own).has("cells")
    ):
        raise AnotherScaleError(
            "The new values have been centred among themselves, which hides how they differ from "
            "the fitted ones. Give the raw table."
        )
    x = replay.on_fitted_scale(cohort.values, same_units=True)
    if result.design.basis is None:
        return x
    if replay.effects is None:
        raise UnknownEffectError(
            "This result comes from a release that did not keep the covariates' effects. Fit again."
        )
    return replay.effects.removed_from(x, replay.positions, cohort.table, result.design_names)


def _standardised(result: Result, cohort: Cohort) -> Array:
    """Return ``(n_features, n_samples)`` z-scores within the cohort, net of its own covariates."""
    if cohort.table.n_samples < MIN_SAMPLES:
        raise ValueError(
            f"With relative=True, the new samples are standardised among themselves. That needs "
            f"{MIN_SAMPLES} or more, and there are {cohort.table.n_samples}."
        )
    x = cohort.replay.on_fitted_scale(cohort.values, same_units=False)
    return z_scores(cohort.design(result).adjust(x))


def project(result: Result, new: Any, on: Hashable | None, relative: bool) -> xr.DataArray:
    """Score new samples on the selected sets' eigenfeatures."""
    parts = result.eigenfeature_models("project()")
    cohort = second_cohort(result.whole, new, "project()", on, correlated=False)
    members, lacked = result.membership > 0, result.pick_features(cohort.place < 0)
    absent = result.labels[members & lacked]
    if members.any() and len(absent) == members.sum():
        raise ValueError(
            f"No member is in the new table. The labels must match: these are like "
            f"{listing(absent[:2])}, those like {listing(cohort.table.labels[:2])}. To match by "
            "another coordinate, name it in on=."
        )
    try:
        values = (
            _standardised(result.whole, cohort)
            if relative
            else _as_fitted(result.whole, cohort, new)
        )
    except (AnotherScaleError, UnknownEffectError) as error:
        advice = " For scores that compare only among the new samples, pass relative=True."
        raise ValueError(f"{error}{advice * (not relative)}") from None
    if lacked.any():
        warn(
            f"{counted(int(lacked.sum()), 'fitted feature')} absent from the new table, "
            f"{len(absent):,} of them in communities{': ' * bool(len(absent))}{listing(absent)}. "
            "Scores rest on the members that are there."
        )
    values = result.pick_features(values)
    if relative:
        parts = [(own, replace(part, mean=0 * part.mean, sd=part.sd**0)) for own, part in parts]
    scores = np.array([part.scores(values[own]) for own, part in parts]).reshape(
        -1, values.shape[1]
    )
    sample = cohort.table.sample
    annotations = {
        name: coord for name, coord in cohort.table.coords.items() if coord.dims == (sample,)
    }
    coords = {
        name: coord for name, coord in annotations.items() if name not in ("community", "n_absent")
    }
    lacking = np.array([lacked[own].sum() for own, _ in parts], dtype=int)
    coords |= {"community": result.communities, "n_absent": ("community", lacking)}  # type: ignore[dict-item]
    return xr.DataArray(
        scores.T, coords, (sample, "community"), "eigenfeature", {"matched": cohort.matched}
    )
