"""The compiled loop of betweenness, which networkx would take minutes for."""

from __future__ import annotations

from nicex._method import Array
from nicex._method.compiler import compiled


@compiled
def add_dependencies(
    indptr: Array, indices: Array, sources: Array, places: Array, sums: Array, out: Array
) -> None:
    """Add to `out` each node's share of the shortest paths from the `sources` (Brandes 2001).

    The graph is a symmetric CSR matrix. ``places : (2, n_nodes)`` integers and
    ``sums : (2, n_nodes)`` floats, all 0, are scratch space.
    """
    queue, level, paths, dependency = places[0], places[1], sums[0], sums[1]
    for source in sources:
        queue[0], level[source], paths[source] = source, 1, 1.0
        done, reached = 0, 1
        while done < reached:
            node = queue[done]
            done += 1
            for other in indices[indptr[node] : indptr[node + 1]]:
                if level[other] == 0:
                    level[other], queue[reached] = level[node] + 1, other
                    reached += 1
                if level[other] == level[node] + 1:
                    paths[other] += paths[node]
        for node in queue[reached - 1 : 0 : -1]:
            for other in indices[indptr[node] : indptr[node + 1]]:
                if level[other] == level[node] + 1:
                    dependency[node] += paths[node] / paths[other] * (1 + dependency[other])
            out[node] += dependency[node]
        for node in queue[:reached]:
            level[node], paths[node], dependency[node] = 0, 0.0, 0.0
