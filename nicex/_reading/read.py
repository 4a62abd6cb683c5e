"""`nicex.read`: any supported file to a labelled Dataset."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from nicex._inputs import limits
from nicex._inputs.files import note_input
from nicex._inputs.table import choose_dims, choose_variable, looks_like_matrix
from nicex._messages import argument, counted, listing, made_unique, say
from nicex._options import PathLike, as_names, check_choice
from nicex._reading import formats
from nicex._reading.containers import read_counts
from nicex._reading.containers.arrays import open_dataset
from nicex._reading.containers.folders import read_folder
from nicex._reading.convert import labelled_table
from nicex._reading.grids import read_grid
from nicex._reading.labels import REMEDIES, settle_duplicates, warn_of_dates
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.cells import typed_labels
from nicex._reading.tables.parsed import Axis, Hints, Parsed, SourceFile
from nicex._reading.tables.strays import without_totals
from nicex._result.schema import KIND

_ARRAYS = (".h5ad", ".nc", ".nc4", ".cdf", ".netcdf", ".zarr")


def _labels(axis: Axis, size: int, *, as_float: bool = False) -> np.ndarray:
    return np.arange(size) if axis.labels is None else typed_labels(axis.labels, as_float=as_float)


def _dataset(parsed: Parsed) -> xr.Dataset:
    if parsed.samples == "matrix":
        # One triangle will do, and so will labels on one side.
        r = np.where(np.isnan(parsed.values), parsed.values.T, parsed.values)
        labels = _labels(parsed.rows if parsed.rows.labels else parsed.columns, len(r))
        annotations = {
            name: ("feature", values) for name, values in parsed.rows.annotations.items()
        }
        coords = {**annotations, "feature": labels, "feature_2": labels}
        return xr.Dataset({"correlation": (("feature", "feature_2"), r)}, coords)
    in_rows = parsed.samples == "rows"
    samples, features = (parsed.rows, parsed.columns)[:: 1 if in_rows else -1]
    values = parsed.values if in_rows else parsed.values.T
    masses = in_rows or vocabulary.is_mass_header(features.title)
    return labelled_table(
        values,
        _labels(samples, values.shape[0]),
        _labels(features, values.shape[1], as_float=masses),
        samples.annotations,
        features.annotations,
    )


def _as_table(parsed: Parsed) -> tuple[xr.Dataset, list[str], tuple[str, ...]]:
    """Label the values; also say how they were read, and where a name may repeat."""
    ds = _dataset(parsed)
    if parsed.kind and "measurements" in ds:
        ds["measurements"].attrs[KIND] = parsed.kind
    for title, coord in ds.coords.items():
        if coord.dims == ("feature",) and vocabulary.axis_of_header(str(title)) == "features":
            warn_of_dates(coord.values, f"the {title} labels")
    layouts = {"matrix": [], "long": [parsed.why]}
    how = layouts.get(parsed.samples, [f"samples in {parsed.samples} ({parsed.why})"])
    return ds, [*how, *parsed.remarks], parsed.repeats


def _relabelled(ds: xr.Dataset, ids: str | None, name: str) -> xr.Dataset:
    """Label a container's features by one of their annotations."""
    if ids is None:
        return ds
    annotations = [key for key, coord in ds.coords.items() if coord.dims == ("feature",)]
    check_choice(f"ids, for {name},", ids, annotations)
    former = made_unique(["id"], map(str, ds.coords))[0]
    new = {"feature": ds[ids].values, former: ("feature", ds["feature"].values)}
    return ds.drop_vars(ids).assign_coords(new)


def _read_container(path: Path, hints: Hints) -> tuple[xr.Dataset, list[str]] | None:
    """Read a file or folder of arrays; None for one of cells."""
    try:
        found = read_counts(path, hints.quantity)
        if found is not None and hints.samples == "columns":
            raise ValueError(
                f"{path.name} says itself where its samples are. Leave {argument('samples')} out."
            )
        if found is None and path.suffix.lower() in _ARRAYS:
            found = _read_arrays(path, hints.samples, hints.quantity)
    except (OSError, KeyError) as error:
        raise ValueError(f"{path.name} is damaged, or not what its name says ({error}).") from error
    return found and (_relabelled(found[0], hints.ids, path.name), found[1])


def _is_tall(array: xr.DataArray, samples: str | None) -> bool:
    """Whether an array has so many samples that it is left in its file."""
    if (
        array.ndim != 2
        or max(array.shape) < limits.STREAM_SAMPLES
        or array.size < limits.STREAM_VALUES
    ):
        return False
    asked = None if samples is None else array.dims[samples == "columns"]
    return array.sizes[choose_dims(array, None, asked)[0]] >= limits.STREAM_SAMPLES


def _read_arrays(
    path: Path, samples: str | None, quantity: str | None
) -> tuple[xr.Dataset, list[str]]:
    """Read netCDF or Zarr, checking the size before any value."""
    with open_dataset(path) as opened:
        if "format_version" in opened.attrs and "measurements" not in opened.data_vars:
            raise ValueError(f"{path.name} is a saved result. Open it with nicex.load().")
        tall = [name for name, array in opened.data_vars.items() if _is_tall(array, samples)]
        held = opened.drop_vars(tall)
        if held.nbytes > 8 * limits.MAX_CELLS:
            raise ValueError(
                f"{path.name} is too large: {held.nbytes / 1e9:,.0f} GB, against a limit of "
                f"{8 * limits.MAX_CELLS / 1e9:.0f} GB. Open it with xarray, and select a part."
            )
        ds = held.load().drop_encoding()
    for name in tall:
        # Alone, since some releases of xarray cannot choose chunks for the text beside it.
        others = [other for other in opened.variables if other != name]
        lazy = open_dataset(path.resolve(), chunks="auto", drop_variables=others).variables[name]
        ds[name] = lazy.dims, lazy.data, lazy.attrs
    left = ["the values stay in the file, so keep it in place"] * bool(tall)
    if quantity is not None:
        tables = [str(name) for name, variable in ds.data_vars.items() if variable.ndim == 2]
        used = quantities.choose(quantity, tables, path.name)
        ds = ds.drop_vars([name for name in tables if name != used])
    if sum(variable.ndim == 2 for variable in ds.data_vars.values()) != 1:
        return ds, ["as stored"]
    array = choose_variable(ds, None)
    if samples is None and looks_like_matrix(array):
        return ds, ["as stored"]
    asked = None if samples is None else array.dims[samples == "columns"]
    sample, feature = choose_dims(array, None, asked)
    ds = ds.rename({array.name: "measurements"}).rename({sample: "sample", feature: "feature"})
    ds = ds.set_coords([name for name in ds.data_vars if name != "measurements"])
    return ds.transpose("sample", "feature", ...), [f"samples along {sample!r}", *left]


def _describe(path: Path, ds: xr.Dataset, how: list[str]) -> str:
    if "measurements" in ds and {"sample", "feature"} <= set(ds.dims):
        shape = " × ".join(counted(ds.sizes[dim], dim) for dim in ("sample", "feature"))
    elif "feature_2" in ds.dims:
        shape = (
            f"a correlation matrix of {ds.sizes['feature']:,} features (fit it with "
            f"{argument('n_samples')})"
        )
    else:
        shape = f"the variables {listing(ds.data_vars)}"
    annotations = [name for name in ds.coords if name not in ds.dims]
    how = [*how, f"annotations: {listing(annotations, 12)}"] if annotations else how
    return "; ".join([f"Read {path.name} as {shape}", *how]) + "."


def read(
    path: PathLike,
    *,
    samples: str | None = None,
    quantity: str | None = None,
    ids: str | None = None,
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

    Reads wide and long tables as text (also compressed), Excel, Parquet or R data; the exports of
    common sequencing, proteomics and metabolomics tools; a folder with a file per sample; BIOM,
    10x Genomics, AnnData, netCDF and Zarr.

    Parameters
    ----------
    path : str or path
        The file, or a folder: 10x, Zarr, or the output of HTSeq, STAR, salmon, kallisto or RSEM.
    samples : {"rows", "columns"}, optional
        Where the samples are. By default the headers, the labels and the values tell, and a
        warning says if they leave doubt.
    quantity : str, optional
        Which to read where there are several per sample: a family of columns, a column of a long
        table, a strand, an AnnData layer, ``"raw"``, or a feature type. By default the field's
        usual one; the line names the others.
    ids : str, optional
        The column, or the annotation, that labels the rows or the features.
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
        The code page of text that is not Unicode, if the one that is detected is wrong.
    sheet : str or int, optional
        The Excel sheet, or the object in an R workspace; by default the largest.
    quiet : bool
        Do not print the line. Warnings still show.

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
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    for name, value in (("quantity", quantity), ("ids", ids)):
        if not isinstance(value, str | None):
            raise TypeError(f"{name} must be a name; got {value!r}.")
    noted, measured = ([str(name) for name in as_names(v)] for v in (annotations, measurements))
    hints = Hints(samples, noted, measured, quantity, ids, duplicates, decimal, as_names(missing))
    found, repeats = _read_container(path, hints), tuple[str, ...]()
    if found is not None:
        ds, how = found
    elif path.is_dir():
        ds, how, repeats = _as_table(read_folder(path, hints, encoding))
    else:
        source = SourceFile(read_grid(path, encoding, sheet), path.name, hints)
        ds, how, repeats = _as_table(without_totals(formats.parse(source)))
    if "measurements" in ds:
        for dim in ("feature", "sample"):
            if dim in ds.dims and ds.get_index(dim).has_duplicates:
                remedy = duplicates or ("rename" if dim in repeats else None)
                ds = settle_duplicates(ds, dim, remedy)
                how.append(f"duplicate {dim}s: {remedy}")
    note_input(path)
    ds.encoding["source"] = path.resolve().name  # where xarray's own readers note it
    if not quiet:
        say(_describe(path, ds, how))
    return ds
