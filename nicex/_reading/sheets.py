"""Join a sample sheet, or a table of feature annotations, by key."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._messages import counted, distinct, listing, warn
from nicex._pipeline.convert import as_coordinate
from nicex._pipeline.inputs import Labelled, as_table
from nicex._pipeline.result import Result, as_keys, is_result
from nicex._reading.cells import Reading, decimal_mark
from nicex._reading.grid import read_grid
from nicex._reading.header import find_header


def _read_sheet(path: Path) -> pd.DataFrame:
    grid = read_grid(path)
    table = find_header(grid, path.name)
    reading = Reading.of(decimal_mark(table.body.cells, grid.delimiter, path.name))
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


def aligned(sheet: Any, key: Hashable | None, labels: pd.Index, dim: Hashable) -> pd.DataFrame:
    """Give a sheet's rows in the order of `labels`, and warn of labels that it lacks."""
    if isinstance(sheet, str | Path):
        sheet = _read_sheet(Path(sheet).expanduser())
    elif isinstance(sheet, xr.Dataset | xr.DataArray) and tuple(sheet.dims) == (dim,):
        sheet = sheet.to_pandas()
    frame = sheet.to_frame() if isinstance(sheet, pd.Series) else sheet
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"The sheet must be a DataFrame, a path, or xarray data along {dim!r} alone; got "
            f"{type(sheet).__name__}."
        )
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


def annotate(obj: Labelled, sheet: Any, key: Hashable | None, dim: Hashable | None) -> Labelled:
    """Add a sheet's columns as coordinates."""
    if dim is None:
        dim = Result(obj).samples("A sample sheet")[0] if is_result(obj) else as_table(obj).sample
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
