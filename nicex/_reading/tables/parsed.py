"""What a format's parser is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nicex._messages import argument, listing, made_unique, suggestion, warn
from nicex._method import Array
from nicex._options import as_names, check_choice
from nicex._reading.grids.grid import Grid
from nicex._reading.tables.cells import CellParser, decimal_mark
from nicex._reading.tables.header import HeadedTable, find_header
from nicex._reading.tables.orientation import Recognition
from nicex._reading.tables.vocabulary import simplified

_TOP, _LEFT = 60, 80  # the rows and columns within which a format shows what it is


@dataclass(frozen=True)
class Axis:
    """The labels of rows or of columns (None if the file has none), and their annotations."""

    labels: list[str] | None
    annotations: dict[str, Array] = field(default_factory=dict)
    title: str = ""

    def add_annotation(self, name: str, values: Array) -> None:
        """Add an annotation, numbering it if the name is taken."""
        self.annotations[made_unique([name], self.annotations)[0]] = values

    def without(self, place: int) -> Axis:
        """Leave out one row or column."""
        labels = self.labels and self.labels[:place] + self.labels[place + 1 :]
        annotations = {
            name: np.delete(annotation, place) for name, annotation in self.annotations.items()
        }
        return replace(self, labels=labels, annotations=annotations)


@dataclass(frozen=True)
class Parsed:
    """Values as the file lays them out, and what is known about that layout."""

    values: Array
    rows: Axis
    columns: Axis
    samples: str  #: 'rows', 'columns', 'matrix', or 'long' (gathered, with samples in columns)
    why: str
    remarks: tuple[str, ...] = ()
    repeats: tuple[str, ...] = ()  #: 'sample' or 'feature', if the format lets them share a name
    kind: str | None = None  #: of raw values, as `prepare` names it, if the file says that


@dataclass(frozen=True)
class Hints:
    """What the user has settled; the fields are the arguments of `read`."""

    samples: str | None = None
    annotations: Collection[str] = ()
    measurements: Collection[str] = ()
    quantity: str | None = None
    ids: str | None = None
    duplicates: str | None = None
    decimal: str | None = None
    missing: Collection[object] = ()
    encoding: str | None = None
    sheet: str | int | None = None
    known_samples: Recognition | None = None  #: from a sample sheet, where the command has one

    @classmethod
    def of(cls, **given: Any) -> Hints:
        """Check the arguments, and make lists of single names."""
        for name in ("annotations", "measurements", "missing"):
            given[name] = [str(item) for item in as_names(given.get(name))]
        hints = cls(**given)
        check_choice("samples", hints.samples, (None, "rows", "columns"))
        check_choice("duplicates", hints.duplicates, (None, "mean", "sum", "first", "rename"))
        check_choice("decimal", hints.decimal, (None, ".", ","))
        for name, value in (("quantity", hints.quantity), ("ids", hints.ids)):
            if not isinstance(value, str | None):
                raise TypeError(f"{name} must be a name; got {value!r}.")
        return hints


@dataclass(frozen=True)
class SourceFile:
    """A file's cells, its name, and what the user has said of it."""

    grid: Grid
    name: str
    hints: Hints

    @cached_property
    def table(self) -> HeadedTable:
        """The cells as one header over one body."""
        return find_header(self.grid, self.name)

    def with_hints(self, **hints: Any) -> SourceFile:
        """Return the same cells, with more of `read`'s arguments settled."""
        return replace(self, hints=replace(self.hints, **hints))

    def find_row(self, *names: str) -> int | None:
        """Return the first of the top rows that has all these `simplified` names."""
        return next((i for i, row in enumerate(self._top) if row.issuperset(names)), None)

    @cached_property
    def _top(self) -> list[set[str]]:
        return [set(map(simplified, row)) for row in self.grid.cells[:_TOP, :_LEFT].tolist()]

    def parser(self, cells: Array) -> CellParser:
        """Judge how numbers are written by these cells, which should be the measurements."""
        mark = self.hints.decimal or decimal_mark(cells, self.grid.delimiter, self.name)
        return CellParser.of(mark, self.hints.missing)

    def fixed_layout(self, samples: str, *, quantities: bool = False) -> None:
        """Refuse the arguments that a format with a layout of its own leaves no room for."""
        hints = self.hints
        if hints.samples not in (None, samples) or hints.annotations or hints.measurements:
            raise ValueError(
                f"The format of {self.name} fixes its annotations, and has samples in {samples}. "
                f"Leave {argument('samples')}, {argument('annotations')} and "
                f"{argument('measurements')} out."
            )
        if not quantities:
            refuse_quantity(hints.quantity, self.name)

    def key(self, titles: Sequence[str], usual: int) -> int:
        """Return the place among `titles` of the features' IDs: the user's choice, or the usual."""
        ids = self.hints.ids
        if ids is not None and ids not in titles:
            raise ValueError(
                f"{argument('ids')} names no column of {self.name}; got "
                f"{ids!r}.{suggestion(ids, titles)} Choose from "
                f"{listing(filter(None, titles), 12)}."
            )
        return usual if ids is None else list(titles).index(ids)


def refuse_quantity(quantity: str | None, name: str) -> None:
    """Refuse a choice of quantity where there is only one."""
    if quantity is not None:
        raise ValueError(f"{name} has one quantity per sample. Leave {argument('quantity')} out.")


def refuse_words(
    table: HeadedTable, words: Array, rows: Array, columns: Array, ids: Array | None
) -> None:
    """Report the first word among measurements; `words` covers these rows and columns."""
    if not words.any():
        return
    i, j = np.argwhere(words)[0]
    row, column = rows[i], columns[j]
    word, header = table.body.cells[row, column], table.header[column]
    label = "" if ids is None else f" (row {ids[row]!r})"
    kind, title = "column", header
    if ids is not None and words[i].mean() > max(words[:, j].mean(), 0.5):
        kind, title = "row", ids[row]
    count = int(words.sum())
    raise ValueError(
        f"Line {table.body.lines[row]}{label}, column {header!r}: {word!r} is not a "
        f"number{f' (the first of {count:,} such cells)' if count > 1 else ''}. Correct it, or "
        f"pass {argument('missing', [word])} if it marks a missing value, or "
        f"{argument('annotations', [title])} if the {kind} is no measurement."
    )


def _measurements(
    source: SourceFile, table: HeadedTable, rows: Array, columns: Array, key: int
) -> tuple[Array, CellParser]:
    """Read a block of numbers, whose rows are named in the column `key`."""
    body = table.body
    if not (len(rows) and len(columns)):
        raise ValueError(
            f"{source.name} has no values where its format puts them. Export it again."
        )
    short = rows[body.widths[rows] <= columns.max()]
    # Many short lines, or one in the middle, come from a program that trims empty cells.
    if len(rows) > 1 and short.tolist() == [rows[-1]]:
        raise ValueError(
            f"{source.name}, line {body.lines[rows[-1]]} ends before its values do. Fetch the file "
            "again if it is cut short, or delete that line if it is a note."
        )
    block = body.cells[np.ix_(rows, columns)]
    parser = source.parser(block)
    values, words = parser.numbers(block)
    refuse_words(table, words, rows, columns, body.cells[:, key])
    return values, parser


def features_in_rows(
    source: SourceFile,
    table: HeadedTable,
    rows: Array,
    columns: Array,
    annotations: Sequence[int],
    key: int = 0,
) -> tuple[Parsed, CellParser]:
    """Read these rows and columns as measurements; `key` and `annotations` are other columns."""
    cells, about = table.body.cells, [key, *annotations]
    key = about[source.key([table.header[j] for j in about], 0)]
    values, parser = _measurements(source, table, rows, columns, key)
    features = Axis(cells[rows, key].tolist())
    for j in about:
        if j != key:
            features.add_annotation(table.header[j], parser.annotation(cells[rows, j]))
    remarks = ("decimal commas",) * (parser.decimal == ",")
    samples = Axis([table.header[j] for j in columns])
    return Parsed(values, features, samples, "columns", "", remarks), parser


def samples_in_rows(
    source: SourceFile,
    above: dict[str, Array],
    table: HeadedTable,
    columns: Array,
    key: int,
    usual: str,
) -> Parsed:
    """Read `columns` as measurements, under the lines `above` that describe them.

    The line `usual` has the features' IDs, and the column `key` the samples'.
    """
    cells, titles = table.body.cells, list(above)
    ids = titles[source.key(titles, titles.index(usual))]
    values, parser = _measurements(source, table, np.arange(len(cells)), columns, key)
    if (nameless := table.body.lines[cells[:, key] == ""]).size:
        warn(
            f"{source.name} has samples without an ID, on line {listing(nameless.tolist())}. "
            "Delete such a line if it is a total or a note."
        )
    samples = Axis(cells[:, key].tolist())
    features = Axis(above[ids][columns].tolist())
    for title, line in above.items():
        if title != ids:
            features.add_annotation(title, parser.annotation(line[columns]))
    for j in np.setdiff1d(np.flatnonzero((cells != "").any(axis=0)), [key, *columns]):
        samples.add_annotation(table.header[j] or f"column_{j + 1}", parser.annotation(cells[:, j]))
    remarks = ("decimal commas",) * (parser.decimal == ",")
    return Parsed(values, samples, features, "rows", "", remarks, repeats=("sample",))


def add_fields(axis: Axis, fields: Sequence[Sequence[tuple[str, str]]], parser: CellParser) -> None:
    """Make annotations of each sample's (key, value) pairs; a repeated key's values are joined."""
    columns: dict[str, list[str]] = {}
    for i, pairs in enumerate(fields):
        for key, value in pairs:
            column = columns.setdefault(key.strip().replace("/", "_"), [""] * len(fields))
            column[i] = "; ".join(filter(None, [column[i], value.strip()]))
    for key, values in columns.items():
        axis.add_annotation(key, parser.annotation(np.array(values)))
