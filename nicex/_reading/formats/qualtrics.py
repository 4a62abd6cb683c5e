"""Qualtrics' export: a header, the questions' texts, their internal IDs, and the responses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.parsed import Parsed, SourceFile, samples_in_rows


def parse(source: SourceFile) -> Parsed | None:
    """Read the answers that are numbers. Free text, times and places describe the respondents."""
    grid = source.grid
    head = source.find_row("startdate", "responseid")
    if head is None or len(grid.cells) < head + 4 or source.hints.measurements:
        return None
    header, questions, internal = grid.cells[head : head + 3]
    has_ids = "ImportId" in internal[0]  # an Excel export lacks that row
    table = HeadedTable(header.tolist(), grid.rows(slice(head + 2 + has_ids, None)))
    if questions[table.find("responseid")].lower() != "response id":
        return None
    source.with_hints(annotations=()).fixed_layout("rows")
    values, words = source.parser(table.body.cells).numbers(table.body.cells)
    if has_ids:
        asked = np.strings.find(internal, '"QID') >= 0
    else:
        asked = (np.arange(len(header)) > (table.find("userlanguage") or 0)) & (questions != header)
    asked &= ~np.isin(table.header, list(source.hints.annotations))
    columns = np.flatnonzero(asked & ~words.any(axis=0) & ~np.isnan(values).all(axis=0))
    if not len(columns):
        raise ValueError(
            f"{source.name} is a Qualtrics export whose answers are words. Export it again, with "
            "values in place of labels."
        )
    above = {"name": header, "question": questions}
    parsed = samples_in_rows(source, above, table, columns, table.find("responseid") or 0, "name")
    return replace(parsed, why="Qualtrics", repeats=())
