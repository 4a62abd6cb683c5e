"""Count or list a network's edges. Each tile is reduced inside its task."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.network import Network, Tile
from nicex._method.specificity import RankedNetwork
from nicex._tiles.matrices import tile_size
from nicex._tiles.runner import Runner

EDGE = np.dtype(
    [("i", "i4"), ("j", "i4"), ("r", "f8"), ("lfdr", "f8"), ("within", "?"), ("specificity", "f8")]
)

_MOST_TASKS = 64


@dataclass(frozen=True)
class EdgeCounts:
    """Each feature's edges inside its community, and the number of all edges."""

    degree: Array
    total: int


def _tile_side(network: Network) -> int:
    return min(tile_size("auto", len(network), network.samples), 1024) or 1


def pair_keys(edges: Array) -> Array:
    """Return one integer per edge, which sorts by its first end and then by its second."""
    return (edges["i"].astype(np.int64) << 32) | edges["j"]


def row_jobs(network: Network) -> list[range]:
    """Share the rows of tiles among tasks; each task gets the first feature of each of its rows."""
    step = _tile_side(network)
    tasks = min(-(-len(network) // step), _MOST_TASKS)
    return [range(k * step, len(network), tasks * step) for k in range(tasks)]


def upper_tiles(network: Network, starts: range) -> Iterator[tuple[Array, Array]]:
    """Return the rows and columns of some rows' upper tiles; on the diagonal they are one array."""
    step = _tile_side(network)
    everything = np.arange(len(network))
    for start in starts:
        rows = everything[start : start + step]
        yield rows, rows
        for column in range(start + step, len(network), step):
            yield rows, everything[column : column + step]


def _upper_edges(network: Network, starts: range) -> Iterator[tuple[Array, Array, Tile, Array]]:
    for rows, columns in upper_tiles(network, starts):
        tile = network.tile(rows, columns)
        yield rows, columns, tile, np.triu(tile.kept) if columns is rows else tile.kept


def _count(network: Network, starts: range) -> EdgeCounts:
    degree, total = np.zeros(len(network), dtype=np.int64), 0
    for rows, columns, tile, kept in _upper_edges(network, starts):
        inside = kept & tile.within
        degree[rows] += inside.sum(axis=1)
        degree[columns] += inside.sum(axis=0)
        total += int(np.count_nonzero(kept))
    return EdgeCounts(degree, total)


def count_edges(runner: Runner, network: Network) -> EdgeCounts:
    """Count the edges without holding any."""
    parts = runner.map("Counting edges", _count, network, row_jobs(network))
    degree = sum((part.degree for part in parts), np.zeros(len(network), dtype=np.int64))
    return EdgeCounts(degree, sum(part.total for part in parts))


def records(
    network: Network,
    tile: Tile,
    specificity: Array,
    ends: tuple[Array, Array],
    at: tuple[Array, ...],
) -> Array:
    """Return the edges `at` some places of a tile. `ends` are its rows' and columns' features."""
    i, j = ends[0][at[0]], ends[1][at[1]]
    edges = np.empty(len(i), dtype=EDGE)
    edges["i"], edges["j"] = np.minimum(i, j), np.maximum(i, j)
    edges["r"], edges["within"], edges["specificity"] = tile.r[at], tile.within[at], specificity[at]
    edges["lfdr"] = network.rule.lfdr(tile.strength[at], tile.priors[at])
    return edges


def joined(parts: list[Array]) -> Array:
    """Concatenate lists of edges, of which there may be none."""
    return np.concatenate([np.empty(0, dtype=EDGE), *parts])


def most_specific(edges: Array, count: int | None = None) -> Array:
    """Sort edges from the most specific down, and keep the first `count`."""
    return edges[np.argsort(-edges["specificity"], kind="stable")[:count]]


def _collect(ranked: RankedNetwork, job: tuple[range, int | None]) -> Array:
    """Collect all edges of some rows, or a quota of the most specific outside communities."""
    starts, quota = job
    parts, floor = [], -np.inf
    for rows, columns, tile, kept in _upper_edges(ranked.network, starts):
        specificity = ranked.specificity(rows, columns, tile.r)
        wanted = kept if quota is None else kept & ~tile.within & (specificity > floor)
        parts.append(records(ranked.network, tile, specificity, (rows, columns), wanted.nonzero()))
        if quota is not None and sum(map(len, parts)) >= quota:
            parts = [most_specific(joined(parts), quota)]
            floor = parts[0]["specificity"][-1]
    return joined(parts)


def listed_edges(runner: Runner, ranked: RankedNetwork, outside: int | None = None) -> Array:
    """List every edge, or only so many of the most specific `outside` communities."""
    jobs = [(starts, outside) for starts in row_jobs(ranked.network)]
    edges = joined(runner.map("Listing edges", _collect, ranked, jobs))
    return edges if outside is None else most_specific(edges, outside)
