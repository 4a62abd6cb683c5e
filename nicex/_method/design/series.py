"""Time series: a row depends on its neighbours, so only rotations are exchangeable."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nicex._method import Array
from nicex._method.design.shuffle import scramble
from nicex._method.measures.standardise import bands, unit_rows
from nicex._method.search.sources import Vectors

_FEWEST_EFFECTIVE = 5  # samples, below which the null has no usable width


def _autocovariance(x: Array) -> Array:
    """Give Σₜ x[t] x[t + lag] for each row of ``x : (n_rows, n)``, at the lags 0 to n − 1."""
    n = x.shape[1]
    return np.fft.irfft(np.abs(np.fft.rfft(x, 2 * n)) ** 2)[:, :n]


@dataclass(frozen=True)
class Series:
    """One series, or one per subject."""

    of: Array  #: (n_samples,) the series that each sample is in
    time: Array  #: (n_samples,) its row in the fitted table

    @cached_property
    def runs(self) -> list[Array]:
        """The samples of each series, in order of time."""
        order = np.lexsort((self.time, self.of))
        return np.split(order, np.flatnonzero(np.diff(self.of[order])) + 1)

    def rotate(self, x: Array, seen: Array | None, rng: np.random.Generator) -> Array:
        """Rotate each row of ``x : (n_features, n_samples)`` within each series."""
        out = np.empty_like(x)
        for run in self.runs:
            out[:, run] = scramble(x[:, run], None if seen is None else seen[:, run], True, rng)
        return out

    def discount(self, vectors: Vectors) -> Vectors:
        """Lower n to the number of independent samples that would give the same spread of r."""
        rotated = unrotated = 0.0  # variances of r
        for run in self.runs:
            n = len(run)
            parts = (unit_rows(vectors.u[band][:, run]) for band in bands(*vectors.u.shape))
            lagged = np.sum([_autocovariance(part.astype(float)).sum(axis=0) for part in parts], 0)
            lagged /= lagged[0] or 1
            variance = n * (1 + ((lagged[1:] + lagged[:0:-1]) ** 2).sum()) / len(self.of) ** 2
            # Rotation cuts a series once, which narrows the null; short ones would be over-called.
            lags = np.arange(1, n // 4 + 1)
            near = 2 * lagged[lags] ** 2
            rotated += variance
            unrotated += variance * float((1 + near @ (n / (n - lags))) / (1 + near.sum()))
        effective = np.clip(1 + 1 / unrotated, min(_FEWEST_EFFECTIVE, vectors.n), vectors.n)
        return replace(vectors, n=float(effective), rotation_gain=unrotated / rotated)

    def variance_inflation(self, a: Array, b: Array) -> Array:
        """Give how many times the variance of r between unrelated series exceeds 1 / n.

        That is 1 + 2 Σ ρ_a(lag) ρ_b(lag), up to a quarter of a series (Bartlett 1935; Pyper and
        Peterman 1998), and at least 1.

        Parameters
        ----------
        a : ndarray
            ``(n_rows, n_samples)``, centred.
        b : ndarray
            ``(n_directions, n_samples)``, orthonormal. Their autocorrelations are averaged.

        Returns
        -------
        ndarray
            ``(n_rows,)``.
        """
        a, excess = unit_rows(a), np.zeros(len(a))
        for run in self.runs:
            lags = np.arange(1, len(run) // 4 + 1)
            own, other = (_autocovariance(x[:, run])[:, lags] for x in (a, b))
            excess += 2 * own @ (other.mean(axis=0) / (len(run) - lags))
        return np.maximum(1 + len(self.of) * excess, 1)
