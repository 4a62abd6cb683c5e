"""Choose the edges that are worth drawing, by their specificity."""

from __future__ import annotations

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from nicex._method import Array
from nicex._method.measures.standardise import bands
from nicex._method.search.partition import ranks_in_groups
from nicex._method.specificity import RankedNetwork
from nicex._tiles.edges import EdgeCounts, joined, listed_edges, most_specific, pair_keys, records
from nicex._tiles.runner import Runner

_OUTSIDE_CLAIM = 0.25  # on a cap, relative to all the communities together
_READABLE_DEPTH, _READABLE_PER_NODE = 3, 4  # edges: each member's own, and in all
_FEW_EDGES = 1000
_WEB_EDGES, _WEB_NODES_AND_EDGES = 20_000, 26_000  # the most that Cytoscape Web opens


def _distinct(edges: Array) -> Array:
    """Keep each edge where it first occurs."""
    return edges[np.sort(np.unique(pair_keys(edges), return_index=True)[1])]


def _best_of_each(
    ranked: RankedNetwork, rows: Array, columns: Array, depth: int, groups: Array | None = None
) -> tuple[Array, Array, Array]:
    """List the `depth` most specific edges from each of some rows to some columns.

    With ``groups : (n_features,)``, only edges between groups count. Also returns each edge's row,
    and its rank there.
    """
    parts, owners, ranks, depth = [], [], [], min(depth, len(columns))
    for band in bands(len(rows), len(columns)):
        own = rows[band]
        tile = ranked.network.tile(own, columns)
        specificity = ranked.specificity(own, columns, tile.r)
        wanted = tile.kept if groups is None else tile.kept & (groups[own, None] != groups[columns])
        cost = np.where(wanted, -specificity, np.inf)
        best = np.argpartition(cost, depth - 1, axis=1)[:, :depth]
        best = np.take_along_axis(best, np.take_along_axis(cost, best, 1).argsort(axis=1), 1)
        a, rank = np.nonzero(np.take_along_axis(wanted, best, 1))
        parts.append(records(ranked.network, tile, specificity, (own, columns), (a, best[a, rank])))
        owners.append(own[a])
        ranks.append(rank)
    return joined(parts), np.concatenate(owners), np.concatenate(ranks)


def _in_turn(edges: Array, ranks: Array) -> Array:
    """Order edges so that every feature has its best before any has its second."""
    return _distinct(edges[np.lexsort((-edges["specificity"], ranks))])


def backbone_among(ranked: RankedNetwork, features: Array, depth: int) -> Array:
    """List each feature's `depth` most specific edges among some features, the best ones first."""
    edges, _, ranks = _best_of_each(ranked, features, features, depth)
    return _in_turn(edges, ranks)


def _best_of_rows(
    ranked: RankedNetwork, job: tuple[Array, int, Array | None]
) -> tuple[Array, Array, Array]:
    return _best_of_each(ranked, job[0], np.arange(len(ranked.network)), *job[1:])


def _best_of_all(
    runner: Runner, ranked: RankedNetwork, depth: int, groups: Array | None = None
) -> tuple[Array, ...]:
    """Run `_best_of_each` on the whole network, in tasks."""
    size = len(ranked.network)
    jobs = [(np.arange(size)[band], depth, groups) for band in bands(size, size, 8_000_000)]
    parts = runner.map("Thinning", _best_of_rows, ranked, jobs)
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def backbone(runner: Runner, ranked: RankedNetwork, depth: int) -> Array:
    """List each feature's `depth` most specific edges, the best ones first."""
    edges, _, ranks = _best_of_all(runner, ranked, depth)
    return _in_turn(edges, ranks)


def _thin_community(ranked: RankedNetwork, job: tuple[Array, Array, int]) -> Array:
    """Choose `quota` edges of a community: each member's best, then its second, and so on."""
    members, degree, quota = job
    # Each edge can be picked from both of its ends, so twice the quota must be on offer.
    depth = 1
    while np.minimum(degree, depth).sum() < 2 * quota:
        depth += 1 + depth // 8
    return backbone_among(ranked, members, depth)[:quota]


def _quotas(available: Array, claims: Array, cap: int) -> Array:
    """Share `cap` edges among groups that have so many `available`, in proportion to `claims`.

    Each group first gets one edge. What a group cannot use is shared among the others.
    """
    given = (available > 0) & (np.cumsum(available > 0) <= cap)
    quotas = given.astype(np.int64)
    while (left := cap - quotas.sum()) > 0:
        share = np.where(quotas < available, claims, 0)
        share = share * left / share.sum()
        more = np.floor(share).astype(np.int64)
        more[np.argsort(more - share, kind="stable")[: left - more.sum()]] += 1
        quotas = np.minimum(quotas + more, available)
    return quotas


def capped_edges(runner: Runner, ranked: RankedNetwork, counts: EdgeCounts, cap: int) -> Array:
    """List `cap` of the edges, shared among the communities in proportion to their sizes."""
    partition = ranked.network.partition()
    inside = partition.total(counts.degree[partition.members]).astype(np.int64) // 2
    claims = np.append(partition.sizes, max(_OUTSIDE_CLAIM * len(partition.members), 1))
    *quotas, outside = _quotas(np.append(inside, counts.total - inside.sum()), claims, cap).tolist()
    groups = [partition.members[span] for span in partition.spans()]
    jobs = [(g, counts.degree[g], q) for g, q in zip(groups, quotas, strict=True) if q]
    parts = runner.map("Thinning communities", _thin_community, ranked, jobs)
    return joined([*parts, listed_edges(runner, ranked, outside)] if outside else parts)


def _connected_backbone(ranked: RankedNetwork, members: Array) -> tuple[Array, Array, Array]:
    """Return a tree that joins a community's members; and their backbone, with its edges' ranks.

    The tree takes the backbone's most specific edges. While several pieces are left, it takes
    those between pieces, as Borůvka's algorithm does.
    """
    edges, _, ranks = _best_of_each(ranked, members, members, _READABLE_DEPTH)
    pieces, tree, offered = DisjointSet(members.tolist()), [], edges
    piece = np.zeros(len(ranked.network), dtype=int)
    while len(offered):
        offered = most_specific(offered)
        tree.append(offered[[pieces.merge(i, j) for i, j in offered[["i", "j"]].tolist()]])
        if pieces.n_subsets == 1:
            break
        piece[members] = [pieces[member] for member in members.tolist()]
        offered = _best_of_each(ranked, members, members, 1, piece)[0]
    return joined(tree), edges, ranks


def _connected_backbones(
    ranked: RankedNetwork, communities: list[Array]
) -> list[tuple[Array, ...]]:
    return [_connected_backbone(ranked, members) for members in communities]


def _main_links(runner: Runner, ranked: RankedNetwork) -> Array:
    """List the √k most specific edges that leave each community of k, from different members.

    A feature in no community counts as a community of one.
    """
    codes = np.abs(ranked.network.codes)
    groups = np.where(codes > 0, codes, codes.max() + 1 + np.arange(len(codes)))
    edges, owners, _ = _best_of_all(runner, ranked, 1, groups)
    ranks = ranks_in_groups(groups[owners], edges["specificity"])
    main = ranks < np.sqrt(np.bincount(groups))[groups[owners]]
    return _in_turn(edges[main], ranks[main])


def is_readable(features: int, members: int, edges: int) -> bool:
    """Whether a whole network has few edges, in all or for its members, and opens on the web."""
    few = edges <= max(_FEW_EDGES, _READABLE_PER_NODE * members)
    return few and edges <= min(_WEB_EDGES, _WEB_NODES_AND_EDGES - features)


def readable_edges(runner: Runner, ranked: RankedNetwork) -> Array:
    """List the edges that hold each community in one piece, then the main links, then backbones.

    The backbones are cut at the lowest of the limits that leaves room for the others.
    """
    partition, size = ranked.network.partition(), len(ranked.network)
    communities = [partition.members[span] for span in partition.spans()]
    tasks = math.isqrt(len(communities))
    jobs = [communities[k::tasks] for k in range(tasks)]
    done = runner.map("Thinning communities", _connected_backbones, ranked, jobs)
    parts = [part for some in done for part in some]
    needed = _distinct(joined([*(tree for tree, _, _ in parts), _main_links(runner, ranked)]))
    ranks = np.concatenate([np.empty(0, dtype=int), *(part[2] for part in parts)])
    further = _in_turn(joined([part[1] for part in parts]), ranks)
    limits = _WEB_NODES_AND_EDGES - size, _WEB_EDGES, _READABLE_PER_NODE * size
    return _distinct(joined([needed, further]))[: min(k for k in limits if k >= len(needed))]
