"""The compiled loops of the measures."""

from __future__ import annotations

from typing import Any

from nicex._method import Array
from nicex._method.compiler import compiled


@compiled
def rerank_pairs(a: Any, b: Any, redo: Array, below: Array, out: Array) -> None:
    """Compute Spearman's rho on the shared samples, for the pairs marked in `redo`.

    `a` and `b` are `Ranking`s. `below` (zeros) is scratch space for each feature's count of shared
    samples before each place in its order.
    """
    seen_a, present_a, order_a, first_a, stop_a = a
    seen_b, _, order_b, first_b, stop_b = b
    for i in range(redo.shape[0]):
        for j in range(redo.shape[1]):
            if not redo[i, j]:
                continue
            in_a = in_b = 0
            for k in range(seen_a.shape[1]):
                in_a += seen_b[j, order_a[i, k]]
                in_b += seen_a[i, order_b[j, k]]
                below[0, k + 1], below[1, k + 1] = in_a, in_b
            shared = below[0, present_a[i]]
            xy = xx = yy = 0.0
            for s in range(seen_a.shape[1]):  # x and y are twice the centred mid-ranks
                both = seen_a[i, s] & seen_b[j, s]
                x = (below[0, first_a[i, s]] + below[0, stop_a[i, s]] - shared) * both
                y = (below[1, first_b[j, s]] + below[1, stop_b[j, s]] - shared) * both
                xy, xx, yy = xy + x * y, xx + x * x, yy + y * y
            out[i, j] = xy / (xx * yy) ** 0.5
