"""Which edges a table, a graph or a file holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicex._messages import argument, counted
from nicex._method import Array
from nicex._options import check_integer
from nicex._result.result import Result
from nicex._tiles.edges import count_edges, listed_edges, pair_keys
from nicex._tiles.runner import Runner
from nicex._tiles.thinning import backbone, capped_edges, is_readable, readable_edges

_COUNTED_UP_TO = 2_000_000  # edges; to say how many more there are, the fit's estimate will do
FEW_FEATURES = 300  # can be drawn as one picture, even if most are in no community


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


@dataclass(frozen=True)
class Subnetwork:
    """Some features of a result, and some of their edges, both by position."""

    nodes: Array
    edges: Array  #: in the order of their ends
    left_out: int  #: of the edges
    rule: str = ""  #: by which the edges were chosen, in words, unless that is a cap alone

    @classmethod
    def of(cls, nodes: Array, edges: Array, total: int, rule: str = "") -> Subnetwork:
        """Take `edges` whose ends are positions among the `nodes`, out of a `total`."""
        edges = edges[np.argsort(pair_keys(edges), kind="stable")]
        edges["i"], edges["j"] = nodes[edges["i"]], nodes[edges["j"]]
        return cls(nodes, edges, total - len(edges), rule)

    def ends(self) -> tuple[Array, Array]:
        """Return the edges' two ends, as positions among the `nodes`."""
        i, j = (np.searchsorted(self.nodes, self.edges[end]) for end in "ij")
        return i, j

    @property
    def count(self) -> str:
        """The number of edges in words, and out of how many."""
        total = len(self.edges) + self.left_out
        if self.left_out and total > _COUNTED_UP_TO:
            return f"{len(self.edges):,} of about {round(total, 2 - len(str(total))):,} edges"
        return f"{len(self.edges):,} of " * bool(self.left_out) + counted(total, "edge")

    def contents(self, result: Result) -> str:
        """Say what a file holds of a result, and what it leaves out."""
        absent = len(result.labels) - len(self.nodes)
        rule = f": {self.rule}" * bool(self.rule)
        others = f". It leaves out {counted(absent, 'feature')} in no {result.level}" * bool(absent)
        return f"holds {self.count}{rule}{others}"

    def columns(self) -> dict[str, Array]:
        """Return what every table and file says of an edge, beside its ends."""
        others = {name: self.edges[name] for name in ("lfdr", "within", "specificity")}
        return {"correlation": self.edges["r"], **others}


def members_if_large(result: Result) -> Array | None:
    """Return the features to draw of a large network: its members. None stands for all."""
    members = np.flatnonzero(result.membership)
    return members if len(result.labels) > FEW_FEATURES and len(members) else None


def subnetwork(
    result: Result,
    max_edges: int | None,
    budget: EdgeLimit,
    depth: int | None = None,
    among: Array | None = None,
) -> Subnetwork:
    """Choose all edges, or each feature's `depth` most specific, up to a cap.

    With `depth`, the features may be only those `among`, and only the cap counts as leaving out.
    """
    if max_edges is not None:
        check_integer("max_edges", max_edges, 0)
    nodes = np.arange(len(result.labels))
    if depth is not None:
        check_integer("backbone", depth, 1)
        nodes = nodes if among is None else among
        budget.check(len(nodes) * min(depth, len(nodes)) // 2, "Up to ")
        with Runner("auto") as runner:
            edges = backbone(runner, result.ranked(runner, among), depth)
        rule = f"each node's {depth} most specific edges"
        return Subnetwork.of(nodes, edges[:max_edges], len(edges), rule)
    if result.has_all_features and (max_edges is None or max_edges > budget.edges):
        expected = result.model.n_edges_approx
        budget.check(min(expected, max_edges or expected), "About ")
    pairs = len(nodes) * (len(nodes) - 1) // 2
    with Runner("auto") as runner:
        if pairs > min(budget.edges, pairs if max_edges is None else max_edges):
            counts = count_edges(runner, result.network)
            budget.check(counts.total if max_edges is None else min(counts.total, max_edges))
            if max_edges is not None and counts.total > max_edges:
                edges = capped_edges(runner, result.ranked(runner), counts, max_edges)
                return Subnetwork.of(nodes, edges, counts.total)
        edges = listed_edges(runner, result.ranked(runner))
    return Subnetwork.of(nodes, edges, len(edges))


def readable_subnetwork(result: Result) -> Subnetwork:
    """Choose a network that can be read when it is drawn. A small one stays whole."""
    nodes = np.arange(len(result.labels))
    with Runner("auto") as runner:
        total = result.model.n_edges_approx * result.has_all_features
        total = total if total > _COUNTED_UP_TO else count_edges(runner, result.network).total
        if is_readable(len(nodes), int((result.membership > 0).sum()), total):
            return Subnetwork.of(nodes, listed_edges(runner, result.ranked(runner)), total)
        among = members_if_large(result) if result.positions is None else None
        edges = readable_edges(runner, result.ranked(runner, among))
    rule = f"the most specific edges in each {result.level}, and the main links between them"
    return Subnetwork.of(nodes if among is None else among, edges, total, rule)


def edge_table(result: Result, max_edges: int | None, depth: int | None) -> pd.DataFrame:
    """Label the edges. ``attrs`` says how many a cap left out."""
    chosen, labels = subnetwork(result, max_edges, TABLE, depth), result.labels.to_numpy()
    ends = {"source": labels[chosen.edges["i"]], "target": labels[chosen.edges["j"]]}
    table = pd.DataFrame(ends | chosen.columns())
    table.attrs["edges_left_out"] = chosen.left_out
    return table
