"""Join a sample sheet, or a table of feature annotations, by key."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from nicex._inputs.table import Labelled, choose_dims, choose_variable, looks_like_matrix
from nicex._messages import argument, counted, listing, say, suggestion, warn, worded
from nicex._reading.convert import as_coordinate
from nicex._reading.sheets.loading import as_frame
from nicex._reading.sheets.matching import Matching, match_exactly, match_loosely
from nicex._reading.tables.vocabulary import is_id_header
from nicex._result.result import Result, as_keys
from nicex._result.schema import LABEL
from nicex._result.validation import is_result

_MOST_KEY_COLUMNS = 100  # from the left, that are searched for keys spelt differently


def _as_numbers_if_mostly(column: pd.Series, name: Hashable) -> pd.Series:
    """Make numbers of a text column that holds little else; report the words that it loses."""
    given = column[column.notna() & (column != "")]
    if not len(given) or not all(isinstance(cell, str) for cell in given):
        return column
    numbers = pd.to_numeric(given, errors="coerce")
    words = given[numbers.isna()]
    if len(words) > 0.2 * len(given) or numbers.nunique() < max(5, len(given) / 2):
        return column
    if given.str.match(r"0\d").any():  # identifiers
        return column
    if len(words):
        warn(
            f"The column {name!r} holds numbers, but also {listing(words)} (at "
            f"{listing(words.index)}), read as missing. Correct the sheet if that is wrong."
        )
    return pd.to_numeric(column, errors="coerce")


def _key_columns(frame: pd.DataFrame, labels: pd.Index) -> dict[Hashable, Any]:
    """Return the columns that could hold the keys, and the index if it is more than row numbers."""
    columns: dict[Hashable, Any] = {name: frame.iloc[:, j] for j, name in enumerate(frame)}
    if not (columns and isinstance(frame.index, pd.RangeIndex)) or labels.equals(frame.index):
        return {frame.index.name: frame.index, **columns}
    return columns


def _count_found(matching: Matching) -> int:
    """Count the labels that a column holds, once or several times."""
    return matching.count + len(matching.ambiguous)


def _matchings(
    frame: pd.DataFrame, key: Hashable | None, labels: pd.Index, *, loosely: bool = True
) -> dict[Hashable, Matching]:
    """Match the labels to each column that could be the key, and return the best columns."""
    columns = _key_columns(frame, labels)
    wanted = as_keys(labels).tolist()
    keys = {name: as_keys(columns[name]).tolist() for name in columns if key in (None, name)}
    found = {name: match_exactly(wanted, keys[name]) for name in keys}
    most = max(map(_count_found, found.values()), default=0)
    if loosely and most < len(wanted):
        # A column that has half the labels as they are is the key, whatever others resemble.
        tried = [
            name for name in keys if _count_found(found[name]) == most or 2 * most < len(wanted)
        ]
        found |= {name: match_loosely(wanted, keys[name]) for name in tried[:_MOST_KEY_COLUMNS]}

    def merit(name: Hashable) -> tuple[int, int, int]:
        respelt = sum(map(len, found[name].by_rule.values()))
        return _count_found(found[name]), found[name].count, -respelt

    best = max(map(merit, found), default=None)
    return {name: matching for name, matching in found.items() if merit(name) == best}


def _share_matched(
    frame: pd.DataFrame, key: Hashable | None, labels: pd.Index, *, loosely: bool = True
) -> float:
    found = _matchings(frame, key, labels, loosely=loosely)
    return max(map(_count_found, found.values()), default=0) / max(len(labels), 1)


def _described(
    frame: pd.DataFrame, key: Hashable | None, axes: dict[Hashable, pd.Index]
) -> tuple[Hashable, float]:
    """Return the dimension with the greatest share of its labels in the sheet, and that share."""
    for loosely in (False, True):
        shares = {dim: _share_matched(frame, key, axes[dim], loosely=loosely) for dim in axes}
        if max(shares.values()) >= 0.5:
            break
    return max(shares.items(), key=lambda pair: pair[1])


def _choose_key(found: dict[Hashable, Matching]) -> Hashable:
    """Choose among columns that match equally many labels, but never guess between two answers."""
    named = [name for name in found if name is None or is_id_header(str(name))] or list(found)
    first = found[named[0]]
    rivals = [name for name in named if not np.array_equal(found[name].rows, first.rows)]
    if rivals and first.count:
        raise ValueError(
            f"The sheet's columns {listing([named[0], *rivals])} match the labels equally well, "
            f"but to different rows. Name the right one with {argument('key')}."
        )
    return named[0]


def _report(matching: Matching, labels: pd.Index, keys: pd.Index, dim: Hashable) -> None:
    """Refuse a matching that is empty or in doubt, and say what is inexact or absent in others."""
    repeated = [keys[rows[0]] for rows in matching.ambiguous.values() if keys[rows].nunique() == 1]
    if repeated:
        raise ValueError(
            f"The sheet has duplicate keys: {listing(dict.fromkeys(repeated))}. Keep one row for "
            f"each, or name another column with {argument('key')}."
        )
    ambiguous = "".join(
        f" {listing(labels[[i]])} could be any of {listing(keys[rows])}; keep one."
        for i, rows in list(matching.ambiguous.items())[:1]
    )
    if not matching.count:
        raise ValueError(
            f"No {dim} label, such as {listing(labels[:2])}, is among the sheet's keys, such as "
            f"{listing(keys[:2])}.{ambiguous or ' Name the column that holds them with key=.'}"
        )
    for way, (i, *more) in matching.by_rule.items():
        say(
            f"Matched {counted(1 + len(more), f'{dim} label')} to the sheet {way}, such as "
            f"{listing(labels[[i]])} to {keys[matching.rows[i]]!r}."
        )
    if len(absent := labels[matching.rows < 0]):
        warn(
            f"{counted(len(absent), f'{dim} label')} unmatched in the sheet: {listing(absent)}. "
            f"Their annotations are missing; check their spelling.{ambiguous}"
        )


def align_sheet(
    sheet: Any,
    key: Hashable | None,
    labels: pd.Index,
    dim: Hashable,
    worksheet: str | int | None = None,
) -> pd.DataFrame:
    """Return a sheet's rows in the order of `labels`, and warn of labels that it lacks."""
    frame = as_frame(sheet, dim, worksheet, lambda frame: _share_matched(frame, key, labels))
    if frame.columns.has_duplicates:
        raise ValueError(
            f"The sheet repeats the columns {listing(frame.columns[frame.columns.duplicated()])}. "
            "Rename them."
        )
    if not (found := _matchings(frame, key, labels)):
        raise ValueError(
            f"key must be a column of the sheet: {listing(frame.columns, 20)}; got {key!r}."
            f"{suggestion(key, frame.columns)}"
        )
    key = _choose_key(found)
    _report(found[key], labels, as_keys(_key_columns(frame, labels)[key]), dim)
    frame = frame.drop(columns=[key], errors="ignore").reset_index(drop=True)
    frame = frame.reindex(found[key].rows).set_axis(labels)
    return pd.DataFrame(
        {name: _as_numbers_if_mostly(frame[name], name) for name in frame}, index=labels
    )


def axes_of(obj: Labelled) -> list[Hashable]:
    """Return the sample dimension, if there is one, and the feature dimension."""
    if is_result(obj):
        result = Result.of(obj)
        return [*result.sample_dims, result.feature]
    if looks_like_matrix(choose_variable(obj, None)):
        return [choose_variable(obj, None).dims[0]]
    return list(choose_dims(choose_variable(obj, None), None, None))


def with_label(obj: Labelled, name: Hashable | None) -> Labelled:
    """Record the coordinate that names the features."""
    feature = axes_of(obj)[-1]
    known = [key for key, coord in obj.coords.items() if coord.dims == (feature,)]
    if name is not None and name not in known:
        raise ValueError(
            f"The label must name a coordinate of {feature!r}; got {name!r}."
            f"{suggestion(name, known)} Choose from {listing(known, 20) or 'none'}."
        )
    out = obj.assign_coords({feature: obj[feature]} if feature not in obj.coords else {}).copy()
    out[feature].attrs = {**out[feature].attrs, LABEL: "" if name is None else name}
    return out


def annotate(
    obj: Labelled,
    sheet: Any,
    key: Hashable | None,
    dim: Hashable | None,
    worksheet: str | int | None = None,
) -> Labelled:
    """Add a sheet's columns as coordinates."""
    if dim is None:
        axes = {name: obj.get_index(name) for name in axes_of(obj)}
        along = next(
            (name for name in axes if name in getattr(sheet, "dims", ())), next(iter(axes))
        )

        def fit(frame: pd.DataFrame) -> float:
            # A workbook may describe the features as well, on another worksheet.
            described, share = _described(frame, key, axes)
            return share if described == along else share * 0.75

        sheet, worksheet = as_frame(sheet, along, worksheet, fit), None
        dim = _described(sheet, key, axes)[0]
    if dim not in obj.dims:
        raise ValueError(f"dim must be one of {tuple(obj.dims)}; got {dim!r}.")
    frame = align_sheet(sheet, key, obj.get_index(dim), dim, worksheet)
    new = {name: (dim, as_coordinate(frame[name])) for name in frame}
    present = {*obj.coords, *obj.dims, *getattr(obj, "data_vars", ())}
    clashes = [
        name
        for name in new
        if name in present
        and not np.array_equal(as_keys(np.ravel(obj[name])), as_keys(new[name][1]))
    ]
    if clashes:
        raise ValueError(
            f"The data already has other values under {listing(clashes)}. Rename those columns "
            f"of the sheet{worded(', or remove the old ones with .drop_vars()', '')}."
        )
    return obj.assign_coords({name: coord for name, coord in new.items() if name not in present})
