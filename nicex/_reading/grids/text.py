"""Cut delimited text into cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from pathlib import Path

from nicex._method import Array
from nicex._reading.grids.decoding import MAX_TEXT_BYTES, read_text, too_large
from nicex._reading.grids.grid import MAX_CELLS, Grid, from_rows, trimmed

_DELIMITERS = "\t;,|"
#: Formats that are tab-separated by definition, and that do not escape their quotation marks:
#: GEO, ADAT, mwTab, mzTab and mothur.
_UNESCAPED = re.compile(
    r'^"?(!series_\w+"?\t|\^HEADER|#METABOLOMICS WORKBENCH|MTD"?\t|label\tGroup\tnum'
    r"|#Compressed Format)",
    re.I | re.M,
)
_QUOTED = re.compile(r'(?<![^\t;,| \r\n])"(?:[^"]|"")*"')


def _delimiter(text: str) -> str:
    """Choose the mark that cuts the most lines into one same number of fields."""
    middle = text[: 2_000_000 + text[2_000_000:].find("\n") + 1] if len(text) > 2e6 else text
    if re.search(r'^"?!.*\t', middle[:2000], re.M):  # GEO
        return "\t"
    lines = re.split(r"\r\n|\r|\n", _QUOTED.sub("x", middle), maxsplit=400)[:400]
    lines = [line for line in lines if line.strip() and not line.startswith("#")]

    def agreement(mark: str) -> float:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return max(counts.values()) / len(lines) if counts else 0

    shares = {mark: agreement(mark) for mark in _DELIMITERS}
    # A comma may be a decimal mark on every line; tabs and semicolons that regular are no accident.
    best = next(mark for mark in _DELIMITERS if shares[mark] >= 0.75 * max(shares.values()))
    if best == ";" and shares[","] > shares[";"] and ";" not in lines[0] and "," in lines[0]:
        return ","
    return best if shares[best] > 0.3 else " "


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

    return [(number, trimmed([*map(unquoted, line.split("\t"))])) for number, line in lines]


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds a row's worth of fields, and so is no note."""
    fields = (len(re.findall(f"{re.escape(delimiter)}(?! )", cell)) for cell in cells)
    return max(fields) >= max(len(cells) - 1, 1)


def read_delimited(path: Path, encoding: str | None) -> Grid:
    """Read delimited text."""
    return split_text(read_text(path, encoding), path)


def split_text(text: str, path: Path) -> Grid:
    """Cut the text of a file into cells."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)  # Excel's hint
    unescaped = _UNESCAPED.search(text[:2000].replace("\r", "\n")) and "\t" in text[:2000]
    delimiter = "\t" if unescaped else declared.group(1) if declared else _delimiter(text)
    if text.count(delimiter) > MAX_CELLS:
        raise too_large(path, MAX_TEXT_BYTES)
    if unescaped:
        return from_rows(_unescaped_rows(text), delimiter, path.name)
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    limit = csv.field_size_limit(max(len(text), 1000))
    del text
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line:
                if _swallows_rows(cells, delimiter):
                    raise csv.Error("a quotation mark is never closed")
                cells = [" ".join(cell.split()) for cell in cells]
            if not (declared and line == 1):
                rows.append((line, trimmed(cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path.name}, line {line}: {error}. Mend that line.") from error
    finally:
        csv.field_size_limit(limit)
    return from_rows(rows, delimiter, path.name)
