"""A table's rows and columns, sorted step by step into measurements and annotations."""

from __future__ import annotations

import numpy as np

from nicex._messages import argument, counted, listing, warn, worded
from nicex._method import Array
from nicex._reading.tables import quantities, refusals, strays, vocabulary
from nicex._reading.tables.cells import is_failed_measurement, resembles_number
from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.ids import counts_rows, id_column
from nicex._reading.tables.label_patterns import differ_in_label, has_unpatterned_name
from nicex._reading.tables.orientation import Layout
from nicex._reading.tables.parsed import Axis, SourceFile, refuse_words
from nicex._reading.tables.summaries import row_of_totals, summaries

_ENDS = 500  # rows at either end, that show what the features are like
_MOST_CODES = 3  # different words that may all stand for a missing value in one column


def _is_text(cells: Array, numbers: Array, words: Array) -> Array:
    """Mark the columns of words, but not those of measurements in which many failed."""
    text = words.sum(axis=0) > numbers.sum(axis=0)
    for j in np.flatnonzero(text):
        kinds, amounts = (set(cells[which[:, j], j].tolist()) for which in (words, numbers))
        # Beside numbers that vary as measurements do, a few words are codes for missing values.
        varied = len(amounts) >= max(len(kinds), numbers[:, j].sum() / 2)
        codes = len(kinds) <= (_MOST_CODES if varied else 1) or all(map(resembles_number, kinds))
        text[j] = not ((amounts and codes) or all(map(is_failed_measurement, kinds)))
    return text


def _text_columns(cells: Array, numbers: Array, words: Array) -> Array:
    """Mark the columns of annotations in text. All three arrays are ``(n_rows, n_columns)``."""
    text = _is_text(cells, numbers, words)
    # Many different words beside one number: that number, such as 0, stands for no annotation.
    for j in np.flatnonzero(~text & (words.sum(axis=0) > _MOST_CODES)):
        kinds, values = (set(cells[which[:, j], j].tolist()) for which in (words, numbers))
        names = [kind for kind in kinds if not is_failed_measurement(kind)]
        text[j] = len(values) == 1 and len(names) > _MOST_CODES
    for j in np.flatnonzero(text[1:]) + 1:  # labels, in the first column, may look like anything
        kinds = set(cells[words[:, j], j][:1000].tolist())
        text[j] = sum(map(resembles_number, kinds)) <= max(len(kinds) / 2, 2)
    return text


def _text_rows(table: HeadedTable, numbers: Array, words: Array, columns: Array) -> Array:
    """Mark the rows of words above the data, and repeats of the header. Other words are faults."""
    numbers, words = numbers[:, columns], words[:, columns]
    text = words.sum(axis=1) > numbers.sum(axis=1)
    text &= np.cumsum(numbers.any(axis=1) & ~text) <= 3
    cells = table.body.cells
    text[text] = _is_text(cells[np.ix_(text, columns)].T, numbers[text].T, words[text].T)
    for i in np.flatnonzero(words.all(axis=1)):
        text[i] |= cells[i, columns].tolist() == [table.header[j] for j in columns]
    return text


class TableRoles:
    """A table's cells as numbers or words, and which rows and columns are annotations so far."""

    def __init__(self, source: SourceFile, table: HeadedTable) -> None:
        hints, name = source.hints, source.name
        cells = table.body.cells
        parser = source.parser(source.grid.cells)
        self.table, self.parser, self.hints, self.name = table, parser, hints, name
        self.names = list(table.header)  #: of the columns, without their quantity
        self.dropped: set[int] = set()  #: the columns of other quantities
        self.remarks = [f"skipped {counted(table.skipped, 'line')} of titles or notes"] * (
            table.skipped > 0
        )
        self.values, self.words = parser.numbers(cells)
        numbers = ~np.isnan(self.values)
        self.text_columns = _text_columns(cells, numbers, self.words)
        self.text_columns |= np.isin(table.header, source.grid.factors)
        if hints.ids is None:
            key = id_column(table, self.values, self.text_columns, hints.measurements, name)
        else:
            key = source.key(table.header, 0)
        self.key = key
        self.ids = [""] * len(cells) if key is None else cells[:, key].tolist()
        for option in ("annotations", "measurements"):
            if unknown := sorted(set(getattr(hints, option)) - {*table.header, *self.ids}):
                raise ValueError(
                    f"{argument(option)} names no row or column of {name}: {listing(unknown)}."
                )
        self.annotation_columns = self._overruled(self.text_columns, table.header)
        self.annotation_columns[0] |= not (cells[:, 0] != "").any()
        if key is not None:
            self.annotation_columns[key] = True
            self.annotation_columns[0] |= key > 0 and (
                counts_rows(self.values)
                or vocabulary.is_id_header(table.header[0])
                or vocabulary.simplified(table.header[0])
                in ("x", "1")  # row numbers, read and saved
            )
        if table.unnamed_last and key != len(self.names) - 1:
            self.annotation_columns[-1] = self.text_columns[-1] = True
        self.text_rows = _text_rows(table, numbers, self.words, self.columns)
        self.annotation_rows = self._overruled(self.text_rows, self.ids)
        if key is not None:
            self.annotation_rows |= (cells[:, key] == "") & ~numbers[:, self.columns].any(axis=1)

    def _overruled(self, noted: Array, names: list[str]) -> Array:
        """Apply the user's annotations= and measurements= to a mask of annotations."""
        asked, denied = set(self.hints.annotations), set(self.hints.measurements)
        pairs = zip(noted, names, strict=True)
        return np.array([name in asked or (was and name not in denied) for was, name in pairs])

    @property
    def rows(self) -> Array:
        return np.flatnonzero(~self.annotation_rows)

    @property
    def columns(self) -> Array:
        return np.flatnonzero(~self.annotation_columns)

    def labels(self) -> tuple[list[str] | None, list[str]]:
        """Return the labels down and across the measurements."""
        down = None if self.key is None else [self.ids[i] for i in self.rows]
        return down, [self.names[j] for j in self.columns]

    def measurements(self) -> Array:
        return self.values[np.ix_(self.rows, self.columns)]

    def layout(self, *, several_quantities: bool) -> Layout:
        """Return what tells where the samples are."""
        header, key, cells = self.table.header, self.key, self.table.body.cells
        # Lengths and ages would pass for a scale that differs between the columns.
        down, names = self.labels()
        noted = [vocabulary.mark_annotation_names(names, role) for role in ("samples", "features")]
        noted.append(np.array([quantities.is_statistic(name) for name in names], dtype=bool))
        columns = self.columns[~np.any(noted, axis=0)]
        # Each feature may have a description or a unit, but samples come in a few groups.
        groups = [
            label
            for i, label in enumerate(self.ids[:3])
            if vocabulary.mark_annotation_names([label], "samples")[0]
            or (self.text_rows[i] and label and not label.lower().startswith("unit"))
            if len(set(cells[i, columns].tolist())) <= max(2, len(columns) / 2)
        ]

        return Layout(
            values=self.values[np.ix_(self.rows, columns)],
            corner="" if key is None else header[key],
            row_labels=down,
            column_labels=[header[j] for j in columns],
            other_headers=[
                header[j] for j in np.setdiff1d(range(len(header)), columns) if j != key
            ],
            text_rows=groups,
            several_quantities=several_quantities,
        )

    def set_aside_known_names(self, samples: str) -> None:
        """Set aside the numbers that a name, such as Length or age, shows to be annotations."""
        subjects = ("samples", "features") if samples == "rows" else ("features", "samples")
        axes = (self.annotation_columns, self.table.header), (self.annotation_rows, self.ids)
        for subject, (noted, names) in zip(subjects, axes, strict=True):
            noted |= self._overruled(vocabulary.mark_annotation_names(names, subject), names)

    def choose_quantity(self, found: dict[str, dict[int, str]]) -> str:
        """Keep one family of columns. The others are dropped; the remaining numbers describe."""
        wanted = self.hints.quantity
        used = (
            max(found, key=quantities.preference)
            if wanted is None
            else quantities.choose(wanted, found, self.name)
        )
        others = [j for j in range(len(self.names)) if j not in found[used]]
        everything = np.ones(len(self.names), dtype=bool)
        self.annotation_columns[others] |= self._overruled(everything, self.names)[others]
        self.dropped = {j for members in found.values() for j in members} - set(found[used])
        if len(found) > 1:
            self.names = [found[used].get(j, name) for j, name in enumerate(self.names)]
        self.remarks += quantities.alternatives_remark(used, found)
        return used

    def set_aside_statistics(self) -> None:
        """With samples in columns, set aside those headed by technical words alone."""
        header = self.table.header
        technical = np.array([quantities.is_statistic(name) for name in header])
        technical[refusals.result_statistics(header)[1]] = True
        self.annotation_columns |= self._overruled(technical, header)

    def restore_sample_rows(self, numeric: Array) -> None:
        """Take back the samples that a name set aside; `numeric` lists the rows before that."""
        names, noted = [self.ids[i] for i in numeric], self.annotation_rows[numeric]
        if (doubted := noted & ~np.isin(names, list(self.hints.annotations))).any():
            values = self.values[np.ix_(numeric, self.columns)].T
            self.annotation_rows[
                numeric[strays.misnamed_samples(values, names, ~noted, doubted)]
            ] = False

    def restore_sample_columns(self, numeric: Array) -> None:
        """Do the same for columns. Among several quantities, such a column can only be named."""
        names, noted = [self.table.header[j] for j in numeric], self.annotation_columns[numeric]
        doubted = noted & ~np.isin(names, list(self.hints.annotations))
        doubted &= ~np.isin(numeric, list(self.dropped))
        if not doubted.any():
            return
        alike = strays.misnamed_samples(
            self.values[np.ix_(self.rows, numeric)], names, ~noted, doubted
        )
        if not self.dropped:
            self.annotation_columns[numeric[alike]] = False
        elif alike.any():
            warn(
                f"In {self.name}, {listing(np.compress(alike, names))} have values like the "
                "samples', but name no quantity, and were set aside as annotations. Name any "
                f"sample among them in {argument('measurements')}."
            )

    def set_aside_strays(self, samples: str, *, one_quantity: bool) -> None:
        """Set aside the columns whose labels and values show them to be unlike the others."""
        columns = self.columns
        names = self.labels()[1]
        values = self.measurements()
        if not values.size:
            return
        free = ~np.isin(np.array(self.table.header)[columns], list(self.hints.measurements))
        words = self.words[np.ix_(self.rows, columns)]
        cells = self.table.body.cells
        for k in np.flatnonzero(words.any(axis=0)):  # a spoilt number gets an error of its own
            kinds = set(cells[self.rows[words[:, k]], columns[k]].tolist())
            free[k] &= not any(resembles_number(c) or is_failed_measurement(c) for c in kinds)
        if one_quantity:
            stray = summaries(values, names)
        else:
            stray = strays.among_annotations(names, np.cumsum(self.text_columns)[columns])
            judge = strays.stray_features if samples == "rows" else strays.stray_samples
            stray[~stray] = judge(values[:, ~stray], np.compress(~stray, names).tolist())
            blank = np.isnan(values).all(axis=0) & ~words.any(axis=0)
            stray |= blank & has_unpatterned_name(names) & ~blank.all() & (samples == "columns")
        self.annotation_columns[columns] = free & stray
        self._warn_of_strays(
            np.compress(free & stray, names), "feature" if samples == "rows" else "sample"
        )

    def set_aside_stray_rows(self) -> None:
        """With samples in columns, do the same for the first and the last rows."""
        rows = np.union1d(self.rows[:_ENDS], self.rows[-_ENDS:])
        if self.key is None or not (len(rows) and len(self.columns)):
            return
        names = [self.ids[i] for i in rows]
        stray = strays.stray_features(self.values[np.ix_(rows, self.columns)].T, names)
        stray &= ~np.isin(names, list(self.hints.measurements))
        if stray.any() and (place := row_of_totals(self.measurements())) is not None:
            stray &= rows != self.rows[place]  # which is dropped later, in every format alike
        self.annotation_rows[rows[stray]] = True
        self._warn_of_strays(np.compress(stray, names), "feature")

    def _warn_of_strays(self, names: Array, kind: str) -> None:
        if len(names):
            warn(
                f"In {self.name}, set aside as annotations, since they are empty, summaries or "
                f"unlike the {kind}s: {listing(names, 10)}. Name any {kind} among them in "
                f"{argument('measurements')}."
            )

    def refuse_doubtful_samples(self) -> None:
        """Refuse a column of another kind of numbers, where no pattern in the labels can tell."""
        names, values = self.labels()[1], self.measurements()[:2000]
        alone = has_unpatterned_name(names) & ~differ_in_label(names)
        alone &= ~np.isin(names, list(self.hints.measurements))
        for j in np.flatnonzero(alone[:100]) if len(names) > 3 and len(values) >= 10 else ():
            if strays.other_kind(values[:, j], np.delete(values[:, :100], j, axis=1)):
                raise ValueError(
                    f"In {self.name}, the column {names[j]!r} is named like the samples, but holds "
                    f"another kind of numbers. Pass {argument('measurements', [names[j]])} if it "
                    f"is a sample, or else {argument('annotations', [names[j]])}."
                )

    def check(self) -> None:
        """Refuse measurements that are absent, hold words, or lack a label."""
        rows, columns, body = self.rows, self.columns, self.table.body
        if not (len(rows) and len(columns)):
            first = body.cells[0, -1]
            raise ValueError(
                f"{self.name} holds no numbers to read as measurements, only text such as "
                f"{first!r}. Take any units out of the cells; if it is a sample sheet, join it to "
                f"your data with {worded('.nice.annotate()', '--sample-sheet')}."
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
            f"labels from another column with {argument('ids')}."
        )

    def axes(self) -> tuple[Axis, Axis]:
        """Return the rows' and the columns' labels, with their annotations."""
        header, body, rows, columns = self.table.header, self.table.body, self.rows, self.columns
        labels, names = self.labels()
        down = Axis(labels, title="" if self.key is None else header[self.key])
        across = Axis(names)
        for j in np.flatnonzero(self.annotation_columns):
            if j != self.key and j not in self.dropped and (header[j] or self.text_columns[j]):
                annotation = self.parser.annotation(body.cells[rows, j], header[j])
                down.add_annotation(header[j] or f"column_{j + 1}", annotation)
        for i in np.flatnonzero(self.annotation_rows):
            header_again = body.cells[i, columns].tolist() == names
            if not header_again and (self.ids[i] or self.text_rows[i]):
                annotation = self.parser.annotation(body.cells[i, columns])
                across.add_annotation(self.ids[i] or f"line_{body.lines[i]}", annotation)
        return down, across
