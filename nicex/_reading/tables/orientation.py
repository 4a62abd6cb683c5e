"""Whether a table has its samples in rows or in columns, or is a correlation matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from nicex._messages import argument, counted, listing
from nicex._method import Array
from nicex._reading.tables import vocabulary

ROWS, COLUMNS = "rows", "columns"
_CLASSES = {"label", "class", "group"}
_OF_SUBJECTS = {"sex", "gender", "age", "bmi", "diagnosis"}
_JUDGED = 300  # rows, and columns, that are enough to judge the values by
_LONG, _TIMES_LONGER = 1000, 4  # entries, from which the longer side is that of the features
_MOST_RATINGS = 11  # distinct values; on so short a scale, people differ as much as items do

#: The share of some labels that are known to be those of samples.
Recognition = Callable[[Sequence[str]], float]


class Clue(NamedTuple):
    """A reason to think that the samples are in rows, or in columns."""

    samples: str
    reason: str


class Layout(NamedTuple):
    """What a table shows before its orientation is known."""

    values: Array  #: (n_rows, n_columns), the numbers
    corner: str  #: the header over the labels of the rows
    row_labels: list[str] | None  #: None if the rows have none
    column_labels: list[str]  #: over the values
    other_headers: Sequence[str] = ()  #: over the columns that hold no measurements
    text_rows: Sequence[str] = ()  #: the labels of the rows under the header that hold groups
    several_quantities: bool = False

    def axes(self) -> Iterator[tuple[list[str], str, str]]:
        """Yield each side's labels, that side, and the other."""
        yield self.row_labels or [], ROWS, COLUMNS
        yield self.column_labels, COLUMNS, ROWS


def _from_sheet(table: Layout, known: Recognition | None) -> Iterator[Clue]:
    for labels, side, _ in table.axes():
        if known and labels and known(labels) >= 0.5:
            yield Clue(side, "the sample sheet has their labels")


def _from_accessions(table: Layout) -> Iterator[Clue]:
    for labels, side, other in table.axes():
        if role := vocabulary.axis_of_accessions(labels):
            reason = f"the {side} have IDs of {role}"
            yield Clue(side if role == "samples" else other, reason)


def _from_annotations(table: Layout) -> Iterator[Clue]:
    """Judge by the columns and rows that describe the others, such as m/z or sex."""
    names = [*table.other_headers, *table.column_labels]
    of_samples = vocabulary.mark_annotation_names(names, "samples")
    of_features = np.compress(
        vocabulary.mark_annotation_names(names, "features") & ~of_samples, names
    )
    if len(set(map(vocabulary.simplified, of_features))) > 1:
        yield Clue(COLUMNS, f"{listing(of_features[:2])} describe features")
    if table.several_quantities:
        yield Clue(COLUMNS, "they have several quantities each")
    for name in np.compress(of_samples, names).tolist():
        if vocabulary.without_owner(name) in _OF_SUBJECTS:
            yield Clue(ROWS, f"the column {name!r} describes them")
    for name in table.text_rows:
        if vocabulary.without_owner(name) in _OF_SUBJECTS | {"label", "group", "condition"}:
            yield Clue(COLUMNS, f"the row {name!r} describes them")


def _from_words(table: Layout) -> Iterator[Clue]:
    """Judge by the header over the labels, and by the labels."""
    role = vocabulary.axis_of_header(table.corner)
    # Over rows that describe the samples, 'Sample' is the title of the header row.
    if role == "features" or (role and not table.text_rows):
        yield Clue(ROWS if role == "samples" else COLUMNS, f"the header says {table.corner!r}")
    for labels, side, other in table.axes():
        if role := vocabulary.axis_of_labels(labels):
            yield Clue(side if role == "samples" else other, f"the {side} are named like {role}")


def _share_between_columns(values: Array) -> float:
    """Return the part of the variance of `values` (n, p) that lies between its columns.

    This is the adjusted R² of a one-way analysis of variance, 1 − MS_within / MS_total.
    """
    frame = pd.DataFrame(values)
    freedom = (frame.count() - 1).clip(lower=0)
    within = (frame.var() * freedom).sum() / max(freedom.sum(), 1)
    return float(1 - within / np.nanvar(values, ddof=1))


class _Side(NamedTuple):
    """How the values vary along the rows, or along the columns."""

    name: str
    lines: pd.DataFrame  #: some of them, whole, each as a column
    share: float  #: of the variance that lies between them
    size: int


def _sides(values: Array) -> list[_Side]:
    """Describe the rows and the columns of `values`; neither if they are too few or are ratings."""
    down, across = (max(1, size // _JUDGED) for size in values.shape)
    rows, columns = (
        pd.DataFrame(lines).replace([np.inf, -np.inf], np.nan)
        for lines in (values[::down].T, values[:, ::across])
    )
    some = columns.to_numpy()[::down]
    given = some[~np.isnan(some)]
    if min(some.shape) < 2 or len(given) < 24 or len(set(given)) <= _MOST_RATINGS:
        return []
    if given.min() >= 0 and given.mean() > 2 * np.median(given):  # amounts, not yet in logs
        some = np.log(some + np.quantile(given[given > 0], 0.01))
    return [
        _Side(ROWS, rows, _share_between_columns(some.T), len(values)),
        _Side(COLUMNS, columns, _share_between_columns(some), values.shape[1]),
    ]


def _is_rescaled(side: _Side) -> bool:
    """Whether most of these rows or columns were centred, or brought to one range or median."""
    lines = side.lines
    kinds = (
        abs(lines.mean()) < 0.01 * lines.std(),
        (lines.min() == 0) & (lines.max() == 1),
        abs(lines.median() - 1) < 0.01,
    )
    return any(kind.mean() > 0.5 for kind in kinds)


def _from_values(sides: list[_Side]) -> Iterator[Clue]:
    """Judge by the totals, and by the scale: features differ in level far more than samples do.

    A factor that all features share, or a pull-down beside its controls, sets samples apart too.
    So more is asked of values that may have been centred, and of features that would be few.
    """
    for own, other in zip(sides, sides[::-1], strict=True):
        totals, values = own.lines.sum().to_numpy(), own.lines.to_numpy()
        rarefied = [] if np.nansum(values % 1) else [totals[0]]
        if np.isclose(totals[:, None], [1, 100, 1e6, *rarefied], 1e-3).all(axis=0).any():
            yield Clue(own.name, f"the {own.name} have equal totals")
        low, high = own.lines.mean().quantile([0.1, 0.9])
        is_centred = (values < 0).sum() > (values > 0).sum() / 3
        if own.size < other.size:
            least = 1 if is_centred else 0.9
        else:
            least = 0.85 if is_centred else 0.25 if high > 10 * low else 0.7
        if own.share > max(least, 2 * other.share) and not _is_rescaled(other):
            yield Clue(other.name, f"the {own.name} differ in level as features do")


def _from_custom(table: Layout, sides: list[_Side]) -> Iterator[Clue]:
    """Judge by what is merely usual. It counts only where nothing at all speaks against it."""
    counting = list(map(str, range(len(table.values) + 1)))
    if table.row_labels in (None, counting[:-1], counting[1:]):
        yield Clue(ROWS, "the rows have no labels, or only their numbers")
    for name in [*table.other_headers, *table.column_labels]:
        if vocabulary.simplified(name) in _CLASSES:
            yield Clue(ROWS, f"the column {name!r} describes them")
    for name in table.other_headers:
        if vocabulary.axis_of_header(name) == "features":
            yield Clue(COLUMNS, f"the column {name!r} describes features")
    for name in table.text_rows:
        yield Clue(COLUMNS, f"the row {name!r} describes them")
    for own, other in zip(sides, sides[::-1], strict=True):
        if own.size >= max(_LONG, _TIMES_LONGER * other.size):
            yield Clue(other.name, f"there are {own.size:,} {own.name}")
            if ((abs(other.lines.std() - 1) < 0.05) & (abs(other.lines.mean()) < 0.005)).all():
                yield Clue(own.name, f"the {other.name} are standardised")
            elif other.share > max(0.1, 3 * own.share) and other.lines.min().min() >= 0:
                yield Clue(own.name, f"the {other.name} differ more in level")


def evidence(table: Layout, known: Recognition | None = None) -> list[Clue]:
    """Return a clue of the strongest kind that there is; or two, if such clues disagree."""
    sides = _sides(table.values)
    sheet = list(_from_sheet(table, known))
    kinds = (
        sheet if len(sheet) == 1 else [],
        _from_accessions(table),
        _from_annotations(table),
        [*_from_words(table), *_from_values(sides)],
        _from_custom(table, sides),
    )
    clues = next(filter(None, map(list, kinds)), [])
    return [*clues[:1], *[clue for clue in clues if clue.samples != clues[0].samples][:1]]


def undecided(table: Layout, clues: Sequence[Clue], name: str) -> ValueError:
    """Word the refusal of a table that could be read either way round, and show both."""
    n_rows, n_columns = table.values.shape
    down = f" ({listing(table.row_labels[:2])}, …)" if table.row_labels else ""
    across = f" ({listing(table.column_labels[:2])}, …)"
    why = "; ".join(f"they may be in {clue.samples}, since {clue.reason}" for clue in clues)
    return ValueError(
        f"It is unclear where the samples of {name} are{f': {why}' if why else ''}. Pass "
        f"{argument('samples', ROWS)} for {counted(n_rows, 'sample')}{down} × "
        f"{counted(n_columns, 'feature')}, or {argument('samples', COLUMNS)} for "
        f"{counted(n_columns, 'sample')}{across} × {counted(n_rows, 'feature')}."
    )


def is_matrix(values: Array, down: list[str] | None, across: list[str] | None) -> bool:
    """Whether the values or the labels say that both axes hold the same features."""
    if values.shape[0] != values.shape[1] or len(values) < 2:
        return False
    diagonal = np.diagonal(values)
    unit = np.isclose(diagonal, 1, atol=1e-4)
    same = bool(across) and down == across
    if unit.any() and (unit | np.isnan(diagonal)).all() and not (np.abs(values) > 1.0001).any():
        return same or not (np.abs(values - values.T) > 1e-3).any()
    return same and across is not None and not across[0].isdigit()
