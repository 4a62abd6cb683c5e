"""GenePattern's GCT 1.2, and the Connectivity Map's 1.3."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nicex._reading.tables.header import find_header
from nicex._reading.tables.parsed import Parsed, Source, features_in_rows

_NO_VALUE = "-666"  # in the annotations of version 1.3


def parse(source: Source) -> Parsed | None:
    """Read the sizes on line 2, and the table that they describe."""
    grid, name, version = source.grid, source.name, source.grid.cells[0, 0]
    if version not in ("#1.2", "#1.3"):
        return None
    source.fixed_layout("columns")
    stated = " ".join(grid.cells[1].tolist()).split() if len(grid.cells) > 3 else []
    if len(stated) != (2 if version == "#1.2" else 4) or not all(map(str.isdigit, stated)):
        raise ValueError(f"{name} starts as GCT {version[1:]}, but line 2 does not give its sizes.")
    p, n, row_notes, column_notes = [*map(int, stated), 1, 0][:4]
    table = find_header(grid.rows(slice(2, None)), name)
    found = len(table.body.cells) - column_notes, len(table.header) - 1 - row_notes
    if found != (p, n):
        raise ValueError(
            f"{name} promises {p:,} rows × {n:,} samples on line 2, but holds {found[0]:,} × "
            f"{found[1]:,}. Fetch it again if it is cut short, or correct that line."
        )
    rows, columns = column_notes + np.arange(p), 1 + row_notes + np.arange(n)
    if version == "#1.3":
        for notes in (table.body.cells[:column_notes, 1:], table.body.cells[:, 1 : 1 + row_notes]):
            notes[(notes == _NO_VALUE) | (notes == f"{_NO_VALUE}.0")] = ""
    parsed, reading = features_in_rows(source, table, rows, columns, range(1, 1 + row_notes))
    for row in table.body.cells[:column_notes]:
        parsed.columns.add_note(row[0], reading.annotation(row[columns]))
    return replace(parsed, why=f"GCT {version[1:]}")
