"""Write a result in the format that a file's suffix names."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import BinaryIO

from nicex._findings.methods import FollowUps
from nicex._findings.study import Study
from nicex._findings.tables import supplement
from nicex._graphs import writers
from nicex._graphs.drawing import draw
from nicex._messages import warn, worded
from nicex._options import PathLike, check_choice, check_integer
from nicex._result.result import Result
from nicex._store.atomic import replacing
from nicex._store.replaceable import check_replaceable

REPORT_EDGES = 5_000

_DEFAULT_CAPS = {
    **dict.fromkeys(writers.CYTOSCAPE, 50_000),
    ".html": REPORT_EDGES,
    ".xlsx": None,
    ".gmt": None,
    ".csv": None,
}


def _cap(suffix: str, max_edges: int | str | None) -> int | None:
    return _DEFAULT_CAPS[suffix] if isinstance(max_edges, str) else max_edges


def write_network(
    result: Result,
    name: Path,
    max_edges: int | str | None,
    depth: int | None,
    label: Hashable | None,
    file: BinaryIO,
) -> None:
    """Write the edges in the format of this file `name`, and warn of those that a cap cuts."""
    suffix = name.suffix.lower()
    cap = _cap(suffix, max_edges)
    if suffix == ".csv":
        kept, left_out = writers.write_edges(result, file, cap, depth, label)
    else:
        drawing = draw(result, cap, depth, label)
        writers.CYTOSCAPE[suffix](drawing, name.stem, file)
        kept, left_out = drawing.graph.number_of_edges(), drawing.left_out
    if left_out:
        warn(
            f"{name.name} holds {kept:,} of {kept + left_out:,} edges, shared among the "
            f"{result.plural}; {left_out:,} are left out. For more, "
            + worded(
                f"raise max_edges or export one {result.level} at a time.",
                "raise --max-edges, or pass --backbone 3.",
            )
        )


def export(
    result: Result,
    path: PathLike,
    max_edges: int | str | None,
    depth: int | None,
    label: Hashable | None,
    asked: FollowUps,
    title: str | None,
    overwrite: bool,
) -> Path:
    """Write atomically."""
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    check_choice("The file's suffix (for .nc or .zarr, use .nice.save)", suffix, _DEFAULT_CAPS)
    if max_edges not in ("auto", None):
        check_integer("max_edges (unless 'auto' or None)", max_edges, 0)
    for_readers = asked.sets, asked.traits, asked.covariates, asked.reference, title
    if suffix not in (".html", ".xlsx") and any(given is not None for given in for_readers):
        raise ValueError(
            "traits=, covariates=, reference=, sets= and title= are for the report, a .html file, "
            "and the workbook, .xlsx. For a table of enriched sets, use .nice.enrichment()."
        )
    check_replaceable(target, overwrite)
    stem = None if target.stem.lower() in ("report", "results") else target.stem
    title = title or result.fit.attrs.get("title") or stem
    with replacing(target) as scratch, open(scratch, "wb") as file:
        if suffix == ".html":
            from nicex._notebook.report import write_report
            from nicex._plots.gallery import Overview

            study = Study.of(result, label, asked, title)
            write_report(study, Overview.of(study), _cap(suffix, max_edges), file)
        elif suffix == ".xlsx":
            from nicex._store.workbook import write_workbook

            study = Study.of(result, label, asked, title)
            write_workbook(supplement(study, {}), study.notes(), file)
        elif suffix == ".gmt":
            writers.write_gmt(result, file, label)
        else:
            write_network(result, target, max_edges, depth, label, file)
    return target
