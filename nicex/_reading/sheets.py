"""Join a sample sheet, or a table of feature annotations, by key."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs.table import Labelled, choose_dims, choose_variable, looks_like_matrix
from nicex._messages import counted, distinct, listing, suggestion, warn
from nicex._reading.cells import Reading, decimal_mark
from nicex._reading.convert import as_coordinate
from nicex._reading.grid import read_grid
from nicex._reading.header import find_header
from nicex._result.result import Result, as_keys, is_result
from nicex._result.schema import LABEL


def _read_sheet(path: Path) -> pd.DataFrame:
    grid = read_grid(path)
    table = find_header(grid, path.name)
    reading = Reading.of(
        decimal_mark(table.body.cells, grid.delimiter, path.name), dates=grid.delimiter is None
    )
    names = distinct([name or f"column_{j + 1}" for j, name in enumerate(table.header)])
    frame = pd.DataFrame(
        {
            name: reading.annotation(cells)
            for name, cells in zip(names, table.body.cells.T, strict=True)
        }
    )
    return frame.set_index(names[0]).rename_axis(None) if not table.header[0] else frame


def _mend_numbers(column: pd.Series, name: Hashable) -> pd.Series:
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


def _as_frame(sheet: Any, dim: Hashable) -> pd.DataFrame:
    if isinstance(sheet, str | Path):
        sheet = _read_sheet(Path(sheet).expanduser())
    elif isinstance(sheet, xr.Dataset | xr.DataArray) and tuple(sheet.dims) == (dim,):
        sheet = sheet.to_pandas()
    elif isinstance(sheet, xr.DataArray) and sheet.ndim == 2:  # such as another fit's eigenfeatures
        rows = dim if dim in sheet.dims else next(d for d in sheet.dims if d != "community")
        sheet = sheet.transpose(rows, ...).to_pandas()
        sheet = sheet.set_axis(pd.Index(sheet.index.to_numpy(), name=sheet.index.name))
    frame = sheet.to_frame() if isinstance(sheet, pd.Series) else sheet
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"The sheet must be a DataFrame, a path, or xarray data along {dim!r}; got "
            f"{type(sheet).__name__}."
        )
    return frame


def _described(
    frame: pd.DataFrame, key: Hashable | None, obj: Labelled, dims: list[Hashable]
) -> Hashable:
    """Give the dimension with the greater share of its labels in the sheet; on a tie the first."""
    columns = [frame.index] * (not isinstance(frame.index, pd.RangeIndex))
    columns += [frame.iloc[:, j] for j, name in enumerate(frame) if key in (None, name)]
    keys = [as_keys(column) for column in columns]

    def matched(dim: Hashable) -> float:
        wanted = as_keys(obj.get_index(dim))
        return max((wanted.isin(column).mean() for column in keys), default=0)

    return max(dims, key=matched)


def aligned(sheet: Any, key: Hashable | None, labels: pd.Index, dim: Hashable) -> pd.DataFrame:
    """Give a sheet's rows in the order of `labels`, and warn of labels that it lacks."""
    frame = _as_frame(sheet, dim)
    if frame.columns.has_duplicates:
        raise ValueError(
            f"The sheet repeats the columns {listing(frame.columns[frame.columns.duplicated()])}. "
            "Rename them."
        )
    options: dict[Hashable, Any] = {name: frame[name] for name in frame}
    if not (options and isinstance(frame.index, pd.RangeIndex)) or labels.equals(frame.index):
        options = {frame.index.name: frame.index, **options}
    if key is not None and key not in options:
        raise ValueError(
            f"key must be a column of the sheet: {listing(frame.columns, 20)}; got {key!r}."
            f"{suggestion(key, frame.columns)}"
        )
    wanted = as_keys(labels)
    if key is None:
        matched = {name: wanted.isin(as_keys(values)).sum() for name, values in options.items()}
        key = max(matched, key=lambda name: matched[name])
    keys = as_keys(options[key])
    relevant = keys.isin(wanted)
    if not relevant.any():
        raise ValueError(
            f"No {dim} label, such as {listing(labels[:2])}, is among the sheet's keys, such as "
            f"{listing(keys[:2])}. Name the column that holds them with key=."
        )
    frame, keys = frame[relevant].drop(columns=[key], errors="ignore"), keys[relevant]
    if keys.has_duplicates:
        raise ValueError(
            f"The sheet has duplicate keys: {listing(keys[keys.duplicated()].unique())}. Keep one "
            "row for each, or name another column with key=."
        )
    absent = labels[~wanted.isin(keys)]
    if len(absent):
        warn(
            f"{counted(len(absent), f'{dim} label')} unmatched in the sheet: {listing(absent)}. "
            "Their annotations are missing; check their spelling."
        )
    frame = frame.set_axis(keys).reindex(wanted).set_axis(labels)
    return pd.DataFrame({name: _mend_numbers(frame[name], name) for name in frame}, index=labels)


def axes_of(obj: Labelled) -> list[Hashable]:
    """Give the sample dimension, if there is one, and the feature dimension."""
    if is_result(obj):
        feature = Result(obj).feature
        samples = obj["measurements"].dims if "measurements" in obj.coords else ()
        return [*(dim for dim in samples if dim != feature), feature]
    if looks_like_matrix(choose_variable(obj, None)):
        return [choose_variable(obj, None).dims[0]]
    return list(choose_dims(choose_variable(obj, None), None, None))


def with_label(obj: Labelled, name: Hashable | None) -> Labelled:
    """Record the coordinate that names the features."""
    feature = axes_of(obj)[-1]
    known = [key for key, note in obj.coords.items() if note.dims == (feature,)]
    if name is not None and name not in known:
        raise ValueError(
            f"The label must name a coordinate of {feature!r}; got {name!r}."
            f"{suggestion(name, known)} Choose from {listing(known, 20) or 'none'}."
        )
    out = obj.assign_coords({feature: obj[feature]} if feature not in obj.coords else {}).copy()
    others = {key: value for key, value in out[feature].attrs.items() if key != LABEL}
    out[feature].attrs = others if name is None else {**others, LABEL: name}
    return out


def annotate(obj: Labelled, sheet: Any, key: Hashable | None, dim: Hashable | None) -> Labelled:
    """Add a sheet's columns as coordinates."""
    if dim is None:
        dims = axes_of(obj)
        sheet = _as_frame(
            sheet, next((d for d in dims if d in getattr(sheet, "dims", ())), dims[0])
        )
        dim = _described(sheet, key, obj, dims)
    if dim not in obj.dims:
        raise ValueError(f"dim must be one of {tuple(obj.dims)}; got {dim!r}.")
    frame = aligned(sheet, key, obj.get_index(dim), dim)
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
            "of the sheet, or remove the old ones with .drop_vars()."
        )
    return obj.assign_coords({name: note for name, note in new.items() if name not in present})
