"""Judge whether each sample's depth, loading or total moves its features together."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.stats import median_abs_deviation

from nicex._checking.units import (
    FEWEST_FEATURES,
    LARGEST_LOG,
    PANEL,
    PROPORTIONS,
    Unit,
    are_ratings,
)
from nicex._method import Array
from nicex._method.measures.standardise import centre, median, scores, unit_rows, usable

UNNORMALISED_LOGS = Unit("logs that are not normalised", ({"normalize": True},), 2)

Adjust = Callable[[Array], Array]

_JUDGED = 1000  # features
_EVEN = 0.4  # sd of the slopes on the level; broad biology mostly gives over 1
_LEADING = 0.75  # of the variance of the strongest other factor; sound studies have about a third
_OFFSET = 0.15  # the typical feature's correlation with the level, from which an offset matters


def _well_detected(x: Array) -> Array:
    """Return some rows of `x`, at random among those that half of the samples have, if possible."""
    x = x[np.random.default_rng(0).permutation(len(x))[: 10 * _JUDGED]]
    seen = np.minimum((np.nan_to_num(x) != 0).mean(axis=1), 0.5) * usable(x)
    return x[np.argsort(-seen, kind="stable")[: min(_JUDGED, np.count_nonzero(seen))]]


def _follows_depth(x: Array, adjust: Adjust) -> bool:
    """Whether the typical feature's ranks follow the mean rank of the others, beyond chance."""
    u = unit_rows(adjust(scores(x, "spearman")))
    r = np.einsum("ij,ij->i", u, unit_rows(u.sum(axis=0) - u))
    return bool(np.median(r) > 0.05 + 5 / np.sqrt(u.size))


def _has_offsets(x: Array, adjust: Adjust, are_rates: bool) -> bool:
    """Whether the strongest factor shifts all logs by the same amount, as biology does not."""
    x = adjust(x)
    seen, x = ~np.isnan(x), np.nan_to_num(x)
    level = x.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    squares = np.maximum(seen @ level**2, 1e-30)
    slopes = x @ level / squares
    rest = (x * x).sum(axis=1) - slopes**2 * squares
    by_chance = np.median(rest / np.maximum(seen.sum(axis=1) - 2, 1) / squares)
    u, direction = unit_rows(x), unit_rows(level[None])
    r = u @ direction.T
    uneven = median_abs_deviation(slopes, scale="normal") ** 2 - by_chance
    # Real features share factors, so however many they are, they count as a hundred at most.
    if np.median(r) <= _OFFSET + 5 / np.sqrt(min(len(x), 100) * x.shape[1]):
        return False
    if are_rates:  # whose fixed total is known to be the cause
        return True
    strongest_other = np.linalg.norm(u - r * direction, 2) ** 2
    return bool(uneven < _EVEN**2 and len(r) * r.mean() ** 2 > _LEADING * strongest_other)


def offsets(deviations: Array) -> Array:
    """Return each sample's median of ``(n_features, n_samples)`` deviations from the typical."""
    return np.nan_to_num(median(deviations.T)[:, 0])


def _are_logged_amounts(x: Array) -> bool:
    """Whether the features have the size of logs, and differ in level as abundances do."""
    means, sd = np.nanmean(x, axis=1), np.median(np.nanstd(x, axis=1))
    is_large = np.nanmax(x) > LARGEST_LOG
    return not (is_large or are_ratings(x)) and np.median(means) > 2 * sd and means.std() > sd / 2


def harmful_unit(x: Array, unit: Unit | None, adjust: Adjust = centre) -> Unit | None:
    """Return what ``x : (n_features, n_samples)`` holds, if a fit would find the samples' levels.

    `unit` is what the values look like, and `adjust` takes the covariates out.
    """
    if unit == PROPORTIONS:  # whose fixed total ties even a few parts together
        return unit
    x = _well_detected(x).astype(float)
    if len(x) < FEWEST_FEATURES or unit == PANEL:
        return None
    if unit is not None and unit.is_raw:
        return unit if _follows_depth(x, adjust) else None
    if (unit or _are_logged_amounts(x)) and _has_offsets(x, adjust, unit is not None):
        return unit or UNNORMALISED_LOGS
    return None
