"""The compiled loops of the scan and the search."""

from __future__ import annotations

import numba

from nicex._method import Array
from nicex._method.compiler import compiled, inlined

_RUN = 128  # values that are compared at once; in a sparse network, most runs hold no edge


@compiled
def tally(tile: Array, upper: bool, places: Array, counts: Array) -> None:
    """Add a tile's values, or those above its diagonal, to equal bins on [-1, 1].

    One more bin, the last, takes NaN. `places` is scratch space for a row.
    """
    zero, one = numba.float32(0), numba.float32(1)
    half = numba.float32((counts.size - 1) / 2)
    last = numba.float32(counts.size - 2)
    for i in range(tile.shape[0]):
        row = tile[i, (i + 1) * upper :]
        for j in range(row.size):  # apart from the counting, so that it is vectorised
            place = (row[j] + one) * half
            place = last if place > last else place
            place = zero if place < zero else place
            places[j] = place if place == place else last + one
        for j in range(row.size):
            counts[numba.uint32(places[j])] += 1


@compiled
def tally_by_prior(
    tile: Array,
    priors: Array,
    upper: bool,
    weight: int,
    bins: Array,
    fine: Array,
    coarse: Array,
) -> None:
    """Add a tile's values to the `fine` bins outside or inside sets, and to its prior's `bins`."""
    half, last = numba.float32(bins.size / 2), bins.size - 1
    for i in range(tile.shape[0]):
        for j in range((i + 1) * upper, tile.shape[1]):
            if tile[i, j] == tile[i, j]:
                place = max(min(int((tile[i, j] + numba.float32(1)) * half), last), 0)
                prior = numba.uint32(abs(priors[i, j]))
                fine[numba.uint32(prior > 0), numba.uint32(place)] += weight
                place = last - place if priors[i, j] < 0 else place
                coarse[prior, numba.uint32(bins[numba.uint32(place)])] += weight


@inlined
def _places_above(row: Array, floor: float, hits: Array) -> int:
    """List the places of the values above `floor` in `hits`, and count them."""
    found = numba.uint64(0)
    for first in range(0, row.size, _RUN):
        start = numba.uint64(first)
        size = numba.uint64(min(_RUN, row.size - first))
        above = numba.int32(0)
        for k in range(size):  # apart from the listing, so that it is vectorised
            above = numba.int32(above + numba.int32(row[start + k] > floor))
        if above:
            for k in range(size):
                hits[found] = start + k
                found += numba.uint64(row[start + k] > floor)
    return numba.int64(found)  # type: ignore[return-value]


@inlined
def _push_edge(values: Array, partners: Array, count: int, value: float, partner: int) -> int:
    """Add an edge to a min-heap of `count` edges, and return the new count.

    In a full heap, the edge replaces the weakest one.
    """
    one, capacity = (
        numba.uint64(1),
        numba.uint64(values.size - 1),
    )  # unsigned spares the check for < 0
    at = numba.uint64(count)
    if at < capacity:
        count += 1
        while at > 0 and values[(at - one) >> one] > value:
            values[at], partners[at] = values[(at - one) >> one], partners[(at - one) >> one]
            at = (at - one) >> one
    else:
        at, child = numba.uint64(0), one
        while child < capacity:
            child += numba.uint64(values[child + one] < values[child])  # no branch to mispredict
            if values[child] >= value:
                break
            values[at], partners[at] = values[child], partners[child]
            at, child = child, child + child + one
    values[at], partners[at] = value, partner
    return count


@compiled
def keep_strongest(
    tile: Array,
    cutoff: float,
    hits: Array,
    row_start: int,
    column_start: int,
    heap_start: int,
    mirror: bool,
    values: Array,
    partners: Array,
    counts: Array,
    floors: Array,
) -> None:
    """Offer a tile's values above `cutoff` to each feature's bounded min-heap.

    A heap's row of `values` ends in one more, of +inf. Its entry of `floors` is what an edge must
    exceed: the weakest one, once it is full. With `mirror`, only values above the matrix's diagonal
    count, and they go to both their ends. `hits` is scratch space for a row, and one more.
    """
    capacity = values.shape[1] - 1
    for row in range(tile.shape[0]):
        i = row_start + row
        floor = numba.float32(cutoff) if mirror else floors[i - heap_start]
        for k in range(_places_above(tile[row], floor, hits)):
            value, own, other = tile[row, hits[k]], i, column_start + hits[k]
            if own == other or (mirror and own > other):
                continue
            for _ in range(1 + mirror):
                heap = own - heap_start
                if value > floors[heap]:
                    counts[heap] = _push_edge(
                        values[heap], partners[heap], counts[heap], value, other
                    )
                    if counts[heap] == capacity:
                        floors[heap] = values[heap, 0]
                own, other = other, own


@compiled
def keep_strongest_listed(
    indptr: Array, indices: Array, data: Array, values: Array, partners: Array, counts: Array
) -> None:
    """Offer the entries of a CSR matrix to the heaps of their rows."""
    capacity = values.shape[1] - 1
    for i in range(counts.size):
        for k in range(indptr[i], indptr[i + 1]):
            if counts[i] < capacity or data[k] > values[i, 0]:
                counts[i] = _push_edge(values[i], partners[i], counts[i], data[k], indices[k])


@inlined
def _edges_of(indptr: Array, node: int) -> range:
    """Return a node's places in a CSR matrix; unsigned indices skip the check for < 0."""
    return range(numba.uint64(indptr[node]), numba.uint64(indptr[node + 1]))


@compiled
def move_units(
    indptr: Array,
    indices: Array,
    weights: Array,
    nodes: Array,
    starts: Array,
    gamma: float,
    labels: Array,
    sizes: Array,
    weight_to: Array,
) -> int:
    """Move each unit to the community where it gains most, and count the moves.

    The graph is in CSR form. Unit k is ``nodes[starts[k]:starts[k + 1]]``: one node, or a whole
    community. Its gain is the weight of its edges into a community, minus γ × its size × that
    community's size. `weight_to` is scratch space of ``n_nodes + 1`` zeros.
    """
    moves, vacant = 0, 0
    for unit in range(starts.size - 1):
        first, stop = starts[unit], starts[unit + 1]
        size, home = stop - first, labels[nodes[first]]
        sizes[home] -= size
        for k in range(first, stop):
            labels[nodes[k]] = sizes.size  # in transit
        for k in range(first, stop):
            for edge in _edges_of(indptr, nodes[k]):
                weight_to[numba.uint32(labels[numba.uint32(indices[edge])])] += weights[edge]
        best, best_gain = home, weight_to[home] - gamma * size * sizes[home]
        weight_to[home] = weight_to[sizes.size] = 0.0
        # Going through the edges twice is quicker than listing the communities that they reach.
        for k in range(first, stop):
            for edge in _edges_of(indptr, nodes[k]):
                label = numba.uint32(labels[numba.uint32(indices[edge])])
                weight, weight_to[label] = weight_to[label], 0.0
                if weight > max(best_gain, 0.0):
                    gain = weight - gamma * size * sizes[label]
                    if gain > best_gain + 1e-9:
                        best, best_gain = label, gain
        if best_gain < -1e-9:
            while sizes[vacant] > 0:
                vacant = (vacant + 1) % sizes.size
            best = vacant
        sizes[best] += size
        for k in range(first, stop):
            labels[nodes[k]] = best
        moves += best != home
    return moves


@compiled
def sweep(
    indptr: Array,
    indices: Array,
    weights: Array,
    order: Array,
    gamma: float,
    labels: Array,
    sizes: Array,
    weight_to: Array,
    scratch: Array,
    passes: int,
    settled: int,
) -> bool:
    """Move single nodes in this `order`, and then whole communities.

    Returns whether fewer than one community in `settled` moved. `labels` and `sizes` change in
    place.
    """
    places, nodes, starts = scratch[0], scratch[1], scratch[2]
    for k in range(order.size):
        nodes[k], starts[k] = order[k], k
    starts[order.size] = units = order.size
    for _ in range(passes):
        runs = starts[: units + 1]
        moves = move_units(indptr, indices, weights, nodes, runs, gamma, labels, sizes, weight_to)
        if moves <= units // settled:
            break
    # A counting sort of the nodes by community.
    for label in range(labels.size):
        places[label] = 0
    for node in order:
        places[labels[node]] += 1
    units = 0
    for label in range(labels.size):
        if places[label]:
            starts[units + 1] = starts[units] + places[label]
            places[label] = starts[units]
            units += 1
    for node in order:
        nodes[places[labels[node]]] = node
        places[labels[node]] += 1
    runs = starts[: units + 1]
    moves = move_units(indptr, indices, weights, nodes, runs, gamma, labels, sizes, weight_to)
    return moves <= runs.size // settled


@compiled
def add_members(rows: Array, members: Array, owner: Array, signs: Array, totals: Array) -> None:
    """Add each member's row, times its sign, to its community's row of `totals`."""
    for k in range(members.size):
        row, total, sign = rows[members[k]], totals[owner[k]], signs[k]
        for j in range(row.size):
            total[j] += sign * row[j]


@compiled
def inner_weights(
    indptr: Array, indices: Array, weights: Array, labels: Array, totals: Array
) -> None:
    """Add the weight inside each community to `totals`."""
    for node in range(labels.size):
        total = 0.0
        for edge in _edges_of(indptr, node):
            total += weights[edge] * (labels[numba.uint32(indices[edge])] == labels[node])
        totals[labels[node]] += total / 2
