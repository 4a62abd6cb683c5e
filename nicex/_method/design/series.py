"""Time series: a row depends on its neighbours, so only rotations are exchangeable."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nicex._method import Array
from nicex._method.design.shuffle import permute_rows
from nicex._method.measures.standardise import bands, covariate_df, unit_rows
from nicex._method.search.sources import Vectors


def _autocovariance(x: Array) -> Array:
    """Return Σₜ x[t] x[t + lag] for each row of ``x : (n_rows, n)``, at the lags 0 to n − 1."""
    n = x.shape[1]
    return np.fft.irfft(np.abs(np.fft.rfft(x, 2 * n)) ** 2)[:, :n]


def _variances_of_r(squares: Array, lagged: Array) -> Array:
    """Return the variance of r between unrelated series: as they are, and rotated.

    It is tr(C²) / tr(C)², where C is the covariance of the n time points. For centred series,
    C = −H Γ H, with H the centring matrix and Γ the variogram, which centring does not bias.
    Rotation averages C along its wrapped diagonals.

    Parameters
    ----------
    squares, lagged : ndarray
        ``(n,)`` sums over the features: of x² at each time, and of the `_autocovariance`.
    """
    n = len(squares)
    pairs = n - np.arange(n)
    ends = np.cumsum(squares)[::-1] + np.cumsum(squares[::-1])[::-1]
    variogram = (ends / 2 - lagged) / pairs
    rows = np.cumsum(variogram) + np.cumsum(variogram)[::-1]  # the row sums of Γ
    trace = rows.mean()
    unrotated = (2 * pairs @ variogram**2 - 2 * rows @ rows / n + trace**2) / trace**2
    wrapped = (lagged[1:] + lagged[:0:-1]) / lagged[0]
    return np.array([unrotated, (1 + wrapped @ wrapped) / n])


@dataclass(frozen=True)
class Series:
    """One series, or one per subject."""

    codes: Array  #: (n_samples,) the series that each sample is in
    time: Array  #: (n_samples,) its rank in time

    @cached_property
    def runs(self) -> list[Array]:
        """The samples of each series, in order of time."""
        order = np.lexsort((self.time, self.codes))
        return np.split(order, np.flatnonzero(np.diff(self.codes[order])) + 1)

    def rotate(self, x: Array, seen: Array | None, rng: np.random.Generator) -> Array:
        """Rotate each row of ``x : (n_features, n_samples)`` within each series."""
        out = np.empty_like(x)
        for run in self.runs:
            out[:, run] = permute_rows(x[:, run], None if seen is None else seen[:, run], True, rng)
        return out

    def independent_samples(self, vectors: Vectors, *, rotated: bool = False) -> float:
        """Return the number of independent samples on which r would vary as much as here.

        That is 1 + 1 / var(r), reduced by the covariates' share of the samples. `rotated` series
        count as more samples, since a rotation breaks each series once.
        """
        variances = np.zeros(2)
        for run in self.runs:
            squares, lagged = np.zeros((2, len(run)))
            for band in bands(*vectors.u.shape):
                part = unit_rows(vectors.u[band][:, run].astype(float))
                squares += (part**2).sum(axis=0)
                lagged += _autocovariance(part).sum(axis=0)
            if lagged[0]:
                variances += (len(run) / len(self.codes)) ** 2 * _variances_of_r(squares, lagged)
        left = 1 - covariate_df(vectors.basis) / len(self.codes)
        return 1 + left / float(variances[int(rotated)])

    def variance_inflation(self, a: Array, b: Array) -> Array:
        """Return how many times the variance of r between unrelated series exceeds 1 / n.

        That is 1 + 2 Σ ρ_a(lag) ρ_b(lag) (Bartlett 1935), and at least 1. Every lag counts, since
        centring a short series gives it negative autocorrelations at the long ones.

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
            lags = np.arange(1, len(run))
            own, other = (_autocovariance(x[:, run])[:, lags] for x in (a, b))
            excess += 2 * own @ (other.mean(axis=0) / (len(run) - lags))
        return np.maximum(1 + len(self.codes) * excess, 1)
