"""Intensities and compositions: logs, in which an undetected value lies below a limit."""

from __future__ import annotations

import numpy as np
from scipy.special import bdtrc, log_ndtr

from nicex._method import Array
from nicex._method.measures.standardise import indicator, median

_STEPS = 49  # of EM; with four fifths of a feature censored, it is slow to settle
_WELL_SEEN = 0.9  # of the samples; features seen less often are seen only where they are high
_FEWEST_ANCHORS = 10  # features, to judge a sample's level by
_LIMIT = 0.005  # quantile of a sample's values; its very lowest may be a stray
_FAR = 3.0  # sd above the limit, from where a feature is not lost for being low
_BY_CHANCE = 0.001  # if so many missing values are less likely than this, they are low values


def anchor_levels(logs: Array, unseen: Array | bool = False) -> Array:
    """Return the ``(n_features,)`` medians of ``(n_samples, n_features)`` logs, to level by.

    They are NaN unless most samples have the feature, not counting the `unseen` values of whole
    plexes.
    """
    seen = (~np.isnan(logs) | unseen).mean(axis=0)
    enough = min(_WELL_SEEN, np.sort(seen)[-min(_FEWEST_ANCHORS, len(seen))])
    return np.where(seen >= enough, median(logs.T)[:, 0], np.nan)


def sample_levels(logs: Array, anchors: Array) -> Array:
    """Return each sample's ``(n_samples, 1)`` median offset from the `anchors`."""
    return np.nan_to_num(median(logs - anchors))


def _below(bound: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
    """Return the first two moments of a normal variable below a bound; all have one shape.

    With a = (bound − μ) / σ, the expectation is μ − σ φ(a) / Φ(a).
    """
    z = (bound - mean) / sd
    hazard = np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
    first = mean - sd * hazard
    return first, first**2 + sd**2 * (1 - z * hazard - hazard**2)


def fit_censored(logs: Array, censored: Array, limits: Array) -> Array:
    """Return ``(3, n_features)``: μ and σ by EM (Tobin 1958), and the lowest value.

    `logs` and `censored` are ``(n_samples, n_features)``, and `limits` ``(n_samples, 1)``. No limit
    is under the feature's lowest value, since detection fades gradually.
    """
    (rows, at), lowest = np.nonzero(censored), np.nanmin(logs, axis=0)
    bound, count = np.maximum(limits[rows, 0], lowest[at]), (censored | ~np.isnan(logs)).sum(axis=0)
    mean, sd = np.nanmean(logs, axis=0), np.nanstd(logs, axis=0)
    least = max(float(np.median(sd)) / 10, 1e-6)
    total, squares, sd = np.nansum(logs, axis=0), np.nansum(logs * logs, axis=0), sd.clip(least)
    for _ in range(_STEPS):
        first, second = _below(bound, mean[at], sd[at])
        mean = (total + np.bincount(at, first, len(mean))) / count
        variance = (squares + np.bincount(at, second, len(mean))) / count - mean**2
        sd = np.sqrt(np.maximum(variance, least**2))
    return np.array([mean, sd, lowest])


def imputed(logs: Array, censored: Array, limits: Array, model: Array) -> Array:
    """Replace each censored value by its expectation, under the `model` from `fit_censored`."""
    (rows, at), out = np.nonzero(censored), logs.copy()
    mean, sd, lowest = model[:, at]
    out[rows, at] = _below(np.maximum(limits[rows, 0], lowest), mean, sd)[0]
    return out


def _limits(logs: Array) -> Array:
    return np.nanquantile(logs, _LIMIT, axis=1, keepdims=True)


def intensities(logs: Array, plexes: Array | None) -> tuple[Array, Array, dict[str, Array]]:
    """Normalise ``(n_samples, n_features)`` logs of intensities, and impute low values.

    Also returns which were imputed, and the parameters of `intensities_of_new`. Abundant features
    lose a few values at random, and imputing those as low would make outliers. Nor does it say
    anything of a level if one of the ``(n_samples,)`` `plexes` lacks a feature altogether.
    """
    missing = np.isnan(logs)
    unseen = np.zeros_like(missing)
    if plexes is not None:
        unseen = (indicator(plexes) @ ~missing)[plexes] == 0
    anchors = anchor_levels(logs, unseen)
    logs = logs - sample_levels(logs, anchors)
    limits = _limits(logs)
    mean = np.nanmean(logs, axis=0)
    sd = np.nanstd(logs, axis=0)
    lost = (missing & ~unseen).sum(axis=0)
    abundant = lost[mean >= np.quantile(mean, 0.75)]
    rate = max(float(np.median(abundant)), 0.5) / len(logs)
    far = mean - _FAR * sd > np.median(limits)
    low = ~(far & (bdtrc(lost - 1, len(logs), rate) > _BY_CHANCE))
    censored = missing & ~unseen & low
    model = fit_censored(logs, censored, limits)
    # One sample cannot show whether its whole plex lacks a feature.
    parameters = {"anchors": anchors, "low": low & (plexes is None), "model": model}
    return imputed(logs, censored, limits, model), censored, parameters


def intensities_of_new(
    logs: Array, measured: Array, anchors: Array, low: Array, model: Array
) -> Array:
    """Treat new logs as `intensities` did. `measured` marks the features that their table has."""
    logs = logs - sample_levels(logs, anchors)
    return imputed(logs, np.isnan(logs) & low & measured, _limits(logs), model)


def _levelled_parts(values: Array, kept: Array, anchors: Array) -> tuple[Array, Array]:
    """Return the logs of the `kept` parts, less each sample's level; and its detection limit."""
    logs = np.log(np.where(values > 0, values, np.nan))
    levels = sample_levels(logs[:, kept], anchors)
    # Counts are rounded, so a zero stands for less than about half of one read.
    return logs[:, kept] - levels, np.fmin.reduce(logs, axis=1)[:, None] - np.log(2) - levels


def fit_composition(values: Array, kept: Array) -> dict[str, Array]:
    """Return the parameters of `centred_log_ratios` for ``(n_samples, n_features)`` values."""
    anchors = anchor_levels(np.log(np.where(values > 0, values, np.nan)[:, kept]))
    logs, limits = _levelled_parts(values, kept, anchors)
    return {"kept": kept, "anchors": anchors, "model": fit_censored(logs, np.isnan(logs), limits)}


def centred_log_ratios(values: Array, kept: Array, anchors: Array, model: Array) -> Array:
    """Return log x − mean(log x) in each sample (Aitchison 1982), over the parts that are `kept`.

    `values` and the result are ``(n_samples, n_features)``, and the other parts become NaN. A zero
    or missing value is imputed below half of its sample's smallest part.
    """
    logs, limits = _levelled_parts(values, kept, anchors)
    logs, out = imputed(logs, np.isnan(logs), limits, model), np.full(values.shape, np.nan)
    out[:, kept] = logs - logs.mean(axis=1, keepdims=True)
    return out
