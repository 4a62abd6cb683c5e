"""How alike two samples are, over the features. Every test of dependence reads this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import centre, random_positions, unit_rows, z_scores

#: Dependence does harm once it adds this share to the variance of a chance correlation.
HARMFUL = 0.05
CLEAR = 4.0  #: standard errors; chance gives as many in one test of 30,000
ALL_PAIRS_UP_TO = 1000  #: samples

_WINSOR = 2.5  # sd; a few wild values make no two samples alike
_MOST_PAIRS = 1000


@dataclass(frozen=True)
class Likeness:
    """The correlation between samples, after each feature is standardised."""

    u: Array  #: (n_samples, n_features) rows of length 1, with 0 where missing

    @classmethod
    def of(cls, x: Array) -> Likeness:
        """Standardise ``x : (n_features, n_samples)``."""
        z = centre(np.clip(z_scores(x), -_WINSOR, _WINSOR))
        return cls(np.ascontiguousarray(unit_rows(z.T), np.float32))

    def __len__(self) -> int:
        return len(self.u)

    @cached_property
    def matrix(self) -> Array:
        """``(n_samples, n_samples)`` correlations."""
        return self.u @ self.u.T

    def between(self, a: Array, b: Array) -> Array:
        """Return the correlations of the pairs of samples (a, b); of many, a fixed random part."""
        if len(self) <= ALL_PAIRS_UP_TO:
            return self.matrix[a, b]
        some = random_positions(len(a), _MOST_PAIRS)
        return np.einsum("ij,ij->i", self.u[a[some]], self.u[b[some]])

    @cached_property
    def random_pairs(self) -> tuple[Array, Array, Array]:
        """Pairs of different samples, and their correlations."""
        a, step = np.random.default_rng(0).integers([[0], [1]], len(self), (2, _MOST_PAIRS))
        b = (a + step) % len(self)
        return a, b, self.between(a, b)
