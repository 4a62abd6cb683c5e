"""Put each feature's values in another order, independently of the other features."""

from __future__ import annotations

import numpy as np

from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import bands


def _rotations(rows: int, n: int, stretches: int, rng: np.random.Generator) -> Array:
    """Return ``(rows, n)`` rotations of n places, whose `stretches` come in random order."""
    order = rng.random((rows, stretches))[:, np.arange(n) * stretches // n]
    first, second = rng.integers(n, size=(2, rows, 1))
    places = (np.argsort(order, axis=1, kind="stable") + first) % n
    return places if stretches < 3 else np.take_along_axis(places, (np.arange(n) + second) % n, 1)


def permute_rows(x: Array, seen: Array | None, stretches: int, rng: np.random.Generator) -> Array:
    """Permute each row of ``x : (n_features, n_samples)``. Missing values stay put.

    Unless `stretches` is 0, a row is rotated, and cut into only that many pieces.
    """
    from nicex._method.design.loops import shuffle_rows

    out = x.copy()
    n = x.shape[1]
    for band in bands(*x.shape):
        checkpoint()
        block = out[band] if seen is None else np.where(seen[band], x[band], np.nan)
        if stretches:
            block[:] = np.take_along_axis(block, _rotations(len(block), n, stretches, rng), axis=1)
        else:
            shuffle_rows(block, rng.integers(2**32, size=block.shape, dtype=np.uint32))
        if seen is not None:
            out[band][seen[band]] = block[~np.isnan(block)]
    return out
