"""netCDF files and Zarr folders, whoever wrote them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from nicex._messages import require


@contextmanager
def quiet_zarr() -> Iterator[None]:
    """Hide Zarr's remarks on its own format, which a user cannot act on."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(Zarr (V3|format 3)|onsolidated metadata).*")
        yield


def open_dataset(path: Path, **options: Any) -> xr.Dataset:
    """Open a Zarr folder or a netCDF file, lazily."""
    if not path.is_dir():
        with open(path, "rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        return xr.open_dataset(path, engine=engine, **options)
    require("zarr", "Reading a Zarr folder")
    with quiet_zarr():
        return xr.open_dataset(path, engine="zarr", **options)
