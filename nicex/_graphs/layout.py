"""Where each node goes, as x + iy."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from nicex._graphs.tables import FEW_FEATURES, Subnetwork
from nicex._method import Array
from nicex._result.result import Result
from nicex._tiles.runner import serial_blas

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_SPREAD = 0.62  # a disc's radius, over the root of its number of points
_ROUNDS = 30, 100  # for hundreds of nodes, which each round costs more and moves less; for few


def _sunflower(count: int) -> Array:
    """Spread points evenly over a disc, about 1 apart, from the centre outward."""
    k = np.arange(count)
    return _SPREAD * np.sqrt(k + 0.5) * np.exp(1j * k * _GOLDEN_ANGLE)


def _packed(radii: Array, last: Array) -> Array:
    """Return the centres of discs on a spiral: the largest first, those marked `last` last."""
    order = np.lexsort((-radii, last))
    centres = np.zeros(len(radii), dtype=complex)
    radii = radii[order]
    pitch, angle = float(np.median(radii)) / 4, 0.0
    for k in range(len(radii)):
        angle = 0.0 if k < 50 else angle  # many small discs need not look for gaps again
        while (np.abs(centres[:k] - centres[k]) < radii[:k] + radii[k]).any():
            angles = angle + np.arange(200) * 0.05
            spiral = pitch * angles * np.exp(1j * angles)
            free = (np.abs(spiral[:, None] - centres[:k]) >= radii[:k] + radii[k]).all(axis=1)
            chosen = free.argmax() if free.any() else -1
            centres[k], angle = spiral[chosen], float(angles[chosen])
    return centres[np.argsort(order)]


def _separate_groups(places: Array, labels: Array, margin: float) -> Array:
    """Move groups of `places`, each of which lies around 0, apart so that they do not overlap."""
    names, which = np.unique(labels, return_inverse=True)
    radii = np.zeros(len(names))
    np.maximum.at(radii, which, np.abs(places))
    return places + _packed(radii + margin, names == 0)[which]


def _disc(sides: Array) -> Array:
    """Place one community, whose members come sorted by side: a disc, or a ring of discs."""
    sizes = np.unique(sides, return_counts=True)[1]
    if len(sizes) == 1:
        return _sunflower(len(sides))
    radius = (_SPREAD * math.sqrt(sizes.max()) + 1) / math.sin(math.pi / len(sizes))
    centres = -radius * np.exp(2j * np.pi * np.arange(len(sizes)) / len(sizes))
    return np.concatenate([*map(_sunflower, sizes)]) + np.repeat(centres, sizes)


@serial_blas()  # on matrices this small, threads cost several times what they save
def _along_edges(graph: csr_array) -> Array:
    """Place the nodes of a graph so that distances follow its shortest paths.

    This lowers Kamada and Kawai's stress by majorisation (Gansner et al. 2004), from classical
    scaling. The edges' weights are their lengths. Returns ``(n_nodes,)`` places around 0.
    """
    size = graph.shape[0]
    paths = shortest_path(graph, directed=False)
    paths[np.isinf(paths)] = 1 + max(paths[np.isfinite(paths)].max(), math.sqrt(size) / 2)
    squares = paths**2 - (paths**2).mean(axis=0)
    variances, axes = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    places = axes[:, :-3:-1] * np.sqrt(np.abs(variances[:-3:-1]) / 2)
    places += 0.1 * _sunflower(size)[:, None].view(float)  # parts the nodes that coincide
    itself = np.eye(size)
    weights = (paths + itself) ** -2 - itself
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    wanted = weights * paths
    for _ in range(int(np.clip(15_000 // size, *_ROUNDS))):
        pulls = wanted / (cdist(places, places) + 1e-9)
        places = inverse @ (pulls.sum(axis=1, keepdims=True) * places - pulls @ places)
    nearest = KDTree(places).query(places, 2)[0][:, 1]
    return places @ np.array([1, 1j]) / max(float(np.median(nearest)), 1e-3)


def _lengths(i: Array, j: Array, size: int) -> csr_array:
    """Return the graph of the edges from `i` to `j`. A hub's are longer, to leave it room."""
    i, j = i.astype(np.int32), j.astype(np.int32)  # SciPy 1.15 takes no wider ones
    degree = np.bincount(np.concatenate([i, j]), minlength=size)
    return csr_array((np.sqrt(degree[i] + degree[j]) / 2, (i, j)), shape=(size, size))


def layout_of_one(i: Array, j: Array, sides: Array) -> Array:
    """Place one set's members, the most central first: along their edges, or by their `sides`."""
    if len(sides) > 3 and len(i) and not sides.any():
        return _along_edges(_lengths(i, j, len(sides)))
    order = np.argsort(sides, kind="stable")
    return _disc(sides[order])[np.argsort(order)]


def layout(result: Result, chosen: Subnetwork, sides: Array, largest: int) -> Array:
    """Place the chosen nodes: each community on its own, and each module in a disc of those.

    A thinned community of up to `largest` members is laid out along its edges, and so is all of a
    small network. Any other is a disc around its hubs, or one for each of its
    ``sides : (n_features,)``.
    """
    membership, loading, modules, sides = (
        x[chosen.nodes] for x in (result.membership, result.network.loading, result.modules, sides)
    )
    i, j = chosen.ends()
    graph = _lengths(i, j, len(sides))

    def follows_edges(nodes: Array, most: int) -> bool:
        return bool(chosen.rule) and 3 < len(nodes) <= most and not sides[nodes].any()

    if len(i) and follows_edges(np.arange(len(sides)), FEW_FEATURES):
        return _along_edges(graph)
    places = np.zeros(len(sides), dtype=complex)
    for module in np.unique(modules):
        own = np.flatnonzero(modules == module)
        own = own[np.lexsort((-loading[own], sides[own], membership[own]))]
        for members in np.split(own, np.flatnonzero(np.diff(membership[own])) + 1):
            if membership[members[0]] and follows_edges(members, largest):
                places[members] = _along_edges(graph[members][:, members])
            else:
                places[members] = _disc(sides[members])
        places[own] = _separate_groups(places[own], membership[own], 0.8)
    return _separate_groups(places, modules, 0.8 + 0.012 * math.sqrt(len(sides)))
