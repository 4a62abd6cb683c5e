"""Cox regression of a time to an event on each community's eigenfeature."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.eigen import eigenfeatures
from nicex._findings.traits import q_values, subject_means, varying
from nicex._inputs.annotations import as_numbers, design_columns, is_missing
from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._method.measures.standardise import orthonormal
from nicex._method.significance.subjects import Subjects
from nicex._options import as_names
from nicex._result.result import Result

_FEWEST_EVENTS = 3  # fewer cannot bound even one coefficient
_DIVERGED = 10.0  # log hazard ratio per sd; the likelihood then has no maximum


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
        raise ValueError(
            f"The event {column.name!r} must be 1 (or True) where it happened and 0 where the "
            f"sample was censored; it holds {listing(given.unique())}. Recode it, as in "
            f"fit.assign_coords(event=fit[{column.name!r}] == ...)."
        )
    return given.astype(float).reindex(column.index).to_numpy()


def _cox(score: Array, outcome: Array, covariates: Array, subjects: Array | None) -> list[float]:
    """Give the log hazard ratio per sd, its standard error, the observations and the events."""
    from statsmodels.duration.hazard_regression import PHReg

    if subjects is not None:
        own = Subjects.numbered(subjects)
        score, outcome = (
            subject_means(own, score[:, None])[:, 0],
            outcome[np.unique(own.of, return_index=True)[1]],
        )
        covariates = varying(covariates, own)
    counts = [len(score), outcome[:, 1].sum()]
    centred = covariates - covariates.mean(axis=0)
    others = orthonormal(np.where(np.abs(centred) > 1e-9, centred, 0)) * np.sqrt(len(score))
    if counts[1] < _FEWEST_EVENTS + others.shape[1] or not score.std():
        return [np.nan, np.nan, *counts]
    design = np.column_stack([(score - score.mean()) / score.std(ddof=1), others])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a fit that diverges is reported below
        try:
            model = PHReg(outcome[:, 0], design, outcome[:, 1], ties="efron").fit()
        except np.linalg.LinAlgError:
            return [np.nan, np.nan, *counts]
        estimate = [model.params[0], model.bse[0]]
    return [*(estimate if abs(estimate[0]) < _DIVERGED else [np.nan, np.nan]), *counts]


def survival(result: Result, time: Hashable, event: Hashable, covariates: Any) -> xr.Dataset:
    """Fit one proportional-hazards model per community."""
    scores = eigenfeatures(result, "survival()")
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
    basis, subjects = result.covariate_basis(scores.dims[0]), result.design("subject")
    columns = [np.ones((known.sum(), 1)) if basis is None else basis[known]]
    adjust = np.hstack(columns + [design_columns(column[known]) for column in further])
    outcome, subjects = outcome[known], None if subjects is None else subjects[known]
    if subjects is not None and (pd.DataFrame(outcome).groupby(subjects).nunique() > 1).any(
        axis=None
    ):
        raise ValueError(
            "survival() with subject= needs one time and one event per subject, but they differ "
            "between visits. Select one visit per subject, such as the first."
        )
    rows = []
    for score in scores.values[known].T:
        has = ~np.isnan(score)
        own = None if subjects is None else subjects[has]
        rows.append(
            _cox(score[has], outcome[has], adjust[has], own)
            if has.any()
            else [np.nan, np.nan, 0, 0]
        )
    slope, error, n, events = np.array(rows).reshape(-1, 4).T
    if np.isnan(slope).any():
        warn(
            f"No estimate for the communities {listing(result.communities[np.isnan(slope)])}: too "
            "few events, or a score that orders them perfectly."
        )
    p, reach = 2 * stats.norm.sf(np.abs(slope / error)), stats.norm.isf(0.025) * error
    table = {
        "hazard_ratio": np.exp(slope),
        "hazard_ratio_low": np.exp(slope - reach),
        "hazard_ratio_high": np.exp(slope + reach),
        "p_value": p,
        "q_value": q_values(p),
        "n": n.astype(int),
        "events": events.astype(int),
    }
    return xr.Dataset(
        {k: ("community", v) for k, v in table.items()}, {"community": result.communities}
    )
