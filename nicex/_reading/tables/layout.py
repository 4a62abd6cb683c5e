"""Read a table of no particular format: its labels, its orientation, and then its samples."""

from __future__ import annotations

import numpy as np

from nicex._messages import argument
from nicex._reading.tables import quantities, refusals, vocabulary
from nicex._reading.tables.cells import CellParser
from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.orientation import evidence, is_matrix, undecided
from nicex._reading.tables.parsed import Parsed, SourceFile, refuse_quantity
from nicex._reading.tables.roles import TableRoles


def _refuse_headless(table: HeadedTable, parser: CellParser, key: int | None, name: str) -> None:
    first = [parser.number(cell) for cell in table.header[key is not None :]]
    numbers = [number for number in first if number is not None]
    # One spoilt cell does not make a header of a row of measurements.
    spoilt = len(first) > 4 and np.nansum(np.mod(numbers, 1)) > 0
    are_names = len(numbers) < len(first) - spoilt
    if are_names or (key is not None and vocabulary.is_id_header(table.header[key])):
        return
    if not (np.diff(numbers) > 0).all():
        raise ValueError(
            f"{name} seems to have no header: its first row holds numbers in no order. Add a row "
            "of names; or, if those numbers are the labels, confirm the layout with "
            f"{argument('samples')}."
        )


def _families(table: TableRoles) -> dict[str, dict[int, str]]:
    """Return the families of columns, if one of them is a measurement."""
    found = quantities.families(table.table.header, table.columns.tolist())
    measured = any(quantities.preference(title) > 0 for title in found)
    inside = sum(map(len, found.values()))
    # Families among many other columns are part of a wider set, as the genes TPM1 and STAT3 are.
    filled = (~np.isnan(table.measurements())).any(axis=0).sum()
    whole = inside >= filled / (3 if len(found) == 1 else 10)
    return found if (measured and whole) or table.hints.quantity is not None else {}


def _orientation(table: TableRoles, *, several_quantities: bool) -> tuple[str, str]:
    """Return 'rows', 'columns' or 'matrix', and why; or refuse."""
    if not (len(table.rows) and len(table.columns)):
        table.check()
    if table.hints.samples is not None:
        return table.hints.samples, "as asked"
    _refuse_headless(table.table, table.parser, table.key, table.name)
    if is_matrix(table.measurements(), *table.labels()):
        return "matrix", ""
    layout = table.layout(several_quantities=several_quantities)
    if len(clues := evidence(layout, table.hints.known_samples)) == 1:
        return clues[0]
    numeric = table.labels()[1]
    refusals.refuse_statistics(table.table.header, numeric, layout.column_labels, table.name)
    raise undecided(layout, clues, table.name)


def parse_table(source: SourceFile, headed: HeadedTable) -> Parsed:
    """Read the header and body of a table of no particular format."""
    table, hints, name = TableRoles(source, headed), source.hints, source.name
    found = _families(table)
    numeric, numeric_names = table.columns, table.labels()[1]
    samples, why = _orientation(table, several_quantities=len(found) > 1)
    quantity = ""
    if samples == "columns" and found:
        quantity = table.choose_quantity(found)
        why += f"; the {quantity!r} columns"
    else:
        refuse_quantity(hints.quantity, name)
    numeric_rows = table.rows
    if samples != "matrix":
        table.set_aside_known_names(samples)
    if samples == "rows":
        table.restore_sample_rows(numeric_rows)
        table.set_aside_strays(samples, one_quantity=False)
    if samples == "columns":
        if not found:
            table.set_aside_statistics()
        table.restore_sample_columns(numeric)
        table.set_aside_strays(samples, one_quantity=bool(found))
        if not (found or hints.measurements or hints.samples):
            refusals.refuse_statistics(headed.header, numeric_names, table.labels()[1], name)
        table.set_aside_stray_rows()
        if not found:
            table.refuse_doubtful_samples()
    table.check()
    remarks = *table.remarks, *["decimal commas"] * (table.parser.decimal == ",")
    return Parsed(
        table.measurements(),
        *table.axes(),
        samples,
        why,
        remarks,
        kind=quantities.kind_of(quantity),
    )
