"""The graph as Cytoscape wants it: unique text IDs, typed columns and positions."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from nicex._findings.topology import Topology
from nicex._graphs.centrality import degree_and_betweenness
from nicex._graphs.graph import graph_of
from nicex._graphs.layout import layout
from nicex._graphs.nodes import Colouring, Nodes
from nicex._graphs.tables import Subnetwork
from nicex._messages import made_unique, printable
from nicex._method.search.partition import ranks_in_groups
from nicex._result.result import Result

_SPACING = 70  # pixels between neighbouring nodes
_ALONG_EDGES_UP_TO = 1000  # members of a community; that layout's time grows with their square
#: Columns that Cytoscape, Cytoscape.js or the exporter itself gives a meaning to.
_TAKEN = "id suid name shared_name selected parent source target label connectivity color".split()
_TAKEN += ["kme", "is_hub", "part_name"]
_HUBS = 0.1  # of a community's members, and at least its first


@dataclass(frozen=True)
class Drawing:
    """A graph whose nodes are text IDs, with `name`, `label`, `connectivity` and `color`."""

    graph: nx.Graph
    positions: dict[str, tuple[float, float]]
    coloured_by: str  #: a column of the nodes
    colouring: Colouring
    description: str

    def node_types(self) -> dict[str, type]:
        """Return each node column's Python type."""
        return {k: type(v) for _, data in self.graph.nodes(data=True) for k, v in data.items()}


EDGE_TYPES: dict[str, type] = {
    "correlation": float,
    "weight": float,
    "lfdr": float,
    "within": bool,
    "specificity": float,
    "interaction": str,
}


def draw(result: Result, chosen: Subnetwork, nodes: Nodes, label: Hashable | None) -> Drawing:
    """Build the graph with text IDs, positions and the style's columns."""
    ids = made_unique([printable(name) for name in result.names(result.feature)])
    given = made_unique([*nodes.columns], [*_TAKEN, "shared name"], fold=True)
    # From all the correlations inside the community, so that a cap does not change a node's size.
    fellows = np.bincount(result.membership)[result.membership] - 1
    loading, topology = result.network.loading, Topology.of(result)
    hub = (ranks_in_groups(result.membership, loading) <= _HUBS * fellows) & (result.membership > 0)
    shapes = dict(zip(result.communities.tolist(), topology.shapes, strict=True))
    degree, betweenness = degree_and_betweenness(chosen, len(ids))
    columns: dict[str, list[Any]] = {
        "name": ids,
        "label": [printable(name) for name in result.names(label)],
        "connectivity": (result.network.centrality * fellows).round(4).tolist(),
        "kme": (loading * result.signs).round(4).tolist(),
        "is_hub": hub.tolist(),
        "color": nodes.colours(),
        "part_name": [str(name) or "none" for name in topology.part_names],
    }
    further = {  # numbered, if an annotation has their name
        "shape": [shapes.get(number, "none") for number in result.membership.tolist()],
        "part": topology.parts.tolist(),
        "degree": degree.tolist(),
        "betweenness": betweenness.tolist(),
    }
    columns |= dict(zip(made_unique([*further], given, fold=True), further.values(), strict=True))
    columns |= dict(zip(given, nodes.columns.values(), strict=True))
    graph = graph_of(chosen, ids, columns)
    for _, _, data in graph.edges(data=True):
        data["interaction"] = "positive" if data["correlation"] > 0 else "negative"
    spots = (_SPACING * layout(result, chosen, topology.sides, _ALONG_EDGES_UP_TO)).round(1)
    positions = {node: (z.real, z.imag) for node, z in zip(graph, spots.tolist(), strict=True)}
    description = (
        f"NICE network by nicex, coloured by {nodes.caption}. It {chosen.contents(result)}."
    )
    coloured_by = given[list(nodes.columns).index(nodes.coloured_by)]
    return Drawing(graph, positions, coloured_by, nodes.colouring, printable(description))
