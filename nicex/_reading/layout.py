"""Tell a table's measurements from its labels and annotations."""

from __future__ import annotations

import numpy as np

from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._reading import quantities, refusals, vocabulary
from nicex._reading.cells import Reading, is_failed_measurement, resembles_number
from nicex._reading.header import Headed
from nicex._reading.orientation import is_matrix, orient
from nicex._reading.parsed import Axis, Parsed, Source, refuse_quantity, refuse_words
from nicex._reading.strays import stray_columns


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


def _counts_rows(values: Array) -> bool:
    return bool((np.diff(values[:, 0]) == 1).all() and values[0, 0] in (0, 1))


def _better_ids(table: Headed, text: Array, key: int | None) -> int | None:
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
        np.flatnonzero(text).tolist(), key=lambda j: not vocabulary.heads_ids(table.header[j])
    ):
        ids = set(cells[:, j].tolist())
        if len(ids) == len(cells) and "" not in ids:
            return j
    return key


def _id_column(table: Headed, values: Array, text: Array) -> int | None:
    header, cells = table.header, table.body.cells
    counting = _counts_rows(values)
    named = [int(j) for j in np.flatnonzero(text) if vocabulary.heads_ids(header[j])]
    if counting and not vocabulary.heads(header[0]) and len(header) > 1 and text[1]:
        if 1 in named or len(set(cells[:, 1].tolist())) == len(cells):
            return 1  # row numbers come first, as R and pandas write them
    if text[0] and not vocabulary.heads_ids(header[0]):
        repeats = len(set(cells[:, 0].tolist())) < len(cells)
        if repeats and (named or vocabulary.squashed(header[0]) in vocabulary.SAMPLE_NOTES):
            return named[0] if named else None
    padded = any(len(c) > 1 and c[0] == "0" and c.isdigit() for c in cells[:, 0].tolist())
    peaks = vocabulary.heads_mass(header[0]) and len(set(cells[:, 0].tolist())) < len(cells)
    if peaks and any(vocabulary.squashed(cell) in ("rt", "rtmed") for cell in header):
        return named[0] if named else None  # a mass recurs at several times, and is no ID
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

    def __init__(self, source: Source) -> None:
        table, hints, name = source.table, source.hints, source.name
        cells, reading = table.body.cells, source.reading(source.grid.cells)
        self.table, self.reading, self.hints, self.name = table, reading, hints, name
        self.names = list(table.header)  #: of the columns, without their quantity
        self.dropped: set[int] = set()  #: the columns of other quantities
        self.remarks = [f"skipped {counted(table.skipped, 'line')} of titles or notes"] * (
            table.skipped > 0
        )
        self.values, self.words = reading.numbers(cells)
        numbers = ~np.isnan(self.values)
        self.text_columns = _text_columns(cells, numbers, self.words)
        key = _id_column(table, self.values, self.text_columns)
        key = (
            _better_ids(table, self.text_columns, key)
            if hints.ids is None
            else source.key(table.header, 0)
        )
        self.key = key
        self.ids = [""] * len(cells) if key is None else cells[:, key].tolist()
        for option in ("annotations", "measurements"):
            if unknown := sorted(set(getattr(hints, option)) - {*table.header, *self.ids}):
                raise ValueError(f"{option}= names no row or column of {name}: {listing(unknown)}.")
        self.noted_columns = self._overruled(self.text_columns, table.header)
        if key is not None:
            self.noted_columns[key] = True
            self.noted_columns[0] |= key > 0 and (
                _counts_rows(self.values) or vocabulary.heads_ids(table.header[0])
            )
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
        return down, [self.names[j] for j in self.columns]

    def measurements(self) -> Array:
        return self.values[np.ix_(self.rows, self.columns)]

    def note_known_names(self, samples: str) -> None:
        """Set aside the numbers that a name, such as Length or age, shows to be annotations."""
        subjects = ("samples", "features") if samples == "rows" else ("features", "samples")
        axes = (self.noted_columns, self.table.header), (self.noted_rows, self.ids)
        for subject, (noted, names) in zip(subjects, axes, strict=True):
            noted |= self._overruled(vocabulary.describe(names, subject), names)

    def choose_quantity(self, found: dict[str, dict[int, str]]) -> str:
        """Keep one family of columns. The others are dropped; the remaining numbers describe."""
        wanted = self.hints.quantity
        used = (
            max(found, key=quantities.preference)
            if wanted is None
            else quantities.named(wanted, found, self.name)
        )
        others = [j for j in range(len(self.names)) if j not in found[used]]
        self.noted_columns[others] |= self._overruled(np.ones(len(self.names), bool), self.names)[
            others
        ]
        self.dropped = {j for members in found.values() for j in members} - set(found[used])
        if len(found) > 1:
            self.names = [found[used].get(j, name) for j, name in enumerate(self.names)]
        self.remarks += quantities.others(used, found)
        return used

    def note_strays(self) -> None:
        """With samples in columns, set aside what their names or values show to be no sample."""
        header, free = self.table.header, ~np.isin(self.table.header, list(self.hints.measurements))
        self.noted_columns |= free & np.array([quantities.is_statistic(name) for name in header])
        terse = refusals.result_statistics(header)[1]
        self.noted_columns[terse] |= free[terse]
        columns = self.columns
        if not (len(columns) and len(self.rows)):
            return
        empty, odd = stray_columns(self.measurements(), self.labels()[1])
        wordy = self.words[np.ix_(self.rows, columns)].any(
            axis=0
        )  # those get an error of their own
        self.noted_columns[columns] = (empty | odd) & free[columns] & ~wordy
        if unlike := [header[j] for j in columns[odd & free[columns] & ~wordy]]:
            warn(
                f"In {self.name}, set aside as annotations, since neither name nor values are like "
                f"the samples': {listing(unlike, 10)}. Name any sample among them in measurements=."
            )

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
        raise ValueError(
            f"{place} of {self.name} has values but no label. Name it or delete it, or take the "
            "labels from another column with ids=."
        )

    def axes(self) -> tuple[Axis, Axis]:
        """Give the rows' and the columns' labels, with their annotations."""
        header, body, rows, columns = self.table.header, self.table.body, self.rows, self.columns
        labels, names = self.labels()
        down, across = Axis(labels, title="" if self.key is None else header[self.key]), Axis(names)
        for j in np.flatnonzero(self.noted_columns):
            if j != self.key and j not in self.dropped and (header[j] or self.text_columns[j]):
                note = self.reading.annotation(body.cells[rows, j])
                down.add_note(header[j] or f"column_{j + 1}", note)
        for i in np.flatnonzero(self.noted_rows):
            header_again = body.cells[i, columns].tolist() == names
            if not header_again and (self.ids[i] or self.text_rows[i]):
                note = self.reading.annotation(body.cells[i, columns])
                across.add_note(self.ids[i] or f"line_{body.lines[i]}", note)
        return down, across


def _families(table: _Table) -> dict[str, dict[int, str]]:
    """Give the families of columns, if one of them is a measurement."""
    found = quantities.families(table.table.header, table.columns.tolist())
    measured = any(quantities.preference(title) > 0 for title in found)
    inside = sum(map(len, found.values()))
    # One family among many other columns is part of a wider set of samples or features.
    whole = len(found) > 1 or 3 * inside >= (~np.isnan(table.measurements())).any(axis=0).sum()
    return found if (measured and whole) or table.hints.quantity is not None else {}


def parse_table(source: Source) -> Parsed:
    """Read a table of no particular format."""
    table, headed, hints, name = _Table(source), source.table, source.hints, source.name
    found, numeric = _families(table), table.labels()[1]
    if hints.samples is not None:
        samples, why = hints.samples, "as asked"
    else:
        _refuse_headless(headed, table.reading, table.key, name)
        shape = len(table.rows), len(table.columns)
        samples, why = orient(headed, table.key, table.text_rows, shape, len(found) > 1)
        if is_matrix(table.measurements(), *table.labels()):
            samples = "matrix"
    if samples == "columns" and found:
        why += f"; the {table.choose_quantity(found)!r} columns"
    else:
        refuse_quantity(hints.quantity, name)
    if samples != "matrix":
        table.note_known_names(samples)
    if samples == "columns" and not found:
        table.note_strays()
        if not hints.measurements and hints.samples is None:
            refusals.refuse_statistics(headed.header, numeric, table.labels()[1], name)
    table.check()
    remarks = *table.remarks, *["decimal commas"] * (table.reading.decimal == ",")
    return Parsed(table.measurements(), *table.axes(), samples, why, remarks)
