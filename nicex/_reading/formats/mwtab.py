"""Metabolomics Workbench's mwTab."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from nicex._reading.grid import Grid
from nicex._reading.header import Headed
from nicex._reading.parsed import Parsed, Source, add_fields, features_in_rows


def _section(grid: Grid, first: list[str], start: int, name: str) -> Headed:
    end = first[start].removesuffix("START") + "END"
    if end not in first[start:]:
        raise ValueError(f"{name} lacks its {end} line, so it is cut short. Fetch it again.")
    return Headed(
        grid.cells[start + 1].tolist(), grid.rows(slice(start + 2, first.index(end, start)))
    )


def _pairs(text: str, between: str, within: str) -> list[tuple[str, str]]:
    parts = (part.partition(within) for part in text.split(between))
    return [(key, value) for key, mark, value in parts if mark and key.strip()]


def parse(source: Source) -> Parsed | None:
    """Read the block of data, with the samples' factors and the metabolites' own block."""
    grid, name = source.grid, source.name
    if not any(c.upper().startswith("#METABOLOMICS WORKBENCH") for c in grid.cells[:5, 0].tolist()):
        return None
    source.fixed_layout("columns")
    first = [cell.upper() for cell in grid.cells[:, 0].tolist()]
    starts = [i for i, cell in enumerate(first) if re.fullmatch(r"(MS|NMR)_\w+_DATA_START", cell)]
    if not starts:
        raise ValueError(
            f"{name} is an mwTab file that describes a study but holds no values. Read the results "
            "file that it names."
        )
    table = _section(grid, first, starts[0], name)
    columns = np.flatnonzero([bool(cell) for cell in table.header])[1:]
    factors = np.strings.lower(table.body.cells[:, 0]) == "factors"
    parsed, reading = features_in_rows(source, table, np.flatnonzero(~factors), columns, [])
    lines = {
        row[2]: row
        for row, cell in zip(grid.cells, first, strict=True)
        if cell == "SUBJECT_SAMPLE_FACTORS"
    }
    fields = []
    for j in columns:
        _, subject, _, design, more = [*lines.get(table.header[j], [])[:5], *[""] * 5][:5]
        design = design or "".join(table.body.cells[factors, j].tolist())
        known = [("subject", subject)] * (subject not in ("", "-"))
        fields.append(known + _pairs(design, "|", ":") + _pairs(more, ";", "="))
    add_fields(parsed.columns, fields, reading)
    if "METABOLITES_START" in first:
        about = _section(grid, first, first.index("METABOLITES_START"), name)
        # The two blocks may punctuate a name differently.
        place = {re.sub(r"[_,]", "", c): i for i, c in enumerate(about.body.cells[:, 0].tolist())}
        rows = [place.get(re.sub(r"[_,]", "", label), -1) for label in parsed.rows.labels or []]
        padded = np.vstack([about.body.cells, np.zeros_like(grid.cells[:1])])
        for j in np.flatnonzero((padded[rows] != "").any(axis=0))[1:]:
            parsed.rows.add_note(about.header[j], reading.annotation(padded[rows, j]))
    return replace(parsed, why="mwTab")
