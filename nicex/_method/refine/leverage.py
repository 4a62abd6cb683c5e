"""Find the sets whose correlation rests on one sample."""

from __future__ import annotations

import numpy as np

from nicex._method import Array
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.statistic import mean_correlation, set_statistic

# One of k equal samples holds 1/k of a correlation, so a subtype of two or three comes through.
_MOSTLY, _NEARLY_ALL = 1 / 2, 2 / 3


def lone_samples(source: Source, sets: Partition, signed: bool, bar: float) -> Array:
    """Give the sample that each set rests on, or -1.

    That sample holds nearly all of the mean correlation; or most, and the rest fails the test.
    """
    if not isinstance(source, Vectors) or not len(sets):
        return np.full(len(sets), -1)
    n, indicator = source.u.shape[1], sets.indicator(len(source))
    loudest = np.abs(indicator @ source.u).argmax(axis=1)
    # Leaving a sample out is regressing on its indicator, less what the covariates take of that.
    basis = np.full((n, 1), n**-0.5) if source.basis is None else source.basis
    free = np.maximum(1 - np.einsum("ij,ij->i", basis, basis), 1e-6)[loudest][sets.owner]
    part = source.u[sets.members, loudest[sets.owner]] / np.sqrt(free)
    squares = np.einsum("ij,ij->i", source.u, source.u)[sets.members]
    rest = squares - part**2
    weight = sets.signs * np.sqrt(squares / np.where(rest > 1e-4 * squares, rest, np.inf))
    products = sets.total(source.own_sums(sets.with_signs(weight)) * weight)
    lost = sets.total(weight * part) ** 2 - sets.total((weight * part) ** 2)
    without, whole = (products - lost) / (2 * sets.pairs), mean_correlation(source, sets)
    fails = set_statistic(sets.sizes, without, source.n - 1, len(source), signed) <= bar
    rests = without < whole * (1 - np.where(fails, _MOSTLY, _NEARLY_ALL))
    return np.where(rests, loudest, -1)
