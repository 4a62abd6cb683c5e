"""Repeated measures: rows that share a subject are exchanged together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import bands, constant_basis, indicator
from nicex._method.search.sources import Vectors

_FEWEST_TO_SWAP = (
    8  # subjects that trade places at least; two features then rarely keep their pairing
)


def _swappable_groups(counts: Array) -> Array:
    """Say which subjects may be swapped: those with the same number of values of a feature.

    Where too few have that number, the nearest numbers are pooled. Both `counts` and the result are
    ``(n_features, n_subjects)``. A subject without values is in stratum 0.
    """
    strata = np.zeros_like(counts)
    current = np.ones(len(counts), dtype=int)
    held, left = np.zeros_like(current), (counts > 0).sum(axis=1)
    for number in np.unique(counts[counts > 0]):
        full = (held >= _FEWEST_TO_SWAP) & (left >= _FEWEST_TO_SWAP)
        current, these = current + full, counts == number
        held = held * ~full + these.sum(axis=1)
        left = left - these.sum(axis=1)
        strata += these * current[:, None]
    return strata


@dataclass(frozen=True)
class Subjects:
    """The subject of each sample, numbered from 0."""

    codes: Array  #: (n_samples,)

    @classmethod
    def numbered(cls, labels: Array) -> Subjects:
        """Assign the subjects numbers from 0, given ``(n_samples,)`` labels."""
        return cls(np.unique(labels, return_inverse=True)[1])

    @cached_property
    def visits(self) -> Array:
        """Samples per subject."""
        return np.bincount(self.codes)

    @cached_property
    def indicator(self) -> csr_array:
        """Subjects × samples."""
        return indicator(self.codes)

    def means(self, values: Array) -> Array:
        """Average ``values : (n_samples, n_columns)`` over each subject."""
        return self.indicator @ values / self.visits[:, None]

    def permute(self, u: Array, seen: Array | None, rng: np.random.Generator) -> Array:
        """Swap values between subjects, in each row of ``u : (n_features, n_samples)``.

        Each subject gets the values of another, in random order. Missing values stay in place. If
        the other subject has too few values, some are used twice, which makes the test
        conservative.
        """
        out = np.empty_like(u)
        first = np.cumsum(self.visits) - self.visits
        order = np.argsort(self.codes, kind="stable")
        for band in bands(len(u), u.shape[1], 500_000):
            checkpoint()
            rows = band.stop - band.start
            has = np.ones((1, len(self.codes)), dtype=bool) if seen is None else seen[band]
            counts = (self.indicator @ has.T).T.astype(int)
            strata = _swappable_groups(counts)
            place = np.argsort(np.argsort(strata, kind="stable"))[:, self.codes]
            donors = np.argsort(strata + rng.random((rows, len(first))))
            donors = np.take_along_axis(donors, place, 1)
            # By subject, and within each its values in random order, before the missing ones.
            shuffled = np.argsort(2 * self.codes + ~has + rng.random((rows, len(self.codes))))
            # Rises with each of a subject's values, so that each gets another of the donor's.
            visit = np.cumsum(has[:, order], axis=1)[:, np.argsort(order)] - 1
            given = np.maximum(np.take_along_axis(counts, donors, 1), 1)
            taken = np.take_along_axis(shuffled, first[donors] + visit % given, 1)
            out[band] = np.where(has, np.take_along_axis(u[band], taken, 1), u[band])
        return out

    def relabel(self, groups: Array, rng: np.random.Generator) -> Array:
        """Permute the ``(n_samples,)`` labels of groups.

        Subjects that lie in one group swap labels with each other. A subject with samples in
        several groups has its own labels shuffled.
        """
        label = np.empty(len(self.visits), groups.dtype)
        label[self.codes] = groups
        pure = np.bincount(self.codes, groups != label[self.codes]) == 0
        out = np.empty_like(groups)
        order = np.argsort(self.codes, kind="stable")
        out[order] = groups[np.argsort(self.codes + rng.random(len(groups)))]
        label[pure] = rng.permutation(label[pure])
        return np.where(pure[self.codes], label[self.codes], out)

    def independent_samples(self, vectors: Vectors) -> float:
        """Return the number of independent samples on which r would vary as much as here."""
        total = between = 0.0
        for band in bands(*vectors.u.shape):
            u = vectors.u[band].astype(float)
            total += float((u * u).sum())
            between += float(((self.indicator @ u.T) ** 2 / self.visits[:, None]).sum())
        return self.independent_samples_from_sums(total, between, vectors.basis, vectors.n)

    def independent_samples_from_sums(
        self, total: float, between: float, basis: Array | None, most: float
    ) -> float:
        """Compute `independent_samples` from the sums of squares of all features.

        `total` is the whole sum, and `between` its part between subjects. A one-way analysis of
        variance turns them into the samples' covariance C, and the result is 1 + tr(C)² / tr(C²).
        It is `most` where the covariates leave only one of the two kinds of variation.
        """
        n, visits = len(self.codes), self.visits.astype(float)
        # Covariates may have taken either kind of variation, so count what they leave of each.
        basis = constant_basis(n) if basis is None else basis
        df_covariates = float(((self.indicator @ basis) ** 2 / visits[:, None]).sum())
        free = len(visits) - df_covariates, n - len(visits) - (basis.shape[1] - df_covariates)
        if min(free) < 0.5:
            return most
        noise = (total - between) / free[1]
        shared = max(between / free[0] - noise, 0) / visits.mean()
        # The variances of the samples' principal directions: one per subject, and the rest.
        each, kept = noise + shared * visits, free[0] / len(visits)
        variance = kept * each.sum() + free[1] * noise
        return float(1 + variance**2 / (kept * each @ each + free[1] * noise**2))
