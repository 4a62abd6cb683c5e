"""Repeated measures: rows that share a subject are exchanged together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import bands
from nicex._method.search.sources import Vectors

_STRATUM = 8  # subjects that trade places at least; two features then rarely keep their pairing


@dataclass(frozen=True)
class Subjects:
    """The subject of each sample, numbered from 0."""

    of: Array

    @classmethod
    def numbered(cls, labels: Array) -> Subjects:
        """Give numbers to the subjects that occur."""
        return cls(np.unique(labels, return_inverse=True)[1])

    @cached_property
    def visits(self) -> Array:
        """Samples per subject."""
        return np.bincount(self.of)

    @cached_property
    def indicator(self) -> csr_array:
        """Subjects × samples."""
        return csr_array((np.ones(len(self.of)), (self.of, np.arange(len(self.of)))))

    @cached_property
    def _strata(self) -> Array:
        """Group subjects by their number of visits, and rare numbers with the next."""
        _, kind, counts = np.unique(self.visits, return_inverse=True, return_counts=True)
        strata, held = np.zeros(len(counts), dtype=int), 0
        for k in range(1, len(counts)):
            held += counts[k - 1]
            full = held >= _STRATUM and counts[k:].sum() >= _STRATUM
            strata[k], held = strata[k - 1] + full, 0 if full else held
        return strata[kind]

    def scramble(self, u: Array, rng: np.random.Generator) -> Array:
        """Give each subject another's values, shuffled, for each feature on its own.

        A donor with too few visits gives some twice, which errs toward a wider null.
        """
        out, first = np.empty_like(u), np.cumsum(self.visits) - self.visits
        visit = np.argsort(np.argsort(self.of, kind="stable")) - first[self.of]
        place = np.argsort(np.argsort(self._strata, kind="stable"))
        for band in bands(len(u), u.shape[1], 500_000):
            checkpoint()
            rows = band.stop - band.start
            donors = np.argsort(self._strata + rng.random((rows, len(first))))[:, place[self.of]]
            shuffled = np.argsort(self.of + rng.random((rows, len(self.of))))
            taken = np.take_along_axis(shuffled, first[donors] + visit % self.visits[donors], 1)
            out[band] = np.take_along_axis(u[band], taken, 1)
        return out

    def relabel(self, groups: Array, rng: np.random.Generator) -> Array:
        """Permute two groups' labels: among subjects that have one, and within those with both."""
        share = self.indicator @ groups / self.visits
        pure = np.flatnonzero((share == 0) | (share == 1))
        out, order = np.empty_like(groups), np.argsort(self.of, kind="stable")
        out[order] = groups[np.argsort(self.of + rng.random(len(groups)))]
        share[pure] = rng.permutation(share[pure])
        return np.where(np.isin(self.of, pure), share[self.of], out).astype(groups.dtype)

    def discount(self, vectors: Vectors) -> Vectors:
        """Lower n to the number of independent samples that would give the same spread of r."""
        n, visits = len(self.of), self.visits.astype(float)
        total = between = 0.0
        for band in bands(*vectors.u.shape):
            u = vectors.u[band].astype(float)
            total += float((u * u).sum())
            between += float(((self.indicator @ u.T) ** 2 / visits[:, None]).sum())
        # Covariates may have taken either kind of variation, so count what they leave of each.
        basis = np.full((n, 1), n**-0.5) if vectors.basis is None else vectors.basis
        spent = float(((self.indicator @ basis) ** 2 / visits[:, None]).sum())
        free = len(visits) - spent, n - len(visits) - (basis.shape[1] - spent)
        if min(free) < 0.5:
            return vectors
        noise = (total - between) / free[1]
        shared = max(between / free[0] - noise, 0) / visits.mean()
        # The variances of the samples' principal directions: one per subject, and the rest.
        each, kept = noise + shared * visits, free[0] / len(visits)
        variance = kept * each.sum() + free[1] * noise
        effective = 1 + variance**2 / (kept * each @ each + free[1] * noise**2)
        return replace(vectors, n=float(np.clip(effective, min(4, vectors.n), vectors.n)))
