"""Single-cell containers, which stay sparse: 10x Genomics' folders and HDF5, and AnnData."""

from __future__ import annotations

import csv
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from nicex._inputs import limits
from nicex._messages import listing, require
from nicex._reading import quantities
from nicex._reading.containers import quiet_zarr
from nicex._reading.convert import from_anndata, kept_sparse, labelled_table
from nicex._reading.grid import read_text

_GENES = "Gene Expression"
_HDF5 = b"\x89HDF"

Read = tuple[xr.Dataset, list[str]]


def _tenx(
    matrix: Any, barcodes: Any, about: dict[str, Any], quantity: str | None, name: str
) -> Read:
    """Label features × barcodes, and keep one type of feature."""
    ids = about.pop("id")
    if matrix.shape != (len(ids), len(barcodes)):
        raise ValueError(
            f"{name} has a matrix of {matrix.shape[0]:,} × {matrix.shape[1]:,}, but {len(ids):,} "
            f"features and {len(barcodes):,} barcodes. Take all three from one run."
        )
    types = about.get("feature_type", np.full(len(ids), _GENES, dtype=object))
    offered = list(dict.fromkeys(types))
    used = quantities.named(
        quantity or (_GENES if _GENES in offered else offered[0]), offered, name
    )
    kept = np.flatnonzero(types == used)
    counts = matrix.T.tocsr() if len(offered) == 1 else matrix.T.tocsr()[:, kept]
    notes = {title: note[kept] for title, note in about.items()}
    ds = labelled_table(kept_sparse(counts), barcodes, ids[kept], {}, notes)
    return ds, [f"10x Genomics, {used!r} counts, kept sparse", *quantities.others(used, offered)]


def _lines(matrix: Path, *stems: str) -> list[list[str]]:
    prefix = matrix.name[: matrix.name.lower().rindex("matrix.mtx")]
    for path in (
        matrix.with_name(f"{prefix}{stem}.tsv{end}") for stem in stems for end in (".gz", "")
    ):
        if path.exists():
            lines = filter(str.strip, read_text(path).splitlines())
            return list(csv.reader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))
    raise ValueError(f"{matrix.name} needs {prefix}{stems[0]}.tsv.gz beside it, for its labels.")


def _tenx_folder(matrix: Path, quantity: str | None) -> Read:
    from scipy.io import mmread
    from scipy.sparse import coo_array

    features, barcodes = _lines(matrix, "features", "genes"), _lines(matrix, "barcodes")
    columns = [np.array(column, dtype=object) for column in zip(*features, strict=False)]
    about = dict(zip(("id", "name", "feature_type"), columns, strict=False))
    try:
        counts = coo_array(mmread(matrix))
    except (ValueError, EOFError, OSError) as error:
        raise ValueError(
            f"{matrix.name} is cut short or damaged ({error}). Fetch it again."
        ) from error
    cells = np.array([row[0] for row in barcodes], dtype=object)
    return _tenx(counts, cells, about, quantity, matrix.parent.name)


def _tenx_hdf5(file: Any, quantity: str | None, name: str) -> Read:
    from scipy.sparse import csc_array

    groups = [key for key in file if hasattr(file[key], "keys") and "barcodes" in file[key]]
    chosen = groups[0]
    if len(groups) > 1:  # Cell Ranger 2 wrote a matrix per genome
        chosen, quantity = quantities.named(quantity or "", groups, name), None
    group = file[chosen]
    old = {"id": "genes", "name": "gene_names"}
    new = {key: f"features/{key}" for key in ("id", "name", "feature_type", "genome")}
    about = {
        k: group[v].asstr()[:] for k, v in (old if "genes" in group else new).items() if v in group
    }
    parts = tuple(group[key][:] for key in ("data", "indices", "indptr"))
    matrix = csc_array(parts, shape=tuple(group["shape"][:].tolist()))
    return _tenx(matrix, group["barcodes"].asstr()[:], about, quantity, name)


def _anndata(store: Any, path: Path, quantity: str | None) -> Read:
    """Read the annotations and the one matrix that is wanted."""
    anndata = require("anndata", "Reading AnnData")
    has_x = "X" in store and store["X"].attrs.get("encoding-type") != "null"
    offered = ["X"] * has_x + list(store["layers"] if "layers" in store else [])
    if not offered:
        raise ValueError(f"{path.name} is AnnData with neither X nor a layer, so it has no values.")
    usual = "X" if "X" in offered else max(offered, key=quantities.preference)
    used = quantities.named(quantity or usual, offered, path.name)
    stored = store["X" if used == "X" else f"layers/{used}"]
    if hasattr(stored, "shape"):
        limits.check_table(*stored.shape)
    if "encoding-type" in stored.attrs:
        x, obs, var = map(anndata.io.read_elem, (stored, store["obs"], store["var"]))
        adata: Any = SimpleNamespace(X=x, obs=obs, var=var, layers={})
        ds = from_anndata(adata)
    else:  # written before AnnData named its encodings
        ds = from_anndata(anndata.read_h5ad(path), layer=None if used == "X" else used)
    return ds, [f"AnnData, {used!r}, cells or samples in rows", *quantities.others(used, offered)]


def read_cells(path: Path, quantity: str | None) -> Read | None:
    """Read one of these containers, known by its content; None for anything else."""
    if path.is_dir():
        if (path / "obs").is_dir() and (path / "var").is_dir():
            with quiet_zarr():
                store = require("zarr", "Reading a Zarr folder").open_group(path, mode="r")
                return _anndata(store, path, quantity)
        matrices = sorted(path.glob("*matrix.mtx*"))
        if len(matrices) > 1:
            raise ValueError(f"{path} holds {listing(m.name for m in matrices)}. Name one of them.")
        return _tenx_folder(matrices[0], quantity) if matrices else None
    if "matrix.mtx" in path.name.lower():
        return _tenx_folder(path, quantity)
    with open(path, "rb") as raw:
        if raw.read(4) != _HDF5:
            return None
    import h5py

    with h5py.File(path) as file:
        if "obs" in file and "var" in file and ("X" in file or "layers" in file):
            return _anndata(file, path, quantity)
        if any(
            isinstance(item, h5py.Group) and "indptr" in item and "barcodes" in item
            for item in file.values()
        ):
            return _tenx_hdf5(file, quantity, path.name)
    return None
