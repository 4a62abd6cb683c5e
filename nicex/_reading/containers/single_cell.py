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
from nicex._method import Array
from nicex._reading.containers.arrays import quiet_zarr
from nicex._reading.convert import from_anndata, kept_sparse, labelled_table
from nicex._reading.grids.decoding import read_text
from nicex._reading.tables import quantities

_GENES = "Gene Expression"
_RNA = _GENES, "GEX"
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


def _is_recent(store: Any) -> bool:
    return "encoding-type" in store["var"].attrs


def _feature_types(var: Any) -> Array:
    """Give each feature's type if there are several, as with antibodies beside genes; else none."""
    title = next((name for name in ("feature_types", "feature_type") if name in var), None)
    types = np.array([] if title is None else var[title].astype(str), dtype=object)
    return types if len(set(types)) > 1 and set(types) & set(_RNA) else types[:0]


def _holds_counts(stored: Any) -> bool:
    """Whether the first values of a dense or sparse matrix on disk are whole numbers."""
    values = stored[:20] if hasattr(stored, "shape") else stored["data"][:10_000]
    return bool((values >= 0).all() and (values % 1 == 0).all())


def _anndata(store: Any, path: Path, quantity: str | None) -> Read:
    """Read the annotations and the one matrix that is wanted."""
    anndata = require("anndata", "Reading AnnData")
    has_x = "X" in store and store["X"].attrs.get("encoding-type") != "null"
    offered = ["X"] * has_x + list(store["layers"] if "layers" in store else [])
    if not offered:
        raise ValueError(f"{path.name} is AnnData with neither X nor a layer, so it has no values.")
    usual = "X" if "X" in offered else max(offered, key=quantities.preference)
    raw = "raw" in store and "X" in getattr(store["raw"], "keys", tuple)() and "raw" not in offered
    offered += ["raw"] * raw
    types = _feature_types(anndata.io.read_elem(store["var"]) if _is_recent(store) else {})
    choices = [*offered, *dict.fromkeys(types)]
    asked = quantities.named(quantity or usual, choices, path.name)
    used = asked if asked in offered else usual
    owner = store["raw"] if raw and used == "raw" else store
    stored = owner["X"] if used == "X" or owner is not store else store[f"layers/{used}"]
    if hasattr(stored, "shape"):
        limits.check_table(*stored.shape)
    if "encoding-type" in stored.attrs or owner is not store:
        x, obs, var = map(anndata.io.read_elem, (stored, store["obs"], owner["var"]))
    else:  # written before AnnData named its encodings
        adata = anndata.read_h5ad(path)
        x, obs, var = adata.X if used == "X" else adata.layers[used], adata.obs, adata.var
    how = [f"AnnData, {used!r}, cells or samples in rows"]
    if raw and used != "raw" and _holds_counts(store["raw/X"]) and not _holds_counts(stored):
        how.append(f"{used!r} holds no counts, but raw does: pass quantity='raw' for those")
    types = _feature_types(var)
    kind = asked if asked not in offered else next((t for t in _RNA if t in types), None)
    if kind is not None and len(types):
        x, var = x[:, types == kind], var[types == kind]
        how.append(f"kept the {kind!r} features alone")
    ds = from_anndata(SimpleNamespace(X=x, obs=obs, var=var, layers={}))
    return ds, [*how, *quantities.others(used, [c for c in choices if c != kind])]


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
