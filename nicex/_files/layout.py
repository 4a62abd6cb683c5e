"""Find the header, the labels, the annotations and the orientation of a table."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from nicex._files import vocabulary
from nicex._files.cells import Reading, resembles_number
from nicex._files.grid import Grid
from nicex._kernels import Array
from nicex._messages import counted, distinct, listing

_CLASSES = {"label", "class", "group"}


@dataclass(frozen=True)
class Headed:
    """A header, and the body under it."""

    header: list[str]
    body: Grid
    skipped: int = 0  #: title and note lines


@dataclass(frozen=True)
class Axis:
    """The labels of rows or of columns (None if the file has none), and their annotations."""

    labels: list[str] | None
    notes: dict[str, Array] = field(default_factory=dict)
    title: str = ""


@dataclass(frozen=True)
class Parsed:
    """Values as the file lays them out, and what is known about that layout."""

    values: Array
    rows: Axis
    columns: Axis
    samples: str  #: 'rows', 'columns', or 'matrix'
    why: str
    remarks: tuple[str, ...] = ()


def find_header(grid: Grid, name: str) -> Headed:
    """Skip titles and footnotes, drop blank columns, and mend R's short header."""
    filled = grid.cells != ""
    count = filled.sum(axis=1)
    comment = np.strings.startswith(grid.cells[:, 0], "#")
    width = int(np.median(grid.widths[count >= 0.5 * np.quantile(count, 0.9)]))
    plausible = (count >= max(2, 0.6 * np.quantile(count, 0.75))) & (grid.widths >= 0.6 * width)
    plausible &= ~comment | (count >= width - 1)
    if not plausible[:-1].any():
        raise ValueError(
            f"{name} has no table: expected a header and rows below it, with columns separated "
            "by commas, semicolons or tabs."
        )
    top = int(plausible.argmax())
    while grid.widths[top] < width - 1 and top + 2 < len(count) and count[top] < 8:
        top += 1  # a title with commas in it
    short = (count == 1) & filled[:, 0] & (comment | (grid.widths == 1))
    stop = len(count) - int(np.argmin(short[::-1]))
    body = grid.rows(np.flatnonzero(~(comment & (count == 1)) & (np.arange(len(count)) < stop)))
    body = body.rows(body.lines > grid.lines[top])
    if not len(body.cells):
        raise ValueError(f"{name} has a header, but no rows below it.")
    header = grid.cells[top].tolist()
    used = (body.cells != "").any(axis=0)
    last = len(used) - 1 - int(used[::-1].argmax())
    if header[0] and not any(header[last:]) and header[last - 1] and (body.widths > last).all():
        if grid.widths[top] <= last or not body.cells[0, 0].replace(".", "").isdigit():
            header = ["", *header[:-1]]
    named = max(i for i, cell in enumerate(header) if cell) + 1
    extra = (body.cells[:, named:] != "").any(axis=1)
    ragged = (body.widths < named) | (extra & (body.widths > np.median(body.widths)))
    if ragged.any():
        at = int(ragged.argmax())
        raise ValueError(
            f"{name}, line {body.lines[at]}: {counted(body.widths[at], 'field')} where the header "
            f"has {named}. The file may be cut short, or a value may hold an unquoted separator."
        )
    keep = np.flatnonzero(used | (np.array(header) != ""))
    body = replace(body, cells=body.cells[:, keep]) if len(keep) < len(header) else body
    return Headed([header[i] for i in keep], body, len(count) - 1 - len(body.cells))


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
    others = int(words.sum()) - 1
    raise ValueError(
        f"Line {table.body.lines[row]}{label}, column {header!r}: {word!r} is not a number"
        f"{f' (nor are {others:,} more cells)' if others else ''}. Correct it, or pass "
        f"missing=[{word!r}] if it marks a gap, or annotations=[{header!r}] if the column is no "
        "measurement."
    )


def _is_text(cells: Array, numbers: Array, words: Array) -> Array:
    """Mark the columns of words. One word, however often, among numbers is a fault instead."""
    count, others = words.sum(axis=0), numbers.sum(axis=0)
    text = count > others
    for j in np.flatnonzero(text):
        kinds = set(cells[words[:, j], j][:1000].tolist())
        spoiled = j > 0 and sum(map(resembles_number, kinds)) > max(len(kinds) / 2, 2)
        text[j] = not spoiled and (len(kinds) > 1 or not others[j])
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


def _orientation(
    table: Headed, key: int | None, text_rows: Array, shape: tuple[int, int]
) -> tuple[str, str]:
    if key is None:
        return "rows", "the rows have no labels"
    corner, ids = table.header[key], table.body.cells[:, key].tolist()
    role = vocabulary.heads(corner)
    classes = [
        i
        for i, text in zip(ids[:3], text_rows, strict=False)
        if text or vocabulary.squashed(i) in _CLASSES
    ]
    # MetaboAnalyst writes 'Sample' in the corner either way; its row of classes tells them apart.
    classes = [name for name in classes if name and not name.lower().startswith("unit")]
    if classes and not {vocabulary.squashed(cell) for cell in table.header} & _CLASSES:
        return "columns", f"the row {classes[0]!r} describes them"
    if role is not None:
        return "rows" if role == "samples" else "columns", f"the header says {corner!r}"
    down, across = vocabulary.resemble(ids), vocabulary.resemble(table.header[key + 1 :])
    if down != across:
        in_rows, reason = down == "samples" or across == "features", "the labels"
    elif {vocabulary.squashed(h) for h in table.header} & _CLASSES:
        in_rows, reason = True, "the column of classes"
    else:
        in_rows, reason = shape[0] <= shape[1], "the shape"
    other = "columns" if in_rows else "rows"
    why = f"a guess from {reason}; if wrong, pass samples={other!r}"
    return "rows" if in_rows else "columns", why


def _is_matrix(values: Array, down: list[str] | None, across: list[str]) -> bool:
    if values.shape[0] != values.shape[1] or len(values) < 2:
        return False
    diagonal = np.diagonal(values)
    unit = np.isclose(diagonal, 1, atol=1e-4)
    if unit.any() and (unit | np.isnan(diagonal)).all() and not (np.abs(values) > 1.0001).any():
        return down == across or not (np.abs(values - values.T) > 1e-3).any()
    return down == across and not across[0].isdigit()


def _refuse_headless(table: Headed, reading: Reading, key: int | None, name: str) -> None:
    first = [reading.number(cell) for cell in table.header[key is not None :]]
    if None in first or (key is not None and vocabulary.heads_ids(table.header[key])):
        return
    if not (np.diff(np.array(first, dtype=float)) > 0).all():
        raise ValueError(
            f"{name} seems to have no header: its first row holds numbers in no order. Add a row "
            "of names; or, if those numbers are the labels, confirm the layout with samples=."
        )


def parse_table(
    table: Headed, reading: Reading, samples: str | None, annotations: Collection[str], name: str
) -> Parsed:
    """Tell measurements from labels and annotations in a table of no particular format."""
    cells, header = table.body.cells, table.header
    values, words = reading.numbers(cells)
    numbers = ~np.isnan(values)
    text = _is_text(cells, numbers, words)
    key = _id_column(table, values, text)
    if samples is None:
        _refuse_headless(table, reading, key, name)
    ids = None if key is None else cells[:, key]
    unknown = set(annotations) - set(header) - set([] if ids is None else ids.tolist())
    if unknown:
        raise ValueError(
            f"annotations= names no row or column of {name}: {listing(sorted(unknown))}."
        )
    noted = text | np.isin(header, list(annotations))
    noted[: 0 if key is None or key > 1 else key + 1] = True
    text_rows = words[:, ~noted].sum(axis=1) > numbers[:, ~noted].sum(axis=1)
    # Annotation rows stand above or below the data; words in its midst are a fault.
    text_rows &= np.cumsum(numbers[:, ~noted].any(axis=1) & ~text_rows) <= 3
    for i in np.flatnonzero(words[:, ~noted].all(axis=1)):
        text_rows[i] |= cells[i, ~noted].tolist() == np.array(header)[~noted].tolist()
    why = "as asked"
    if samples is None:
        samples, why = _orientation(table, key, text_rows, ((~text_rows).sum(), (~noted).sum()))
    known = vocabulary.SAMPLE_NOTES, vocabulary.FEATURE_NOTES
    across_notes, down_notes = known if samples == "rows" else known[::-1]
    noted_rows = text_rows.copy()
    if ids is not None:
        noted_rows |= [label in annotations for label in ids.tolist()]
        noted_rows |= (ids == "") & ~numbers[:, ~noted].any(axis=1)

    def cut() -> tuple[Array, Array, list[str] | None, list[str]]:
        rows, columns = np.flatnonzero(~noted_rows), np.flatnonzero(~noted)
        return (
            rows,
            columns,
            None if ids is None else ids[rows].tolist(),
            [header[j] for j in columns],
        )

    rows, columns, down, across = cut()
    if why != "as asked" and _is_matrix(values[np.ix_(rows, columns)], down, across):
        samples, why, down = "matrix", "", down or across
    else:
        noted |= [vocabulary.squashed(cell) in across_notes for cell in header]
        if ids is not None:
            noted_rows |= [vocabulary.squashed(cell) in down_notes for cell in ids.tolist()]
        rows, columns, down, across = cut()
    if not (len(rows) and len(columns)):
        raise ValueError(
            f"{name} holds no numbers to read as measurements. If it is a sample sheet, join it "
            "to your data with .nice.annotate()."
        )
    refuse_words(table, words[np.ix_(rows, columns)], rows, columns, ids)
    if "" in across or (down is not None and "" in down):
        place = (
            f"Column {columns[across.index('')] + 1}"
            if "" in across
            else f"Line {table.body.lines[rows[(down or []).index('')]]}"
        )
        raise ValueError(f"{place} of {name} has values but no label. Name it, or delete it.")
    down_axis = Axis(down, title="" if key is None else header[key])
    for j in np.flatnonzero(noted):
        if j != key and (header[j] or text[j]):
            add_note(down_axis, header[j] or f"column_{j + 1}", reading.annotation(cells[rows, j]))
    across_axis = Axis(across)
    for i in np.flatnonzero(noted_rows):
        title = "" if ids is None else ids[i]
        if cells[i, columns].tolist() != across and (
            title or text_rows[i]
        ):  # it says something new
            add_note(
                across_axis,
                title or f"line_{table.body.lines[i]}",
                reading.annotation(cells[i, columns]),
            )
    remarks = (f"skipped {counted(table.skipped, 'line')} of titles or notes",) * bool(
        table.skipped
    )
    return Parsed(values[np.ix_(rows, columns)], down_axis, across_axis, samples, why, remarks)


def add_note(axis: Axis, name: str, values: Array) -> None:
    """Add an annotation, numbering it if the name is taken."""
    axis.notes[distinct([name], axis.notes)[0]] = values
