"""Edges and nodes as DataFrames."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicex._messages import argument
from nicex._method import Array
from nicex._options import check_integer
from nicex._result.result import Result
from nicex._tiles.edges import all_edges, backbone, capped_edges, count_edges, pair_keys
from nicex._tiles.runner import Runner


@dataclass(frozen=True)
class EdgeLimit:
    """How many edges a product may hold, and what each costs in bytes."""

    product: str
    edges: int
    bytes_each: int

    def check(self, count: int, about: str = "") -> None:
        """Refuse more edges than the budget."""
        if count > self.edges:
            raise ValueError(
                f"{about}{count:,} edges would take about {count * self.bytes_each / 1e9:,.1f} GB "
                f"as a {self.product}, whose limit is {self.edges:,} edges. Pick communities with "
                f"community=, or thin them fairly with {argument('max_edges')} (such as 100_000)."
            )


TABLE = EdgeLimit("table", 15_000_000, 90)
GRAPH = EdgeLimit("networkx graph", 4_000_000, 500)


def edge_records(
    result: Result,
    max_edges: int | None,
    budget: EdgeLimit,
    depth: int | None = None,
    among: Array | None = None,
) -> tuple[Array, int]:
    """Return the edges, by position, and how many there are before any cap.

    With `depth`, those are each feature's strongest, `select_samples` some features or all.
    """
    if max_edges is not None:
        check_integer("max_edges", max_edges, 0)
    if depth is not None:
        check_integer("backbone", depth, 1)
        among = np.arange(len(result.labels)) if among is None else among
        budget.check(len(among) * min(depth, len(among)) // 2, "Up to ")
        with Runner("auto") as runner:
            edges = backbone(runner, result.network, depth, among)
        return _in_order(edges[np.argsort(-np.abs(edges["r"]), kind="stable")[:max_edges]]), len(
            edges
        )
    if result.has_all_features and (max_edges is None or max_edges > budget.edges):
        expected = result.model.n_edges_approx
        budget.check(min(expected, max_edges or expected), "About ")
    network = result.network
    pairs = len(network) * (len(network) - 1) // 2
    with Runner("auto") as runner:
        if pairs > min(budget.edges, pairs if max_edges is None else max_edges):
            edge_counts = count_edges(runner, network)
            budget.check(
                edge_counts.total if max_edges is None else min(edge_counts.total, max_edges)
            )
            if max_edges is not None and edge_counts.total > max_edges:
                return _in_order(
                    capped_edges(runner, network, edge_counts, max_edges)
                ), edge_counts.total
        edges = _in_order(all_edges(runner, network))
    return edges, len(edges)


def _in_order(edges: Array) -> Array:
    return edges[np.argsort(pair_keys(edges), kind="stable")]


def edge_table(result: Result, max_edges: int | None, depth: int | None) -> pd.DataFrame:
    """Label the edges. ``attrs`` says how many a cap left out."""
    edges, total = edge_records(result, max_edges, TABLE, depth)
    labels = result.labels.to_numpy()
    table = pd.DataFrame(
        {
            "source": labels[edges["i"]],
            "target": labels[edges["j"]],
            "correlation": edges["r"],
            "lfdr": edges["lfdr"],
            "within": edges["within"],
        }
    )
    table.attrs["edges_left_out"] = total - len(edges)
    return table
