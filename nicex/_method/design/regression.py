"""Least squares on covariates and factors, in time linear in the samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.design.subjects import Subjects

_NEGLIGIBLE = 1e-8  # length of what is left of a column of length 1 or more


def _centred(values: Array, groups: Subjects | None) -> Array:
    return values - (values.mean(axis=0) if groups is None else groups.means(values)[groups.codes])


@dataclass(frozen=True)
class Regression:
    """A linear model with an intercept.

    The factor of most levels, such as the patient, gets no columns. Its means are subtracted from
    all else, which gives the same residuals (Frisch and Waugh 1933).
    """

    groups: Subjects | None
    basis: Array  #: (n, rank) orthonormal, and centred in each group

    @classmethod
    def on(cls, columns: Array, factors: Sequence[Array] = ()) -> Regression:
        """Set up ``(n, k)`` columns, which may be redundant, and factors of ``(n,)`` labels."""
        coded = sorted(map(Subjects.numbered, factors), key=lambda factor: len(factor.visits))
        groups = coded.pop() if coded else None
        dense = np.hstack([columns, *(factor.indicator.T.toarray() for factor in coded)])
        left, lengths, _ = np.linalg.svd(_centred(dense, groups), full_matrices=False)
        return cls(groups, left[:, lengths > _NEGLIGIBLE])

    @property
    def free(self) -> int:
        """The residuals' degrees of freedom."""
        n, rank = self.basis.shape
        return n - rank - (1 if self.groups is None else len(self.groups.visits))

    def residuals(self, y: Array) -> Array:
        """Return what the model leaves of ``y : (n, n_scores)``; 0 where that is rounding error."""
        rest = _centred(y, self.groups)
        rest -= self.basis @ (self.basis.T @ rest)
        return rest * ((rest * rest).sum(axis=0) > 1e-24 * (y * y).sum(axis=0))
