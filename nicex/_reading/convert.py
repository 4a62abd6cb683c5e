"""To and from pandas and AnnData."""

from __future__ import annotations

import uuid
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._messages import counted, listing, made_unique, say, warn
from nicex._method import Array
from nicex._options import check_choice
from nicex._reading.grids.grid import CountsObject
from nicex._reading.tables import vocabulary
from nicex._reading.tables.orientation import COLUMNS, ROWS, Clue, Layout, evidence, undecided
from nicex._result.result import Result
from nicex._result.schema import KIND
from nicex._tiles.blocks import SPARSE_BLOCK, densified


def as_coordinate(column: pd.Series | pd.Index) -> Array:
    """Return an annotation in a type that netCDF can store, where there is one."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return column.to_numpy()
    values = column.astype(object).to_numpy(copy=True)
    missing = np.asarray(column.isna())
    # Numbered categories, such as batches 1 to 3, must not pass for continuous values.
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = np.array([str(value) for value in values], dtype=object)
    if all(isinstance(value, str) for value in values[~missing]):
        values[missing] = ""
        return values
    values[missing] = np.nan
    if all(isinstance(value, int | float | np.number | np.bool_) for value in values):
        return np.array(values.tolist())
    return values


def labelled_table(
    values: Any,
    samples: Any,
    features: Any,
    sample_annotations: Mapping[Any, Array],
    feature_annotations: Mapping[Any, Array],
) -> xr.Dataset:
    """Build ``measurements(sample, feature)``. An annotation whose name is taken gets a number."""
    coords: dict[Hashable, Any] = {"sample": ("sample", samples), "feature": ("feature", features)}
    for dim, columns in (("sample", sample_annotations), ("feature", feature_annotations)):
        names = made_unique(
            list(map(str, columns)), ["measurements", "feature_2", *map(str, coords)]
        )
        coords |= {
            name: (dim, annotation)
            for name, annotation in zip(names, columns.values(), strict=True)
        }
    return xr.Dataset({"measurements": (("sample", "feature"), values)}, coords)


def _labels(index: pd.Index) -> Array:
    return index.to_flat_index().infer_objects().to_numpy()


def _is_measurement(column: pd.Series) -> bool:
    """Whether a column holds numbers; refuse one that holds them with a few words among them."""
    if column.dtype.kind in "fiu" and not isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if not pd.api.types.is_string_dtype(column.dtype):
        return False
    given = column.dropna()
    if any(isinstance(cell, bool | list | tuple) for cell in given):
        return False
    words = given[pd.to_numeric(given, errors="coerce").isna()]
    if 0 < len(words) <= len(given) / 2:
        raise ValueError(
            f"The column {column.name!r} holds numbers, but also text: {words.iloc[0]!r} in row "
            f"{listing(words.index[:1])}. Correct it, or make the column categorical if it is an "
            "annotation."
        )
    if not len(words) and any(isinstance(cell, str) for cell in given):
        warn(
            f"The column {column.name!r} holds numbers as text, and is kept as an annotation. "
            "Convert it with .astype(float) if it is a measurement."
        )
    return not any(isinstance(cell, str) for cell in given) and not len(words)


def _where_samples_are(frame: pd.DataFrame, table: pd.DataFrame, values: Array) -> str:
    """Take the samples to be in rows, as is usual. Against that, judge as `read` does."""
    across = vocabulary.axis_of_header(str(frame.columns.name or ""))
    ids = frame.index
    if ids.dtype.kind in "iu" and ids.name is None:  # row numbers, and perhaps a column of names
        first = frame.iloc[:, 0]
        is_key = first.name not in table.columns and first.is_unique
        ids = pd.Index(first) if is_key else ids[:0]
    if across == "features" or (across is None and ids.empty):
        return ROWS
    layout = Layout(
        values,
        corner="feature" if across else str(ids.name or ""),
        row_labels=list(map(str, ids)) or None,
        column_labels=list(map(str, table.columns)),
        other_headers=[str(name) for name in frame.columns.difference(table.columns, sort=False)],
    )
    clues = evidence(layout)
    if all(clue.samples == ROWS for clue in clues):
        return ROWS
    by_labels = evidence(layout._replace(values=values[:0, :0]))
    if len(clues) == 1 and by_labels == clues:
        say(f"Took the DataFrame's columns as samples, since {clues[0].reason}.")
        return COLUMNS
    usual = [Clue(ROWS, "that is usual")] * (len(clues) == 1)
    raise undecided(layout, [*usual, *clues], "the DataFrame")


def from_counts_object(parts: CountsObject) -> xr.Dataset:
    """Label the counts of an object from R, with its descriptions of samples and features."""
    counts, about = parts.counts, []
    for frame, labels in ((parts.samples, counts.columns), (parts.features, counts.index)):
        frame = pd.DataFrame(index=labels) if frame is None else frame
        by_name = frame.index.is_unique and labels.isin(frame.index).all()
        aligned = frame.loc[labels] if by_name else frame
        about.append({name: as_coordinate(aligned[name]) for name in aligned})
    values = counts.to_numpy(float).T
    ds = labelled_table(values, _labels(counts.columns), _labels(counts.index), *about)
    if parts.name == "phyloseq" and not (values < 0).any():
        ds["measurements"].attrs[KIND] = "composition"
    return ds


def from_pandas(frame: pd.DataFrame, *, samples: str | None = None) -> xr.Dataset:
    """Turn a DataFrame into a labelled Dataset.

    Parameters
    ----------
    frame : pandas.DataFrame
        Columns of numbers are measurements. Text, categorical, boolean and date columns become
        coordinates. A frame like that of ``DataFrame.corr()`` is taken as a correlation matrix.
    samples : {"rows", "columns"}, optional
        Where the samples are. By default they are taken to be in rows, unless the labels
        show otherwise. Where the evidence conflicts, that is an error.

    Returns
    -------
    xarray.Dataset
        ``measurements(sample, feature)``, or ``correlation(feature, feature_2)``.

    Examples
    --------
    >>> import nicex, pandas as pd
    >>> frame = pd.DataFrame({"HBA1": [1.0, 2.0], "HBB": [3.0, 5.0], "sex": ["f", "m"]})
    >>> ds = nicex.from_pandas(frame)
    >>> ds.measurements.shape, list(ds.coords)
    ((2, 2), ['sample', 'feature', 'sex'])
    """
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"from_pandas takes a DataFrame; got {type(frame).__name__}.")
    check_choice("samples", samples, ("rows", "columns", None))
    numeric = np.array(
        [
            (isinstance(dtype, np.dtype) and dtype.kind in "fiu")
            or _is_measurement(frame.iloc[:, j])
            for j, dtype in enumerate(frame.dtypes)
        ],
        dtype=bool,
    )
    if not numeric.any():
        raise ValueError(
            "The DataFrame has no numeric column, only text. Convert it with .astype(float)."
        )
    table, rest = frame.iloc[:, numeric], frame.iloc[:, ~numeric]
    narrow = all(dtype == np.float32 for dtype in table.dtypes)
    values = table.to_numpy(np.float32 if narrow else np.float64, copy=True, na_value=np.nan)
    down, across = _labels(table.index), _labels(table.columns)
    names = made_unique(list(map(str, rest.columns)))
    annotations = {name: as_coordinate(rest.iloc[:, j]) for j, name in enumerate(names)}
    if table.index.equals(table.columns):
        diagonal = np.diagonal(values)
        if down.dtype.kind not in "iu" or np.allclose(diagonal[~np.isnan(diagonal)], 1):
            coords = {
                "feature": down,
                "feature_2": down,
                **{k: ("feature", v) for k, v in annotations.items()},
            }
            return xr.Dataset({"correlation": (("feature", "feature_2"), values)}, coords)
    if (samples or _where_samples_are(frame, table, values)) == ROWS:
        return labelled_table(values, down, across, annotations, {})
    return labelled_table(values.T, across, down, {}, annotations)


def kept_sparse(x: Any) -> Any:
    """Return a sparse matrix as a lazy array, of which only the blocks in use are ever dense."""
    import dask.array as da
    from scipy.sparse import issparse

    if issparse(x):
        x, rows = x.tocsr(), max(1, SPARSE_BLOCK // max(x.shape[1], 1))
        # Slices are copies, so the result is independent of the input without a copy of the whole.
        blocks = [x[start : start + rows] for start in range(0, x.shape[0], rows)]
        name = f"sparse-{uuid.uuid4().hex}"
        chunks = ([b.shape[0] for b in blocks], [x.shape[1]])
        graph = {(name, k, 0): block for k, block in enumerate(blocks)}
        x = da.Array(graph, name, tuple(map(tuple, chunks)), meta=np.empty((0, 0), dtype=x.dtype))
    if isinstance(x, da.Array):
        return x.map_blocks(densified, meta=np.empty((0, 0), dtype=x.dtype))
    return np.asarray(x)


def from_anndata(adata: Any, *, layer: str | None = None) -> xr.Dataset:
    """Turn an AnnData object into a labelled Dataset.

    Parameters
    ----------
    adata : anndata.AnnData
        Dense or sparse. A sparse matrix stays sparse until a block of it is needed.
    layer : str, optional
        The layer to take in place of ``X``.

    Returns
    -------
    xarray.Dataset
        ``measurements(sample, feature)``, with ``obs`` and ``var`` as coordinates.
    """
    if not all(hasattr(adata, name) for name in ("obs", "var", "layers")):
        raise TypeError(f"from_anndata takes an AnnData object; got {type(adata).__name__}.")
    layers = [name for name in adata.layers if name is not None]
    if layer is None and adata.X is None and len(layers) == 1:
        layer = layers[0]
    if (layer is None and adata.X is None) or (layer is not None and layer not in layers):
        raise ValueError(f"layer must be one of {listing(layers, 20) or 'none'}; got {layer!r}.")
    x = adata.X if layer is None else adata.layers[layer]
    x = kept_sparse(x.to_memory() if hasattr(x, "to_memory") else x)
    obs, var = (t.to_memory() if hasattr(t, "to_memory") else t for t in (adata.obs, adata.var))
    annotations = [{name: as_coordinate(t[name]) for name in t} for t in (obs, var)]
    return labelled_table(x, _labels(obs.index), _labels(var.index), *annotations)


def write_membership(result: Result, adata: Any, key: str) -> None:
    """Put each feature's community in ``adata.var``, matched by name."""
    membership = pd.Series(result.membership, index=result.names(result.feature))
    absent = membership.index[~membership.index.isin(adata.var_names)]
    if len(absent) == len(membership):
        raise ValueError(
            f"None of the fitted features, such as {listing(absent[:2])}, is in adata.var_names."
        )
    if len(absent):
        warn(f"{counted(len(absent), 'fitted feature')} not in adata.var_names: {listing(absent)}.")
    column = membership.reindex(adata.var_names)
    adata.var[key] = column.astype("Int64" if column.hasnans else "int64").array
