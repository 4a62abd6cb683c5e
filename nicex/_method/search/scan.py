"""Step 2: passes over tiles, for the histogram and for each feature's strongest edges.

Their tile shapes are fixed, so neither the user's chunks nor the scheduler can change a rounding.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, vstack

from nicex._method import Array, Spread, in_turn
from nicex._method.interrupt import checkpoint
from nicex._method.mixture.histogram import BINS, Histogram
from nicex._method.mixture.priors import Plan
from nicex._method.mixture.weights import Weights
from nicex._method.search.sources import Source

TILE = 512  # a float32 tile stays in the processor's cache between the product and the scan
MOST_TASKS = 256  # per pass; more would cost the scheduler more than they balance
_EDGE_BUDGET = 2_000_000  # a cut-off alone bounds neither memory nor the search's time
_FEWEST_NEIGHBOURS = 32  # enough to tie a feature to its community at any size
_COUNTED_PAIRS = 20_000_000  # fix every prior that has more than a few edges
_PILOT_PAIRS = 500_000  # fix the null's width to a tenth of a percent


def count_pairs(source: Source, members: Array | None, starts: range) -> Array:
    """Histogram the upper tiles that begin at rows `starts`, of some members or of all features."""
    from nicex._method.search.loops import tally

    def part(start: int) -> slice | Array:
        return slice(start, start + TILE) if members is None else members[start : start + TILE]

    places, counts = np.empty(TILE, dtype=np.int32), np.zeros(BINS + 1, dtype=np.int64)
    for row in starts:
        for column in range(row, len(source if members is None else members), TILE):
            checkpoint()
            tally(source.evidence(part(row), part(column)), row == column, places, counts)
    return counts[:BINS]


def count_by_prior(source: Source, plan: Plan, bins: Array, starts: range) -> tuple[Array, Array]:
    """Histogram some rows of tiles: finely for prior 0, the inside and the rest; coarsely by prior.

    Features are ordered by block. In a large matrix, far pairs are a regular sample.
    """
    from nicex._method.search.loops import tally_by_prior

    blocks, size = plan.blocks, len(source)
    order, stride = np.lexsort((blocks.own, blocks.group)), 1 + size**2 // (2 * _COUNTED_PAIRS)
    kind = np.append(0, 2 - plan.inside[1:]).astype(np.int32)
    fine = np.zeros((3, BINS), dtype=np.int64)
    coarse = np.zeros((len(kind), bins[-1] + 1), dtype=np.int64)
    for row in starts:
        rows, near = order[row : row + TILE], order[row + TILE : row + 2 * TILE]
        far = order[row + 2 * TILE + row // TILE % stride :: stride]
        sampled = [(far[k : k + TILE], stride) for k in range(0, len(far), TILE)]
        for columns, weight in [(rows, 1), (near, 1), *sampled]:
            checkpoint()
            tile, priors = source.evidence(rows, columns), blocks[rows].pairs(blocks[columns])
            tally_by_prior(tile, priors, columns is rows, weight, kind, bins, fine, coarse)
    return fine, coarse


@lru_cache(maxsize=2)
def _pilot_groups(size: int) -> list[Array]:
    width = int(np.clip(2 * _PILOT_PAIRS // size, 128, TILE))
    order = np.random.default_rng(0).permutation(size)[: 2 * _PILOT_PAIRS // width]
    return np.array_split(order, -(-len(order) // width))


def pilot_histogram(source: Source) -> Histogram:
    """Histogram all pairs of a small problem, or a fixed sample of a large one's."""
    from nicex._method.search.loops import tally

    places, counts = np.empty(TILE, dtype=np.int32), np.zeros(BINS + 1, dtype=np.int64)
    for group in _pilot_groups(len(source)):
        tally(source.block(group, group), True, places, counts)
    return Histogram(counts[:BINS])


def strongest_edges(
    source: Source, weights: Weights, signed: bool, room: int, rows: slice | None = None
) -> csr_array:
    """Give each feature's strongest edges, weighted; at most `room` of them.

    For `rows`, scan those rows whole. Without, scan the upper tiles and serve both ends of a pair.
    """
    from nicex._method.search.loops import keep_strongest

    size, mirror = len(source), rows is None
    first, stop = (0, size) if rows is None else (rows.start, rows.stop)
    values = np.empty((stop - first, room), dtype=np.float32)
    partners = np.empty(values.shape, dtype=np.int32)
    counts = np.zeros(len(values), dtype=np.int64)
    # Reused, because Dask's workers hand freed memory straight back to the system.
    space, marks = (np.empty(min(size, TILE) ** 2, dtype=kind) for kind in (np.float32, bool))
    for row in range(first, stop, TILE):
        band = slice(row, min(row + TILE, stop))
        for column in range(row if mirror else 0, size, TILE):
            checkpoint()
            tile = source.block(band, slice(column, column + TILE), space)
            if not signed:
                np.abs(tile, out=tile)
            hits = np.flatnonzero(np.greater(tile.ravel(), weights.cutoff, out=marks[: tile.size]))
            keep_strongest(tile, hits, row, column, first, mirror, values, partners, counts)
    filled = np.arange(counts.max()) < counts[:, None]
    values, partners = (x[:, : filled.shape[1]][filled] for x in (values, partners))
    indptr = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    graph = csr_array((weights(values), partners, indptr), shape=(len(counts), size))
    return undirected(graph) if mirror and room < size - 1 and counts.max() == room else graph


def _band(source: Source, job: tuple[Weights, bool, int, slice]) -> csr_array:
    return strongest_edges(source, *job)


def sparse_network(
    source: Source, weights: Weights, signed: bool, spread: Spread, room: int | None = None
) -> csr_array:
    """Collect each feature's strongest edges: `room` of them, or its share of a fixed budget.

    Tasks scan whole rows: twice the products of the upper tiles, but nothing to merge after.
    """
    size = len(source)
    room = min(size - 1, room or max(_EDGE_BUDGET // size, _FEWEST_NEIGHBOURS))
    if spread is in_turn:
        return strongest_edges(source, weights, signed, room)
    step = TILE * -(-size // (TILE * MOST_TASKS))
    jobs = [(weights, signed, room, slice(k, min(k + step, size))) for k in range(0, size, step)]
    return undirected(vstack(spread("Strongest edges", _band, source, jobs), "csr"))


def undirected(graph: csr_array) -> csr_array:
    """Keep an edge that either end has kept."""
    return graph.maximum(graph.T)
