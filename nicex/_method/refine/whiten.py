"""Step 7: damp the broad factors that dominate every correlation, so that small groups show."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import covariate_df, random_positions, unit_rows
from nicex._method.refine.winsorise import winsorise
from nicex._method.search.sources import Matrix, Source, Vectors

#: The variance of a group of 20 features at r = 0.5. Directions with less are hardly damped.
RIDGE = 11.0
_SEARCH_LIMIT = 5.0  # sd; keeps a response of a few samples, but not one huge value
_MOST_SAMPLES = 20_000  # bounds the copies; the correlations are all but exact by then
_EXACT_UP_TO = 2000  # features of a ready matrix; past that, only its leading directions are taken
_LEADING = 1000  # directions; bounds the time that those take
_COMPONENTS = 100  # the strongest, among which a table's broad factors are sought


class Components(NamedTuple):
    """The leading principal components of a table, before it was whitened."""

    directions: Array  #: (n_columns, n_components) orthonormal, among the whitened table's columns
    loadings: Array  #: (n_features, n_components)
    n: float  #: the table's independent samples


def with_samples_at_most(vectors: Vectors, most: int) -> Vectors:
    """Keep a fixed random choice of `most` samples, if there are more."""
    samples = vectors.u.shape[1]
    if samples <= most:
        return vectors
    return vectors.select_samples(random_positions(samples, most))


def effective_samples(u: Array) -> float:
    """Return the number of samples on which unrelated features would correlate as much as these.

    That is 1 + 1 / mean(r²), over all pairs of the rows of ``u : (n_features, n_samples)``.
    """
    gram = (u.T @ u if u.shape[1] <= len(u) else u @ u.T).astype(np.float64)
    lengths = np.einsum("ij,ij->i", u, u).astype(np.float64)
    squares = (gram * gram).sum() - lengths @ lengths
    pairs = lengths.sum() ** 2 - lengths @ lengths
    return float(1 + pairs / max(squares, 1e-12))


def _principal_directions(matrix: Matrix) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of a correlation matrix that n samples can span."""
    size, rank = len(matrix), int(min(matrix.n, _LEADING))
    if size <= _EXACT_UP_TO:
        return np.linalg.eigh(matrix.r + np.eye(size))
    basis = np.random.default_rng(0).standard_normal((size, rank), dtype=np.float32)
    for _ in range(3):
        basis = np.linalg.qr(matrix.r @ basis + basis)[0]
    values, turn = np.linalg.eigh(basis.T @ (matrix.r @ basis + basis))
    return values, basis @ turn


def whiten(source: Source) -> tuple[Vectors, Components]:
    """Return U (UᵀU + ridge · I)^(−1/2), with rows of their former length; and U's components.

    ``U : (n_features, n_samples)`` is the winsorised source. A ready matrix has no samples, so U is
    its square root. The result's `n` is its `effective_samples`. Whitening also undoes the
    dependence between samples, so that may exceed the source's, but not the number of samples.
    """
    if isinstance(source, Matrix):
        variances, axes = _principal_directions(source)
        variances = np.maximum(variances, 0)
        rows = unit_rows(axes * np.sqrt(variances / (variances + RIDGE)))
        whitened = Vectors(np.ascontiguousarray(rows, dtype=np.float32), source.n)
        directions = np.eye(len(variances))[:, -_COMPONENTS:]
        loadings = (axes * np.sqrt(variances))[:, -_COMPONENTS:]
    else:
        clipped = winsorise(with_samples_at_most(source, _MOST_SAMPLES), _SEARCH_LIMIT)
        u = clipped.u
        wide = u.shape[1] <= len(u)  # both sides give the same result; the shorter is quicker
        variances, axes = np.linalg.eigh(u.T @ u if wide else u @ u.T)
        damping = (axes / np.sqrt(np.maximum(variances, 0) + RIDGE)) @ axes.T
        directions = axes[:, -_COMPONENTS:]
        directions = directions if wide else np.linalg.qr(u.T @ directions[:, ::-1])[0]
        loadings, lengths = u @ directions, np.linalg.norm(u, axis=1, keepdims=True)
        u = unit_rows(u @ damping if wide else damping @ u) * lengths
        whitened = replace(clipped, u=u, n=u.shape[1] - covariate_df(clipped.basis))
    whitened = replace(whitened, n=min(effective_samples(whitened.u), whitened.n))
    return whitened, Components(directions, loadings, source.n)
