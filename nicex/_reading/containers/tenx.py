"""10x Genomics' folders and HDF5 files, which stay sparse."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nicex._messages import listing
from nicex._reading.convert import kept_sparse, labelled_table
from nicex._reading.grids.decoding import read_text
from nicex._reading.tables import quantities

_GENES = "Gene Expression"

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
    used = quantities.choose(
        quantity or (_GENES if _GENES in offered else offered[0]), offered, name
    )
    kept = np.flatnonzero(types == used)
    counts = matrix.T.tocsr() if len(offered) == 1 else matrix.T.tocsr()[:, kept]
    annotations = {title: annotation[kept] for title, annotation in about.items()}
    ds = labelled_table(kept_sparse(counts), barcodes, ids[kept], {}, annotations)
    return ds, [
        f"10x Genomics, {used!r} counts, kept sparse",
        *quantities.alternatives_remark(used, offered),
    ]


def _lines(matrix: Path, *stems: str) -> list[list[str]]:
    prefix = matrix.name[: matrix.name.lower().rindex("matrix.mtx")]
    for path in (
        matrix.with_name(f"{prefix}{stem}.tsv{end}") for stem in stems for end in (".gz", "")
    ):
        if path.exists():
            lines = filter(str.strip, read_text(path).splitlines())
            return list(csv.reader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))
    raise ValueError(f"{matrix.name} needs {prefix}{stems[0]}.tsv.gz beside it, for its labels.")


def read_matrix(matrix: Path, quantity: str | None) -> Read:
    """Read a Matrix Market file, with the features and barcodes beside it."""
    from scipy.io import mmread
    from scipy.sparse import coo_array

    features = _lines(matrix, "features", "genes")
    barcodes = _lines(matrix, "barcodes")
    columns = [np.array(column, dtype=object) for column in zip(*features, strict=False)]
    about = dict(zip(("id", "name", "feature_type"), columns, strict=False))
    try:
        counts = coo_array(mmread(matrix, spmatrix=False))
    except (ValueError, EOFError, OSError) as error:
        raise ValueError(
            f"{matrix.name} is cut short or damaged ({error}). Fetch it again."
        ) from error
    cells = np.array([row[0] for row in barcodes], dtype=object)
    return _tenx(counts, cells, about, quantity, matrix.parent.name)


def read_hdf5(file: Any, quantity: str | None, name: str) -> Read:
    """Read an open HDF5 file of Cell Ranger."""
    from scipy.sparse import csc_array

    groups = [key for key in file if hasattr(file[key], "keys") and "barcodes" in file[key]]
    chosen = groups[0]
    if len(groups) > 1:  # Cell Ranger 2 wrote a matrix per genome
        chosen = quantities.choose(quantity or "", groups, name)
        quantity = None
    group = file[chosen]
    old = {"id": "genes", "name": "gene_names"}
    new = {key: f"features/{key}" for key in ("id", "name", "feature_type", "genome")}
    about = {
        k: group[v].asstr()[:] for k, v in (old if "genes" in group else new).items() if v in group
    }
    parts = tuple(group[key][:] for key in ("data", "indices", "indptr"))
    matrix = csc_array(parts, shape=tuple(group["shape"][:].tolist()))
    return _tenx(matrix, group["barcodes"].asstr()[:], about, quantity, name)


def find_matrix(path: Path) -> Path | None:
    """Return the Matrix Market file that a path is, or that a folder holds."""
    if not path.is_dir():
        return path if "matrix.mtx" in path.name.lower() else None
    matrices = sorted(path.glob("*matrix.mtx*"))
    if len(matrices) > 1:
        raise ValueError(f"{path} holds {listing(m.name for m in matrices)}. Name one of them.")
    return matrices[0] if matrices else None


def is_tenx(file: Any) -> bool:
    """Whether an open HDF5 file is Cell Ranger's."""
    groups = (item for item in file.values() if hasattr(item, "keys"))
    return any("indptr" in group and "barcodes" in group for group in groups)
