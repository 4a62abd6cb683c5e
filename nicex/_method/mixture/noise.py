"""Step 8: the sampling noise of a correlation, by which a true one is seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from nicex._method import Array
from nicex._method.mixture.histogram import Z_CENTRES, Histogram
from nicex._method.mixture.model import EDGES, KNOTS
from nicex._method.mixture.null import Null

_FEWEST_BEYOND = 10  # permuted pairs, from which a quantile is still read


@dataclass(frozen=True)
class Noise:
    """The distribution of Fisher's z if the true correlation is 0."""

    null: Null
    knots: Array  #: the z that are as rare as the standard normal values `KNOTS`

    @classmethod
    def of(cls, null: Null, permuted: Histogram | None = None, n_permuted: float = 0) -> Noise:
        """Take the `null`, with longer tails where the pairs of `permuted` features have them.

        Two skewed or sparse features correlate strongly whenever their high values meet by chance.
        `n_permuted` is the number of independent samples that the permutation is worth.
        """
        if permuted is None or permuted.total < 10 * _FEWEST_BEYOND:
            return cls(null, null.z_at(KNOTS))
        last, normal = -ndtri(_FEWEST_BEYOND / permuted.total), Null.in_theory(n_permuted)

        def stretched(side: Array, deviates: Array) -> Array:
            z = permuted.z_at_count(permuted.total * ndtr(side * deviates))
            return np.maximum(side * normal.deviate(z), deviates)

        side, size = np.sign(KNOTS), np.abs(KNOTS)
        # Past the last quantile, a tail goes on as it did over its last sd.
        slope = np.maximum(stretched(side, last) - stretched(side, last - 1), 1)
        reach = stretched(side, np.minimum(size, last)) + slope * np.maximum(size - last, 0)
        return cls(null, null.z_at(side * reach))

    @property
    def deviates(self) -> Array:
        """The `KNOTS`, held level where correlations are too near ±1 for the histogram to differ.

        Rare features match exactly by chance, so an r of 1 is no better than the others of its bin.
        """
        return np.clip(KNOTS, *np.interp(Z_CENTRES[[0, -1]], self.knots, KNOTS))

    @property
    def cuts(self) -> Array:
        """The z at the `EDGES` of the bins."""
        return np.interp(EDGES, KNOTS, self.knots)
