"""Find the column that labels a table's rows."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from nicex._messages import argument, warn
from nicex._method import Array
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.label_patterns import has_unpatterned_name

_MOST_ROWS = 100_000  # in the table that a subset was taken from; Entrez IDs run far higher
_FEWEST_ROWS = 20  # for whole numbers not to be distinct by chance


def is_complete_and_unique(cells: Array) -> bool:
    """Whether a column could label the rows."""
    labels = set(cells.tolist())
    return len(labels) == len(cells) and "" not in labels


def _distinct(cells: Array) -> float:
    """Return the number of different labels per row."""
    return len(set(cells.tolist()) - {""}) / len(cells)


def counts_rows(values: Array) -> bool:
    """Whether the first column of `values` (n_rows, n_columns) runs 1, 2, 3, or from 0."""
    return bool((np.diff(values[:, 0]) == 1).all() and values[0, 0] in (0, 1))


def _distinct_integers(column: Array) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(((column % 1 == 0) & (column >= 0)).all()) and len(set(column)) == len(column)


def _after_row_numbers(table: HeadedTable, values: Array, text: Array) -> int | None:
    """Return the column of IDs that follows row numbers, as R and pandas write them.

    A filtered or sorted table keeps its old row numbers, so they need not be consecutive.
    """
    header, cells = table.header, table.body.cells
    if len(header) < 2 or vocabulary.axis_of_header(header[0]):
        return None
    unnamed = vocabulary.simplified(header[0]) in ("", "x", "1", "unnamed0", "index", "row")
    numbered = unnamed and _distinct_integers(values[:, 0])
    dense = counts_rows(values) or (numbered and values[:, 0].max() < 3 * len(cells))
    if not (dense or (numbered and values[:, 0].max() < _MOST_ROWS)):
        return None
    named = [j for j in range(1, len(header)) if header[j] and vocabulary.is_id_header(header[j])]
    if dense and text[1] and 1 in named:
        return 1
    places = [1] * bool(text[1] or (1 in named and _distinct_integers(values[:, 1])))
    words = [j for j in named if text[j] and unnamed]
    places += sorted(words, key=lambda j: not vocabulary.axis_of_header(header[j]))
    places += np.flatnonzero(text).tolist() * bool(dense and unnamed)
    # Names of which a few repeat are still the labels, and get the error that says so.
    names = (j for j in words if dense and _distinct(cells[:, j]) > 0.9)
    return next((j for j in places if is_complete_and_unique(cells[:, j])), next(names, None))


def _unnamed_integer_ids(table: HeadedTable, values: Array) -> bool:
    """Whether the first column alone holds distinct whole numbers, under a name of its own."""
    title = table.header[0]
    described = any(
        vocabulary.mark_annotation_names([title], axis)[0] for axis in ("samples", "features")
    )
    if len(values) < _FEWEST_ROWS or described or quantities.is_statistic(title):
        return False
    if not (_distinct_integers(values[:, 0]) and has_unpatterned_name(table.header)[0]):
        return False
    return not any(map(_distinct_integers, values[:, 1:50].T))


def _better_ids(table: HeadedTable, text: Array, key: int | None) -> int | None:
    """Pass over a column that is often blank, a flag or a serial number, for one that has IDs."""
    cells = table.body.cells
    if key is None:
        return None
    own = cells[:, key].tolist()
    serial = all(len(cell) > 15 and cell.lstrip("-").isdigit() for cell in own[:20])
    flag = len(own) > 20 and len(set(own)) <= 3
    if own.count("") <= max(1, len(own) // 100) and not serial and not flag:
        return key
    for j in sorted(
        np.flatnonzero(text).tolist(), key=lambda j: not vocabulary.is_id_header(table.header[j])
    ):
        if is_complete_and_unique(cells[:, j]):
            return j
    return key if any(own) else None


def _first_choice(table: HeadedTable, values: Array, text: Array) -> int | None:
    header, cells = table.header, table.body.cells
    if (after := _after_row_numbers(table, values, text)) is not None:
        return after
    named = [int(j) for j in np.flatnonzero(text) if vocabulary.is_id_header(header[j])]
    if text[0] and not vocabulary.is_id_header(header[0]):
        is_group = (
            _distinct(cells[:, 0]) <= 0.5
            or vocabulary.mark_annotation_names(header[:1], "samples")[0]
        )
        if _distinct(cells[:, 0]) < 1 and (named or is_group):
            return named[0] if named else None
    padded = any(len(c) > 1 and c[0] == "0" and c.isdigit() for c in cells[:, 0].tolist())
    peaks = vocabulary.is_mass_header(header[0]) and len(set(cells[:, 0].tolist())) < len(cells)
    if peaks and any(vocabulary.simplified(cell) in ("rt", "rtmed") for cell in header):
        return named[0] if named else None  # a mass recurs at several times, and is no ID
    if text[0] or counts_rows(values) or padded or vocabulary.is_id_header(header[0]):
        return 0
    return named[0] if named else None


def id_column(
    table: HeadedTable, values: Array, text: Array, measured: Collection[str], name: str
) -> int | None:
    """Return the column of IDs, or None if the rows have no labels.

    `values` (n_rows, n_columns) has NaN for words, `text` (n_columns,) marks the columns of words,
    and `measured` names the columns that the user has called measurements.
    """
    if len(table.header) > 1 and not (table.body.cells[:, 0] != "").any():
        rest = HeadedTable(table.header[1:], replace(table.body, cells=table.body.cells[:, 1:]))
        key = id_column(rest, values[:, 1:], text[1:], measured, name)
        return None if key is None else key + 1
    key = _better_ids(table, text, _first_choice(table, values, text))
    if key is None and table.header[0] not in measured and _unnamed_integer_ids(table, values):
        warn(
            f"In {name}, the first column, {table.header[0]!r}, holds distinct whole numbers, and "
            f"was read as the IDs. Confirm that with {argument('ids')}, or else name it in "
            f"{argument('measurements')}."
        )
        return 0
    return key
