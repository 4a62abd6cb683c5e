"""Find the rows and columns of numbers that are no measurements, by their values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nicex._method import Array
from nicex._reading.parsed import Parsed

_FEWEST_COLUMNS, _FEWEST_ROWS = 4, 10  # to say what a sample is like
_ROWS = 2000  # enough to judge a column by
_MOST_JUDGED = 100  # columns; with more names of their own, such names are the rule
_ALIKE = 0.6  # rank correlation with the median, from which samples are expected to agree
_ADRIFT = 0.55  # of the samples' own agreement; different tissues stay well above it
#: Samples that are meant to be unlike the rest.
_CONTROLS = re.compile(
    r"blank|blk|qc|contr|ctrl|neg|pos|pool|water|buffer|input|igg|mock|ntc|std", re.I
)


def _named_alone(names: Sequence[str]) -> Array:
    """Mark the names that follow no pattern of the others, as S1, S2 and S3 do."""
    stems = [re.sub(r"\d+", "9", name.lower()) for name in names]
    shapes = [re.sub(r"[^\W\d_]+", "a", stem) for stem in stems]
    by_stem, by_shape = Counter(stems), Counter(shapes)
    common = {
        shape for shape, count in by_shape.items() if "9" in shape and count >= len(names) / 4
    }
    pairs = zip(stems, shapes, strict=True)
    return np.array(
        [
            by_stem[stem] == 1 and not (shape in common and by_shape[shape] > 1)
            for stem, shape in pairs
        ]
    )


def _derived(column: Array, rest: Array) -> bool:
    """Whether a column is the total, the mean or the like of the others."""
    frame, spread = pd.DataFrame(rest), np.nanstd(column)
    for summary in (frame.sum, frame.mean, frame.median, frame.max, frame.min):
        gap = np.abs(summary(axis=1).to_numpy() - column)
        if (
            spread > 0
            and np.nanmean(gap <= 1e-3 * np.abs(column) + 1e-9) > 0.98
            and np.nanmean(column == 0) < 0.5
        ):
            return True
    return False


def _kind(values: Array) -> tuple[float, float, float]:
    """Give the shares of whole numbers, of those up to 1, and of negative ones; zeros aside."""
    values = values[np.isfinite(values) & (values != 0)]
    if not len(values):
        return np.nan, np.nan, np.nan
    return (values % 1 == 0).mean(), ((values > 0) & (values <= 1)).mean(), (values < 0).mean()


def _other_kind(column: Array, rest: Array) -> bool:
    (whole, unit, negative), (wholes, units, negatives) = _kind(column), _kind(rest)
    return bool(
        (whole == 1 and wholes < 0.2)
        or (whole < 0.2 and wholes == 1)
        or (unit == 1 and units < 0.5 and (whole < 1 or wholes < 1 or units < 0.1))
        or (negative > 0.2 and negatives == 0)
    )


def _adrift(column: Array, rest: Array, agreement: float, typical: float) -> bool:
    low, high = np.nanquantile(rest, [0.001, 0.999])
    apart = typical >= _ALIKE and not agreement >= _ADRIFT * typical
    return bool(apart or not low <= np.nanmedian(column) <= high)


def stray_columns(values: Array, names: Sequence[str]) -> tuple[Array, Array]:
    """Mark, among columns taken for samples, the empty ones and those unlike the rest.

    Both the name and the values must stand out: a poor sample is still a sample.
    """
    alone = _named_alone(names)
    blank = np.isnan(values).all(axis=0)
    empty, odd = alone & blank & ~blank.all(), np.zeros(len(names), dtype=bool)
    values = values[:: max(1, len(values) // _ROWS)]
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    judged = filled[alone[filled]]
    if (
        len(filled) < _FEWEST_COLUMNS
        or len(values) < _FEWEST_ROWS
        or not 0 < len(judged) <= _MOST_JUDGED
    ):
        return empty, odd
    patterned = filled[~alone[filled]]
    usual = (patterned if len(patterned) >= _FEWEST_COLUMNS - 1 else filled)[:_ROWS]
    ranks = pd.DataFrame(
        values[:, np.union1d(usual, judged)], columns=np.union1d(usual, judged)
    ).rank(pct=True)
    with np.errstate(all="ignore"):
        profile = ranks[usual].median(axis=1)
        varied = ranks.loc[:, ranks.nunique() > 1]
        agreement = (
            varied.corrwith(profile).reindex(ranks.columns)
            if profile.nunique() > 1
            else ranks.iloc[0] * 0
        )
    typical = float(agreement[usual].fillna(0).median())
    for j in judged:
        rest = values[:, usual[usual != j]]
        odd[j] = _other_kind(values[:, j], rest) or _derived(values[:, j], rest)
        if not _CONTROLS.search(names[j]):
            odd[j] |= _adrift(values[:, j], rest, agreement[j], typical)
    return empty, odd & (len(filled) - odd.sum() >= 2)


def without_totals(parsed: Parsed) -> Parsed:
    """Drop a first or last row that is the sum of the other rows."""
    values, labels = parsed.values, parsed.rows.labels
    if (
        labels is None
        or len(values) < _FEWEST_COLUMNS
        or values.shape[1] < 2
        or parsed.samples in ("matrix", "long")
    ):
        return parsed
    totals = np.nansum(values, axis=0)
    for place in (len(values) - 1, 0):
        row = np.nan_to_num(values[place])
        if np.count_nonzero(row) >= max(2, len(row) / 2) and np.allclose(
            2 * row, totals, rtol=1e-4, atol=0
        ):
            remarks = *parsed.remarks, f"set aside the row of totals, {labels[place]!r}"
            rest = np.delete(values, place, axis=0)
            return replace(parsed, values=rest, rows=parsed.rows.without(place), remarks=remarks)
    return parsed
