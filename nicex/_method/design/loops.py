"""The compiled loops of the permutations."""

from __future__ import annotations

import numba

from nicex._method import Array
from nicex._method.compiler import compiled


@compiled
def shuffle_rows(block: Array, draws: Array) -> None:
    """Shuffle each row by Fisher and Yates, from 32 random bits per cell; thrice NumPy's speed."""
    for i in range(block.shape[0]):
        for k in range(1, block.shape[1]):
            j = (numba.int64(draws[i, k]) * (k + 1)) >> 32
            block[i, k], block[i, j] = block[i, j], block[i, k]
