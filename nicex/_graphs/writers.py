"""One writer per network format."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Callable, Hashable
from typing import Any, BinaryIO

import networkx as nx
import numpy as np
import pandas as pd

from nicex._graphs import cx2
from nicex._graphs.drawing import EDGE_TYPES, Drawing
from nicex._graphs.tables import Subnetwork
from nicex._messages import listing, made_unique, printable, warn
from nicex._result.names import given_names
from nicex._result.result import Result

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")
_BREAKS = re.compile("[\t\n\r\x85\u2028\u2029]")
_JAVA = {str: "String", float: "Double", int: "Long", bool: "Boolean"}


def escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_table(table: pd.DataFrame, file: BinaryIO) -> None:
    """Write a CSV in which text stays text in a spreadsheet."""
    table, plain = table.rename(columns=escape_formula), all(str(name).isascii() for name in table)
    for j in np.flatnonzero([dtype.kind == "O" for dtype in table.dtypes]):
        column = table.iloc[:, j]
        categorical = isinstance(column.dtype, pd.CategoricalDtype)
        plain &= all(str(v).isascii() for v in (column.cat.categories if categorical else column))
        table.isetitem(j, column.map(escape_formula))
    # Without the mark Excel misreads UTF-8; with it, some scripts misread the first header.
    encoding = "utf-8" if plain else "utf-8-sig"
    table.to_csv(
        file, index=False, encoding=encoding, quoting=csv.QUOTE_MINIMAL, lineterminator="\r\n"
    )


def _one_line(text: str) -> str:
    return _BREAKS.sub(lambda match: match.group().encode("unicode_escape").decode(), text)


def _json(document: Any, file: BinaryIO) -> None:
    file.write(json.dumps(document, separators=(",", ":"), allow_nan=False).encode())


def _cx2(drawing: Drawing, title: str, file: BinaryIO) -> None:
    _json(cx2.document(drawing, title), file)


def _graphml(drawing: Drawing, title: str, file: BinaryIO) -> None:
    # Cytoscape takes the id as the network's name.
    drawing.graph.graph.update(id=printable(title), description=drawing.description)
    writer = nx.GraphMLWriter(drawing.graph)
    graph = writer.xml.find("graph")
    graph[:] = [graph[-1], *graph[:-1]]  # Cytoscape would give a late description to the last edge
    writer.dump(file)


def _cyjs(drawing: Drawing, title: str, file: BinaryIO) -> None:
    graph = drawing.graph
    nodes = [
        {"data": {"id": node, **graph.nodes[node]}, "position": {"x": x, "y": y}}
        for node, (x, y) in drawing.positions.items()
    ]
    ids = made_unique([f"edge{k}" for k in range(graph.number_of_edges())], graph)
    edges = [
        {"data": {"id": i, "source": a, "target": b, "name": f"{a} ({d['interaction']}) {b}", **d}}
        for i, (a, b, d) in zip(ids, graph.edges(data=True), strict=True)
    ]
    types = {
        table: [{"columnName": name, "type": _JAVA[kind]} for name, kind in columns.items()]
        for table, columns in (("node", drawing.node_types()), ("edge", EDGE_TYPES))
    }
    data = {"name": title, "description": drawing.description}
    _json({"data": data, "columnTypes": types, "elements": {"nodes": nodes, "edges": edges}}, file)


def _sif(drawing: Drawing, _: str, file: BinaryIO) -> None:
    graph = drawing.graph
    shown = made_unique([_one_line(data["label"]) for _, data in graph.nodes(data=True)])
    if spaced := [name for name in shown if " " in name]:
        warn(
            f"Cytoscape Web splits a SIF file's names at spaces, as in {listing(spaced[:1])}, "
            "which makes false edges. Open this file in Cytoscape desktop only, or export .cx2."
        )
    name = dict(zip(graph, shown, strict=True))
    lines = [f"{name[a]}\t{d['interaction']}\t{name[b]}\n" for a, b, d in graph.edges(data=True)]
    # The tab keeps Cytoscape from splitting a lone node's name at its spaces.
    lines += [f"{name[node]}\t\n" for node in nx.isolates(graph)]
    file.write("".join(lines).encode())


CYTOSCAPE: dict[str, Callable[[Drawing, str, BinaryIO], None]] = {
    ".cx2": _cx2,
    ".graphml": _graphml,
    ".cyjs": _cyjs,
    ".sif": _sif,
}

#: The formats whose nodes have columns.
WITH_COLUMNS = ".cx2", ".graphml", ".cyjs"


def write_gmt(result: Result, file: BinaryIO, label: Hashable | None) -> None:
    """Write each community as a set of names. The user's name for it follows its number."""
    names = np.array([_one_line(printable(name)) for name in result.names(label)], dtype=object)
    given = {c: f" {_one_line(printable(name))}" for c, name in given_names(result).items()}
    lines = [
        "\t".join(
            [f"{result.level}_{c}{given.get(c, '')}", "nicex", *dict.fromkeys(names[members])]
        )
        + "\n"
        for c, members in zip(result.communities, result.member_lists, strict=True)
    ]
    file.write("".join(lines).encode())


def write_edges(result: Result, chosen: Subnetwork, label: Hashable | None, file: BinaryIO) -> None:
    """Write the edge list."""
    shown = result.names(label)
    numeric = result.labels.dtype.kind in "fiu"
    own = result.labels.to_numpy() if numeric else made_unique(result.names(result.feature))

    def column(names: Any, end: str) -> pd.Categorical:
        codes, levels = pd.factorize(pd.Series(names))
        return pd.Categorical.from_codes(codes[chosen.edges[end]], levels)

    table = {"source": column(own, "i"), "target": column(own, "j"), **chosen.columns()}
    if (result.label if label is None else label) is not None:
        table |= {"source_label": column(shown, "i"), "target_label": column(shown, "j")}
    write_table(pd.DataFrame(table), file)
