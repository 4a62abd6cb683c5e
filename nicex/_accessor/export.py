"""Write a result in the format that a file's suffix names."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import BinaryIO

from nicex._findings.methods import FollowUps
from nicex._findings.study import Study
from nicex._findings.tables import supplement
from nicex._findings.traits.chosen import Question
from nicex._graphs import writers
from nicex._graphs.drawing import draw
from nicex._graphs.nodes import Nodes
from nicex._graphs.tables import (
    GRAPH,
    TABLE,
    Subnetwork,
    members_if_large,
    readable_subnetwork,
    subnetwork,
)
from nicex._messages import warn
from nicex._options import PathLike, check_choice, check_integer
from nicex._result.result import Result
from nicex._store.atomic import replacing
from nicex._store.replaceable import check_replaceable

_FOR_READERS = ".html", ".xlsx"
_SUFFIXES = *writers.CYTOSCAPE, *_FOR_READERS, ".gmt", ".csv"
#: The formats that each argument is for.
_FORMATS = {
    **dict.fromkeys(("traits", "covariates", "reference"), (*_FOR_READERS, *writers.WITH_COLUMNS)),
    **dict.fromkeys(("sets", "title"), _FOR_READERS),
    "color": writers.WITH_COLUMNS,
}


def network_to_draw(result: Result, max_edges: int | str | None, depth: int | None) -> Subnetwork:
    """Choose the network for Cytoscape: a readable one, unless an argument asks for another."""
    if max_edges == "auto" and depth is None:
        return readable_subnetwork(result)
    return subnetwork(result, None if isinstance(max_edges, str) else max_edges, GRAPH, depth)


def network_of_report(result: Result, max_edges: int | str | None) -> Subnetwork:
    """Choose the network for the report: Cytoscape's, unless `max_edges` asks for a backbone."""
    if isinstance(max_edges, str):
        return readable_subnetwork(result)
    return subnetwork(result, max_edges, GRAPH, 3, members_if_large(result))


def _write_network(
    result: Result,
    name: Path,
    max_edges: int | str | None,
    depth: int | None,
    label: Hashable | None,
    color: Hashable | None,
    question: Question,
    file: BinaryIO,
) -> None:
    """Write the edges in the format of this file `name`, and warn of those that are left out."""
    if (suffix := name.suffix.lower()) == ".csv":
        chosen = subnetwork(result, None if isinstance(max_edges, str) else max_edges, TABLE, depth)
        writers.write_edges(result, chosen, label, file)
    else:
        nodes = Nodes.of(result, color, question)
        chosen = network_to_draw(result, max_edges, depth)
        writers.CYTOSCAPE[suffix](draw(result, chosen, nodes, label), name.stem, file)
    if chosen.left_out:
        warn(
            f"{name.name} {chosen.contents(result)}. For more, pass a larger max_edges, or "
            "max_edges=None for all."
        )


def export(
    result: Result,
    path: PathLike,
    max_edges: int | str | None,
    depth: int | None,
    label: Hashable | None,
    asked: FollowUps,
    title: str | None,
    color: Hashable | None,
    overwrite: bool,
) -> Path:
    """Write atomically."""
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    check_choice("The file's suffix (for .nc or .zarr, use .nice.save)", suffix, _SUFFIXES)
    if max_edges not in ("auto", None):
        check_integer("max_edges (unless 'auto' or None)", max_edges, 0)
    given = vars(asked) | {"title": title, "color": color}
    for name, formats in _FORMATS.items():
        if given[name] is not None and suffix not in formats:
            raise ValueError(
                f"A {suffix} file has no place for {name}=, which is for {', '.join(formats)}."
                + " For a table of enriched sets, use .nice.enrichment()." * (name == "sets")
            )
    check_replaceable(target, overwrite)
    stem = None if target.stem.lower() in ("report", "results") else target.stem
    title = title or result.fit.attrs.get("title") or stem
    with replacing(target) as scratch, open(scratch, "wb") as file:
        if suffix == ".html":
            from nicex._notebook.report import evidence_panels, write_report
            from nicex._plots.gallery import Overview

            study = Study.of(result, label, asked, title)
            chosen = network_of_report(study.tight.result, max_edges)
            write_report(study, Overview.of(study), evidence_panels(study, chosen), file)
        elif suffix == ".xlsx":
            from nicex._store.workbook import fitting_in_workbook, workbook_bytes

            study = Study.of(result, label, asked, title)
            file.write(workbook_bytes(*fitting_in_workbook(supplement(study, {}), study.notes())))
        elif suffix == ".gmt":
            writers.write_gmt(result, file, label)
        else:
            _write_network(result, target, max_edges, depth, label, color, asked.question, file)
    return target
