"""`nicex.read`: any supported file to a labelled Dataset."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from nicex._inputs import limits
from nicex._inputs.files import note_input
from nicex._inputs.table import choose_dims, choose_variable, looks_like_matrix
from nicex._messages import argument, counted, listing, made_unique, say
from nicex._options import PathLike, check_choice
from nicex._reading import formats
from nicex._reading.containers import read_counts
from nicex._reading.containers.arrays import open_dataset
from nicex._reading.containers.folders import read_folder
from nicex._reading.convert import from_counts_object, labelled_table
from nicex._reading.descriptions import with_ranks, without_control_probes
from nicex._reading.duplicates import settle_duplicates
from nicex._reading.grids import measured_worksheet
from nicex._reading.labels import warn_of_dates
from nicex._reading.sheets.levels import tidy_levels
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.cells import typed_labels
from nicex._reading.tables.parsed import Axis, Hints, Parsed, SourceFile, refuse_quantity
from nicex._reading.tables.summaries import without_totals
from nicex._result.schema import KIND

_ARRAYS = (".h5ad", ".nc", ".nc4", ".cdf", ".netcdf", ".zarr")


def _labels(axis: Axis, size: int, *, as_float: bool = False) -> np.ndarray:
    return np.arange(size) if axis.labels is None else typed_labels(axis.labels, as_float=as_float)


def _sample_labels(axis: Axis, size: int) -> np.ndarray:
    """Keep IDs such as 3951.11305730 as text, which as numbers would lose their last zeros."""
    is_id = any(re.search(r"\.\d{4,}0$", label) for label in axis.labels or ())
    return np.array(axis.labels, dtype=object) if is_id else _labels(axis, size)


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
    about = {name: tidy_levels(column) for name, column in samples.annotations.items()}
    return labelled_table(
        values,
        _sample_labels(samples, values.shape[0]),
        _labels(features, values.shape[1], as_float=masses),
        about,
        features.annotations,
    )


def _as_table(parsed: Parsed) -> tuple[xr.Dataset, list[str]]:
    """Label the values, and say how they were read."""
    ds = _dataset(parsed)
    if parsed.kind and "measurements" in ds:
        ds["measurements"].attrs[KIND] = parsed.kind
    for title, coord in ds.coords.items():
        if coord.dims == ("feature",) and vocabulary.axis_of_header(str(title)) == "features":
            warn_of_dates(coord.values, f"the {title} labels")
    layouts = {"matrix": [], "long": [parsed.why]}
    how = layouts.get(parsed.samples, [f"samples in {parsed.samples} ({parsed.why})"])
    return ds, [*how, *parsed.remarks]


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


def _contents(path: Path, hints: Hints) -> Parsed | tuple[xr.Dataset, list[str]]:
    """Return a file's table; already labelled, and with how it was read, if it has no cells."""
    if found := _read_container(path, hints):
        return found
    if path.is_dir():
        return read_folder(path, hints)
    worksheet = measured_worksheet(path, hints.encoding, hints.sheet)
    if worksheet.whole and not (hints.samples or hints.annotations or hints.measurements):
        refuse_quantity(hints.quantity, path.name)
        ds = from_counts_object(worksheet.whole)
        return _relabelled(ds, hints.ids, path.name), [
            f"the counts of a {worksheet.whole.name} object"
        ]
    return without_totals(formats.parse(SourceFile(worksheet.read(), path.name, hints)))


def read_file(path: Path, hints: Hints, *, quiet: bool = False) -> xr.Dataset:
    """Do what `read` does, with its arguments gathered."""
    path = path.expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    found = _contents(path, hints)
    parsed = found if isinstance(found, Parsed) else None
    ds, how = _as_table(found) if isinstance(found, Parsed) else found
    if "measurements" in ds and {"sample", "feature"} <= set(ds.dims):
        ds, controls = without_control_probes(with_ranks(ds, "feature"))
        how += controls
        for dim in ("feature", "sample"):
            if ds.get_index(dim).has_duplicates:
                remedy = hints.duplicates or (
                    "rename" if parsed and dim in parsed.repeats else None
                )
                title = parsed.rows.title if parsed and parsed.samples == "rows" else ""
                ds, settled = settle_duplicates(ds, dim, remedy, title)
                how.append(settled)
    note_input(path)
    ds.encoding["source"] = path.resolve().name  # where xarray's own readers note it
    if not quiet:
        say(_describe(path, ds, how))
    return ds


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

    Reads wide and long tables as text (also compressed or zipped), Excel, Parquet or R data; the
    exports of common sequencing, proteomics and metabolomics tools; a folder with a file per
    sample; BIOM, 10x Genomics, AnnData, netCDF and Zarr.

    Parameters
    ----------
    path : str or path
        The file, or a folder: 10x, Zarr, or one with a file per sample.
    samples : {"rows", "columns"}, optional
        Where the samples are. By default the headers, the labels or the values tell. If they do
        not, that is an error.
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
    if not isinstance(path, str | os.PathLike) or "://" in str(path):
        raise TypeError(
            "read() takes the path of a file on disk. Download or save the table first, or pass a "
            "DataFrame to nicex.from_pandas()."
        )
    hints = Hints.of(
        samples=samples,
        quantity=quantity,
        ids=ids,
        duplicates=duplicates,
        annotations=annotations,
        measurements=measurements,
        missing=missing,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    return read_file(Path(path), hints, quiet=quiet)
