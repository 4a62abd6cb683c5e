"""Step 1: turn features into vectors whose products are correlations."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from nicex._method import Array

MIN_SAMPLES = 4  # Fisher's z has variance 1 / (n − 3)
_BIWEIGHT_REACH = 9  # median absolute deviations; the usual choice, and WGCNA's


def bands(rows: int, width: int, cells: int = 2_000_000) -> list[slice]:
    """Split `rows` rows of `width` values into slices of about `cells` values, to bound memory."""
    step = max(1, cells // max(width, 1))
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def random_positions(n: int, most: int) -> Array:
    """Return at most `most` of the positions 0 to n − 1: a fixed random choice, sorted.

    Every k-th position would be simpler, but could pick from only one group of samples.
    """
    return np.sort(np.random.default_rng(0).permutation(n)[:most])


def indicator(codes: Array) -> csr_array:
    """Return the sparse 0/1 matrix ``(n_groups, n_members)`` of ``codes : (n_members,)``.

    A member with the code -1 is in no group.
    """
    members = np.flatnonzero(codes >= 0)
    shape = codes.max() + 1, len(codes)
    return csr_array((np.ones(len(members)), (codes[members], members)), shape)


def usable(x: Array) -> Array:
    """Mark the rows of ``x : (n_features, n_samples)`` that vary and have enough values."""
    enough = (~np.isnan(x)).sum(axis=1) >= MIN_SAMPLES
    return enough & (np.fmax.reduce(x, axis=1) > np.fmin.reduce(x, axis=1))


def centre(x: Array) -> Array:
    """Subtract each row's mean from ``x : (n_features, n_samples)``; NaN stays."""
    missing = np.isnan(x)
    count = np.maximum(x.shape[1] - missing.sum(axis=1, keepdims=True), 1)
    total = np.nansum if missing.any() else np.sum  # nansum copies
    for _ in range(2):  # the second pass removes the rounding error of a large mean
        x = x - total(x, axis=1, keepdims=True) / count
    return x


def mean_and_sd(x: Array) -> Array:
    """Return ``(2, n_rows)``: each row's mean and its root mean square about that; 0 if empty."""
    count = np.maximum((~np.isnan(x)).sum(axis=1), 1)
    mean = np.nansum(x, axis=1, dtype=float) / count
    return np.array([mean, np.sqrt(np.nansum((x - mean[:, None]) ** 2, axis=1) / count)])


def median(x: Array) -> Array:
    """Return the ``(n_rows, 1)`` medians of `x`, ignoring NaN; NaN for an empty row."""
    ordered = np.sort(x, axis=1)
    count = (~np.isnan(x)).sum(axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, k // 2, axis=1) for k in (count - 1, count))
    return low / 2 + high / 2


def _biweights(x: Array) -> Array:
    """Return the scores of the biweight midcorrelation (Langfelder and Horvath 2012).

    For ``x : (n_features, n_samples)`` they are d (1 − u²)², where d = x − median and u = d / (9
    MAD), or 0 where |u| > 1.
    """
    offset = x - median(x)
    spread = median(np.abs(offset))
    u = offset / np.where(spread > 0, _BIWEIGHT_REACH * spread, 1)
    weighted = offset * (1 - np.clip(u, -1, 1) ** 2) ** 2
    # With over half the values tied there is no robust scale; WGCNA falls back to Pearson too.
    return np.where(spread > 0, weighted, centre(x))


def scores(x: Array, method: str) -> Array:
    """Return the values that `method` correlates: centred values, ranks or biweights.

    Both `x` and the result are ``(n_features, n_samples)``. Each row is scaled into [-1, 1], and an
    unusable row is all NaN.
    """
    x = np.where(usable(x)[:, None], np.asarray(x, dtype=np.float64), np.nan)
    if method == "spearman":
        from scipy.stats import rankdata

        missing = np.isnan(x)
        x = np.where(missing, np.nan, rankdata(np.where(missing, np.inf, x), axis=1))
    x = _biweights(x) if method == "bicor" else centre(x)
    return x / np.fmax.reduce(np.abs(x), axis=1, keepdims=True)


def scores_by_group(parts: list[Array], method: str) -> list[Array]:
    """Score the same features in each group of samples, so that the groups can be compared.

    A feature whose biweight falls back to Pearson in one group does so in all.
    """
    scored = [scores(part, method) for part in parts]
    if method != "bicor":
        return scored
    tied = np.any([median(np.abs(part - median(part))) == 0 for part in parts], axis=0)
    pairs = zip(parts, scored, strict=True)
    return [np.where(tied, scores(part, "pearson"), own) for part, own in pairs]


def unit_rows(x: Array) -> Array:
    """Scale each row of ``x : (n_features, n_samples)`` to length 1, with 0 in place of NaN."""
    x = np.where(missing, 0, x) if (missing := np.isnan(x)).any() else x
    length = np.sqrt(np.einsum("ij,ij->i", x, x))[:, None]
    return x / np.where(length > 0, length, 1)


def z_scores(x: Array) -> Array:
    """Scale each row of ``x : (n_features, n_samples)`` to mean 0 and sd 1; NaN stays."""
    missing = np.isnan(x)
    scale = np.sqrt(np.maximum((~missing).sum(axis=1, keepdims=True) - 1, 0))
    return np.where(missing, np.nan, unit_rows(scores(x, "pearson")) * scale)


def orthonormal(design: Array) -> Array:
    """Return an ``(n_samples, rank)`` orthonormal basis of columns that may be redundant."""
    left, singular, _ = np.linalg.svd(design, full_matrices=False)
    return left[:, singular > 1e-10 * singular.max(initial=0)]


def constant_basis(n: int, dtype: type = np.float64) -> Array:
    """Return the ``(n, 1)`` orthonormal basis of a design without covariates."""
    return np.full((n, 1), max(n, 1) ** -0.5, dtype=dtype)


def covariate_df(basis: Array | None) -> int:
    """Count the degrees of freedom that covariates take, beside the constant."""
    return 0 if basis is None else int(basis.shape[1]) - 1


def residuals(x: Array, basis: Array) -> Array:
    """Return x − x B Bᵀ for ``x : (n_features, n_samples)`` and ``B : (n_samples, rank)``.

    The `basis` B is orthonormal, and spans the constant. A feature with missing values is regressed
    on the samples that it has.
    """
    x = centre(np.asarray(x, dtype=np.float64))
    out = x - (x @ basis) @ basis.T
    for i in np.flatnonzero(np.isnan(x).any(axis=1)):
        seen = ~np.isnan(x[i])
        own = orthonormal(basis[seen])
        out[i, seen] = x[i, seen] - own @ (x[i, seen] @ own)
    # What is left of a feature that the covariates explain fully is rounding error, not signal.
    explained = np.nansum(out**2, axis=1) <= 1e-20 * np.nansum(x**2, axis=1)
    out[explained] *= 0
    return out
