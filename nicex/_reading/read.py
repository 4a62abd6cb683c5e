"""`nicex.read`: any supported file to a labelled Dataset."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from nicex._messages import counted, listing, require
from nicex._options import PathLike, as_names, check_choice
from nicex._pipeline import limits
from nicex._pipeline.convert import from_anndata, labelled_table
from nicex._pipeline.inputs import choose_dims, choose_variable, looks_like_matrix
from nicex._reading import vocabulary
from nicex._reading.cells import Reading, decimal_mark, typed_labels
from nicex._reading.containers import open_dataset
from nicex._reading.formats import recognise
from nicex._reading.grid import Grid, read_grid
from nicex._reading.header import find_header
from nicex._reading.labels import REMEDIES, settle_duplicates, warn_of_dates
from nicex._reading.layout import Axis, Hints, Parsed, parse_table


def _labels(axis: Axis, size: int, *, as_float: bool = False) -> np.ndarray:
    return np.arange(size) if axis.labels is None else typed_labels(axis.labels, as_float=as_float)


def _dataset(parsed: Parsed) -> xr.Dataset:
    if parsed.samples == "matrix":
        # One triangle will do, and so will labels on one side.
        r = np.where(np.isnan(parsed.values), parsed.values.T, parsed.values)
        labels = _labels(parsed.rows if parsed.rows.labels else parsed.columns, len(r))
        notes = {name: ("feature", values) for name, values in parsed.rows.notes.items()}
        coords = {**notes, "feature": labels, "feature_2": labels}
        return xr.Dataset({"correlation": (("feature", "feature_2"), r)}, coords)
    in_rows = parsed.samples == "rows"
    samples, features = (parsed.rows, parsed.columns)[:: 1 if in_rows else -1]
    values = parsed.values if in_rows else parsed.values.T
    masses = in_rows or vocabulary.heads_mass(features.title)
    return labelled_table(
        values,
        _labels(samples, values.shape[0]),
        _labels(features, values.shape[1], as_float=masses),
        samples.notes,
        features.notes,
    )


def _read_table(
    grid: Grid, reading: Reading, hints: Hints, name: str
) -> tuple[xr.Dataset, list[str]]:
    """Read text or a workbook; also say how."""
    parser = recognise(grid, name)
    if parser is None:
        parsed = parse_table(find_header(grid, name), reading, hints, name)
    elif hints.samples == "rows" or hints.annotations or hints.measurements:
        raise ValueError(
            f"The format of {name} fixes its annotations, and has samples in columns. Leave "
            "samples=, annotations= and measurements= out."
        )
    else:
        parsed = parser(grid, reading, name)
    ds = _dataset(parsed)
    for title, note in ds.coords.items():
        if note.dims == ("feature",) and vocabulary.heads(str(title)) == "features":
            warn_of_dates(note.values, f"the {title} labels")
    how = [] if parsed.samples == "matrix" else [f"samples in {parsed.samples} ({parsed.why})"]
    how += parsed.remarks
    if reading.decimal == ",":
        how.append("decimal commas")
    return ds, how


def _read_container(path: Path, samples: str | None) -> tuple[xr.Dataset, str]:
    """Read h5ad, netCDF or Zarr, checking the size before any value."""
    try:
        if path.suffix.lower() == ".h5ad":
            if samples == "columns":
                raise ValueError("An h5ad file has its samples in rows. Leave samples= out.")
            anndata = require("anndata", "Reading h5ad")
            adata = anndata.read_h5ad(path, backed="r")
            try:
                limits.check_table(*adata.shape)
                return from_anndata(adata), "h5ad, cells or samples in rows"
            finally:
                adata.file.close()
        with open_dataset(path) as opened:
            if "format_version" in opened.attrs and "measurements" not in opened.data_vars:
                raise ValueError(f"{path.name} is a saved result. Open it with nicex.load().")
            if opened.nbytes > 8 * limits.MAX_CELLS:
                raise ValueError(
                    f"{path.name} is too large: {opened.nbytes / 1e9:,.0f} GB, against a limit of "
                    f"{8 * limits.MAX_CELLS / 1e9:.0f} GB. Open it with xarray, and select a part."
                )
            ds = opened.load().drop_encoding()
    except (OSError, KeyError) as error:
        raise ValueError(f"{path.name} is damaged, or not what its name says ({error}).") from error
    if sum(variable.ndim == 2 for variable in ds.data_vars.values()) != 1:
        return ds, "as stored"
    array = choose_variable(ds, None)
    if samples is None and looks_like_matrix(array):
        return ds, "as stored"
    asked = None if samples is None else array.dims[samples == "columns"]
    sample, feature = choose_dims(array, None, asked)
    ds = ds.rename({array.name: "measurements"}).rename({sample: "sample", feature: "feature"})
    ds = ds.set_coords([name for name in ds.data_vars if name != "measurements"])
    return ds.transpose("sample", "feature", ...), f"samples along {sample!r}"


def _describe(path: Path, ds: xr.Dataset, how: list[str]) -> str:
    if "measurements" in ds and {"sample", "feature"} <= set(ds.dims):
        shape = " × ".join(counted(ds.sizes[dim], dim) for dim in ("sample", "feature"))
    elif "feature_2" in ds.dims:
        shape = f"a correlation matrix of {ds.sizes['feature']:,} features (fit it with n_samples=)"
    else:
        shape = f"the variables {listing(ds.data_vars)}"
    notes = [name for name in ds.coords if name not in ds.dims]
    how = [*how, f"annotations: {listing(notes)}"] if notes else how
    return "; ".join([f"Read {path.name} as {shape}", *how]) + "."


def read(
    path: PathLike,
    *,
    samples: str | None = None,
    duplicates: str | None = None,
    annotations: str | Iterable[str] | None = None,
    measurements: str | Iterable[str] | None = None,
    missing: str | Iterable[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """Read a table of measurements, and say in one line how it was understood.

    Reads delimited text (also compressed), Excel, GCT, GEO series matrices, MaxQuant
    proteinGroups, featureCounts, salmon and MetaboAnalyst tables, h5ad, netCDF and Zarr.

    Parameters
    ----------
    path : str or path
        The file.
    samples : {"rows", "columns"}, optional
        Where the samples are. By default the header tells, or else it is guessed.
    duplicates : {"mean", "sum", "first", "rename"}, optional
        What to do with repeated IDs, which are otherwise an error.
    annotations : str or list of str, optional
        Rows or columns of numbers that are not measurements.
    measurements : str or list of str, optional
        Rows or columns that are measurements despite their name, such as a sample called "total".
    missing : str or list of str, optional
        Further spellings of a missing value, such as ``"<LOD"``.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252.
    sheet : str or int, optional
        The Excel sheet; by default the largest.
    quiet : bool
        Do not print the line.

    Returns
    -------
    xarray.Dataset
        ``measurements(sample, feature)``, with annotations as coordinates. A correlation matrix
        comes as ``correlation(feature, feature_2)``.
    """
    check_choice("samples", samples, (None, "rows", "columns"))
    check_choice("duplicates", duplicates, REMEDIES)
    check_choice("decimal", decimal, (None, ".", ","))
    if not isinstance(path, str | os.PathLike) or "://" in str(path):
        raise TypeError(
            "read() takes the path of a file on disk. Download or save the table first, or pass a "
            "DataFrame to nicex.from_pandas()."
        )
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    if path.is_dir() and suffix != ".zarr":
        raise ValueError(f"{path} is a folder. Name the table inside it.")
    if suffix in (".h5ad", ".nc", ".nc4", ".cdf", ".netcdf", ".zarr"):
        ds, layout = _read_container(path, samples)
        how = [layout]
    else:
        named = ([str(name) for name in as_names(names)] for names in (annotations, measurements))
        grid = read_grid(path, encoding, sheet)
        mark = decimal or decimal_mark(grid.cells, grid.delimiter, path.name)
        reading = Reading.of(mark, as_names(missing))
        ds, how = _read_table(grid, reading, Hints(samples, *named), path.name)
    if "measurements" in ds:
        for dim in ("feature", "sample"):
            if dim in ds.dims and ds.get_index(dim).has_duplicates:
                ds = settle_duplicates(ds, dim, duplicates)
                how.append(f"duplicate {dim}s: {duplicates}")
    if not quiet:
        print(_describe(path, ds, how))
    return ds
