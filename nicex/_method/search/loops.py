"""The inner loops. Import this module on first use: loading Numba takes a while.

They are serial and release the GIL, so Dask owns the threads. They allocate nothing and call no
NumPy function, which keeps compilation short.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

from nicex._method import Array


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(nogil=True, error_model="numpy")(function)


@_compiled
def tally(tile: Array, upper: bool, places: Array, counts: Array) -> None:
    """Add a tile's values, or those above its diagonal, to equal bins on [-1, 1].

    One more bin, the last, takes NaN. `places` is scratch space for a row.
    """
    zero, one = numba.float32(0), numba.float32(1)
    half, last = numba.float32((counts.size - 1) / 2), numba.float32(counts.size - 2)
    for i in range(tile.shape[0]):
        row = tile[i, (i + 1) * upper :]
        for j in range(row.size):  # apart from the counting, so that it is vectorised
            place = (row[j] + one) * half
            place = last if place > last else place
            place = zero if place < zero else place
            places[j] = place if place == place else last + one
        for j in range(row.size):
            counts[numba.uint32(places[j])] += 1


@_compiled
def keep_strongest(
    tile: Array,
    hits: Array,
    row_start: int,
    column_start: int,
    heap_start: int,
    mirror: bool,
    values: Array,
    partners: Array,
    counts: Array,
) -> None:
    """Offer a tile's hits to each feature's bounded min-heap.

    With `mirror`, only hits above the matrix's diagonal count, and they go to both their ends.
    """
    width, room = tile.shape[1], values.shape[1]
    row = 0
    for hit in hits:
        while hit >= (row + 1) * width:
            row += 1
        value = tile[row, hit - row * width]
        i, j = row_start + row, column_start + hit - row * width
        if i == j or (mirror and i > j):
            continue
        for _ in range(1 + mirror):
            heap = i - heap_start
            at = counts[heap]
            if at < room:
                counts[heap] += 1
                while at > 0 and values[heap, (at - 1) >> 1] > value:
                    values[heap, at] = values[heap, (at - 1) >> 1]
                    partners[heap, at] = partners[heap, (at - 1) >> 1]
                    at = (at - 1) >> 1
            elif value > values[heap, 0]:
                at = 0
                while 2 * at + 1 < room:
                    child = 2 * at + 1
                    if child + 1 < room and values[heap, child + 1] < values[heap, child]:
                        child += 1
                    if values[heap, child] >= value:
                        break
                    values[heap, at] = values[heap, child]
                    partners[heap, at] = partners[heap, child]
                    at = child
            if at < room:
                values[heap, at] = value
                partners[heap, at] = j
            i, j = j, i


@_compiled
def move_units(
    indptr: Array,
    indices: Array,
    weights: Array,
    nodes: Array,
    starts: Array,
    gamma: float,
    labels: Array,
    sizes: Array,
    pull: Array,
    touched: Array,
) -> int:
    """Move each unit (a run of `nodes`) to the community where it gains most; count the moves.

    `pull` (zeros) and `touched` are scratch space, one entry per node and one to spare.
    """
    moves, vacant = 0, 0
    for unit in range(starts.size - 1):
        first, stop = starts[unit], starts[unit + 1]
        size, home = stop - first, labels[nodes[first]]
        sizes[home] -= size
        for k in range(first, stop):
            labels[nodes[k]] = sizes.size  # in transit
        pull[sizes.size] = 1.0
        found = 0
        for k in range(first, stop):
            # Unsigned indices spare the check for negative ones, and no branch can be mispredicted.
            for edge in range(numba.uint32(indptr[nodes[k]]), numba.uint32(indptr[nodes[k] + 1])):
                label = numba.uint32(labels[numba.uint32(indices[edge])])
                touched[numba.uint32(found)] = label
                found += pull[label] == 0.0
                pull[label] += weights[edge]
        best, best_gain = home, pull[home] - gamma * size * sizes[home]
        for k in range(found):
            gain = pull[touched[k]] - gamma * size * sizes[touched[k]]
            pull[touched[k]] = 0.0
            if gain > best_gain + 1e-9:
                best, best_gain = touched[k], gain
        if best_gain < -1e-9:
            while sizes[vacant] > 0:
                vacant = (vacant + 1) % sizes.size
            best = vacant
        sizes[best] += size
        for k in range(first, stop):
            labels[nodes[k]] = best
        moves += best != home
    return moves


@_compiled
def inner_weights(
    indptr: Array, indices: Array, weights: Array, labels: Array, totals: Array
) -> None:
    """Add the weight inside each community to `totals`."""
    for node in range(labels.size):
        total = 0.0
        for edge in range(indptr[node], indptr[node + 1]):
            if labels[indices[edge]] == labels[node]:
                total += weights[edge]
        totals[labels[node]] += total / 2


@_compiled
def fit_shares(density: Array, observed: Array, shares: Array, update: Array, steps: int) -> None:
    """Run EM on the shares of fixed components; `density` is bins × components."""
    for _ in range(steps):
        for k in range(shares.size):
            update[k] = 0.0
        for b in range(observed.size):
            total = 1e-100
            for k in range(shares.size):
                total += density[b, k] * shares[k]
            ratio = observed[b] / total
            for k in range(shares.size):
                update[k] += ratio * density[b, k]
        for k in range(shares.size):
            shares[k] = shares[k] * update[k] + 1e-30  # the offset keeps denormals away


@_compiled
def shuffle_rows(block: Array, draws: Array) -> None:
    """Shuffle each row by Fisher and Yates, from 32 random bits per cell; thrice NumPy's speed."""
    for i in range(block.shape[0]):
        for k in range(1, block.shape[1]):
            j = (numba.int64(draws[i, k]) * (k + 1)) >> 32
            block[i, k], block[i, j] = block[i, j], block[i, k]


@_compiled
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
