"""Long tables, with a row per sample and feature: Olink, Spectronaut, tidy data."""

from __future__ import annotations

import numpy as np
import pandas as pd

from nicex._inputs import limits
from nicex._messages import argument, listing, worded
from nicex._method import Array
from nicex._reading.duplicates import further_keys
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.cells import CellParser
from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.orientation import ROWS, Layout, evidence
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


def _axes(
    source: SourceFile, columns: _Columns, numeric: list[int]
) -> tuple[int, int, bool] | None:
    """Return the columns of samples and of features, and whether a header says which is which."""
    header = source.table.header
    sample = _by_name(header, columns, _SAMPLES, "samples")
    feature = _by_name(header, columns, _FEATURES, "features")
    if source.hints.ids in header:
        feature = source.key(header, 0)
    is_named = sample is not None or feature is not None
    if sample is None or feature is None:
        text = [j for j in range(len(header)) if j not in numeric and j not in (sample, feature)]
        of_samples = [vocabulary.tells_samples_apart(title) for title in header]
        text = sorted(
            filter(columns.repeats, text), key=lambda j: (not of_samples[j], len(columns[j][1]))
        )
        amounts = [j for j in numeric if j not in (sample, feature) and header[j]]
        amounts = [j for j in amounts if not of_samples[j]]
        named = len(amounts) == 1 or any(
            vocabulary.simplified(header[j]) == "value" for j in amounts
        )
        if not named or len(text) < (sample is None) + (feature is None):
            return None
        if feature is None and of_samples[text[-1]]:
            return None  # repeated visits, in a wide table
        feature = text.pop() if feature is None else feature
        sample = text.pop() if sample is None else sample

    if sample == feature or not columns.repeats(feature):
        return None
    size = len(columns[sample][1]) * len(columns[feature][1])
    pairs = len(np.unique(columns[sample][0] * len(columns[feature][1]) + columns[feature][0]))
    crossed = pairs > max(len(columns[sample][1]), len(columns[feature][1]), _FILLED * size)
    return (sample, feature, is_named) if crossed else None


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


def _clashes(values: Array, *codes: Array) -> pd.Series:
    """Mark the combinations of `codes` that have different `values`. All are (n_rows,)."""
    groups = pd.Series(values).groupby(list(codes))
    return groups.max() > groups.min()


def _sample_key(
    source: SourceFile, table: HeadedTable, values: Array, axes: tuple[int, int], rest: list[int]
) -> tuple[str, ...]:
    """Return the further columns, of the `rest`, by which samples differ; or refuse a clash."""
    columns, header, remedy = _Columns(table), table.header, source.hints.duplicates
    codes = [columns[j][0] for j in axes]
    if remedy not in (None, "rename") or not (clashes := _clashes(values, *codes)).any():
        return ()
    others = {header[j]: columns[j][0] for j in rest}
    keys = further_keys(others, len(values))
    key = next((k for k in keys if not _clashes(values, *codes, *(others[n] for n in k)).any()), ())
    if key and (remedy or all(map(vocabulary.tells_samples_apart, key))):
        return key
    if key:
        cause = (
            f"They differ in {listing(key)}. If that tells samples apart, pass "
            f"{argument('duplicates', 'rename')}; if features, name their column with "
            f"{argument('ids')}; if parts of one feature, pass {argument('duplicates', 'sum')}."
        )
    elif table.find("channelqvalue") is not None:
        cause = "They are the channels of plexDIA. Add a column 'Channel', as later DIA-NN does."
    else:
        cause = (
            f"Name a finer column of features with {argument('ids')}, or pass "
            f"{argument('duplicates', 'mean')} if one sample was measured again. If it is a sample "
            f"sheet, join it with {worded('.nice.annotate()', '--sample-sheet')}."
        )
    sample, feature = (columns[j][1][k] for j, k in zip(axes, clashes.idxmax(), strict=True))
    raise ValueError(
        f"{source.name} is a long table with several different values for the sample {sample!r} "
        f"and the feature {feature!r}. {cause}"
    )


def _to_wide(
    source: SourceFile, values: Array, samples: tuple[Array, Array], features: tuple[Array, Array]
) -> Array:
    """Turn one value per row into ``(n_samples, n_features)``, by the codes of both axes."""
    (rows, names), (columns, ids), remedy = samples, features, source.hints.duplicates
    groups = pd.Series(values).groupby(rows * len(ids) + columns)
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
    if not (axes and parsed) or axes[2]:
        return parsed
    # No header says which column is which, so the labels or the values must.
    features, samples = parsed.rows, parsed.columns
    layout = Layout(parsed.values, "", features.labels, samples.labels or [])
    if len(clues := evidence(layout, source.hints.known_samples)) != 1:
        raise ValueError(
            f"{source.name} is a long table, and it is unclear which column names the features. "
            f"Pass {argument('ids', features.title)} or {argument('ids', samples.title)}."
        )
    return pivot(source, source.table, axes[1], axes[0]) if clues[0].samples == ROWS else parsed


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
    measured = {k: j for k, j in offered.items() if not vocabulary.tells_samples_apart(k)}
    used = _quantity(source, measured or offered)
    block = cells[:, [offered[used]]]
    parser = source.parser(block)
    values, words = parser.numbers(block)
    refuse_words(table, words, np.arange(len(cells)), np.array([offered[used]]), None)
    varying = [j for j in rest if j not in annotations and header[j] != used]
    if key := _sample_key(source, table, values[:, 0], (sample, feature), varying):
        parts = cells[:, [sample, *map(header.index, key)]].tolist()
        table = table.with_column(" + ".join([header[sample], *key]), list(map(" ".join, parts)))
        return pivot(source, table, 0, feature + 1, tool)
    limits.check_table(len(columns[sample][1]), len(columns[feature][1]))
    labelled = {j: Axis(columns[j][1].tolist(), title=header[j]) for j in (sample, feature)}
    for j, axis in annotations.items():
        labelled[axis].add_annotation(
            header[j], parser.annotation(cells[columns.first_rows(axis), j])
        )
    unused = [header[j] for j in varying]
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
