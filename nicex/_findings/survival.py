"""Cox regression of a time to an event on each community's eigenfeature."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.cox import cox
from nicex._findings.eigen import eigenfeature_scores
from nicex._findings.q_values import q_values
from nicex._findings.traits.groupings import BATCH, SUBJECT, groupings
from nicex._inputs.annotations import as_numbers, design_columns, is_missing
from nicex._messages import argument, counted, listing, warn, worded
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.design.subjects import Subjects
from nicex._method.measures.standardise import orthonormal, residuals
from nicex._options import as_names
from nicex._result.annotated import Annotated
from nicex._result.result import Result

_FEWEST_EVENTS = 3  # fewer cannot bound even one coefficient
_EVENTS_PER_COEFFICIENT = 5  # with fewer, p-values are too small (Vittinghoff and McCulloch 2007)


def _times(column: pd.Series) -> Array:
    if column.dtype.kind not in "fium":
        raise ValueError(
            f"The time {column.name!r} must be numbers or durations; it holds "
            f"{listing(column.dropna()[:2])}. For dates, subtract the start of follow-up."
        )
    values = (
        column.dt.total_seconds().to_numpy() if column.dtype.kind == "m" else as_numbers(column)
    )
    if (values < 0).any():
        raise ValueError(
            f"The time {column.name!r} goes down to {np.nanmin(values):g}. Correct it."
        )
    return values


def _events(column: pd.Series) -> Array:
    given = column[~is_missing(column)]
    if not given.isin([0, 1]).all():
        call = f"fit.assign_coords(event=fit[{column.name!r}] == ...)"
        raise ValueError(
            f"The event {column.name!r} must be 1 (or True) where it happened and 0 where the "
            f"sample was censored; it holds {listing(given.unique())}. Recode it"
            + worded(f", as in {call}.", " in the sample sheet.")
        )
    return given.astype(float).reindex(column.index).to_numpy()


def _per_subject(design: Design, score: Array, outcome: Array) -> tuple[Array, Array]:
    """Return each subject's mean score, and its one time and event."""
    if design.subjects is None:
        return score, outcome
    first = np.unique(design.subjects.codes, return_index=True)[1]
    if (outcome != outcome[first][design.subjects.codes]).any():
        raise ValueError(
            f"survival() with {argument('subject')} needs one time and one event per subject, but "
            "they differ between visits. Select one visit per subject, such as the first."
        )
    return design.subjects.means(score[:, None])[:, 0], outcome[first]


def _columns(design: Design) -> Array:
    """Return the covariates of each subject or sample, with variance 1 and no constant."""
    basis = (design if design.subjects is None else design.of_subjects()).centred_covariates
    return basis * np.sqrt(len(basis))


def _hazard(design: Design, score: Array, outcome: Array) -> list[float]:
    """Fit one eigenfeature, ``score : (n_samples,)``, to ``(n_samples, 2)`` times and events.

    Returns the log hazard ratio per sd, its standard error, and the numbers of observations and of
    events.
    """
    has = np.flatnonzero(~np.isnan(score))
    if not len(has):
        return [np.nan, np.nan, 0, 0]
    design = design.select_samples(has)
    size = np.abs(score[has]).max()
    score, outcome = _per_subject(design, score[has], outcome[has])
    others = _columns(design)
    counts = [len(score), outcome[:, 1].sum()]
    if counts[1] < _FEWEST_EVENTS + others.shape[1] or score.std() <= 1e-8 * size:
        return [np.nan, np.nan, *counts]
    x = np.column_stack([(score - score.mean()) / score.std(ddof=1), others])
    return [*cox(x, outcome[:, 0], outcome[:, 1] > 0), *counts]


def _with_further_covariates(design: Design, further: list[pd.Series], outcome: Array) -> Design:
    """Add these covariates to the fit's own; or put them in their place, if events are too few."""
    asked = [np.ones((design.n_samples, 1)), *map(design_columns, further)]
    whole = replace(design, basis=orthonormal(np.hstack([design.covariates, *asked])))
    alone = replace(design, basis=orthonormal(np.hstack(asked)))
    events = _per_subject(design, outcome[:, 1], outcome)[1][:, 1].sum()
    needed, least = (1 + _columns(one).shape[1] for one in (whole, alone))
    if events >= _EVENTS_PER_COEFFICIENT * needed or needed == least:
        return whole
    warn(
        f"{counted(int(events), 'event')} are too few for {needed} coefficients, so batches and "
        "the fit's covariates are taken out of the eigenfeatures, and left out of the Cox model. "
        f"To put one back, name it in {argument('covariates')}."
    )
    return alone


def _annotated_design(result: Annotated, samples: Array, covariates: Any, outcome: Array) -> Design:
    """Add to the fit's design the annotated batches, and subjects that each have one outcome."""
    design = result.design.select_samples(samples)
    for one in (one.select(samples) for one in groupings(result, covariates)):
        if one.role == BATCH:
            design = design.adjusted_for_levels(one.codes)
        elif (
            one.role == SUBJECT
            and design.subjects is None
            and one.holds_constant(outcome @ [1, 1j])
        ):
            design = replace(design, subjects=Subjects(one.codes))
    return design


def outcome_to_model(
    result: Annotated, time: Hashable, event: Hashable, covariates: Any
) -> tuple[Array, Design, Design, Array]:
    """Mark the samples with complete data; return their design, the model's, and the outcome."""
    if result.design.series is not None:
        raise ValueError(
            f"survival() cannot be combined with {argument('test', 'shifts')}, whose rows are "
            f"points in time and not patients. Fit with {argument('subject')} alone, or with one "
            "row per patient."
        )
    outcome = np.column_stack(
        [_times(result.sample_column(time, "time")), _events(result.sample_column(event, "event"))]
    )
    further = [result.sample_column(name, "covariate") for name in as_names(covariates)]
    known = np.isfinite(outcome).all(axis=1) & ~np.any([is_missing(c) for c in further], axis=0)
    if outcome[known, 1].sum() < _FEWEST_EVENTS:
        raise ValueError(
            f"{event!r} marks {counted(int(outcome[known, 1].sum()), 'event')} among the samples "
            f"with complete data, and at least {_FEWEST_EVENTS} are needed. Check its coding."
        )
    if not known.all():
        warn(
            f"{counted(int((~known).sum()), 'sample')} without a time, event or covariate left out."
        )
    outcome = outcome[known]
    design = _annotated_design(result, np.flatnonzero(known), covariates, outcome)
    asked = _with_further_covariates(design, [column[known] for column in further], outcome)
    return known, design, asked, outcome


def survival(result: Result, time: Hashable, event: Hashable, covariates: Any) -> xr.Dataset:
    """Fit one proportional-hazards model per community."""
    scores = eigenfeature_scores(result, "survival()")
    known, design, model, outcome = outcome_to_model(result, time, event, covariates)
    # The model may have no room for a batch, which must then be out of the scores.
    scores = scores[:, known]
    if residuals(design.covariates.T, model.covariates).any():
        scores = residuals(scores, design.covariates)
    rows = [_hazard(model, score, outcome) for score in scores]
    slope, error, n, events = np.array(rows).reshape(-1, 4).T
    if np.isnan(slope).any():
        warn(
            f"No estimate for the {result.plural} {listing(result.communities[np.isnan(slope)])}: "
            "the Cox model does not converge, as when events are too few, or the score orders "
            "them perfectly."
        )
    p = 2 * stats.norm.sf(np.abs(slope / error))
    reach = stats.norm.isf(0.025) * error
    with np.errstate(over="ignore"):  # the interval of a huge ratio may have no upper end
        table = {
            "hazard_ratio": np.exp(slope),
            "hazard_ratio_low": np.exp(slope - reach),
            "hazard_ratio_high": np.exp(slope + reach),
            "p_value": p,
            "q_value": q_values(p),
            "n": n.astype(int),
            "events": events.astype(int),
            "converged": ~np.isnan(slope),
        }
    return xr.Dataset(
        {k: ("community", v) for k, v in table.items()}, {"community": result.communities}
    )
