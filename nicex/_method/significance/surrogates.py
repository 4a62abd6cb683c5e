"""Data like the user's, in which no feature is related to any other."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from nicex._method import Array, Method
from nicex._method.interrupt import checkpoint
from nicex._method.measures.association import associate, evidence
from nicex._method.measures.standardise import bands, centre, residuals, samples_spent, unit_rows
from nicex._method.mixture.histogram import fisher
from nicex._method.mixture.null import theoretical_sd
from nicex._method.search.sources import Matrix, Source, Vectors
from nicex._method.significance.subjects import Subjects

_FEWEST_EFFECTIVE = 5  # samples, below which the null has no usable width
_PILOT_FEATURES = 100  # bounds the cost of a slow measure
_PILOT_PAIRS = 4000  # gives the null's width to about 1%
_OFF_CENTRE = 0.1  # in sd; a smaller offset could be the pilot's own error


def scramble(x: Array, seen: Array | None, rotate: bool, rng: np.random.Generator) -> Array:
    """Permute or rotate each feature's values on its own. Gaps stay where they are."""
    from nicex._method.significance.loops import shuffle_rows

    out = x.copy()
    n = x.shape[1]
    for band in bands(*x.shape):
        checkpoint()
        block = out[band] if seen is None else np.where(seen[band], x[band], np.nan)
        if rotate:
            turns = rng.integers(n, size=(len(block), 1))
            block[:] = np.take_along_axis(block, (np.arange(n) + turns) % n, axis=1)
        else:
            shuffle_rows(block, rng.integers(2**32, size=block.shape, dtype=np.uint32))
        if seen is not None:
            out[band][seen[band]] = block[~np.isnan(block)]
    return out


def discount_autocorrelation(vectors: Vectors) -> Vectors:
    """Lower n to the number of independent samples that would give the same spread of r."""
    n = vectors.u.shape[1]
    power = np.zeros(n + 1)
    for band in bands(*vectors.u.shape):
        power += (np.abs(np.fft.rfft(unit_rows(vectors.u[band]), 2 * n)) ** 2).sum(axis=0)
    lagged = np.fft.irfft(power)[:n]
    lagged /= lagged[0]
    rotated = (1 + ((lagged[1:] + lagged[:0:-1]) ** 2).sum()) / n  # the variance of r
    # Rotation cuts each series once, which narrows the null; short series would be over-called.
    lags = np.arange(1, n // 4 + 1)
    near = 2 * lagged[lags] ** 2
    rotation_gain = float((1 + near @ (n / (n - lags))) / (1 + near.sum()))
    effective = np.clip(
        1 + 1 / (rotated * rotation_gain), min(_FEWEST_EFFECTIVE, vectors.n), vectors.n
    )
    return replace(vectors, n=float(effective), rotation_gain=rotation_gain)


@dataclass(frozen=True)
class Scrambled:
    """Draws the user's own standardised features, scrambled."""

    rotate: bool
    subjects: Subjects | None = None

    def draw(self, like: Source, rng: np.random.Generator) -> Vectors:
        """Draw one data set."""
        assert isinstance(like, Vectors)
        if self.subjects is not None:
            return like.restored(self.subjects.scramble(like.u, rng))
        drawn = like.adjusted(scramble(like.u, like.seen, self.rotate, rng))
        return replace(drawn, n=drawn.n * drawn.rotation_gain)


@dataclass(frozen=True)
class Normal:
    """Draws normal data, for a matrix that came without its samples."""

    n: int

    def draw(self, like: Source, rng: np.random.Generator) -> Vectors:
        """Draw one data set."""
        size = len(like)
        if self.n <= size:
            u = centre(rng.standard_normal((size, self.n)))
        else:  # Bartlett's factor has the same products and does not grow with n
            u = np.tril(rng.standard_normal((size, size)), -1)
            np.fill_diagonal(u, np.sqrt(rng.chisquare(self.n - 1 - np.arange(size))))
        return Vectors(unit_rows(u).astype(np.float32), self.n)


@dataclass(frozen=True)
class Recomputed:
    """Draws scrambled data and measures it again, for measures that are not one product.

    Their z is `offset` + `scale` × the z that Pearson's r would have under the null.
    """

    x: Array
    method: Method
    n: float
    basis: Array | None
    rotate: bool
    offset: float = 0.0
    scale: float = 1.0

    def _z(self, r: Array) -> Array:
        return fisher(evidence(r, self.x, self.x, samples_spent(self.basis)))

    def _measure(self, rng: np.random.Generator) -> Array:
        x = scramble(self.x, ~np.isnan(self.x), self.rotate, rng)
        x = x if self.basis is None else residuals(x, self.basis)
        return associate(x, x, self.method)

    def calibrated(self, rng: np.random.Generator) -> Recomputed:
        """Measure the null's centre and width on a few thousand scrambled pairs."""
        pilot = replace(self, x=self.x[rng.permutation(len(self.x))[:_PILOT_FEATURES]])
        upper = np.triu_indices(len(pilot.x), 1)
        copies = min(math.ceil(_PILOT_PAIRS / len(upper[0])), 200)
        z = np.concatenate([pilot._z(pilot._measure(rng))[upper] for _ in range(copies)])
        z = z[~np.isnan(z)]
        if len(z) < 2 or z.std() < 1e-6:
            raise ValueError(
                "The method gives the same value, or none, for every pair of scrambled features, "
                "so it has no null to test against. Choose another method."
            )
        mean, sd = float(z.mean()), float(z.std())
        offset = mean if callable(self.method) and abs(mean) > _OFF_CENTRE * sd else 0.0
        return replace(self, offset=offset, scale=sd / theoretical_sd(self.n))

    def as_source(self, r: Array) -> Matrix:
        """Put a matrix of this measure on the scale of Pearson's r."""
        return Matrix.clean(np.tanh((self._z(r) - self.offset) / self.scale), self.n)

    def draw(self, like: Source, rng: np.random.Generator) -> Matrix:
        """Draw one data set."""
        return self.as_source(self._measure(rng))


Surrogates = Scrambled | Normal | Recomputed
