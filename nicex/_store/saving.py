"""Save and load results. docs/format.md specifies the format."""

from __future__ import annotations

import io
import json
import zlib
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs.table import Labelled, with_plain_text
from nicex._messages import require
from nicex._options import PathLike
from nicex._reading.containers.arrays import open_dataset, quiet_zarr
from nicex._result import schema
from nicex._result.matrices import rebuilds_from_samples, with_matrices
from nicex._result.migration import upgraded
from nicex._result.model import ATTRIBUTE, CARRIER, Model
from nicex._result.result import Result
from nicex._result.validation import is_result
from nicex._store.atomic import replacing, set_aside
from nicex._store.checksum import digest, verify
from nicex._store.codec import decode, encode
from nicex._store.replaceable import check_replaceable

_MANIFEST = "nicex_manifest"


class _NewerFormatError(ValueError):
    """The file is undamaged, but from a later release."""


def _is_native(variable: xr.Variable) -> bool:
    dtype = variable.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "fiu" and dtype != np.float16


def _describe(name: Hashable, variable: xr.Variable, *, is_rebuilt: bool) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": name, "dims": variable.dims, "attrs": variable.attrs}
    dtype: Any = variable.dtype
    if is_rebuilt:  # whose values would take a pass over all pairs
        return entry
    if isinstance(dtype, pd.CategoricalDtype):
        entry |= {"categories": dtype.categories.to_numpy(), "ordered": bool(dtype.ordered)}
        entry["values"] = np.asarray(pd.Categorical(variable.to_index(), dtype=dtype).codes)
    elif isinstance(dtype, pd.api.extensions.ExtensionDtype):
        entry |= {"extension": str(dtype), "values": variable.to_index().to_numpy(dtype=object)}
    elif not isinstance(dtype, np.dtype) or dtype.kind == "T":
        entry["values"] = variable.values.astype(object)
    elif not (_is_native(variable) and variable.ndim and variable.size):
        entry["values"] = variable.values
    return entry


def _pack(fit: xr.Dataset, result: Result) -> xr.Dataset:
    """Keep numbers as arrays, and everything else in the manifest."""
    rebuilt = set(schema.MATRICES) - (
        set() if rebuilds_from_samples(fit, result.model) else {"correlation"}
    )
    entries = []
    fit = fit.copy()  # the model is too large for the manifest, and gets an array of its own
    arrays = {ATTRIBUTE: np.asarray(fit.variables[CARRIER].attrs.pop(ATTRIBUTE), np.int8)}
    for number, (name, variable) in enumerate(fit.variables.items()):
        try:
            entry = _describe(name, variable, is_rebuilt=name in rebuilt)
            entry["coordinate"] = name in fit.coords
            if name not in rebuilt and "values" not in entry:
                tame = isinstance(name, str) and name.isidentifier() and name.isascii()
                entry["array"] = f"data_{name}" if tame else f"other_{number}"
                arrays[entry["array"]] = variable.values
            entries.append(encode(entry))
        except TypeError as error:
            raise TypeError(
                f"Cannot save {name!r}: {error}. Convert it to text, or drop it."
            ) from error
    try:
        attrs = encode(fit.attrs)
    except TypeError as error:
        raise TypeError(f"Cannot save attrs: {error}. Convert it to text, or drop it.") from error
    levels = [[dim, *index.names] for dim, index in fit.indexes.items() if index.nlevels > 1]
    header = {
        "axes": encode([result.feature, result.other]),
        "levels": encode([names for names in levels if names[0] in fit.dims]),
        "attrs": attrs,
        "variables": entries,
    }
    manifest = zlib.compress(json.dumps(header).encode())
    stamps = {"format_version": schema.FORMAT_VERSION, "sha256": digest(manifest, arrays)}
    arrays[_MANIFEST] = np.frombuffer(manifest, dtype=np.uint8)
    return xr.Dataset(
        {key: ([f"{key}_axis{k}" for k in range(a.ndim)], a) for key, a in arrays.items()},
        attrs={"format": "nicex", **stamps},
    )


def as_netcdf(packed: xr.Dataset) -> memoryview:
    """Build the file in memory: HDF5 can crash the process when a disk fills under it."""
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(packed.attrs)
        file.dimensions = dict(packed.sizes)
        for name, variable in packed.variables.items():
            file.create_variable(name, variable.dims, data=variable.values)
    return buffer.getbuffer()


def packed_result(obj: Labelled) -> xr.Dataset:
    """Return what is saved of a result: all but the matrices that follow from the rest."""
    result = Result.of(obj)
    assert isinstance(obj, xr.Dataset)
    if obj.sizes[result.feature] != obj.sizes[result.other]:
        raise ValueError(
            f"Only a square selection can be saved. Select the same features on {result.feature!r} "
            f"and on {result.other!r}, or save the whole result."
        )
    result.check_samples()
    kept = obj.drop_vars("measurements", errors="ignore") if result.streamed else obj
    return _pack(upgraded(with_plain_text(kept)), result)


def save(obj: Labelled, path: PathLike, overwrite: bool) -> None:
    """Write a result atomically."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".nc", ".zarr"):
        raise ValueError(
            f"A result is saved as .nc or .zarr; got {target.name!r}. For other formats, use "
            ".nice.export()."
        )
    check_replaceable(target, overwrite)
    packed = packed_result(obj)
    with replacing(target) as scratch:
        if target.suffix.lower() == ".zarr":
            require("zarr", "Saving as Zarr")
            with quiet_zarr():
                # A left-out chunk of NaN would come back with other bits, and fail the checksum.
                packed.to_zarr(scratch, mode="w-", write_empty_chunks=True)
        else:
            scratch.write_bytes(as_netcdf(packed))


def _variable(entry: dict[str, Any], arrays: dict[str, np.ndarray]) -> xr.Variable:
    values = arrays[entry["array"]] if "array" in entry else entry["values"]
    if "categories" in entry:
        values = pd.Categorical.from_codes(values, entry["categories"], entry["ordered"])
    elif "extension" in entry:
        values = pd.array(values, dtype=entry["extension"])
    return xr.Variable(entry["dims"], values, entry["attrs"])


def _unpack(packed: xr.Dataset) -> xr.Dataset:
    arrays = {str(name): variable.values for name, variable in packed.variables.items()}
    manifest = arrays.pop(_MANIFEST).tobytes()
    verify(manifest, arrays, packed)
    header = json.loads(zlib.decompress(manifest))
    described = decode(header["variables"])
    entries = [entry for entry in described if {"array", "values"} & set(entry)]
    stacked = {dim: levels for dim, *levels in decode(header["levels"])}
    variables = {e["name"]: _variable(e, arrays) for e in entries if e["name"] not in stacked}
    coords = [e["name"] for e in entries if e["coordinate"] and e["name"] in variables]
    fit = xr.Dataset(variables, attrs=decode(header["attrs"])).set_coords(coords)
    if ATTRIBUTE in arrays:
        fit.variables[CARRIER].attrs[ATTRIBUTE] = arrays[ATTRIBUTE]
    fit = _revive(fit.set_index(stacked) if stacked else fit, *decode(header["axes"]))
    dims = {entry["name"]: entry["dims"] for entry in described}
    turned = [name for name in schema.MATRICES if name in dims]
    return fit.assign({name: fit.variables[name].transpose(*dims[name]) for name in turned})


def _revive(fit: xr.Dataset, feature: Hashable, other: Hashable) -> xr.Dataset:
    """Rebuild the lazy matrices of a square result."""
    core, stored = upgraded(fit.drop_vars(schema.MATRICES, errors="ignore").load()), None
    if not rebuilds_from_samples(core, Model.of(core)):
        rows, columns = (fit.get_index(dim).to_flat_index() for dim in (feature, other))
        stored = fit["correlation"].transpose(feature, other).values
        stored = stored if rows.equals(columns) else stored[:, columns.get_indexer(rows)]
    return with_matrices(core, (feature, other), stored, "auto").drop_encoding()


def _load(path: Path) -> xr.Dataset:
    with open_dataset(path, decode_cf=False) as raw:
        version = raw.attrs.get("format_version")
        if isinstance(version, int | np.integer) and version > schema.FORMAT_VERSION:
            raise _NewerFormatError(
                f"{path} has format version {version}, and this nicex reads up to version "
                f"{schema.FORMAT_VERSION}. Upgrade to a newer nicex."
            )
        if version not in range(1, schema.FORMAT_VERSION + 1):
            raise ValueError("it has no nicex format_version")
        if _MANIFEST in raw:
            return _unpack(raw)
    with open_dataset(path) as plain:  # written by xarray's own to_netcdf or to_zarr
        if not is_result(plain):
            raise ValueError("it lacks the variables of a result")
        result = Result.of(plain)
        if plain.sizes[result.feature] != plain.sizes[result.other]:
            return upgraded(plain.load())
        return _revive(plain, result.feature, result.other)


def load(path: PathLike) -> xr.Dataset:
    """Load a saved result.

    Parameters
    ----------
    path : str or path
        A ``.nc`` file or ``.zarr`` folder written by ``fit.nice.save``, or by xarray itself.

    Returns
    -------
    xarray.Dataset
        The result as it was saved. It keeps no hold on the file.

    Raises
    ------
    ValueError
        If the file is damaged, is not a result, or has a newer format version.
    """
    source = Path(path).expanduser()
    if not source.exists():
        source = set_aside(source.resolve())
        if not source.exists():
            raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    try:
        return _load(source)
    except (_NewerFormatError, ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # HDF5 and Zarr report damage in many types
        raise ValueError(
            f"{path} is damaged or is not a nicex result ({error}). Restore a copy or fit again; "
            "for a table of data, use nicex.read()."
        ) from error
