"""Find the header of a table among titles, notes and blank columns."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from nicex._messages import counted
from nicex._method import Array
from nicex._reading import quantities
from nicex._reading.grid import Grid


@dataclass(frozen=True)
class Headed:
    """A header, and the body under it."""

    header: list[str]
    body: Grid
    skipped: int = 0  #: title and note lines


def _header_row(grid: Grid, count: Array, comment: Array, name: str) -> int:
    """Give the first row that is about as full as the table's; `count` is of filled cells."""
    width = int(np.median(grid.widths[count >= 0.5 * np.quantile(count, 0.9)]))
    plausible = (count >= max(2, 0.6 * np.quantile(count, 0.75))) & (grid.widths >= 0.6 * width)
    plausible |= (width == 2) & (grid.cells[:, -1] != "") & (grid.widths == 2)  # a blank corner
    plausible &= ~comment | (count >= width - 1)
    if not plausible[:-1].any():
        raise ValueError(
            f"{name} has no table: expected a header and rows below it, with columns separated "
            "by commas, semicolons or tabs."
        )
    top = int(plausible.argmax())
    while grid.widths[top] < width - 1 and top + 2 < len(count) and count[top] < 8:
        top += 1  # a title with commas in it
    return top


def _one_cell_short(header: list[str], width: int, body: Grid) -> bool:
    """Whether the header, of `width` fields, has none over the row names, as R writes it."""
    last = int(np.flatnonzero((body.cells != "").any(axis=0))[-1])
    if not header[0] or any(header[last:]) or not header[last - 1] or (body.widths <= last).any():
        return False
    return width <= last or not body.cells[0, 0].replace(".", "").isdigit()


def _refuse_ragged(header: list[str], body: Grid, name: str) -> None:
    named = max(i for i, cell in enumerate(header) if cell) + 1
    extra = (body.cells[:, named:] != "").any(axis=1)
    ragged = (body.widths < named) | (extra & (body.widths > np.median(body.widths)))
    if ragged.any():
        at = int(ragged.argmax())
        raise ValueError(
            f"{name}, line {body.lines[at]}: {counted(body.widths[at], 'field')} where the header "
            f"has {named}. The file may be cut short, or a value may hold an unquoted separator."
        )


def _under_spans(header: list[str], above: Array) -> list[str]:
    """Where samples recur under titles that span them, as in Progenesis, put the title in front."""
    counts = Counter(filter(None, header))
    for row in above.tolist() if len(counts) < counts.total() else []:
        titles = [cell for cell in row if cell]
        if len(set(titles)) > 1 and all(map(quantities.is_amount, titles)):
            spans: list[str] = list(accumulate(row, lambda last, cell: cell or last))
            pairs = zip(spans, header, strict=True)
            return [
                f"{title} {cell}" if title and counts[cell] > 1 else cell for title, cell in pairs
            ]
    return header


def find_header(grid: Grid, name: str) -> Headed:
    """Skip titles and footnotes, drop blank columns, and mend R's short header."""
    filled = grid.cells != ""
    count = filled.sum(axis=1)
    comment = np.strings.startswith(grid.cells[:, 0], "#")
    top = _header_row(grid, count, comment, name)
    note = (count == 1) & filled[:, 0] & (comment | (grid.widths == 1))
    footnotes = int(np.argmin(note[::-1]))
    rows = np.arange(top + 1, len(count) - footnotes)
    body = grid.rows(rows[~(comment & (count == 1))[rows]])
    if not len(body.cells):
        raise ValueError(f"{name} has a header, but no rows below it.")
    header = grid.cells[top].tolist()
    if _one_cell_short(header, grid.widths[top], body):
        header = ["", *header[:-1]]
    _refuse_ragged(header, body, name)
    header = _under_spans(header, grid.cells[:top])
    keep = np.flatnonzero((body.cells != "").any(axis=0) | (np.array(header) != ""))
    body = replace(body, cells=body.cells[:, keep]) if len(keep) < len(header) else body
    return Headed([header[i] for i in keep], body, len(count) - 1 - len(body.cells))
