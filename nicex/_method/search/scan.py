"""Step 2: passes over tiles, for the histogram and for each feature's strongest edges.

Their tile shapes are fixed, so neither the user's chunks nor the scheduler can change a rounding.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from nicex._method import Array, TaskMap, map_serially
from nicex._method.interrupt import checkpoint
from nicex._method.mixture.blocks import PriorIndex
from nicex._method.mixture.histogram import BINS, Histogram
from nicex._method.mixture.weights import Weights
from nicex._method.search.sources import Source, row_length

TILE = 512  # a float32 tile stays in the processor's cache between the product and the scan
MOST_TASKS = 256  # per pass; more would cost the scheduler more than they balance
_TASK_WORK = 4e9  # pairs × (samples + 200), about 0.1 s; a cluster spends 0.01 s on each task
_EDGE_BUDGET = 2_000_000  # a cut-off alone bounds neither memory nor the search's time
_FEWEST_NEIGHBOURS = 32  # enough to tie a feature to its community at any size
_MERGED_CAPACITY, _MERGED_TASKS = (
    64,
    12,
)  # bound what the tasks that share the upper tiles give back
_COUNTED_PAIRS = 20_000_000  # fix every prior that has more than a few edges
_PILOT_PAIRS = 500_000  # fix the null's width to a tenth of a percent


def count_pairs(source: Source, members: Array | None, starts: range) -> Array:
    """Histogram the upper tiles that begin at rows `starts`, of some members or of all features."""
    from nicex._method.search.loops import tally

    def part(start: int) -> slice | Array:
        return slice(start, start + TILE) if members is None else members[start : start + TILE]

    places = np.empty(TILE, dtype=np.int32)
    counts = np.zeros(BINS + 1, dtype=np.int64)
    for row in starts:
        for column in range(row, len(source if members is None else members), TILE):
            checkpoint()
            tally(source.discounted_tile(part(row), part(column)), row == column, places, counts)
    return counts[:BINS]


def count_by_prior(
    source: Source, blocks: PriorIndex, bins: Array, starts: range
) -> tuple[Array, Array]:
    """Histogram the pairs in the rows of tiles that begin at `starts`, by their prior.

    Returns ``(2, BINS)`` counts for the pairs outside communities and inside them, and
    ``(n_priors, n_coarse_bins)`` counts for each prior. Features are ordered by community. In a
    large matrix, the pairs of distant features are sampled at a regular stride.
    """
    from nicex._method.search.loops import tally_by_prior

    size, order = len(source), np.argsort(blocks.community, kind="stable")
    stride = 1 + size**2 // (2 * _COUNTED_PAIRS)
    fine = np.zeros((2, BINS), dtype=np.int64)
    coarse = np.zeros((blocks.community.max() + 1, bins[-1] + 1), dtype=np.int64)
    for row in starts:
        rows, near = order[row : row + TILE], order[row + TILE : row + 2 * TILE]
        far = order[row + 2 * TILE + row // TILE % stride :: stride]
        sampled = [(far[k : k + TILE], stride) for k in range(0, len(far), TILE)]
        for columns, weight in [(rows, 1), (near, 1), *sampled]:
            checkpoint()
            tile = source.discounted_tile(rows, columns)
            priors = blocks[rows].pairs(blocks[columns])
            tally_by_prior(tile, priors, columns is rows, weight, bins, fine, coarse)
    return fine, coarse


@lru_cache(maxsize=2)
def _pilot_groups(size: int) -> list[Array]:
    width = int(np.clip(2 * _PILOT_PAIRS // size, 128, TILE))
    order = np.random.default_rng(0).permutation(size)[: 2 * _PILOT_PAIRS // width]
    return np.array_split(order, -(-len(order) // width))


def pilot_histogram(source: Source) -> Histogram:
    """Histogram all pairs of a small problem, or a fixed sample of a large one's."""
    from nicex._method.search.loops import tally

    places = np.empty(TILE, dtype=np.int32)
    counts = np.zeros(BINS + 1, dtype=np.int64)
    for group in _pilot_groups(len(source)):
        tally(source.block(group, group), True, places, counts)
    return Histogram(counts[:BINS])


def interleaved(size: int, most: int = MOST_TASKS) -> list[range]:
    """Share the rows of tiles among tasks, in turn, since the upper triangle's rows shorten."""
    tasks = min(-(-size // TILE), most)
    return [range(k * TILE, size, tasks * TILE) for k in range(tasks)]


def _empty_heaps(rows: int, capacity: int) -> tuple[Array, Array, Array]:
    values = np.empty((rows, capacity + 1), dtype=np.float32)
    values[:, capacity] = np.inf
    return values, np.empty(values.shape, dtype=np.int32), np.zeros(rows, dtype=np.int64)


def _as_graph(values: Array, partners: Array, counts: Array, size: int) -> csr_array:
    filled = np.arange(counts.max()) < counts[:, None]
    values, partners = (x[:, : filled.shape[1]][filled] for x in (values, partners))
    indptr = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    return csr_array((values, partners, indptr), shape=(len(counts), size))


class _Scan(NamedTuple):
    """A search of the rows of tiles that begin at `starts`, for `capacity` edges per feature."""

    cutoff: float
    signed: bool
    capacity: int
    starts: range
    upper: bool  #: whether to take the upper tiles for both ends of a pair, and not whole rows


def _strongest(source: Source, scan: _Scan) -> csr_array:
    """Return a sparse matrix of the strongest correlations that one scan finds.

    It has a row for every feature if the scan is `upper`, and otherwise for the scan's own rows.
    """
    from nicex._method.search.loops import keep_strongest

    size, starts = len(source), scan.starts
    first, stop = (0, size) if scan.upper else (starts.start, starts.stop)
    heaps = _empty_heaps(stop - first, scan.capacity)
    floors = np.full(stop - first, scan.cutoff, "f4")
    # Reused, because Dask's workers hand freed memory straight back to the system.
    space = np.empty(min(size, TILE) ** 2, np.float32)
    hits = np.empty(TILE + 1, np.int32)
    for row in starts:
        for column in range(row if scan.upper else 0, size, TILE):
            checkpoint()
            tile = source.block(slice(row, row + TILE), slice(column, column + TILE), space)
            if not scan.signed:
                np.abs(tile, out=tile)
            keep_strongest(tile, scan.cutoff, hits, row, column, first, scan.upper, *heaps, floors)
    return _as_graph(*heaps, size)


def _merged(parts: list[csr_array], capacity: int) -> csr_array:
    """Keep each feature's strongest edges among those that several scans have kept."""
    from nicex._method.search.loops import keep_strongest_listed

    size = parts[0].shape[0]
    heaps = _empty_heaps(size, capacity)
    for part in parts:
        keep_strongest_listed(part.indptr, part.indices, part.data, *heaps)
    return _as_graph(*heaps, size)


@dataclass(frozen=True)
class StrongestEdges:
    """Each feature's strongest edges. The task that uses them makes them undirected."""

    by_feature: csr_array
    symmetric: bool  #: whether both ends have kept every edge

    def undirected(self) -> csr_array:
        """Keep an edge that either end has kept."""
        return self.by_feature if self.symmetric else self.by_feature.maximum(self.by_feature.T)


def _task_count(source: Source, pairs: float, most: int) -> int:
    return int(np.clip(pairs * (row_length(source) + 200) / _TASK_WORK, 1, most))


def strongest_edges(
    source: Source, weights: Weights, signed: bool, map_tasks: TaskMap, capacity: int | None = None
) -> StrongestEdges:
    """Collect each feature's strongest edges, weighted: `capacity` of them, or a share of a budget.

    Tasks that share the upper triangle each keep edges for every feature, which must then be
    merged. Where those would be too many, tasks scan whole rows instead, which takes twice the
    products.
    """
    size = len(source)
    capacity = min(size - 1, capacity or max(_EDGE_BUDGET // size, _FEWEST_NEIGHBOURS))
    scan = partial(_Scan, float(weights.cutoff), signed, capacity)
    if map_tasks is map_serially:
        graph = _strongest(source, scan(range(0, size, TILE), upper=True))
    elif capacity <= _MERGED_CAPACITY and size * capacity <= _EDGE_BUDGET:
        tasks = _task_count(source, size**2 / 2, _MERGED_TASKS)
        jobs = [scan(starts, upper=True) for starts in interleaved(size, tasks)]
        graph = _merged(map_tasks("Strongest edges", _strongest, source, jobs), capacity)
    else:
        step = TILE * -(-size // (TILE * _task_count(source, size**2, MOST_TASKS)))
        jobs = [scan(range(k, min(k + step, size), TILE), False) for k in range(0, size, step)]
        graph = vstack(map_tasks("Strongest edges", _strongest, source, jobs), "csr")
    graph.data = weights(graph.data)
    whole = map_tasks is map_serially and (
        capacity == size - 1 or np.diff(graph.indptr).max() < capacity
    )
    return StrongestEdges(graph, symmetric=whole)
