"""Intensities and compositions: logs, in which an undetected value lies below a limit."""

from __future__ import annotations

import numpy as np
from scipy.special import bdtrc, log_ndtr

from nicex._method import Array
from nicex._method.measures.standardise import indicator, median

_STEPS = 50  # of EM; with four fifths of a feature censored, it is slow to settle
_WELL_SEEN = 0.9  # of the samples; features seen less often are seen only where they are high
_FEWEST_ANCHORS = 10  # features, to judge a sample's level by
_LIMIT = 0.005  # quantile of a sample's values; its very lowest may be a stray
_FAR = 3.0  # sd above the limit, from where a feature is not lost for being low
_BY_CHANCE = 0.001  # if so many missing values are less likely than this, they are low values


def sample_levels(logs: Array, unseen: Array | bool = False) -> Array:
    """Return each sample's ``(n_samples, 1)`` median offset in ``(n_samples, n_features)`` logs.

    Only features that most samples have are used, not counting the `unseen` values of whole plexes.
    """
    seen = (~np.isnan(logs) | unseen).mean(axis=0)
    enough = min(_WELL_SEEN, np.sort(seen)[-min(_FEWEST_ANCHORS, len(seen))])
    anchors = logs[:, seen >= enough]
    return np.nan_to_num(median(anchors - median(anchors.T).T))


def impute_censored(logs: Array, censored: Array, limits: Array) -> Array:
    """Replace each censored value by its expectation below the detection limit (Tobin 1958).

    `logs` and `censored` are ``(n_samples, n_features)``, and `limits` ``(n_samples, 1)``. Each
    feature's μ and σ are fitted by EM. With a = (limit − μ) / σ, the expectation is μ − σ φ(a) /
    Φ(a). No limit is under the feature's lowest value, since detection fades gradually.
    """
    out, columns = logs.copy(), np.flatnonzero(censored.any(axis=0))
    x, hidden = logs[:, columns], censored[:, columns]
    rows, at = np.nonzero(hidden)
    bound = np.maximum(limits[rows, 0], np.nanmin(x, axis=0)[at])
    count = (hidden | ~np.isnan(x)).sum(axis=0)
    mean = np.nanmean(x, axis=0)
    least = max(float(np.median(np.nanstd(logs, axis=0))) / 10, 1e-6)
    total, squares = np.nansum(x, axis=0), np.nansum(x * x, axis=0)
    sd, guess = np.maximum(np.nanstd(x, axis=0), least), bound
    for _ in range(_STEPS):
        z = (bound - mean[at]) / sd[at]
        hazard = np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        guess = mean[at] - sd[at] * hazard
        second = guess**2 + sd[at] ** 2 * (1 - z * hazard - hazard**2)
        mean = (total + np.bincount(at, guess, len(columns))) / count
        variance = (squares + np.bincount(at, second, len(columns))) / count - mean**2
        sd = np.sqrt(np.maximum(variance, least**2))
    out[rows, columns[at]] = guess
    return out


def intensities(logs: Array, plexes: Array | None) -> tuple[Array, int, int]:
    """Normalise ``(n_samples, n_features)`` logs of intensities, and impute low values.

    Also returns how many values were imputed, and how many were left missing. Abundant features
    lose a few values at random, and imputing those as low would make outliers. Nor does it
    say anything of a level if one of the ``(n_samples,)`` `plexes` lacks a feature altogether.
    """
    missing = np.isnan(logs)
    unseen = np.zeros_like(missing)
    if plexes is not None:
        unseen = (indicator(plexes) @ ~missing)[plexes] == 0
    logs = logs - sample_levels(logs, unseen)
    limits = np.nanquantile(logs, _LIMIT, axis=1, keepdims=True)
    mean = np.nanmean(logs, axis=0)
    sd = np.nanstd(logs, axis=0)
    lost = (missing & ~unseen).sum(axis=0)
    abundant = lost[mean >= np.quantile(mean, 0.75)]
    rate = max(float(np.median(abundant)), 0.5) / len(logs)
    far = mean - _FAR * sd > np.median(limits)
    censored = missing & ~unseen & ~(far & (bdtrc(lost - 1, len(logs), rate) > _BY_CHANCE))
    return (
        impute_censored(logs, censored, limits),
        int(censored.sum()),
        int((missing & ~censored).sum()),
    )


def centred_log_ratios(parts: Array, smallest: Array) -> Array:
    """Return centred log-ratios, log x − mean(log x) in each sample (Aitchison 1982).

    `parts` is ``(n_samples, n_features)``. A zero or missing value is imputed below half of its
    sample's `smallest` part, which is ``(n_samples,)``.
    """
    logs = np.log(np.where(parts > 0, parts, np.nan))
    levels = sample_levels(logs)
    # Counts are rounded, so a zero stands for less than about half of one read.
    logs = impute_censored(logs - levels, ~(parts > 0), np.log(smallest / 2)[:, None] - levels)
    return logs - np.nanmean(logs, axis=1, keepdims=True)
