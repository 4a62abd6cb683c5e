"""Find the header of a table among titles, notes and blank columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from nicex._messages import counted, listing, made_unique, warn
from nicex._method import Array
from nicex._reading.grids.grid import TEXT, Grid
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.cells import resembles_number


@dataclass(frozen=True)
class HeadedTable:
    """A header, and the body under it."""

    header: list[str]
    body: Grid
    skipped: int = 0  #: title and note lines
    unnamed_last: bool = False  #: whether the header stops one column before the values do

    def find(self, *names: str) -> int | None:
        """Return the column of the first of these `simplified` names that the header has."""
        own = [vocabulary.simplified(cell) for cell in self.header]
        return next((own.index(name) for name in names if name in own), None)

    def with_column(self, title: str, cells: Sequence[str] | Array) -> HeadedTable:
        """Add a column in front."""
        column = np.array(cells, dtype=TEXT)[:, None]
        body = self.body
        body = replace(body, cells=np.hstack([column, body.cells]), widths=body.widths + 1)
        return replace(self, header=[*made_unique([title], self.header), *self.header], body=body)


def _continues(grid: Grid, row: int) -> bool:
    """Whether a row of two cells looks like those below it, and so is no header."""
    label, value = grid.cells[row, :2].tolist()
    below = grid.cells[row + 1 : row + 200]
    alike = vocabulary.pattern(label) in map(vocabulary.pattern, below[:, 0].tolist())
    return alike or value in below[:, 1].tolist()


def _is_title(row: list[str], below: list[str], first_values: list[str]) -> bool:
    """Whether a row, though nearly full, stands over the real header of a narrow table."""
    names = "" not in below and len(set(below)) == len(below)
    if not names or any(map(resembles_number, below)):
        return False
    over_ids = vocabulary.axis_of_header(below[0]) == "features" or len(row) == 2
    partial = "" in row[1:-1] or (not row[0] and over_ids and vocabulary.is_id_header(below[0]))
    return (partial or (len(row) <= 3 and not row[-1])) and any(
        map(resembles_number, first_values[1:])
    )


def _header_row(grid: Grid, count: Array, comment: Array, name: str) -> int:
    """Return the first row that is about as full as the table's; `count` is of filled cells."""
    width = int(np.median(grid.widths[count >= 0.5 * np.quantile(count, 0.9)]))
    plausible = (count >= max(2, 0.6 * np.quantile(count, 0.75))) & (grid.widths >= 0.6 * width)
    plausible |= (width == 2) & (grid.cells[:, -1] != "") & (grid.widths == 2)  # a blank corner
    plausible &= ~comment | (count >= width - 1)
    preamble = int(np.argmin(comment))
    if any(_is_types(row) for row in grid.cells[:preamble]):  # cBioPortal describes its columns
        return preamble
    if not plausible[:-1].any():
        raise ValueError(
            f"{name} has no table: expected a header and rows below it, with columns separated "
            "by commas, semicolons or tabs."
        )
    top = int(plausible.argmax())
    while grid.widths[top] < width - 1 and top + 2 < len(count) and count[top] < 8:
        top += 1  # a title with commas in it
    while top + 2 < len(count) and _is_title(*grid.cells[top : top + 3, :width].tolist()):
        top += 1
    if width == 2 and top and grid.widths[top - 1] == 1 and not comment[top - 1]:
        top -= _continues(grid, top)  # R's header over a single column
    return top


def _is_types(row: Array) -> bool:
    return {cell.lstrip("#") for cell in row.tolist()} <= {"STRING", "NUMBER", "BOOLEAN", ""} and (
        row[0].lstrip("#") != ""
    )


def _one_cell_short(header: list[str], width: int, body: Grid) -> bool:
    """Whether the header, of `width` fields, has none over the row names, as R writes it."""
    last = int(np.flatnonzero((body.cells != "").any(axis=0))[-1])
    if not header[0] or any(header[last:]) or not header[last - 1] or (body.widths <= last).any():
        return False
    # A spreadsheet pads that header. Row names are distinct, which tells it from a last name lost.
    names = body.cells[:, 0].tolist()
    are_names = not names[0].replace(".", "").isdigit() and len(set(names)) == len(names)
    return width <= last or are_names


def _heads_first_column(header: list[str], body: Grid) -> bool:
    """Whether the header's first name is that of IDs, which only the first column can be."""
    first, second = (len(set(column.tolist())) for column in body.cells[:, :2].T)
    names_ids = bool(vocabulary.axis_of_header(header[0]) and re.search(r"(?i)id$", header[0]))
    return names_ids and second <= 2 < first and not body.cells[0, 0].isdigit()


def _refuse_ragged(header: list[str], body: Grid, name: str, *, trimmed: bool) -> None:
    named = max(i for i, cell in enumerate(header) if cell) + 1
    extra = (body.cells[:, named:] != "").any(axis=1)
    short = body.widths < named
    ragged = extra & (body.widths > np.median(body.widths))
    if not trimmed:
        ragged |= short
    elif short.any():
        warn(
            f"{name} has fewer fields than its header on line "
            f"{listing(body.lines[short].tolist())}. The last columns are read as missing there."
        )
    if ragged.any():
        at = int(ragged.argmax())
        raise ValueError(
            f"{name}, line {body.lines[at]}: {counted(body.widths[at], 'field')} where the header "
            f"has {named}. The file may be cut short, or a value may hold an unquoted separator."
        )


def _under_spans(header: list[str], above: Array) -> list[str]:
    """Where names recur under titles that span them, put the title in front."""
    counts = Counter(filter(None, header))
    for row in above.tolist() if len(counts) < counts.total() else []:
        titles = [cell for cell in row if cell]
        spans: list[str] = list(accumulate(row, lambda last, cell: cell or last))
        pairs = zip(spans, header, strict=True)
        names = [f"{title} {cell}" if title and counts[cell] > 1 else cell for title, cell in pairs]
        unique = counts[header[0]] < 2 and len(set(filter(None, names))) == counts.total()
        if len(set(titles)) > 1 and (unique or all(map(quantities.is_amount, titles))):
            return names
    return header


def find_header(grid: Grid, name: str, *, trimmed: bool = False) -> HeadedTable:
    """Skip titles and footnotes, drop blank columns, and mend R's short header.

    With `trimmed`, a line may end at its last value, as in a sample sheet that was typed.
    """
    filled = grid.cells != ""
    count = filled.sum(axis=1)
    comment = np.strings.startswith(grid.cells[:, 0], "#")
    top = _header_row(grid, count, comment, name)
    note = (count == 1) & filled[:, 0] & (comment | (grid.widths == 1))
    footnotes = int(np.argmin(note[::-1]))
    rows = np.arange(top + 1, len(count) - footnotes)
    remark = (comment & (count == 1)) | (grid.cells[:, 0] == "#q2:types")  # QIIME 2's types
    body = grid.rows(rows[~remark[rows]])
    if not len(body.cells):
        raise ValueError(f"{name} has a header, but no rows below it.")
    header = grid.cells[top].tolist()
    short = _one_cell_short(header, grid.widths[top], body)
    if unnamed_last := short and _heads_first_column(header, body):
        warn(
            f"{name} has one value more in each row than names in its header. As {header[0]!r} "
            "fits the first column, the last was taken to lack a name, and set aside as an "
            "annotation. Add the missing name to the header."
        )
    elif short:
        header = ["", *header[:-1]]
    _refuse_ragged(header, body, name, trimmed=trimmed)
    header = _under_spans(header, grid.cells[:top])
    keep = np.flatnonzero((body.cells != "").any(axis=0) | (np.array(header) != ""))
    body = replace(body, cells=body.cells[:, keep]) if len(keep) < len(header) else body
    return HeadedTable(
        [header[i] for i in keep], body, len(count) - 1 - len(body.cells), unnamed_last
    )
