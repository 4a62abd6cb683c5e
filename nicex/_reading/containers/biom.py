"""The Biological Observation Matrix, as JSON (version 1) or HDF5 (version 2)."""

from __future__ import annotations

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nicex._inputs import limits
from nicex._messages import require
from nicex._method import Array
from nicex._reading.convert import kept_sparse, labelled_table
from nicex._reading.grids.decoding import first_bytes, read_bytes
from nicex._reading.tables.cells import CellParser

_DENSE = 20_000_000  # values; a larger table stays sparse


def _annotations(records: Any) -> dict[str, Array]:
    """Return one axis' metadata as columns. A lineage is joined."""
    rows = [
        {
            key: "; ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            for key, value in (record or {}).items()
        }
        for record in records or ()
    ]
    keys = dict.fromkeys(key for row in rows for key in row)
    typed = CellParser.of(".").annotation
    return {key: typed(np.array([row.get(key, "") for row in rows])) for key in keys}


def _table(content: Any, name: str) -> Any:
    """Parse an open HDF5 file, or decoded JSON."""
    biom = require("biom", "Reading a BIOM file", package="biom-format")
    parse = biom.Table.from_json if isinstance(content, dict) else biom.Table.from_hdf5
    try:
        return parse(content)
    except Exception as error:  # biom reports a fault in many types
        raise ValueError(
            f"{name} is not a BIOM table of numbers ({error!r:.80}). Export it again, as BIOM or "
            "TSV."
        ) from error


def _load(path: Path) -> Any:
    """Return the file as a biom.Table, or None if it is no BIOM file."""
    import h5py

    start = first_bytes(path, 4000)
    if start.startswith(b"\x89HDF"):
        with h5py.File(path if h5py.is_hdf5(path) else io.BytesIO(read_bytes(path))) as file:
            return _table(file, path.name) if "observation/matrix" in file else None
    if not re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', start):
        return None
    try:
        content = json.loads(read_bytes(path))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path.name} is JSON that is cut short or damaged ({error}). Fetch it again."
        ) from error
    if "matrix_type" not in content:
        raise ValueError(f"{path.name} is JSON, but not BIOM. Save the table as CSV or TSV.")
    return _table(content, path.name)


def read_biom(path: Path) -> tuple[xr.Dataset, list[str]] | None:
    """Read a BIOM file, known by its content; None for any other."""
    table = _load(path)
    if table is None:
        return None
    if table.is_empty():
        raise ValueError(f"{path.name} is a BIOM table without values. Export it again.")
    counts = table.matrix_data.T
    limits.check_table(*counts.shape)
    values = counts.toarray() if np.prod(counts.shape) <= _DENSE else kept_sparse(counts)
    axes = "sample", "observation"
    labels = [np.array(table.ids(axis).tolist(), dtype=object) for axis in axes]
    samples, features = (_annotations(table.metadata(axis=axis)) for axis in axes)
    return labelled_table(values, labels[0], labels[1], samples, features), ["BIOM"]
