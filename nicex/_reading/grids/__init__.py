"""Step 1: from a file's bytes to a grid of cells, however it was saved."""

from __future__ import annotations

from pathlib import Path

from nicex._messages import argument, listing, suggestion, warn
from nicex._reading.grids import r_data, spreadsheets, text
from nicex._reading.grids.decoding import first_bytes
from nicex._reading.grids.grid import Worksheet

_WORKBOOKS = {b"PK\x03\x04": "openpyxl", b"\xd0\xcf\x11\xe0": "xlrd"}
#: Where Metabolon puts the measured values, among sheets of derived ones.
_METABOLON_SHEETS = "OrigScale", "Peak Area Data"


def worksheets(path: Path, encoding: str | None = None) -> dict[str, Worksheet]:
    """Return a file's tables, known by its content and not its name. Text has one, named ''."""
    start = first_bytes(path, 4)
    if start in _WORKBOOKS:
        return spreadsheets.read_excel(path, _WORKBOOKS[start])
    if r_data.is_r_data(path):
        return r_data.read_tables(path)
    parquet = start == b"PAR1"
    grid = spreadsheets.read_parquet(path) if parquet else text.read_delimited(path, encoding)
    return {"": Worksheet(grid.cells.size, lambda: grid)}


def named_worksheet(
    sheets: dict[str, Worksheet], wanted: str | int, option: str, path: Path
) -> Worksheet:
    """Return the worksheet that the user's `option` names, or numbers from 0."""
    names = list(sheets)
    if names == [""]:
        raise ValueError(
            f"{argument(option)} is for Excel workbooks and R workspaces, and {path.name} is not "
            "one."
        )
    name = names[wanted] if isinstance(wanted, int) and 0 <= wanted < len(names) else wanted
    if not isinstance(name, str) or name not in sheets:
        raise ValueError(
            f"{option} must be one of {listing(names, 20)}; got {wanted!r}."
            f"{suggestion(wanted, names)}"
        )
    return sheets[name]


def measured_worksheet(path: Path, encoding: str | None, sheet: str | int | None) -> Worksheet:
    """Return the worksheet that is named, or else the one likeliest to hold the measurements."""
    sheets = worksheets(path, encoding)
    if sheet is not None:
        return named_worksheet(sheets, sheet, "sheet", path)
    usual = [name for name in sheets if sheets[name].whole]
    usual += [name for name in _METABOLON_SHEETS if name in sheets][:1]
    chosen = max(usual or sheets, key=lambda name: sheets[name].size)
    owner = chosen.removesuffix("counts") if sheets[chosen].whole else None
    rivals = [n for n in sheets if sheets[n].size and (owner is None or not n.startswith(owner))]
    if set(rivals) - {chosen}:
        warn(
            f"{path.name} has the sheets {listing(sheets)}. Read the "
            f"{'measured values' if usual else 'largest'}, {chosen!r}; pass {argument('sheet')} "
            "for another."
        )
    return sheets[chosen]
