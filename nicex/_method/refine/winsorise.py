"""Step 7: limit what extreme, skewed or tied values can add to a correlation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES, bands
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors

_SPIKE = 5  # sd of the other samples; it must also hold a third of the variance


def winsorise(vectors: Vectors, limit: float) -> Vectors:
    """Clip each feature's values at `limit` sd from zero, and standardise it again.

    This is done once. Repeated, it would reduce a sparse feature to the pattern of its zeros, which
    follows each cell's depth and so ties unrelated features together.
    """
    seen = vectors.seen
    u = vectors.u.copy() if seen is None else vectors.u * seen
    counts = u.shape[1] if seen is None else np.maximum(seen.sum(axis=1), 1)
    reach = (limit * np.sqrt(np.einsum("ij,ij->i", u, u) / counts)).astype(np.float32)[:, None]
    return vectors.restandardised(np.clip(u, -reach, reach, out=u))


def without_spikes(source: Source, sets: Partition) -> Source:
    """Pull the members' values in to their next largest, in the sets whose mean has a spike.

    Members of a module that share a spike would otherwise stay apart from it.
    """
    if not isinstance(source, Vectors):
        return source
    energy = sets.sum_rows(source.u) ** 2
    largest, n = energy.max(axis=1), energy.shape[1]
    has_spike = largest > max(_SPIKE**2 / n, 0.5) * (energy.sum(axis=1) - largest)
    spiked = sets.members[has_spike[sets.owner]]
    if not len(spiked):
        return source
    part, u = source.subset(spiked), source.u.copy()
    reach = np.sort(np.abs(part.u), axis=1)[:, [-2]]
    u[spiked] = part.restandardised(np.clip(part.u, -reach, reach)).u
    return replace(source, u=u)


def normal_scores(n: int) -> Array:
    """Return the expected values of n sorted normals, Φ⁻¹((i − 3/8) / (n + 1/4)) (Blom 1958)."""
    return ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))


def normality(vectors: Vectors) -> Array:
    """Return ``(n_features,)`` Shapiro–Francia statistics W, as shares of a normal feature's.

    W is the squared correlation of the sorted values with their normal scores. For n normal values
    its median is 1 − exp(−1.2725 + 1.0521 (log log n − log n)) (Royston 1993).
    """
    u, seen = vectors.u, vectors.seen
    ordered = np.sort(u if seen is None else np.where(seen, u, np.inf), axis=1)
    counts = np.full(len(u), u.shape[1]) if seen is None else seen.sum(axis=1)
    shares = np.ones(len(u))
    for n in np.unique(counts[counts >= MIN_SAMPLES]):
        values = ordered[counts == n, :n]
        scores = normal_scores(n).astype(np.float32)
        w = (values @ scores) ** 2 / np.maximum(n * values.var(axis=1) * (scores @ scores), 1e-12)
        shares[counts == n] = w / (1 - np.exp(-1.2725 + 1.0521 * np.log(np.log(n) / n)))
    return shares


def limit_to_normal(vectors: Vectors) -> Vectors:
    """Make chance correlations about as rare for every feature as they are for normal ones.

    Values are winsorised at the largest normal score, so that one sample cannot make a group. A
    feature that is still skewed or tied matches others too easily, so its vector is multiplied by
    the square root of its `normality`. Ranks would do both, but weaken close correlations more.
    """
    limited = winsorise(vectors, float(normal_scores(vectors.u.shape[1])[-1]))
    for band in bands(*limited.u.shape):
        part = limited.subset(np.arange(band.start, band.stop))
        limited.u[band] *= np.sqrt(np.minimum(normality(part), 1))[:, None]
    return limited
