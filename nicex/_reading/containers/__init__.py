"""Files and folders that are no grid of cells, and that say themselves where their samples are."""

from __future__ import annotations

from pathlib import Path

import xarray as xr

from nicex._messages import require
from nicex._reading.containers import tenx
from nicex._reading.containers.anndata import read_anndata
from nicex._reading.containers.arrays import quiet_zarr
from nicex._reading.containers.biom import read_biom
from nicex._reading.tables.parsed import refuse_quantity
from nicex._result.schema import KIND


def _of_kind(kind: str, ds: xr.Dataset, how: list[str]) -> tuple[xr.Dataset, list[str]]:
    ds["measurements"].attrs[KIND] = kind
    return ds, how


def read_counts(path: Path, quantity: str | None) -> tuple[xr.Dataset, list[str]] | None:
    """Read AnnData, 10x Genomics or BIOM, known by its content; None for anything else."""
    import h5py

    if (path / "obs").is_dir() and (path / "var").is_dir():
        with quiet_zarr():
            store = require("zarr", "Reading a Zarr folder").open_group(path, mode="r")
            return read_anndata(store, path, quantity)
    if matrix := tenx.find_matrix(path):
        return _of_kind("cells", *tenx.read_matrix(matrix, quantity))
    if path.is_dir():
        return None
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            if "obs" in file and "var" in file and ("X" in file or "layers" in file):
                return read_anndata(file, path, quantity)
            if tenx.is_tenx(file):
                return _of_kind("cells", *tenx.read_hdf5(file, quantity, path.name))
    if found := read_biom(path):
        refuse_quantity(quantity, path.name)
    return found and _of_kind("composition", *found)
