"""A file's cells as text, which is what every reader of tables starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nicex._method import Array

MAX_CELLS = 100_000_000
TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Grid:
    """Trimmed cells without blank rows; each row's line in the file and its number of fields."""

    cells: Array
    lines: Array
    widths: Array
    delimiter: str | None  #: None for a spreadsheet, whose numbers need no guessing
    factors: tuple[str, ...] = ()  #: the columns that the file itself types as categories

    def rows(self, which: Any) -> Grid:
        """Keep some rows."""
        return replace(
            self, cells=self.cells[which], lines=self.lines[which], widths=self.widths[which]
        )


@dataclass(frozen=True)
class CountsObject:
    """The parts of an object, such as a DGEList, whose class says what each of them is."""

    name: str
    counts: pd.DataFrame  #: features × samples
    samples: pd.DataFrame | None = None
    features: pd.DataFrame | None = None


@dataclass(frozen=True)
class Worksheet:
    """One of the tables in a file: its number of cells, and the function that reads them."""

    size: int
    read: Callable[[], Grid]
    whole: CountsObject | None = None  #: the object of which these are the counts


def trimmed(cells: list[str]) -> Array:
    """Return a row's cells without the spaces around them."""
    return np.array([cell.strip() for cell in cells], dtype=TEXT)


def from_rows(rows: list[tuple[int, Array]], delimiter: str | None, name: str) -> Grid:
    """Make a grid of (line number, cells) pairs, without the rows of blanks or dashes alone."""
    rows = [(line, cells) for line, cells in rows if ((cells != "") & (cells != "-")).any()]
    if not rows:
        raise ValueError(f"{name} is empty. Check that the right file or sheet was given.")
    widths = np.array([len(cells) for _, cells in rows])
    if len(rows) * widths.max() > 3 * MAX_CELLS:
        raise ValueError(f"{name} has lines of very different lengths, so it is not one table.")
    cells = np.zeros((len(rows), widths.max()), dtype=TEXT)
    for target, (_, row) in zip(cells, rows, strict=True):
        target[: len(row)] = row
    return Grid(cells, np.array([line for line, _ in rows]), widths, delimiter)


def from_frame(frame: pd.DataFrame) -> Grid:
    """Return the cells that a spreadsheet of a DataFrame would have."""
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(
            names=[name or "" for name in frame.index.names], allow_duplicates=True
        )
    cells = np.zeros((1 + len(frame), frame.shape[1]), dtype=TEXT)
    cells[0] = [str(name) for name in frame]
    for j in range(frame.shape[1]):
        column = frame.iloc[:, j]
        text = (
            column.to_numpy(float, na_value=np.nan)
            if column.dtype.kind == "f"
            else column.astype(str).to_numpy(object)
        )
        cells[1:, j] = np.where(column.isna(), "", np.strings.strip(text.astype(TEXT)))
    factors = tuple(str(name) for name, dtype in frame.dtypes.items() if dtype == "category")
    lines = 1 + np.arange(len(cells))
    widths = np.full(len(cells), cells.shape[1])
    return Grid(cells, lines, widths, None, factors)
