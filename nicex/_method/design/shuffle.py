"""Put each feature's values in another order, independently of the other features."""

from __future__ import annotations

import numpy as np

from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import bands


def _rotations(rows: int, n: int, rng: np.random.Generator) -> Array:
    """Return ``(rows, n)`` orders that keep nearly all neighbours together.

    Each rotates the series, reverses about half of it, and rotates it again, in either direction.
    One rotation has only n outcomes, so parts of a large module would stay aligned in the null.
    """
    first, second = rng.integers(n, size=(2, rows, 1))
    cut = rng.integers(n // 4, 3 * n // 4 + 1, size=(rows, 1))
    place = (np.arange(n) + second) % n
    place = np.where(place < cut, cut - 1 - place, place)
    return (first + rng.choice([-1, 1], (rows, 1)) * place) % n


def permute_rows(x: Array, seen: Array | None, rotate: bool, rng: np.random.Generator) -> Array:
    """Permute or rotate each row of ``x : (n_features, n_samples)``. Missing values stay put."""
    from nicex._method.design.loops import shuffle_rows

    out = x.copy()
    n = x.shape[1]
    for band in bands(*x.shape):
        checkpoint()
        block = out[band] if seen is None else np.where(seen[band], x[band], np.nan)
        if rotate:
            block[:] = np.take_along_axis(block, _rotations(len(block), n, rng), axis=1)
        else:
            shuffle_rows(block, rng.integers(2**32, size=block.shape, dtype=np.uint32))
        if seen is not None:
            out[band][seen[band]] = block[~np.isnan(block)]
    return out
