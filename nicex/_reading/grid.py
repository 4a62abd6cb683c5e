"""Get a file's cells as text, however it was saved. All decoding happens here."""

from __future__ import annotations

import bz2
import codecs
import csv
import datetime as dt
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nicex._messages import listing, require, warn
from nicex._method import Array

MAX_TEXT_BYTES = 500_000_000
MAX_EXCEL_BYTES = 50_000_000
_MAX_CELLS = 100_000_000
_DELIMITERS = "\t;,|"
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
#: Formats that are tab-separated by definition, and that do not escape their quotation marks.
_UNESCAPED = re.compile(r'^"?(!series_\w+"?\t|\^HEADER|#METABOLOMICS WORKBENCH)', re.I | re.M)
_WORKBOOKS = {b"PK\x03\x04": "openpyxl", b"\xd0\xcf\x11\xe0": "xlrd"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Grid:
    """Trimmed cells without blank rows; each row's line in the file and its number of fields."""

    cells: Array
    lines: Array
    widths: Array
    delimiter: str | None  #: None for a spreadsheet, whose numbers need no guessing

    def rows(self, which: Any) -> Grid:
        """Keep some rows."""
        return Grid(self.cells[which], self.lines[which], self.widths[which], self.delimiter)


def _too_large(path: Path, limit: int) -> ValueError:
    return ValueError(
        f"{path.name} is too large: it holds over {limit / 1e6:,.0f} MB, the limit for this kind "
        "of file. Convert it to h5ad, netCDF or Zarr, or load it yourself and use "
        "nicex.from_pandas()."
    )


def _bytes(path: Path) -> bytes:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise _too_large(path, MAX_TEXT_BYTES)
    with open(path, "rb") as file:
        start = file.read(10)
    opener = next((o for magic, o in _OPENERS.items() if start.startswith(magic)), open)
    try:
        with opener(path, "rb") as file:
            data: bytes = file.read(MAX_TEXT_BYTES + 1)
    except (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError) as error:
        raise ValueError(
            f"{path.name} is cut short or damaged ({error}). Fetch it again."
        ) from error
    if len(data) > MAX_TEXT_BYTES:
        raise _too_large(path, MAX_TEXT_BYTES)
    return data


def _decode(data: bytes, name: str, encoding: str | None) -> str:
    chosen = encoding or next((e for mark, e in _MARKS.items() if data.startswith(mark)), None)
    if chosen is None and data[:200].count(0) > len(data[:200]) // 5:  # UTF-16 without its mark
        chosen = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        if re.search("[\x00-\x08]", data[:4000].decode(chosen or "utf-8", "ignore")):
            raise ValueError(
                f"{name} is not a text table: it holds control bytes. Save it as CSV, TSV or Excel "
                "(.xlsx)."
            )
        text = data.decode(chosen or "utf-8")
    except LookupError as error:
        raise ValueError(
            f"encoding must name a codec, such as 'cp1250'; got {chosen!r}."
        ) from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        try:
            text = data.decode(chosen or "cp1252")
        except UnicodeDecodeError:
            raise ValueError(
                f"{name} is not {chosen or 'UTF-8'} text (line {line}). Pass its encoding=, or "
                "save it as CSV UTF-8."
            ) from error
        word = re.search(r"[^\t,;\r\n]{0,20}[^\x00-\x7f][^\t,;\r\n]{0,20}", text)
        warn(
            f"{name} is not UTF-8, so it was read as Windows-1252. If {word and word.group()!r} on "
            f"line {line} looks wrong, pass its encoding=."
        )
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").rstrip("\x1a\x00")


def _delimiter(text: str) -> str:
    """Choose the mark that cuts the most lines into one same number of fields."""
    middle = text[: 2_000_000 + text[2_000_000:].find("\n") + 1] if len(text) > 2e6 else text
    lines = [line for line in re.split(r"\r\n|\r|\n", middle, maxsplit=400)[:400] if line.strip()]
    if any(line.lstrip('"').startswith("!") and "\t" in line for line in lines[:5]):
        return "\t"
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines if not line.startswith("#")]

    def agreement(mark: str) -> float:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return max(counts.values()) / len(lines) if counts else 0

    shares = {mark: agreement(mark) for mark in _DELIMITERS}
    # A comma may be a decimal mark on every line; tabs and semicolons that regular are no accident.
    best = next(mark for mark in _DELIMITERS if shares[mark] >= 0.75 * max(shares.values()))
    if best == ";" and shares[","] > shares[";"] and ";" not in lines[0] and "," in lines[0]:
        return ","
    return best if shares[best] > 0.3 else " "


def _grid(rows: list[tuple[int, Array]], delimiter: str | None, name: str) -> Grid:
    rows = [(line, cells) for line, cells in rows if (cells != "").any()]
    if not rows:
        raise ValueError(f"{name} is empty. Check that the right file or sheet was given.")
    widths = np.array([len(cells) for _, cells in rows])
    if len(rows) * widths.max() > 3 * _MAX_CELLS:
        raise ValueError(f"{name} has lines of very different lengths, so it is not one table.")
    cells = np.zeros((len(rows), widths.max()), dtype=TEXT)
    for target, (_, row) in zip(cells, rows, strict=True):
        target[: len(row)] = row
    return Grid(cells, np.array([line for line, _ in rows]), widths, delimiter)


def _trimmed(cells: list[str]) -> Array:
    return np.array([cell.strip() for cell in cells], dtype=TEXT)


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read text, compressed or not, in whatever encoding it declares."""
    return _decode(_bytes(path), path.name, encoding)


def _unescaped_rows(text: str) -> list[tuple[int, Array]]:
    """Split at tabs alone. A carriage return ends a line only if the file has no other ending."""
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(text.split("\n" if "\n" in text.strip() else "\r"), 1):
        last = lines[-1][1].rpartition("\t")[2].strip() if lines else ""
        if (
            last.startswith('"')
            and not last[1:].endswith('"')
            and not line.startswith("!")
            and lines[-1][1].startswith("!")
        ):
            lines[-1] = lines[-1][0], f"{lines[-1][1]} {line}"
        else:
            lines.append((number, line))

    def unquoted(cell: str) -> str:
        cell = cell.replace("\r", " ").strip()
        return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell

    return [(number, _trimmed([*map(unquoted, line.split("\t"))])) for number, line in lines]


def text_grid(path: Path, encoding: str | None) -> Grid:
    """Read delimited text."""
    text = read_text(path, encoding)
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)  # Excel's hint
    unescaped = _UNESCAPED.search(text[:2000].replace("\r", "\n")) and "\t" in text[:2000]
    delimiter = "\t" if unescaped else declared.group(1) if declared else _delimiter(text)
    if text.count(delimiter) > _MAX_CELLS:
        raise _too_large(path, MAX_TEXT_BYTES)
    if unescaped:
        return _grid(_unescaped_rows(text), delimiter, path.name)
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    limit = csv.field_size_limit(max(len(text), 1000))
    del text
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num - line > 5 or (
                reader.line_num > line and "".join(cells).count(delimiter) > len(cells)
            ):
                raise csv.Error("a quotation mark is never closed")
            if not (declared and line == 1):
                rows.append((line, _trimmed(cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path.name}, line {line}: {error}. Mend that line.") from error
    finally:
        csv.field_size_limit(limit)
    return _grid(rows, delimiter, path.name)


def _cell_text(value: Any) -> str:
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else unicodedata.normalize("NFC", str(value))


def excel_grid(path: Path, sheet: str | int | None, engine: Any) -> Grid:
    """Read one sheet of a workbook."""
    import pandas as pd

    if path.stat().st_size > MAX_EXCEL_BYTES:
        raise _too_large(path, MAX_EXCEL_BYTES)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > 2 * MAX_TEXT_BYTES:
                raise _too_large(path, 2 * MAX_TEXT_BYTES)
    require(engine, "Reading an Excel file")
    try:
        sheets = pd.read_excel(
            path, None, header=None, dtype=object, na_filter=False, engine=engine
        )
    except Exception as error:  # the readers report damage in many types
        raise ValueError(
            f"{path.name} is damaged or is not an Excel workbook ({error}). Unpack it if it is an "
            "archive, or save it again."
        ) from error
    names = list(sheets)
    if sheet is None:
        sheet = max(names, key=lambda name: sheets[name].size)
        if sum(not frame.empty for frame in sheets.values()) > 1:
            warn(
                f"{path.name} has the sheets {listing(names)}. Read the largest, {sheet!r}; pass "
                "sheet= for another."
            )
    elif isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if not isinstance(sheet, str) or sheet not in names:
        raise ValueError(f"sheet must be one of {listing(names, 20)}; got {sheet!r}.")
    rows = sheets[sheet].to_numpy()
    cells = [_trimmed([_cell_text(value) for value in row]) for row in rows]
    return _grid(list(enumerate(cells, 1)), None, path.name)


def parquet_grid(path: Path) -> Grid:
    """Read a Parquet file as the cells that a spreadsheet of it would have."""
    import pandas as pd

    parquet = require("pyarrow", "Reading Parquet") and require(
        "pyarrow.parquet", "Reading Parquet"
    )
    try:
        about = parquet.read_metadata(path)
        frame = pd.read_parquet(path) if about.num_rows * about.num_columns <= _MAX_CELLS else None
    except (OSError, ValueError) as error:
        raise ValueError(
            f"{path.name} is cut short or damaged ({error}). Fetch it again."
        ) from error
    if frame is None:
        raise _too_large(path, MAX_TEXT_BYTES)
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
    return Grid(cells, 1 + np.arange(len(cells)), np.full(len(cells), cells.shape[1]), None)


def read_grid(path: Path, encoding: str | None = None, sheet: str | int | None = None) -> Grid:
    """Read a workbook, Parquet or text, by what the file holds and not by its name."""
    with open(path, "rb") as file:
        start = file.read(4)
    if start in _WORKBOOKS:
        return excel_grid(path, sheet, _WORKBOOKS[start])
    if sheet is not None:
        raise ValueError(f"sheet= is for Excel workbooks, and {path.name} is not one.")
    return parquet_grid(path) if start == b"PAR1" else text_grid(path, encoding)
