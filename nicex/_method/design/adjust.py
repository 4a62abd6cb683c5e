"""Kernels that take groups and covariates out of features × samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import centre, orthonormal, residuals


class Coefficients(NamedTuple):
    """An adjustment, as `BlockAdjustment` describes it."""

    centre: Array  #: (n_strata, n_features), as are `before` and `after`
    before: Array
    slopes: Array  #: (rank, n_features)
    after: Array


def samples_by_stratum(strata: Array) -> list[Array]:
    """List the indices of each stratum's samples, in the order of the strata's numbers."""
    return [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]


def standardise_within(x: Array, strata: Array) -> Array:
    """Scale each row of ``x : (n_features, n_samples)`` to mean 0 and variance 1 per stratum."""
    out = np.empty(x.shape)
    for samples in samples_by_stratum(strata):
        part = x[:, samples].astype(np.float64)
        size = np.fmax.reduce(np.abs(part), axis=1, keepdims=True)
        part = centre(part)
        count = np.maximum((~np.isnan(part)).sum(axis=1, keepdims=True), 1)
        sd = np.sqrt(np.nansum(part**2, axis=1, keepdims=True) / count)
        # What is left of a constant is rounding error, which must not be blown up.
        out[:, samples] = part / np.where(sd > 1e-10 * size, sd, np.inf)
    return out


def basis_per_stratum(basis: Array, strata: Array) -> list[Array]:
    """Return a basis of the covariates per stratum: ``(n_samples, rank)``, 0 outside it."""
    blocks = []
    for samples in samples_by_stratum(strata):
        own = orthonormal(basis[samples])
        blocks.append(np.zeros((len(basis), own.shape[1])))
        blocks[-1][samples] = own
    return blocks


def explained_share(x: Array, basis: Array) -> Array:
    """Return ``(n_features,)`` R² of the regression on `basis`; 0 for a constant feature.

    `x` is ``(n_features, n_samples)``, and `basis` is ``(n_samples, rank)``.
    """
    total = np.nansum(centre(x) ** 2, axis=1)
    return (total - np.nansum(residuals(x, basis) ** 2, axis=1)) / np.where(total > 0, total, 1)


def has_ties(x: Array) -> Array:
    """Mark the rows of ``x : (n_features, n_samples)`` in which some value occurs twice."""
    return (np.diff(np.sort(x, axis=1), axis=1) == 0).any(axis=1)
