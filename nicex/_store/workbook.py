"""Write tables as an Excel workbook in which text stays text."""

from __future__ import annotations

import datetime as dt
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from nicex._messages import as_text, printable, warn

Tables = Mapping[str, pd.DataFrame]
Notes = Sequence[tuple[str, Any]]

_MOST_ROWS, _MOST_COLUMNS, _LONGEST = 1_048_576, 16_384, 32_767  # Excel's limits
_MOST_CELLS = 3_000_000  # per sheet; more take minutes to write, and to open
_LARGEST_INTEGER = 10**15  # Excel keeps 15 digits
_CUT = "… (cut at Excel's limit)"


#: How columns are shown; the cells keep every digit.
_FORMATS = {
    r"[pq]_(value|tail)": "[<0.001]0.0E+00;0.000",
    r"(mean_)?correlation|(module_)?loading|share|hazard_ratio.*": "0.00",
    r"mean|low|high|(community|module) \d+": "0.000",
    r"fold|n_carrying": "0.0",
}


def _plain(value: Any) -> Any:
    """Return what a cell can hold without loss: None, a truth value, a number, a date or text."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, list | set | np.ndarray):
        value = "; ".join(map(as_text, value))
    if isinstance(value, tuple):
        value = as_text(value)
    if pd.isna(value) or value == "":
        return None
    exact = isinstance(value, int) and abs(value) < _LARGEST_INTEGER
    dated = isinstance(value, dt.datetime) and value.tzinfo is None and value.year >= 1900
    if exact or dated or (isinstance(value, float) and math.isfinite(value)):
        return value
    text = printable(as_text(value))
    return text if len(text) <= _LONGEST else text[: _LONGEST - len(_CUT)] + _CUT


def _write(sheet: Any, row: int, column: int, value: Any, formats: Mapping[str, Any]) -> None:
    value = _plain(value)
    if isinstance(value, str):  # never by its content, or "=1" would be a formula
        sheet.write_string(row, column, value, formats["text"])
    elif isinstance(value, dt.datetime):
        sheet.write_datetime(row, column, value)
    elif value is not None:
        sheet.write(row, column, value, formats["number"])


def _formats(book: Workbook, number: str = "General", **style: Any) -> dict[str, Any]:
    """Return a column's formats. Without that of text, SEPT2 turns into a date once edited."""
    forms = {"text": "@", "number": number}
    return {kind: book.add_format(style | {"num_format": form}) for kind, form in forms.items()}


def _add_table(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet, bold = book.add_worksheet(name), _formats(book, bold=True)
    for k, (title, column) in enumerate(table.items()):
        shown = [form for names, form in _FORMATS.items() if re.fullmatch(names, str(title))]
        texts = [len(value) for value in column.iloc[:200] if isinstance(value, str)]
        sheet.set_column(k, k, max([len(str(title)) + 4, 11, *(min(n + 2, 45) for n in texts)]))
        _write(sheet, 0, k, str(title), bold)
        formats, cells = _formats(book, *shown), column.reset_index(drop=True).dropna()
        for row, value in cells.items():
            _write(sheet, row + 1, k, value, formats)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def fitting_in_workbook(tables: Tables, notes: Notes) -> tuple[Tables, Notes]:
    """Leave out the tables that are too large, with a warning and a note."""
    kept = {}
    for name, table in tables.items():
        rows, columns = table.shape
        if rows < _MOST_ROWS and columns <= _MOST_COLUMNS and table.size <= _MOST_CELLS:
            kept[name] = table
            continue
        why = f"The sheet {name} is left out: {rows:,} × {columns:,} cells are too many for it."
        warn(f"{why} Choose some communities with community=, or write that table as CSV.")
        notes = [("Left out", why), *notes]
    return kept, notes


def workbook_bytes(tables: Tables, notes: Notes) -> bytes:
    """Return a workbook with a sheet per table, and the `notes` as a last one."""
    file = io.BytesIO()
    book = Workbook(file, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"})
    for name, table in tables.items():
        _add_table(book, name, table)
    sheet = book.add_worksheet("Methods")
    top: dict[str, Any] = {"align": "left", "valign": "top", "text_wrap": 1}
    sheet.set_column(0, 0, 24)
    sheet.set_column(1, 1, 120)
    heading, body = _formats(book, bold=True, **top), _formats(book, **top)
    for row, (topic, text) in enumerate(notes):
        _write(sheet, row, 0, topic, heading)
        _write(sheet, row, 1, text, body)
    book.close()
    return file.getvalue()
