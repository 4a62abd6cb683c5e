"""Excel workbooks and Parquet files."""

from __future__ import annotations

import datetime as dt
import io
import unicodedata
import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from nicex._messages import require
from nicex._reading.grids.decoding import MAX_TEXT_BYTES, first_bytes, too_large
from nicex._reading.grids.grid import MAX_CELLS, Grid, Worksheet, from_frame, from_rows, trimmed

MAX_EXCEL_BYTES = 50_000_000


def _cell_text(value: Any) -> str:
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else unicodedata.normalize("NFC", str(value))


def _cells(sheet: pd.DataFrame, name: str) -> Grid:
    rows = [trimmed([_cell_text(value) for value in row]) for row in sheet.to_numpy()]
    return from_rows(list(enumerate(rows, 1)), None, name)


def read_excel(path: Path, engine: Any) -> dict[str, Worksheet]:
    """Return a workbook's sheets by name."""
    content = io.BytesIO(first_bytes(path, MAX_EXCEL_BYTES + 1))
    if len(content.getbuffer()) > MAX_EXCEL_BYTES:
        raise too_large(path, MAX_EXCEL_BYTES)
    if zipfile.is_zipfile(content):
        with zipfile.ZipFile(content) as archive:
            if sum(item.file_size for item in archive.infolist()) > 2 * MAX_TEXT_BYTES:
                raise too_large(path, 2 * MAX_TEXT_BYTES)
    require(engine, "Reading an Excel file")
    try:
        with warnings.catch_warnings():
            # openpyxl remarks on styles and extensions, which hold no values.
            warnings.filterwarnings("ignore", ".*(style|extension)", UserWarning, "openpyxl")
            sheets = pd.read_excel(
                content, None, header=None, dtype=object, na_filter=False, engine=engine
            )
    except Exception as error:  # the readers report damage in many types
        raise ValueError(
            f"{path.name} is damaged or is not an Excel workbook ({error}). Save it again."
        ) from error
    return {
        name: Worksheet(sheet.size, partial(_cells, sheet, path.name))
        for name, sheet in sheets.items()
    }


def read_parquet(path: Path) -> Grid:
    """Read a Parquet file as the cells that a spreadsheet of it would have."""
    parquet = require("pyarrow", "Reading Parquet") and require(
        "pyarrow.parquet", "Reading Parquet"
    )
    try:
        about = parquet.read_metadata(path)
        frame = pd.read_parquet(path) if about.num_rows * about.num_columns <= MAX_CELLS else None
    except (OSError, ValueError) as error:
        raise ValueError(
            f"{path.name} is cut short or damaged ({error}). Fetch it again."
        ) from error
    if frame is None:
        raise too_large(path, MAX_TEXT_BYTES)
    return from_frame(frame)
