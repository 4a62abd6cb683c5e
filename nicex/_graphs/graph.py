"""A networkx graph whose every value any writer can store."""

from __future__ import annotations

import math
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from nicex._graphs.tables import GRAPH, Subnetwork, subnetwork
from nicex._messages import as_text, made_unique, printable
from nicex._result.names import named_nodes
from nicex._result.result import Result


def as_python(value: Any) -> Any:
    """Return the Python counterpart of a NumPy scalar."""
    if isinstance(value, tuple):
        return tuple(map(as_python, value))
    return value.item() if isinstance(value, np.generic) else value


def _present(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, str | list | tuple | set):
        return bool(value)
    return not (value is None or value is pd.NA or value is pd.NaT)


def as_one_type(column: pd.Series) -> list[Any]:
    """Return a column as all bool, all int, all float or all text, with None where missing."""
    values = [as_python(value) for value in column.astype(object)]
    kinds = {type(value) for value in values if _present(value)}

    def text(value: Any) -> str:
        several = isinstance(value, list | tuple | set | np.ndarray)
        return printable("; ".join(map(as_text, value)) if several else as_text(value))

    convert: Any = text
    if kinds in ({bool}, {int}):
        convert = kinds.pop()
    elif kinds <= {int, float}:
        convert = float
    return [convert(value) if _present(value) else None for value in values]


def node_columns(nodes: pd.DataFrame) -> dict[str, list[Any]]:
    """Return a table's columns with one type each, under names that Cytoscape tells apart."""
    names = made_unique([printable(str(name)) for name in nodes], fold=True)
    return {name: as_one_type(own) for name, (_, own) in zip(names, nodes.items(), strict=True)}


def graph_of(chosen: Subnetwork, ids: list[Any], columns: dict[str, list[Any]]) -> nx.Graph:
    """Build a graph. The `ids` and each of the `columns` have an entry for every feature."""
    graph: nx.Graph = nx.Graph()
    graph.add_nodes_from(
        (ids[k], {name: own[k] for name, own in columns.items() if own[k] is not None})
        for k in chosen.nodes.tolist()
    )
    for start in range(0, len(chosen.edges), 100_000):
        graph.add_edges_from(
            (
                ids[i],
                ids[j],
                {"correlation": r, "weight": abs(r), "lfdr": q, "within": within, "specificity": s},
            )
            for i, j, r, q, within, s in chosen.edges[start : start + 100_000].tolist()
        )
    return graph


def to_networkx(result: Result, max_edges: int | None, depth: int | None) -> nx.Graph:
    """Build the graph. Every feature is a node, with or without edges."""
    chosen = subnetwork(result, max_edges, GRAPH, depth)
    labels = [as_python(label) for label in result.labels]
    graph = graph_of(chosen, labels, node_columns(named_nodes(result)))
    # Not in graph.graph: Cytoscape would hang networkx's graph attributes on the last edge.
    graph.edges_left_out = chosen.left_out  # type: ignore[attr-defined]
    return graph
