"""Tell outliers, blanks, pools and twins from the samples' values."""

from __future__ import annotations

import numpy as np

from nicex._checking.profiles import Profiles
from nicex._checking.units import FEWEST_FEATURES
from nicex._method import Array
from nicex._method.measures.standardise import bands, centre, median

ALL_PAIRS_UP_TO = 5000  # samples; among more, only exact copies are sought

_OUTLYING = 2.0  # times the median sample's distance
_OUTLYING_SD = 3.0  # robust sd of the log distances, which vary widely in a diverse study
_WINSOR = 4.0  # sd; an outlier is odd in many features, not wildly so in a few
_SHIFT = 3.0  # sd, in three features of four, as in a scanner's first volumes
_EMPTY_LEVEL, _EMPTY_SD = 4.0, 5.0  # in log2 and in sd; real specimens, such as urine, vary widely
_EMPTY_SHARE = 0.25  # of the features that the median sample has
_BLANK_DISTANCE = 4.0  # times the median sample's
_BLANK_LOWER = 0.1  # of the features; in LC-MS, most of the others are background
_ONE_SIDED = 10  # times as many lower as higher features
_NEAR = 0.2  # of a squared distance; unrelated people's samples stay above 0.3
_LARGEST_TWINS = 6  # more alike samples than this are a group of the study


def distances(z: Array) -> Array:
    """Return each sample's mean z², as a multiple of the median sample's.

    `z` is ``(n_features, n_samples)``, and the result ``(n_samples,)``.
    """
    squares = np.nansum(z * z, axis=0) / np.maximum((~np.isnan(z)).sum(axis=0), 1)
    return squares / (np.median(squares) or 1)


def outliers(z: Array) -> Array:
    """Mark the samples that lie far from the typical one, by ratio and by the others' spread."""
    distance = distances(np.clip(z, -_WINSOR, _WINSOR))
    logs = np.log(np.maximum(distance, 1e-6))
    return (distance > _OUTLYING) & (logs > _OUTLYING_SD * 1.4826 * np.median(np.abs(logs)))


def shifted(x: Array) -> Array:
    """Mark the samples in which nearly all features of `x` are far off, in the same direction."""
    offsets = x - median(x)
    z = offsets / np.maximum(1.4826 * median(np.abs(offsets)), 1e-30)
    low, high = np.quantile(np.nan_to_num(z), [0.25, 0.75], axis=0)
    return np.maximum(low, -high) > _SHIFT


def near_empty(profiles: Profiles) -> Array:
    """Mark the samples with a small part of the usual signal, as an unused TMT channel has."""
    if profiles.scale == "other" or len(profiles.z) < FEWEST_FEATURES:
        return profiles.missing == 1
    # Up to half may be empty, so the upper half says what is usual. These lie an sd apart.
    above, usual, high = np.quantile(profiles.level, [0.6, 0.75, 0.9])
    low = profiles.level <= usual - max(_EMPTY_LEVEL, _EMPTY_SD * (high - above))
    present = 1 - profiles.missing
    # How many taxa or genes a library holds is biology, so counts are judged by depth alone.
    return low | ((present <= _EMPTY_SHARE * np.median(present)) & (profiles.scale != "counts"))


def blanks(profiles: Profiles) -> Array:
    """Mark the samples that are empty, or lack many features and keep the rest, as solvent does.

    A dilute specimen has the usual profile, and another tissue gains as many features as it loses.
    A shallow library of counts is still a specimen.
    """
    if profiles.scale not in ("intensities", "logs") or len(profiles.z) < FEWEST_FEATURES:
        return np.zeros(len(profiles.level), dtype=bool)
    # In a short panel, one community that is low in a specimen would be such a share.
    least = max(_BLANK_LOWER, FEWEST_FEATURES / len(profiles.z))
    lacking = (profiles.lower >= least) & (profiles.lower >= _ONE_SIDED * profiles.higher)
    return near_empty(profiles) | (lacking & (distances(profiles.z) >= _BLANK_DISTANCE))


def unlike_the_rest(profiles: Profiles, specimens: Array) -> Array:
    """Mark the samples that have half of the `specimens`' signal, or are far from them."""
    if not specimens.any():
        return specimens
    columns = -profiles.level, profiles.missing, np.log2(np.maximum(distances(profiles.z), 1e-6))
    margins = zip(columns, (1, 0.25, 1), strict=True)
    return np.any([own > np.median(own[specimens]) + margin for own, margin in margins], axis=0)


def _between_samples(z: Array) -> Array:
    """Return ``(n_samples, n_samples)`` mean squared differences, over the features that both have.

    The diagonal is infinite, and so is a pair that shares too few features.
    """
    seen, z = ~np.isnan(z), np.nan_to_num(z)
    if seen.all():
        own = (z * z).sum(axis=0)[:, None]
        shared = np.full((1, 1), len(z), dtype=np.float32)
    else:
        own = (z * z).T @ seen.astype(np.float32)
        shared = seen.T.astype(np.float32) @ seen
    out = np.maximum(own + own.T - 2 * (z.T @ z), 0) / np.maximum(shared, 1)
    np.fill_diagonal(out, np.inf)
    return np.where(shared >= FEWEST_FEATURES, out, np.inf)


def _copies(z: Array) -> Array:
    """Return, for each sample, the index of another with exactly the same values, or -1."""
    weights = np.random.default_rng(0).standard_normal((len(z), 1))
    keys = np.zeros(z.shape[1])
    for band in bands(*z.shape):
        keys += np.nansum(weights[band] * z[band], axis=0)
    order = np.argsort(keys, kind="stable")
    twin = np.full(z.shape[1], -1)
    same = np.flatnonzero((np.diff(keys[order]) == 0) & (keys[order[1:]] != 0))  # 0 is no profile
    twin[order[same]], twin[order[same + 1]] = order[same + 1], order[same]
    return twin


def twins(z: Array) -> Array:
    """Return each sample's near-identical twin in ``z : (n_features, n_samples)``, or -1.

    Twins are a few samples that are far nearer to each other than to the next sample, and far
    nearer than neighbours usually are. The second condition excludes two samples that merely share
    a few extreme values.
    """
    n = z.shape[1]
    if len(z) < FEWEST_FEATURES or n < 3:
        return np.full(n, -1)
    if n > ALL_PAIRS_UP_TO:
        return _copies(z)
    between = _between_samples(z)
    most = max(min(_LARGEST_TWINS, n // 4), 2)
    nearest = np.sort(np.partition(between, most - 1, axis=1)[:, :most], axis=1)
    known = nearest[np.isfinite(nearest[:, -1]), -1]
    typical = np.median(known) if len(known) else 0
    near = nearest[:, :-1] < _NEAR * np.minimum(nearest[:, 1:], typical)
    return np.where(near.any(axis=1), between.argmin(axis=1), _copies(z))


def pools(z: Array) -> Array:
    """Mark the pooled QCs in ``z : (n_features, n_samples)``.

    They are far closer to the mean than any other sample, and are the nearest neighbour of most. An
    untreated group may be central too, but treated samples are nearer to their own replicates.
    """
    n, marked = z.shape[1], np.zeros(z.shape[1], dtype=bool)
    if len(z) < FEWEST_FEATURES or not 3 <= n <= ALL_PAIRS_UP_TO:
        return marked
    from_mean = distances(centre(z))
    ordered = np.sort(from_mean)[: n // 3 + 1]
    gaps = np.flatnonzero(ordered[:-1] < np.minimum(ordered[1:], 1) / 3)
    if len(gaps):
        marked = from_mean <= ordered[gaps[-1]]
        marked &= marked[_between_samples(z).argmin(axis=1)][~marked].mean() >= 0.5
    return marked
