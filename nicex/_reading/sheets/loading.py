"""Get a sample sheet, or a table of feature annotations, as a DataFrame."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs.files import note_input
from nicex._messages import NiceWarning, argument, listing, made_unique, say, warn
from nicex._method import Array
from nicex._reading.grids import named_worksheet, worksheets
from nicex._reading.grids.grid import Grid, Worksheet
from nicex._reading.tables.cells import CellParser, decimal_mark, resembles_number
from nicex._reading.tables.header import find_header
from nicex._result.result import as_keys


@dataclass(frozen=True)
class Sheet:
    """A sheet's values, and each of its columns as text, since any may hold the labels."""

    frame: pd.DataFrame  #: of text, if there is a `parser`
    keys: dict[Hashable, list[str]]  #: as the file spells them; a DataFrame's index comes first
    is_positional: bool = False  #: whether that index is pandas' own count of the rows
    parser: CellParser | None = None
    factors: Collection[str] = ()  #: the columns that stay text

    def rows(self, which: Array, without: Hashable) -> pd.DataFrame:
        """Return these rows, and an empty one for −1. Others, such as of units, decide no type."""
        frame = self.frame.drop(columns=[without], errors="ignore").reset_index(drop=True)
        frame = frame.iloc[np.unique(which[which >= 0])]
        if self.parser is not None:
            columns = {name: cells.to_numpy(object) for name, cells in frame.items()}
            for name in columns.keys() - set(self.factors):
                columns[name] = self.parser.annotation(columns[name], str(name))
            frame = pd.DataFrame(columns, frame.index)
        return frame.reindex(which)


#: How well a sheet fits the data: the share of the labels that it has.
Fit = Callable[[Sheet], float]


def _of_grid(grid: Grid, name: str, missing: Collection[object]) -> Sheet:
    table = find_header(grid, name, trimmed=True)
    parser = CellParser.of(decimal_mark(table.body.cells, grid.delimiter, name), missing)
    titles = made_unique([title or f"column_{j + 1}" for j, title in enumerate(table.header)])
    frame = pd.DataFrame(table.body.cells.astype(object), columns=titles)
    if not table.header[0]:  # the rows' names or numbers, which can only be the key
        frame = frame.drop(columns=titles[0])
    keys: dict[Hashable, list[str]] = {
        title: as_keys(cells).tolist() if np.strings.endswith(cells, ".0").any() else cells.tolist()
        for title, cells in zip(titles, table.body.cells.T, strict=True)
    }
    return Sheet(frame, keys, parser=parser, factors=grid.factors)


def readable_sheets(sheets: dict[str, Worksheet], path: Path) -> dict[str, Sheet]:
    """Return the worksheets that hold a table, largest first, without warning of their faults."""
    found = {}
    for name in sorted(sheets, key=lambda name: -sheets[name].size):
        with warnings.catch_warnings(), suppress(ValueError):  # a page of notes, perhaps
            warnings.simplefilter("ignore", NiceWarning)
            found[name] = _of_grid(sheets[name].read(), path.name, ())
    return found


def _read(path: Path, worksheet: str | int | None, missing: Collection[object], fit: Fit) -> Sheet:
    """Read the worksheet that is named, or else the one that has the most labels."""
    note_input(path)
    sheets = worksheets(path)
    if worksheet is not None:
        sheets = {"": named_worksheet(sheets, worksheet, "worksheet", path)}
    names = [name for name in sheets if sheets[name].size]
    scores = {}
    for name, sheet in readable_sheets(sheets, path).items() if len(names) > 1 else ():
        scores[name], last = fit(sheet), sheet.frame.iloc[-1].tolist()
        # A worksheet of measurements has every label too, but little besides numbers.
        if sum(resembles_number(cell or "0") for cell in last) > max(0.9 * len(last), 10):
            scores[name] /= 2
    chosen = max(scores, key=scores.__getitem__, default=next(iter(names or sheets)))
    if scores:
        rivals = [name for name in scores if scores[name] == scores[chosen] and name != chosen]
        also = (
            f" {listing(rivals)} would fit as well; pass {argument('worksheet')} for another."
            * bool(rivals)
        )
        (warn if rivals and scores[chosen] else say)(
            f"Took the worksheet {chosen!r} of {path.name}.{also}"
        )
    return _of_grid(sheets[chosen].read(), path.name, missing)


def as_sheet(
    sheet: Any, dim: Hashable, fit: Fit, worksheet: str | int | None, missing: Collection[object]
) -> Sheet:
    """Load a path, a DataFrame, a Series or xarray data along `dim`."""
    if isinstance(sheet, Sheet):
        return sheet
    if isinstance(sheet, str | Path):
        return _read(Path(sheet).expanduser(), worksheet, missing, fit)
    if worksheet is not None:
        raise ValueError(f"{argument('worksheet')} is for the path of a workbook. Leave it out.")
    if isinstance(sheet, xr.Dataset | xr.DataArray) and tuple(sheet.dims) == (dim,):
        sheet = sheet.to_pandas()
    elif isinstance(sheet, xr.DataArray) and sheet.ndim == 2:  # such as another fit's eigenfeatures
        rows = dim if dim in sheet.dims else next(d for d in sheet.dims if d != "community")
        sheet = sheet.transpose(rows, ...).to_pandas()
        sheet = sheet.set_axis(pd.Index(sheet.index.to_numpy(), name=sheet.index.name))
    frame = sheet.to_frame() if isinstance(sheet, pd.Series) else sheet
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"The sheet must be a DataFrame, a path, or xarray data along {dim!r}; got "
            f"{type(sheet).__name__}."
        )
    if frame.columns.has_duplicates:
        raise ValueError(
            f"The sheet repeats the columns {listing(frame.columns[frame.columns.duplicated()])}. "
            "Rename them."
        )
    columns = {frame.index.name: frame.index, **dict(frame.items())}
    keys = {name: as_keys(column).tolist() for name, column in columns.items()}
    if missing:
        words = as_keys(missing).str.lower()
        cells = pd.DataFrame({name: keys[name] for name in frame}, frame.index)
        frame = frame.mask(cells.map(str.lower).isin(words))
    return Sheet(frame, keys, isinstance(frame.index, pd.RangeIndex) and frame.index.name is None)
