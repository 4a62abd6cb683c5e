"""Formats that state their own layout: GCT, GEO series matrices and MaxQuant's proteinGroups."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nicex._messages import counted
from nicex._method import Array
from nicex._reading.cells import Reading
from nicex._reading.grid import Grid
from nicex._reading.header import Headed, find_header
from nicex._reading.layout import Axis, Parsed, refuse_words

Parser = Callable[[Grid, Reading, str], Parsed]

_INTENSITIES = (
    r"lfq intensity (.+)",
    r"reporter intensity corrected (.+)",
    r"reporter intensity (?!count )(.+)",
    r"intensity (.+)",
)
_PROTEIN_KEYS = ("protein ids", "majority protein ids")
_FLAGS = {"reverse": ("reverse", "decoy"), "contaminant": ("potential contaminant", "contaminant")}
_PREFIXES = {"reverse": "REV__", "contaminant": "CON__"}
#: Lists of peptide and spectrum numbers, which point into MaxQuant's other tables.
_POINTERS = re.compile(r"id|.*ms.ms.*|peptide is razor|(?!majority).* ids|.* site positions|.*/.*")


def _features_in_rows(
    table: Headed, reading: Reading, rows: Array, columns: Array, notes: list[int], key: int = 0
) -> Parsed:
    cells = table.body.cells
    values, words = reading.numbers(cells[np.ix_(rows, columns)])
    refuse_words(table, words, rows, columns, cells[:, key])
    features = Axis(cells[rows, key].tolist())
    for j in notes:
        features.add_note(table.header[j], reading.annotation(cells[rows, j]))
    return Parsed(values, features, Axis([table.header[j] for j in columns]), "columns", "")


def _gct(grid: Grid, reading: Reading, name: str) -> Parsed:
    version = grid.cells[0, 0]
    stated = " ".join(grid.cells[1].tolist()).split() if len(grid.cells) > 3 else []
    if len(stated) != (2 if version == "#1.2" else 4) or not all(map(str.isdigit, stated)):
        raise ValueError(f"{name} starts as GCT {version[1:]}, but line 2 does not give its sizes.")
    p, n, row_notes, column_notes = [*map(int, stated), 1, 0][:4]
    table = find_header(grid.rows(slice(2, None)), name)
    found = len(table.body.cells) - column_notes, len(table.header) - 1 - row_notes
    if found != (p, n):
        raise ValueError(
            f"{name} promises {p:,} rows × {n:,} samples on line 2, but holds {found[0]:,} × "
            f"{found[1]:,}. Fetch it again if it is cut short, or correct that line."
        )
    rows, columns = column_notes + np.arange(p), 1 + row_notes + np.arange(n)
    parsed = _features_in_rows(table, reading, rows, columns, list(range(1, 1 + row_notes)))
    for row in table.body.cells[:column_notes]:
        parsed.columns.add_note(row[0], reading.annotation(row[columns]))
    return replace(parsed, why=f"GCT {version[1:]}")


def _geo_notes(preamble: Array, samples: Axis, reading: Reading) -> None:
    """Make annotations of the !Sample lines. A characteristic's line may differ by sample."""
    n = len(samples.labels or [])
    traits: dict[str, list[str]] = {}
    for row in preamble:
        field = row[0].removeprefix("!Sample_")
        if field == row[0] or field.startswith("contact_"):
            continue
        cells = row[1 : n + 1]
        if field.startswith("characteristics") and all(":" in c or not c for c in cells.tolist()):
            channel = "" if field.endswith("ch1") else field.removeprefix("characteristics")
            for i, cell in enumerate(cells.tolist()):
                key, _, value = cell.partition(":")
                if key:
                    column = traits.setdefault(key.strip().replace("/", "_") + channel, [""] * n)
                    column[i] = "; ".join(filter(None, [column[i], value.strip()]))
        else:
            samples.add_note(field, reading.annotation(cells))
    for key, values in traits.items():
        samples.add_note(key, reading.annotation(np.array(values)))


def _geo(grid: Grid, reading: Reading, name: str) -> Parsed:
    first = grid.cells[:, 0].tolist()
    marks = [f"!series_matrix_table_{mark}" for mark in ("begin", "end")]
    for mark in marks:
        if mark not in first:
            raise ValueError(f"{name} lacks its {mark} line, so it is cut short. Fetch it again.")
    begin, end = map(first.index, marks)
    if end - begin < 3:
        raise ValueError(
            f"{name} describes its samples but holds no values, as is usual for sequencing series. "
            "Read the series' supplementary table instead."
        )
    table = find_header(grid.rows(slice(begin + 1, end)), name)
    rows, columns = np.arange(len(table.body.cells)), np.arange(1, len(table.header))
    parsed = _features_in_rows(table, reading, rows, columns, [])
    _geo_notes(grid.cells[:begin], parsed.columns, reading)
    return replace(parsed, why="GEO series matrix")


def _folded(header: list[str]) -> list[str]:
    """Undo what versions and R do to MaxQuant's headers, keeping each one's length."""
    return [re.sub(r"[A-Z._]", lambda m: m[0].lower().strip("._") or " ", cell) for cell in header]


def _intensities(header: list[str]) -> dict[int, int]:
    """Give the columns of the best kind of intensity, and where each one's sample name starts."""
    for pattern in _INTENSITIES:
        found = {
            j: m.start(1) for j, cell in enumerate(header) if (m := re.fullmatch(pattern, cell))
        }
        if found:
            return found
    return {}


def _maxquant(grid: Grid, reading: Reading, name: str) -> Parsed:
    table = find_header(grid, name)
    header, cells = _folded(table.header), table.body.cells
    keys = [header.index(key) for key in _PROTEIN_KEYS if key in header]
    starts = _intensities(header)
    if not (keys and starts):
        raise ValueError(f"{name} has lines above MaxQuant's header. Delete them.")
    flagged = {}
    for kind, titles in _FLAGS.items():
        marks = cells[:, [j for j, cell in enumerate(header) if cell in titles]]
        by_name = np.strings.startswith(cells[:, keys[0]], _PREFIXES[kind])
        flagged[kind] = (marks == "+").any(axis=1) if marks.size else by_name
    rows = np.flatnonzero(~(flagged["reverse"] | flagged["contaminant"]))
    per_sample = tuple(header[j][start - 1 :] for j, start in starts.items())
    notes = [
        j
        for j, cell in enumerate(header)
        if j != keys[0] and not cell.endswith(per_sample) and not _POINTERS.fullmatch(cell)
        if not any(cell in titles for titles in _FLAGS.values())
    ]
    parsed = _features_in_rows(table, reading, rows, np.array(list(starts)), notes, keys[0])
    parsed.values[parsed.values == 0] = np.nan
    removed = " and ".join(counted(int(f.sum()), f"{kind} row") for kind, f in flagged.items())
    used = next(table.header[j][: start - 1] for j, start in starts.items())
    return replace(
        parsed,
        columns=Axis([table.header[j][start:] for j, start in starts.items()]),
        why=f"MaxQuant, {used!r} columns",
        remarks=(f"removed {removed}", "0 is read as missing"),
    )


def recognise(grid: Grid, name: str) -> Parser | None:
    """Give the parser of a format that announces itself."""
    first = grid.cells[0, 0]
    if first in ("#1.2", "#1.3"):
        return _gct
    if np.strings.startswith(grid.cells[:5, 0], "!").any() and any(
        cell.lower().startswith(("!series_", "!sample_")) for cell in grid.cells[:5, 0].tolist()
    ):
        return _geo
    for row in grid.cells[:10].tolist():
        named = [cell for cell in row if cell[-3:].lower() == "ids"]
        if set(_folded(named)) & set(_PROTEIN_KEYS) and _intensities(_folded(row)):
            return _maxquant
        if {"EffectiveLength", "TPM", "NumReads"} <= set(row):
            raise ValueError(
                f"{name} is salmon's table of a single sample. Read the merged table of all "
                "samples, such as salmon.merged.gene_counts.tsv."
            )
    return None
