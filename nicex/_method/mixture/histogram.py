"""A fine histogram of correlations: all that the two-group model needs of p² values."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nicex._method import Array

BINS = 8192  # far narrower than the null, even at a million samples
#: Binning r itself spares a logarithm per pair.
R_EDGES = np.linspace(-1, 1, BINS + 1)
NEARLY_ONE = 1 - 1e-7  # the largest correlation whose Fisher's z is taken


def fisher(r: ArrayLike) -> Array:
    """Return Fisher's z, finite at ±1."""
    return np.arctanh(np.clip(r, -NEARLY_ONE, NEARLY_ONE))


Z_CENTRES = fisher((R_EDGES[1:] + R_EDGES[:-1]) / 2)


class Histogram:
    """Counts of pairs by correlation, read on the scale of Fisher's z."""

    def __init__(self, counts: Array) -> None:
        self.counts = counts

    @cached_property
    def _cumulative(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(self.counts)])

    @cached_property
    def total(self) -> float:
        """The number of pairs."""
        return float(self._cumulative[-1])

    def count_below(self, z: ArrayLike) -> Array:
        """Count the pairs below each z."""
        return np.interp(np.tanh(z), R_EDGES, self._cumulative)

    def z_at_count(self, count: ArrayLike) -> Array:
        """Return the z that has this many pairs below it."""
        return fisher(np.interp(np.asarray(count), self._cumulative, R_EDGES))

    def rebin(self, edges: Array) -> Array:
        """Count the pairs between edges; the outer bins take the tails too."""
        return np.diff(np.concatenate([[0], self.count_below(edges[1:-1]), [self.total]]))

    def mean_square(self, centre: float = 0.0) -> float:
        """Return the mean squared distance of the correlations, not their z, from `centre`."""
        return float(self.counts @ (np.tanh(Z_CENTRES) - centre) ** 2) / max(self.total, 1)

    def extent(self) -> tuple[float, float]:
        """Return the smallest and the largest z."""
        filled = Z_CENTRES[self.counts > 0]
        return (float(filled[0]), float(filled[-1])) if len(filled) else (0.0, 0.0)
