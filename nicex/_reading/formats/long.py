"""Long tables, with a row per sample and feature: Olink, Spectronaut, tidy data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from nicex._inputs import limits
from nicex._messages import argument, listing, worded
from nicex._method import Array
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.cells import CellParser
from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.parsed import (
    Axis,
    Parsed,
    SourceFile,
    refuse_words,
)

# Each in order of preference. The tools' quantities for a protein repeat on its precursors' rows.
_SAMPLES = "sampleid rfilename run originalrun filename replicatename sample samplename".split()
_FEATURES = (
    "olinkid pgproteingroups pgproteinaccessions proteingroup proteinname protein geneid assay"
).split()
_USUAL = "npx pgmaxlfq pgnormalised pgquantity quantifiedvalue logintensities value".split()
_TOOLS = {"npx": "Olink", "pgquantity": "Spectronaut"}
_WIDEST = 300  # columns; a table with more is a wide one
_REPEATING = 0.7  # distinct values per row, under which a column can be one axis of a long table
_FILLED = 0.02  # of samples × features; sparser pairs are two annotations, not two axes


class _Columns:
    """A table's columns as codes, numbered by first appearance."""

    def __init__(self, table: HeadedTable) -> None:
        self.cells, self._known = table.body.cells, dict[int, tuple[Array, Array]]()

    def __getitem__(self, j: int) -> tuple[Array, Array]:
        if j not in self._known:
            self._known[j] = pd.factorize(self.cells[:, j].astype(object))
        return self._known[j]

    def repeats(self, j: int) -> bool:
        return 2 <= len(self[j][1]) <= _REPEATING * len(self.cells)

    def first_rows(self, j: int) -> Array:
        return np.unique(self[j][0], return_index=True)[1]

    def describes(self, j: int, axis: int) -> bool:
        """Whether column `j` has one value for each value of the column `axis`."""
        return bool((self[j][0] == self[j][0][self.first_rows(axis)][self[axis][0]]).all())


def _by_name(header: list[str], columns: _Columns, preferred: list[str], role: str) -> int | None:
    names = [vocabulary.simplified(cell) for cell in header]
    places = [names.index(name) for name in preferred if name in names]
    places += [
        j
        for j, cell in enumerate(header)
        if vocabulary.axis_of_header(cell) == role and vocabulary.is_id_header(cell)
    ]
    return next((j for j in places if columns.repeats(j)), None)


def _axes(source: SourceFile, columns: _Columns, numeric: list[int]) -> tuple[int, int, str] | None:
    """Return the columns of samples and of features, and a remark if that is a guess."""
    header = source.table.header
    sample = _by_name(header, columns, _SAMPLES, "samples")
    feature = _by_name(header, columns, _FEATURES, "features")
    if source.hints.ids in header:
        feature = source.key(header, 0)
    remark = ""
    if sample is None or feature is None:
        text = [j for j in range(len(header)) if j not in numeric and j not in (sample, feature)]
        text = sorted(filter(columns.repeats, text), key=lambda j: len(columns[j][1]))
        amounts = [j for j in numeric if j not in (sample, feature) and header[j]]
        named = len(amounts) == 1 or any(
            vocabulary.simplified(header[j]) == "value" for j in amounts
        )
        if not named or len(text) < (sample is None) + (feature is None):
            return None
        feature = text.pop() if feature is None else feature
        sample = text.pop() if sample is None else sample
        remark = f"which column holds the features is a guess; if wrong, pass {argument('ids')}"
    if sample == feature or not columns.repeats(feature):
        return None
    size = len(columns[sample][1]) * len(columns[feature][1])
    pairs = len(np.unique(columns[sample][0] * len(columns[feature][1]) + columns[feature][0]))
    crossed = pairs > max(len(columns[sample][1]), len(columns[feature][1]), _FILLED * size)
    return (sample, feature, remark) if crossed else None


def _quantity(source: SourceFile, offered: dict[str, int]) -> str:
    if source.hints.quantity is not None:
        return quantities.choose(source.hints.quantity, offered, source.name)
    names = {vocabulary.simplified(title): title for title in offered}
    usual = [names[name] for name in _USUAL if name in names]
    ranked = sorted(offered, key=quantities.preference, reverse=True)
    clear = len(ranked) == 1 or quantities.preference(ranked[0]) > quantities.preference(ranked[1])
    if not (usual or clear):
        raise ValueError(
            f"{source.name} is a long table with several numbers per row: {listing(offered, 12)}. "
            f"Name the measurement with {argument('quantity')}."
        )
    return (usual or ranked)[0]


def _to_wide(
    source: SourceFile, values: Array, samples: tuple[Array, Array], features: tuple[Array, Array]
) -> Array:
    """Turn one value per row into ``(n_samples, n_features)``, by the codes of both axes."""
    (rows, names), (columns, ids), remedy = samples, features, source.hints.duplicates
    groups = pd.Series(values).groupby(rows * len(ids) + columns)
    spread = groups.max() - groups.min()
    if (spread > 0).any() and remedy in (None, "rename"):
        i, j = divmod(int(spread.idxmax()), len(ids))
        raise ValueError(
            f"{source.name} has several different values for the sample {names[i]!r} and the "
            f"feature {ids[j]!r}. Pass {argument('duplicates', 'mean')}, 'sum' or 'first', or name "
            f"a finer column of features with {argument('ids')}. If it is a sample sheet, join it "
            f"with {worded('.nice.annotate()', '--sample-sheet')}."
        )
    cells = (
        groups.sum(min_count=1)
        if remedy == "sum"
        else groups.agg("mean" if remedy == "mean" else "first")
    )
    out = np.full(len(names) * len(ids), np.nan)
    out[cells.index] = cells
    return out.reshape(len(names), len(ids))


def _numeric(source: SourceFile, table: HeadedTable) -> list[int]:
    """Return the columns that hold more numbers than words."""
    some = table.body.cells[:: max(1, len(table.body.cells) // 500)]
    read = [CellParser.of(mark, source.hints.missing).numbers(some) for mark in ".,"]
    mostly = [(~np.isnan(values)).sum(axis=0) > words.sum(axis=0) for values, words in read]
    return np.flatnonzero(np.any(mostly, axis=0)).tolist()


def parse(source: SourceFile) -> Parsed | None:
    """Find the columns of samples and of features, and pivot the table."""
    if source.grid.cells.shape[1] > _WIDEST or source.hints.samples is not None:
        return None
    axes = _axes(source, _Columns(source.table), _numeric(source, source.table))
    parsed = axes and pivot(source, source.table, *axes[:2])
    if axes and parsed and axes[2]:
        return replace(parsed, remarks=(axes[2], *parsed.remarks))
    return parsed


def pivot(
    source: SourceFile, table: HeadedTable, sample: int, feature: int, tool: str | None = None
) -> Parsed | None:
    """Pivot by these two columns; return None if no number varies with both.

    A column that is constant for each sample, or for each feature, describes that.
    """
    header = table.header
    cells = table.body.cells
    columns = _Columns(table)
    numeric = _numeric(source, table)
    rest = [j for j in range(len(header)) if j not in (sample, feature) and header[j]]
    annotations = {
        j: axis for j in rest for axis in (feature, sample) if columns.describes(j, axis)
    }
    offered = {header[j]: j for j in rest if j in numeric and j not in annotations}
    if not offered:
        return None
    for axis in (sample, feature):
        if (blank := cells[:, axis] == "").any():
            raise ValueError(
                f"Line {table.body.lines[blank][0]} of {source.name} has no {header[axis]!r}. Fill "
                "it in, delete such rows, or name another column of features with "
                f"{argument('ids')}."
            )
    used = _quantity(source, offered)
    block = cells[:, [offered[used]]]
    parser = source.parser(block)
    values, words = parser.numbers(block)
    refuse_words(table, words, np.arange(len(cells)), np.array([offered[used]]), None)
    limits.check_table(len(columns[sample][1]), len(columns[feature][1]))
    labelled = {j: Axis(columns[j][1].tolist(), title=header[j]) for j in (sample, feature)}
    for j, axis in annotations.items():
        labelled[axis].add_annotation(
            header[j], parser.annotation(cells[columns.first_rows(axis), j])
        )
    unused = [header[j] for j in rest if j not in annotations and header[j] != used]
    remarks = (f"set aside {listing(unused)} (quantity= takes another)",) * bool(unused)
    tool = tool or _TOOLS.get(vocabulary.simplified(used), "a")
    why = f"{tool} long table: {used!r} by {header[sample]!r} and {header[feature]!r}"
    wide = _to_wide(source, values[:, 0], columns[sample], columns[feature])
    return Parsed(
        wide.T,
        labelled[feature],
        labelled[sample],
        "long",
        why,
        remarks,
        kind=quantities.kind_of(used),
    )
