"""Time series: a row depends on its neighbours, so the null must keep the autocorrelation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct, idct
from scipy.special import ndtri

from nicex._method import Array
from nicex._method.design.shuffle import permute_rows
from nicex._method.measures.standardise import bands, covariate_df, unit_rows
from nicex._method.search.sources import Vectors

_MEMORIES = 5  # in a stretch of a series
_BEYOND = 1  # values of a normal series that lie beyond its reach, on average


def _autocovariance(x: Array) -> Array:
    """Return Σₜ x[t] x[t + lag] for each row of ``x : (n_rows, n)``, at the lags 0 to n − 1."""
    n = x.shape[1]
    return np.fft.irfft(np.abs(np.fft.rfft(x, 2 * n)) ** 2)[:, :n]


def _variance_of_r(squares: Array, lagged: Array) -> float:
    """Return the variance of r between unrelated series.

    It is tr(C²) / tr(C)², where C is the covariance of the n time points. For centred series,
    C = −H Γ H, with H the centring matrix and Γ the variogram, which centring does not bias.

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
    return float((2 * pairs @ variogram**2 - 2 * rows @ rows / n + trace**2) / trace**2)


def _stretches(x: Array) -> int:
    """Count the stretches of ``x : (n_rows, n)`` that are each far longer than its memory.

    That memory is 1 + 2 Σ ρ(lag). Moving stretches, and not only the whole, keeps the members of a
    large module from staying aligned in the null.
    """
    some = x[:: max(1, len(x) // 200)]
    lagged = _autocovariance(some - some.mean(axis=1, keepdims=True)).sum(axis=0)
    memory = 1 + 2 * np.maximum(lagged[1 : len(lagged) // 4], 0).sum() / max(lagged[0], 1e-30)
    return max(int(len(lagged) / (_MEMORIES * memory)), 1)


def _are_normal(x: Array) -> Array:
    """Mark the rows of ``x : (n_rows, n)`` with no tie, and no value too far to be normal."""
    ordered = np.sort(x - x.mean(axis=1, keepdims=True), axis=1)
    reach = -ndtri(_BEYOND / 2 / x.shape[1]) * ordered.std(axis=1)
    return (np.maximum(-ordered[:, 0], ordered[:, -1]) < reach) & np.diff(ordered).all(axis=1)


def _with_random_signs(x: Array, rng: np.random.Generator) -> Array:
    """Flip at random the cosine components of each row of ``x : (n_rows, n)``, but its mean."""
    signs = rng.choice(np.array([-1, 1], x.dtype), x.shape)
    signs[:, 0] = 1
    return idct(dct(x, norm="ortho") * signs, norm="ortho")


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

    def shift(self, x: Array, seen: Array | None, rng: np.random.Generator) -> Array:
        """Put each row of ``x : (n_features, n_samples)`` out of step, within each series.

        Rotation keeps spikes and ties. But it breaks a trend, which makes the null too
        narrow. So a row that looks normal gets random signs for its cosine components, which are
        nearly independent in a normal series (Ahmed, Natarajan and Rao 1974).
        """
        out = np.empty_like(x)
        for run in self.runs:
            values, has = x[:, run], None if seen is None else seen[:, run]
            drawn = permute_rows(values, has, _stretches(values), rng)
            normal = _are_normal(values) & (True if has is None else has.all(axis=1))
            drawn[normal] = _with_random_signs(values[normal], rng)
            out[:, run] = drawn
        return out

    def independent_samples(self, vectors: Vectors) -> float:
        """Return the number of independent samples on which r would vary as much as here.

        That is 1 + 1 / var(r), reduced by the covariates' share of the samples.
        """
        variance = 0.0
        for run in self.runs:
            squares, lagged = np.zeros((2, len(run)))
            for band in bands(*vectors.u.shape):
                part = unit_rows(vectors.u[band][:, run].astype(float))
                squares += (part**2).sum(axis=0)
                lagged += _autocovariance(part).sum(axis=0)
            if lagged[0]:
                variance += (len(run) / len(self.codes)) ** 2 * _variance_of_r(squares, lagged)
        left = 1 - covariate_df(vectors.basis) / len(self.codes)
        return 1 + left / variance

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
