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
_SMALLEST_SLIDE = 20  # samples
_PAIRED_COORDINATES = 4  # the best ones alone, which are then tried as the axes of a plane
_ASKED = 250  # samples, whose neighbours are sought
#: Samples that share factors are alike too, so this many components are taken out first. Real
#: studies then stay under this correlation with the neighbour of this rank, which is no replicate.
_FACTORS, _SMOOTHED, _BEYOND_REPLICATES = 20, 0.25, 7
_LEFT = 1e-3  # of the variance; less beyond those components is rounding error
_PER_FACTOR = 5  # samples, and features


@dataclass(frozen=True)
class Neighbours:
    """What makes samples neighbours, and how alike those are."""

    coordinates: tuple[Hashable, ...]  #: none for the rows' order, one for time, two for a plane
    r: float
    is_clear: bool

    def is_closer_than(self, other: Neighbours) -> bool:
        """Whether these neighbours are nearer by a tenth; else the simpler cause is taken."""
        return 1.1 * (1 - self.r) < 1 - other.r


def _test(likeness: Likeness, names: tuple[Hashable, ...], triples: Array) -> Neighbours:
    """Compare distances in ``triples : (3, n)``: a sample, its neighbour, and one further away."""
    own, near, far = triples
    if len(own) < _FEWEST_PAIRS:
        return Neighbours(names, 0.0, False)
    r = likeness.between(own, near)
    rise = np.log(np.maximum(1 - likeness.between(own, far), 1e-6) / np.maximum(1 - r, 1e-6))
    # Along a line two thirds must rise, since at the edges of sorted groups up to half do.
    typical = np.quantile(rise, 1 / 2 if len(names) > 1 else 1 / 3)
    error = 1.25 * median_abs_deviation(rise, scale="normal") / np.sqrt(len(rise))
    return Neighbours(names, float(np.median(r)), bool(typical > max(_RISE, CLEAR * error)))


def _along(order: Array, subjects: Array, run: int) -> Array:
    """Return ``(3, n)`` triples of one subject each, from samples in order of subject and time."""
    lag = max(2, min(run, int(np.median(np.bincount(subjects)[subjects]))) // _FURTHER)
    triples = np.array([order[:-lag], order[1 : 1 - lag], order[lag:]])
    return triples[:, subjects[triples[0]] == subjects[triples[2]]]


def _in_plane(places: Array, sheets: Array) -> Array:
    """Return ``(3, n)`` triples from ``places : (n_samples, 2)``, each on one of the `sheets`."""
    places = (places - places.mean(axis=0)) / places.std(axis=0)
    places += 1e-6 * np.random.default_rng(0).random(places.shape)  # settles ties at random
    places = np.c_[places, 1e3 * sheets]
    asked = random_positions(len(places), _ASKED)
    ranks = [2, max(6, len(places) // (sheets.max() + 1) // _FURTHER)]
    return np.vstack([asked, KDTree(places).query(places[asked], ranks)[1].T])


@dataclass(frozen=True)
class Layout:
    """Where the samples lie. All arrays are ``(n_samples,)``."""

    likeness: Likeness
    places: dict[Hashable, Array]  #: the annotations that could be a time or a position
    subjects: Array
    run: int  #: the rows come in unbroken stretches of this length

    @classmethod
    def of(cls, likeness: Likeness, annotations: pd.DataFrame, subjects: Array, run: int) -> Layout:
        """Pick out the continuous annotations."""
        places = {
            name: values
            for name, column in annotations.items()
            if is_continuous(column) and np.isfinite(values := as_numbers(column)).all()
            if len(np.unique(values)) >= _FEWEST_PAIRS
        }
        return cls(likeness, places, subjects, run)

    def _line(self, names: tuple[Hashable, ...], time: Array, subjects: Array) -> Neighbours:
        ties = np.random.default_rng(0).random(len(time))
        run = len(time) if names else self.run
        return _test(
            self.likeness, names, _along(np.lexsort((ties, time, subjects)), subjects, run)
        )

    def series(self) -> Neighbours | None:
        """Return the order in which each subject's samples follow on from each other, if any."""
        times = {(): np.arange(len(self.subjects))} | {(k,): v for k, v in self.places.items()}
        lines = [self._line(names, time, self.subjects) for names, time in times.items()]
        clear = [one for one in lines if one.is_clear]
        return next((one for one in clear if not any(c.is_closer_than(one) for c in clear)), None)

    def plane(self, series: Neighbours | None) -> Neighbours | None:
        """Return two coordinates whose neighbours are alike, beyond what `series` accounts for.

        Groups may be the slides, or just the rows of one slide, so both are tried.
        """
        if len(self.places) < 2:
            return None
        one_sheet, found = np.zeros_like(self.subjects), []
        r = {name: self._line((name,), v, one_sheet).r for name, v in self.places.items()}
        best = sorted(r, key=lambda name: -r[name])[:_PAIRED_COORDINATES]
        for pair in combinations([name for name in r if name in best], 2):
            places = np.column_stack([self.places[name] for name in pair])
            within = _test(self.likeness, pair, _in_plane(places, self.subjects))
            is_slide = np.bincount(self.subjects).min() >= _SMALLEST_SLIDE
            found += [within] * bool(is_slide and (series is None or within.is_closer_than(series)))
            if self.subjects.any():
                triples = _in_plane(places, one_sheet)
                apart = self.subjects[triples[0]] != self.subjects[triples[1]]
                found.append(_test(self.likeness, pair, triples[:, apart]))
        return max((one for one in found if one.is_clear), key=lambda one: one.r, default=None)


def smoothness(likeness: Likeness) -> float | None:
    """Return the correlation with similar samples, if the values were smoothed over those.

    Each sample's neighbours are found in half of the features, and judged on the other half.
    """
    u = likeness.u
    if min(u.shape) < _PER_FACTOR * _FACTORS:  # or taking components out would tie the halves
        return None
    asked = random_positions(len(u), _ASKED)
    scores = np.linalg.eigh(u[asked] @ u[asked].T)[1][:, -_FACTORS:]
    leading = np.linalg.qr(u[asked].T @ scores)[0]
    rest = u - (u @ leading) @ leading.T
    if (rest * rest).mean() < _LEFT * (u * u).mean():
        return None
    first, second = unit_rows(rest[:, ::2]), unit_rows(rest[:, 1::2])
    ranked = np.argpartition(-first[asked] @ first.T, _BEYOND_REPLICATES, axis=1)
    r = np.median(np.einsum("ij,ij->i", second[asked], second[ranked[:, _BEYOND_REPLICATES]]))
    return float(r) if r >= _SMOOTHED else None
