"""Join a sample sheet, or a table of feature annotations, by key."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from nicex._inputs.annotations import is_missing
from nicex._inputs.table import Labelled, choose_dims, choose_variable, looks_like_matrix
from nicex._messages import argument, counted, listing, made_unique, say, suggestion, warn
from nicex._method import Array
from nicex._reading.convert import as_coordinate
from nicex._reading.descriptions import with_ranks
from nicex._reading.sheets.keys import choose_key, matchings, share_matched
from nicex._reading.sheets.levels import tidy_levels
from nicex._reading.sheets.loading import Sheet, as_sheet
from nicex._reading.sheets.matching import Matching
from nicex._reading.tables import vocabulary
from nicex._result.result import Result, as_keys
from nicex._result.schema import LABEL
from nicex._result.validation import is_result


def _as_numbers_if_mostly(column: pd.Series, name: Hashable) -> pd.Series:
    """Make numbers of a text column that holds little else; report the words that it loses."""
    given = column[column.notna() & (column != "")]
    if not len(given) or not all(isinstance(cell, str) for cell in given):
        return column
    # Measured values, each with the same unit after it. IDs such as 12a have no space or point.
    units = given.str.extract(r"^-?\d+(?:\.\d+)? ?([a-zA-Zµ%/]{1,6})$")[0]
    if (
        units.notna().all()
        and units.nunique() == 1
        and given.nunique() >= max(5, len(given) / 2)
        and given.str.contains(r"[. ]").any()
    ):
        return pd.to_numeric(column.str.removesuffix(units.iloc[0]).str.strip(), errors="coerce")
    numbers = pd.to_numeric(given, errors="coerce")
    words = given[numbers.isna()]
    if len(words) > 0.2 * len(given) or numbers.nunique() < max(5, len(given) / 2):
        return column
    if vocabulary.is_dose(str(name)) and (words.str.lower() == "none").any():
        return column
    if given.str.match(r"0\d").any():  # identifiers
        return column
    if len(words):
        warn(
            f"The column {name!r} holds numbers, but also {listing(words)} (at "
            f"{listing(words.index)}), read as missing. Correct the sheet if that is wrong."
        )
    return pd.to_numeric(column, errors="coerce")


def _described(
    sheet: Sheet, key: Hashable | None, axes: dict[Hashable, pd.Index]
) -> tuple[Hashable, float]:
    """Return the dimension with the greatest share of its labels in the sheet, and that share."""
    for loosely in (False, True):
        shares = {dim: share_matched(sheet, key, axes[dim], loosely=loosely) for dim in axes}
        if max(shares.values()) >= 0.5:
            break
    return max(shares.items(), key=lambda pair: pair[1])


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
    missing: Collection[object] = (),
    *,
    of_samples: bool = True,
) -> pd.DataFrame:
    """Return a sheet's rows in the order of `labels`, and warn of labels that it lacks."""
    sheet = as_sheet(sheet, dim, lambda one: share_matched(one, key, labels), worksheet, missing)
    if not (found := matchings(sheet, key, labels)):
        raise ValueError(
            f"key must be a column of the sheet: {listing(sheet.frame.columns, 20)}; got {key!r}."
            f"{suggestion(key, sheet.frame.columns)}"
        )
    key = choose_key(sheet, found) if key is None else key
    _report(found[key], labels, pd.Index(sheet.keys[key], dtype=object), dim)
    frame = sheet.rows(found[key].rows, without=key).set_axis(labels)
    columns = {name: _as_numbers_if_mostly(frame[name], name) for name in frame}
    for name, column in columns.items() if of_samples else ():
        if pd.api.types.is_string_dtype(column.dtype):
            columns[name] = pd.Series(tidy_levels(column.to_numpy(object)), labels, object)
    return pd.DataFrame(columns, index=labels)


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


def _refuse_turned(sheet: Sheet, key: Hashable | None, features: pd.Index) -> None:
    """Refuse a sheet of samples whose labels are those of the table's features."""
    for name in matchings(sheet, key, features[:1000]):
        if vocabulary.axis_of_header(str(name)) == "samples":
            raise ValueError(
                f"The sheet's column {name!r} has the labels of the table's features, so the table "
                f"seems to be the wrong way round. Read it again with {argument('samples')}; or "
                f"if the sheet does describe features, pass dim={features.name!r}."
            )


def _pooled(old: Array, new: Array) -> Array | None:
    """Fill an annotation's gaps from another; None if they disagree where both have a value."""
    gaps = is_missing(pd.Series(new))
    both = ~gaps & ~is_missing(pd.Series(old))
    if not np.array_equal(as_keys(old[both]), as_keys(new[both])):
        return None
    return as_coordinate(pd.Series(new).astype(object).mask(gaps, pd.Series(old)).infer_objects())


def _with_column(obj: Labelled, name: Hashable, column: Array, dim: Hashable) -> dict[Any, Any]:
    """Return the coordinates that add a sheet's column, and lose nothing that the data has."""
    taken = {*obj.coords, *obj.dims, *getattr(obj, "data_vars", ())}
    if name not in taken:
        return {name: (dim, column)}
    old = obj[name].to_numpy()
    if obj[name].dims == (dim,) and np.array_equal(as_keys(old), as_keys(column)):
        return {}
    # A corrected sheet must take effect. But a result's annotations are those of its fit.
    replaces = name in obj.coords and obj[name].dims == (dim,) != (name,) and not is_result(obj)
    if replaces and (pooled := _pooled(old, column)) is not None:
        return {name: (dim, pooled)}
    other = made_unique([f"{name}_{'before' if replaces else 'sheet'}"], map(str, taken))[0]
    kept = "Those are" if replaces else "The sheet's are"
    warn(f"The data has other values under {name!r} than the sheet. {kept} kept as {other!r}.")
    return {name: (dim, column), other: (dim, old)} if replaces else {other: (dim, column)}


def annotate(
    obj: Labelled,
    sheet: Any,
    key: Hashable | None,
    dim: Hashable | None,
    worksheet: str | int | None = None,
    missing: Collection[object] = (),
) -> Labelled:
    """Add a sheet's columns as coordinates."""
    axes = {name: obj.get_index(name) for name in axes_of(obj)} if dim is None else {}
    if dim is None:
        along = next(
            (name for name in axes if name in getattr(sheet, "dims", ())), next(iter(axes))
        )

        def fit(one: Sheet) -> float:
            # A workbook may describe the features as well, on another worksheet.
            described, share = _described(one, key, axes)
            return share if described == along else share * 0.75

        sheet = as_sheet(sheet, along, fit, worksheet, missing)
        dim = _described(sheet, key, axes)[0]
        if dim != along and dim == list(axes)[-1]:
            _refuse_turned(sheet, key, axes[dim])
    if dim not in obj.dims:
        raise ValueError(f"dim must be one of {tuple(obj.dims)}; got {dim!r}.")
    of_samples = (
        dim != axes_of(obj)[-1] if axes else vocabulary.axis_of_header(str(dim)) != "features"
    )
    frame = align_sheet(
        sheet, key, obj.get_index(dim), dim, worksheet, missing, of_samples=of_samples
    )
    added = [_with_column(obj, name, as_coordinate(frame[name]), dim) for name in frame]
    obj = obj.assign_coords({name: coord for own in added for name, coord in own.items()})
    return obj if of_samples else with_ranks(obj, dim)
