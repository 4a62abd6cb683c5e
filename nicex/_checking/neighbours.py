"""Find samples that follow on from their neighbours: in time, on a slide, or after smoothing.

In each case, the nearest samples are more alike than those a little further away: the variogram
rises (Matheron 1963). A sorted treatment or a steady drift, which are signal, leave it flat there.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import median_abs_deviation

from nicex._checking.likeness import CLEAR, Likeness
from nicex._inputs.annotations import as_numbers, is_continuous
from nicex._method import Array
from nicex._method.measures.standardise import random_positions, unit_rows

_RISE = 0.1  # of the log variogram; about the autocorrelation, in a first-order series
_FURTHER = 12  # the further sample is so many times nearer than the whole table is long
_FEWEST_PAIRS = 8
_PAIRED_COORDINATES = 4  # the best ones alone, which are then tried as the axes of a plane
_ASKED = 250  # samples, whose neighbours are sought
#: Samples that share factors are alike too, so this many components are taken out first. Real
#: studies then stay under this correlation with the neighbour of this rank, which is no replicate.
_FACTORS, _SMOOTHED, _BEYOND_REPLICATES = 20, 0.25, 7
_PER_FACTOR = 5  # samples, and features


@dataclass(frozen=True)
class Neighbours:
    """What makes samples neighbours, and how alike those are."""

    coordinates: tuple[Hashable, ...]  #: none for the rows' order, one for time, two for a plane
    r: float
    is_clear: bool


def _test(
    likeness: Likeness, names: tuple[Hashable, ...], triples: Array, subjects: Array
) -> Neighbours:
    """Compare distances in ``triples : (3, n)``: a sample, its neighbour, and one further away."""
    own, near, far = triples[:, (subjects[triples] == subjects[triples[0]]).all(axis=0)]
    if len(own) < _FEWEST_PAIRS:
        return Neighbours(names, 0.0, False)
    r = likeness.between(own, near)
    rise = np.log(np.maximum(1 - likeness.between(own, far), 1e-6) / np.maximum(1 - r, 1e-6))
    # Two thirds must rise, since at the edges of sorted groups up to half do.
    error = 1.25 * median_abs_deviation(rise, scale="normal") / np.sqrt(len(rise))
    return Neighbours(
        names, float(np.median(r)), np.quantile(rise, 1 / 3) > max(_RISE, CLEAR * error)
    )


def _along(order: Array, length: int) -> Array:
    lag = max(2, length // _FURTHER)
    return np.array([order[:-lag], order[1 : 1 - lag], order[lag:]])


def _in_plane(places: Array, rng: np.random.Generator) -> Array:
    places = (places - places.mean(axis=0)) / places.std(axis=0)
    places += 1e-6 * rng.random(places.shape)  # settles ties at random
    asked = random_positions(len(places), _ASKED)
    ranks = [2, max(6, len(places) // _FURTHER)]
    return np.vstack([asked, KDTree(places).query(places[asked], ranks)[1].T])


def dependent_neighbours(
    likeness: Likeness, annotations: pd.DataFrame, subjects: Array, run: int
) -> Neighbours | None:
    """Return the order, or the one or two coordinates, in which samples follow on from each other.

    `annotations` and `subjects` have a row per sample, and only pairs within a subject count. The
    rows come in unbroken stretches of `run`.
    """
    n, rng = len(likeness), np.random.default_rng(0)
    length = int(np.median(np.bincount(subjects)[subjects]))
    places = {
        name: values
        for name, column in annotations.items()
        if is_continuous(column) and np.isfinite(values := as_numbers(column)).all()
        if len(np.unique(values)) >= _FEWEST_PAIRS
    }
    rows = _along(np.argsort(subjects, kind="stable"), min(length, run))
    in_order = _test(likeness, (), rows, subjects)
    lines = [
        _test(likeness, (name,), _along(np.lexsort((rng.random(n), v, subjects)), length), subjects)
        for name, v in places.items()
    ]
    best = [one.coordinates[0] for one in sorted(lines, key=lambda one: -one.r)]
    planes = [
        _test(likeness, pair, _in_plane(np.c_[places[pair[0]], places[pair[1]]], rng), subjects)
        for pair in combinations([name for name in places if name in best[:_PAIRED_COORDINATES]], 2)
    ]
    clear = [one for one in (in_order, *lines, *planes) if one.is_clear]
    # Of causes that fit about as well, the simplest is taken.
    return next((one for one in clear if 1 - one.r <= 1.1 * min(1 - c.r for c in clear)), None)


def smoothness(likeness: Likeness) -> float | None:
    """Return the correlation with similar samples, if the values were smoothed over those.

    Each sample's neighbours are found in half of the features, and judged on the other half.
    """
    u = likeness.u
    if min(u.shape) < _PER_FACTOR * _FACTORS:  # or taking components out would tie the halves
        return None
    asked = random_positions(len(u), _ASKED)
    leading = unit_rows(np.linalg.eigh(u[asked] @ u[asked].T)[1][:, -_FACTORS:].T @ u[asked])
    rest = u - (u @ leading.T) @ leading
    first, second = unit_rows(rest[:, ::2]), unit_rows(rest[:, 1::2])
    ranked = np.argpartition(-first[asked] @ first.T, _BEYOND_REPLICATES, axis=1)
    r = np.median(np.einsum("ij,ij->i", second[asked], second[ranked[:, _BEYOND_REPLICATES]]))
    return float(r) if r >= _SMOOTHED else None
