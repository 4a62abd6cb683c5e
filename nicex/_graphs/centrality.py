"""How central each node is in the network that is drawn."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from nicex._graphs.tables import Subnetwork
from nicex._method import Array
from nicex._method.measures.standardise import random_positions

_MOST_STEPS = 200_000_000  # sources × edges, which take a few seconds


def degree_and_betweenness(chosen: Subnetwork, size: int) -> tuple[Array, Array]:
    """Return both as ``(size,)``, for all the features of the result.

    Betweenness is the share of the shortest paths between other nodes that pass through a node
    (Freeman 1977). In a very large network, it is estimated from the paths of random nodes.
    """
    from nicex._graphs.loops import add_dependencies

    i, j, count = chosen.edges["i"], chosen.edges["j"], len(chosen.nodes)
    graph = csr_array((np.ones(2 * len(i), bool), (np.r_[i, j], np.r_[j, i])), shape=(size, size))
    sources = chosen.nodes[random_positions(count, _MOST_STEPS // max(len(i), 1))]
    total, scratch = np.zeros(size), (np.zeros((2, size), np.int64), np.zeros((2, size)))
    add_dependencies(graph.indptr, graph.indices, sources, *scratch, total)
    pairs = max((count - 1) * (count - 2), 1)
    return np.diff(graph.indptr), total * count / (len(sources) * pairs)
