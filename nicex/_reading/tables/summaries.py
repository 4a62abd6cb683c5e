"""Find the rows and columns that are computed from the others, such as totals and group means."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nicex._method import Array
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.label_patterns import has_unpatterned_name
from nicex._reading.tables.parsed import Parsed

_FEWEST_VALUES = 5  # that a column must share with a statistic, to be that statistic
_MOST_JUDGED = 100  # columns; with more names of their own, such names are the rule
_MOST_REPLICATES = 12  # in a group that only its place in the table marks
#: Short for a statistic, or for a strain, a treatment or a tissue. The values tell which.
_ABBREVIATIONS = re.compile(r"(?<![a-z])(sd|se|sem|std|cv|rsd|fc|sum|total|ratio)(?![a-z])", re.I)


def is_abbreviated(names: Sequence[str]) -> Array:
    """Mark the names that may be short for a statistic."""
    return np.array([bool(_ABBREVIATIONS.search(name)) for name in names], dtype=bool)


def _groups(names: Sequence[str]) -> set[tuple[int, ...]]:
    """Return the sets of columns that may be replicates: neighbours, and those named alike."""
    n = len(names)
    groups = {tuple(range(n))}
    if n <= _MOST_JUDGED:
        sizes = range(2, _MOST_REPLICATES + 1)
        groups |= {tuple(range(j, j + size)) for size in sizes for j in range(n - size + 1)}
    for stems in (map(vocabulary.pattern, names), (re.sub(r"(\d+|\w)$", "", s) for s in names)):
        members = pd.Series(range(n)).groupby(list(stems)).groups.values()
        groups |= {tuple(columns) for columns in members if len(columns) > 1}
    return groups


def _statistics(block: Array) -> Iterator[Array]:
    """Yield the summaries, each (n_rows,), that people add beside `block` (n_rows, n_columns)."""
    count = np.isfinite(block).sum(axis=1)
    total = np.nansum(block, axis=1)
    mean = total / count
    squares = np.nansum((block - mean[:, None]) ** 2, axis=1)
    ordered, rows = np.sort(block, axis=1), np.arange(len(block))  # NaN sorts last
    yield from (total, mean, (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)
    for sd in (np.sqrt(squares / (count - 1)), np.sqrt(squares / count)):
        yield from (sd, sd / np.sqrt(count), sd / mean, 100 * sd / mean)


def last_place(numbers: Array) -> float:
    """Return the step to which numbers were rounded: 1, 0.1, and so on."""
    places = next((k for k in range(6) if np.allclose(numbers.round(k), numbers, rtol=0)), 6)
    return 10.0**-places


def summaries(values: Array, names: Sequence[str], doubted: Array | None = None) -> Array:
    """Mark the columns of `values` (n_rows, n_columns) that are computed from other columns.

    The `doubted` columns, by default those whose names stand out, are tried against the sum, mean,
    median and spread of each group of the others, and against the extremes of them all.
    """
    found = np.zeros(len(names), dtype=bool)
    worded = np.array([quantities.names_summary(name) for name in names], dtype=bool)
    if doubted is None:
        doubted = has_unpatterned_name(names) | worded | is_abbreviated(names)
    tried = np.flatnonzero(doubted)
    if len(names) < 3 or not len(values) or not 0 < len(tried) <= _MOST_JUDGED:
        return found
    filled = np.count_nonzero(np.nan_to_num(values), axis=1)
    values = values[filled >= np.median(filled)]
    values = values[:: max(1, len(values) // 100)]
    plain = np.flatnonzero(~worded)
    patterned = np.setdiff1d(plain, tried)
    groups = {
        tuple(columns[list(group)])
        for columns in (plain, patterned)
        for group in _groups([names[j] for j in columns])
        if len(group) > 1
    }
    with np.errstate(all="ignore"):
        computed = {group: np.array([*_statistics(values[:, group])]) for group in groups}
        for j in tried:
            column = values[:, j]
            given = np.isfinite(column) & (column != 0)
            if len(set(column[given])) < _FEWEST_VALUES:
                continue
            rest = values[:, (others := np.setdiff1d(plain, [j]))]
            candidates = [rows for group, rows in computed.items() if j not in group]
            if len(others) > 2:
                candidates += [*_statistics(rest), np.fmax.reduce(rest, 1), np.fmin.reduce(rest, 1)]
            tolerance = 1e-4 * np.abs(column) + 0.51 * last_place(column[given])
            # Where rounding is as large as the differences between columns, anything would match.
            given &= tolerance < np.fmax.reduce(np.abs(rest - column[:, None]), 1, initial=0) / 2
            if candidates and given.sum() >= _FEWEST_VALUES:
                close = np.abs(np.vstack(candidates) - column) <= tolerance
                found[j] = (close[:, given].mean(axis=1) > 0.98).any()
    return found


def row_of_totals(values: Array) -> int | None:
    """Return the last or the first row of `values` (n_rows, n_columns), if it sums the others."""
    totals = np.nansum(values, axis=0)
    for place in (len(values) - 1, 0) if len(values) > 3 else ():
        row = np.nan_to_num(values[place])
        is_filled = np.count_nonzero(row) >= max(2, len(row) / 2)
        if is_filled and np.allclose(2 * row, totals, rtol=1e-4, atol=0):
            return place
    return None


def without_totals(parsed: Parsed) -> Parsed:
    """Drop a row of totals, and say so."""
    labels = parsed.rows.labels
    if labels is None or parsed.samples in ("matrix", "long"):
        return parsed
    if (place := row_of_totals(parsed.values)) is None:
        return parsed
    remarks = *parsed.remarks, f"set aside the row of totals, {labels[place]!r}"
    rest = np.delete(parsed.values, place, axis=0)
    return replace(parsed, values=rest, rows=parsed.rows.without(place), remarks=remarks)
