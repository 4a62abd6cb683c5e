"""Damp the broad factors that dominate every correlation, so that small groups show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import bands, centre, unit_rows
from nicex._method.search.sources import Matrix, Source, Vectors

#: A direction is damped once it holds about this many features' worth of variance. That is what a
#: tight group of twenty holds, so such groups are the broadest to come through whole.
_TIGHT = 11.0
_MOST_SAMPLES = 20_000  # bounds the copies; the correlations are all but exact by then
_NULL_SAMPLES = 500  # fewer samples give heavier tails, so the null errs on the safe side
_EXACT_UP_TO = 2000  # features of a ready matrix; past that, only its leading directions are taken
_LEADING = 1000
_CACHED = 100_000  # values whose float64 copies stay in the processor's cache


@dataclass(frozen=True)
class Whitened:
    """Whitened features for products, and their values by sample, whose tails the null keeps."""

    vectors: Vectors
    values: Array | None  #: None for a ready matrix
    all_samples: bool  #: whether `values` has them all


def independent_samples(u: Array, most: float) -> float:
    """Give the number of samples on which unrelated features would correlate as much as these."""
    gram = (u.T @ u if u.shape[1] <= len(u) else u @ u.T).astype(np.float64)
    lengths = np.einsum("ij,ij->i", u, u).astype(np.float64)
    squares = (gram * gram).sum() - lengths @ lengths
    pairs = lengths.sum() ** 2 - lengths @ lengths
    return float(min(1 + pairs / max(squares, 1e-12), most))


def _directions(matrix: Matrix) -> tuple[Array, Array]:
    """Give the eigenvalues and eigenvectors of a correlation matrix that n samples can span."""
    size, rank = len(matrix), int(min(matrix.n, _LEADING))
    if size <= _EXACT_UP_TO:
        return np.linalg.eigh(matrix.r + np.eye(size))
    basis = np.random.default_rng(0).standard_normal((size, rank), dtype=np.float32)
    for _ in range(3):
        basis = np.linalg.qr(matrix.r @ basis + basis)[0]
    values, turn = np.linalg.eigh(basis.T @ (matrix.r @ basis + basis))
    return values, basis @ turn


def _some(samples: int, most: int) -> Array:
    return np.sort(np.random.default_rng(0).permutation(samples)[:most])


def _gains(variances: Array) -> Array:
    return (1 / np.sqrt(np.maximum(variances, 0) + _TIGHT)).astype(np.float32)


def whiten(source: Source, clip: float) -> Whitened:
    """Clip at so many sd, and divide each direction by √(its variance + a tight group's)."""
    values, lengths = None, np.ones((len(source), 1), dtype=np.float32)
    if isinstance(source, Matrix):
        variances, axes = _directions(source)
        rows = axes * (np.sqrt(np.maximum(variances, 0)) * _gains(variances))
    else:
        if source.u.shape[1] > _MOST_SAMPLES:
            source = source.among(_some(source.u.shape[1], _MOST_SAMPLES))
        u = source.clipped(clip).u
        lengths, (size, n) = np.sqrt(np.einsum("ij,ij->i", u, u))[:, None], u.shape
        variances, axes = np.linalg.eigh(u.T @ u if n <= size else u @ u.T)
        damping = (axes * _gains(variances)) @ axes.T
        taken = _some(n, _NULL_SAMPLES)
        if n <= size:
            rows = u @ damping
            values = rows[:, taken]
        else:  # the same products, from rows no longer than there are features
            rows = axes * (np.sqrt(np.maximum(variances, 0)) * _gains(variances))
            values = damping @ u[:, taken]
        values = np.ascontiguousarray(values)
        for band in bands(size, len(taken), _CACHED):
            values[band] = unit_rows(centre(values[band])) * lengths[band]
    rows = np.ascontiguousarray(unit_rows(rows) * lengths, dtype=np.float32)
    whole = isinstance(source, Vectors) and source.u.shape[1] <= _NULL_SAMPLES
    return Whitened(Vectors(rows, independent_samples(rows, source.n)), values, whole)
