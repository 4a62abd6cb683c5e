"""Tell a table's measurements from its labels and annotations."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from nicex._messages import counted, distinct, listing
from nicex._method import Array
from nicex._reading import vocabulary
from nicex._reading.cells import Reading, is_failed_measurement, resembles_number
from nicex._reading.header import Headed
from nicex._reading.orientation import is_matrix, orient


@dataclass(frozen=True)
class Axis:
    """The labels of rows or of columns (None if the file has none), and their annotations."""

    labels: list[str] | None
    notes: dict[str, Array] = field(default_factory=dict)
    title: str = ""

    def add_note(self, name: str, values: Array) -> None:
        """Add an annotation, numbering it if the name is taken."""
        self.notes[distinct([name], self.notes)[0]] = values


@dataclass(frozen=True)
class Parsed:
    """Values as the file lays them out, and what is known about that layout."""

    values: Array
    rows: Axis
    columns: Axis
    samples: str  #: 'rows', 'columns', or 'matrix'
    why: str
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Hints:
    """What the user has settled about the layout."""

    samples: str | None = None
    annotations: Collection[str] = ()
    measurements: Collection[str] = ()


def refuse_words(
    table: Headed, words: Array, rows: Array, columns: Array, ids: Array | None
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
        f"Line {table.body.lines[row]}{label}, column {header!r}: {word!r} is not a number"
        f"{f' (the first of {count:,} such cells)' if count > 1 else ''}. Correct it, or pass "
        f"missing=[{word!r}] if it marks a gap, or annotations=[{title!r}] if the {kind} is no "
        "measurement."
    )


def _is_text(cells: Array, numbers: Array, words: Array) -> Array:
    """Mark the columns of words, but not those of measurements in which many failed."""
    text = words.sum(axis=0) > numbers.sum(axis=0)
    for j in np.flatnonzero(text):
        kinds, amounts = (set(cells[which[:, j], j].tolist()) for which in (words, numbers))
        # Beside numbers that vary as measurements do, a few words are codes for gaps.
        varied = len(amounts) >= max(len(kinds), numbers[:, j].sum() / 2)
        codes = len(kinds) <= (3 if varied else 1) or all(map(resembles_number, kinds))
        text[j] = not ((amounts and codes) or all(map(is_failed_measurement, kinds)))
    return text


def _text_columns(cells: Array, numbers: Array, words: Array) -> Array:
    text = _is_text(cells, numbers, words)
    for j in np.flatnonzero(text[1:]) + 1:  # labels, in the first column, may look like anything
        kinds = set(cells[words[:, j], j][:1000].tolist())
        text[j] = sum(map(resembles_number, kinds)) <= max(len(kinds) / 2, 2)
    return text


def _text_rows(table: Headed, numbers: Array, words: Array, columns: Array) -> Array:
    """Mark the rows of words above the data, and repeats of the header. Other words are faults."""
    numbers, words = numbers[:, columns], words[:, columns]
    text = words.sum(axis=1) > numbers.sum(axis=1)
    text &= np.cumsum(numbers.any(axis=1) & ~text) <= 3
    cells = table.body.cells
    text[text] = _is_text(cells[np.ix_(text, columns)].T, numbers[text].T, words[text].T)
    for i in np.flatnonzero(words.all(axis=1)):
        text[i] |= cells[i, columns].tolist() == [table.header[j] for j in columns]
    return text


def _id_column(table: Headed, values: Array, text: Array) -> int | None:
    header, cells = table.header, table.body.cells
    counting = (np.diff(values[:, 0]) == 1).all() and values[0, 0] in (0, 1)
    named = [int(j) for j in np.flatnonzero(text) if vocabulary.heads_ids(header[j])]
    if counting and not vocabulary.heads(header[0]) and len(header) > 1 and text[1]:
        if 1 in named or len(set(cells[:, 1].tolist())) == len(cells):
            return 1  # row numbers come first, as R and pandas write them
    if text[0] and not vocabulary.heads_ids(header[0]):
        repeats = len(set(cells[:, 0].tolist())) < len(cells)
        if repeats and (named or vocabulary.squashed(header[0]) in vocabulary.SAMPLE_NOTES):
            return named[0] if named else None
    padded = any(len(c) > 1 and c[0] == "0" and c.isdigit() for c in cells[:, 0].tolist())
    if text[0] or counting or padded or vocabulary.heads_ids(header[0]):
        return 0
    return named[0] if named else None


def _refuse_headless(table: Headed, reading: Reading, key: int | None, name: str) -> None:
    first = [reading.number(cell) for cell in table.header[key is not None :]]
    if None in first or (key is not None and vocabulary.heads_ids(table.header[key])):
        return
    if not (np.diff(np.array(first, dtype=float)) > 0).all():
        raise ValueError(
            f"{name} seems to have no header: its first row holds numbers in no order. Add a row "
            "of names; or, if those numbers are the labels, confirm the layout with samples=."
        )


class _Table:
    """A table's cells as numbers or words, and which rows and columns are annotations so far."""

    def __init__(self, table: Headed, reading: Reading, hints: Hints, name: str) -> None:
        self.table, self.reading, self.hints, self.name = table, reading, hints, name
        cells = table.body.cells
        self.values, self.words = reading.numbers(cells)
        numbers = ~np.isnan(self.values)
        self.text_columns = _text_columns(cells, numbers, self.words)
        self.key = key = _id_column(table, self.values, self.text_columns)
        self.ids = [""] * len(cells) if key is None else cells[:, key].tolist()
        for option in ("annotations", "measurements"):
            if unknown := sorted(set(getattr(hints, option)) - {*table.header, *self.ids}):
                raise ValueError(f"{option}= names no row or column of {name}: {listing(unknown)}.")
        self.noted_columns = self._overruled(self.text_columns, table.header)
        if key is not None:
            self.noted_columns[[key, *range(key == 1)]] = True  # and the row numbers before it
        self.text_rows = _text_rows(table, numbers, self.words, self.columns)
        self.noted_rows = self._overruled(self.text_rows, self.ids)
        if key is not None:
            self.noted_rows |= (cells[:, key] == "") & ~numbers[:, self.columns].any(axis=1)

    def _overruled(self, noted: Array, names: list[str]) -> Array:
        asked, denied = set(self.hints.annotations), set(self.hints.measurements)
        pairs = zip(noted, names, strict=True)
        return np.array([name in asked or (was and name not in denied) for was, name in pairs])

    @property
    def rows(self) -> Array:
        return np.flatnonzero(~self.noted_rows)

    @property
    def columns(self) -> Array:
        return np.flatnonzero(~self.noted_columns)

    def labels(self) -> tuple[list[str] | None, list[str]]:
        """Give the labels down and across the measurements."""
        down = None if self.key is None else [self.ids[i] for i in self.rows]
        return down, [self.table.header[j] for j in self.columns]

    def measurements(self) -> Array:
        return self.values[np.ix_(self.rows, self.columns)]

    def note_known_names(self, samples: str) -> None:
        """Set aside the numbers that a name, such as Length or age, shows to be annotations."""
        subjects = ("samples", "features") if samples == "rows" else ("features", "samples")
        axes = (self.noted_columns, self.table.header), (self.noted_rows, self.ids)
        for subject, (noted, names) in zip(subjects, axes, strict=True):
            noted |= self._overruled(vocabulary.describe(names, subject), names)

    def check(self) -> None:
        """Refuse measurements that are absent, hold words, or lack a label."""
        rows, columns, body = self.rows, self.columns, self.table.body
        if not (len(rows) and len(columns)):
            first = body.cells[0, -1]
            raise ValueError(
                f"{self.name} holds no numbers to read as measurements, only text such as "
                f"{first!r}. Take any units out of the cells; if it is a sample sheet, join it to "
                "your data with .nice.annotate()."
            )
        ids = None if self.key is None else body.cells[:, self.key]
        refuse_words(self.table, self.words[np.ix_(rows, columns)], rows, columns, ids)
        down, across = self.labels()
        if "" in across:
            place = f"Column {columns[across.index('')] + 1}"
        elif down is not None and "" in down:
            place = f"Line {body.lines[rows[down.index('')]]}"
        else:
            return
        raise ValueError(f"{place} of {self.name} has values but no label. Name it, or delete it.")

    def axes(self) -> tuple[Axis, Axis]:
        """Give the rows' and the columns' labels, with their annotations."""
        header, body, rows, columns = self.table.header, self.table.body, self.rows, self.columns
        labels, names = self.labels()
        down, across = Axis(labels, title="" if self.key is None else header[self.key]), Axis(names)
        for j in np.flatnonzero(self.noted_columns):
            if j != self.key and (header[j] or self.text_columns[j]):
                note = self.reading.annotation(body.cells[rows, j])
                down.add_note(header[j] or f"column_{j + 1}", note)
        for i in np.flatnonzero(self.noted_rows):
            header_again = body.cells[i, columns].tolist() == names
            if not header_again and (self.ids[i] or self.text_rows[i]):
                note = self.reading.annotation(body.cells[i, columns])
                across.add_note(self.ids[i] or f"line_{body.lines[i]}", note)
        return down, across


def parse_table(headed: Headed, reading: Reading, hints: Hints, name: str) -> Parsed:
    """Read a table of no particular format."""
    table = _Table(headed, reading, hints, name)
    if hints.samples is not None:
        samples, why = hints.samples, "as asked"
    else:
        _refuse_headless(headed, reading, table.key, name)
        shape = len(table.rows), len(table.columns)
        samples, why = orient(headed, table.key, table.text_rows, shape)
        if is_matrix(table.measurements(), *table.labels()):
            samples = "matrix"
    if samples != "matrix":
        table.note_known_names(samples)
    table.check()
    skipped = f"skipped {counted(headed.skipped, 'line')} of titles or notes"
    remarks = (skipped,) if headed.skipped else ()
    return Parsed(table.measurements(), *table.axes(), samples, why, remarks)
