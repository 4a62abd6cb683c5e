"""Find values that stand for no measurement: 0 among logs, a floor, or 99 for no answer."""

from __future__ import annotations

import numpy as np

from nicex._checking.units import LARGEST_LOG
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES, centre

_MOST_CODES = 3  # at one end, such as 97, 98 and 99
_FEWEST_FEATURES = 3  # that have the value
_FAR = 2.5  # times the features' sd, and the step between the next values
_APART = 0.7  # sd of all the other values; transformed counts of 0 lie nearer to those of 1
_FLOOR = 0.01  # of the values; a smaller pile that others come near is a scanner's saturation
_ABOVE_SMALL_COUNTS = 2  # logs of counts reach down to 1; those of intensities do not


def _lowest_codes(x: Array, *, fading: bool) -> Array:
    """Return the lowest values of ``x : (n_features, n_samples)``, if they pile up far below."""
    ordered = np.sort(x[~np.isnan(x)])
    distinct = ordered[np.append(True, np.diff(ordered) > 0)[: len(ordered)]]
    for k in range(min(_MOST_CODES, len(distinct) - 2), 0, -1):
        codes = distinct[:k]
        pile = np.searchsorted(ordered, distinct[k])
        if pile > len(ordered) / 2 or pile < max(_FEWEST_FEATURES, 2 * k):
            continue
        # Where the values fade out, a few lie near a floor, so a quarter of its pile may.
        is_floor = fading and pile >= _FLOOR * len(ordered)
        reach = ordered[pile + is_floor * pile // 4] - codes[-1]
        if reach <= max(_FAR * (distinct[k + 1] - distinct[k]), _APART * ordered[pile:].std()):
            continue
        if min((x == code).any(axis=1).sum() for code in codes[[0, -1]]) < _FEWEST_FEATURES:
            continue
        if codes[-1] == 0 and np.abs(np.quantile(ordered[pile:], 0.005)) < _ABOVE_SMALL_COUNTS:
            continue
        rest = np.where(x > codes[-1], x, np.nan)[(x <= codes[-1]).any(axis=1)]
        count = (~np.isnan(rest)).sum(axis=1)
        sd = np.sqrt(np.nansum(centre(rest) ** 2, axis=1) / np.maximum(count, 1))
        if (sd := sd[count >= MIN_SAMPLES]).size and reach > _FAR * np.median(sd) > 0:
            return codes
    return distinct[:0]


def stand_ins(x: Array) -> list[float]:
    """Return the values that pile up far from all others in ``x : (n_features, n_samples)``.

    Among raw amounts, 0 and the lowest values are measurements; it is their logs that lie far off.
    """
    low, high = _lowest_codes(x, fading=True), -_lowest_codes(-x, fading=False)
    if (x[~np.isin(x, high)] > LARGEST_LOG).any():
        low = low[low < 0]
    return sorted(float(code) + 0 for code in (*low, *high))
