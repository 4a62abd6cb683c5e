"""Matrices and data frames that R saved, as .rds or .RData. No R code is run."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._messages import listing, warn
from nicex._reading.grids.decoding import MAX_TEXT_BYTES, first_bytes, read_bytes, too_large
from nicex._reading.grids.grid import MAX_CELLS, CountsObject, Grid, Worksheet, from_frame

_WORKSPACE = tuple(b"RD%b%d\n" % (kind, version) for kind in (b"X", b"A") for version in (2, 3))
_ONE_OBJECT = b"X\n\x00\x00\x00"
#: The call in R that takes the table out of each of Bioconductor's containers.
_ACCESSORS = {
    "ExpressionSet": "exprs(x)",
    "SummarizedExperiment": "assay(x)",
    "RangedSummarizedExperiment": "assay(x)",
    "SingleCellExperiment": "counts(x)",
    "DESeqDataSet": "counts(x)",
    "Seurat": "GetAssayData(x)",
}


def is_r_data(path: Path) -> bool:
    """Whether a file starts as R's serialisations do."""
    start = first_bytes(path, 5)
    as_text = start.startswith(b"A\n") and path.suffix.lower() == ".rds"
    return as_text or start in (*_WORKSPACE, _ONE_OBJECT)


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> Any:
    """Build a data frame, or give the reason why it is no table."""
    from rdata.conversion import dataframe_constructor

    names = pd.Index(attributes.get("names", []))
    if names.has_duplicates:  # rdata would keep the last of each name alone
        return ValueError(f"a data frame that repeats {listing(names[names.duplicated()])}")
    if any(np.ndim(column) != 1 for column in columns.values()):
        return ValueError("a data frame with a matrix or a list among its columns")
    return dataframe_constructor(columns, attributes)


def _dates(unit: Any, numbers: Any, attributes: Mapping[str, Any]) -> Any:
    """Convert days or seconds since 1970, to the time on the clock where they were recorded."""
    times = pd.to_datetime(np.ma.filled(numbers.astype(float), np.nan), unit=unit, utc=True)
    return times.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").tz_localize(None).values


def _otu_table(counts: Any, attributes: Mapping[str, Any]) -> Any:
    frame = _matrix(counts)
    return CountsObject("phyloseq", frame if attributes["taxa_are_rows"][0] else frame.T)


def _taxonomy_table(cells: Any, attributes: Mapping[str, Any]) -> Any:
    taxa, ranks = attributes["dimnames"]
    frame = pd.DataFrame(cells.reshape(attributes["dim"], order="F"), taxa, ranks)
    return frame.rename(columns=lambda rank: f"taxonomy_{str(rank).lower()}")


def _phyloseq(slots: Any, _: Mapping[str, Any]) -> Any:
    parts = (slots.sam_data, slots.tax_table)
    samples, taxa = (part if isinstance(part, pd.DataFrame) else None for part in parts)
    return replace(slots.otu_table, samples=samples, features=taxa)


def _dge_list(parts: Any, _: Mapping[str, Any]) -> Any:
    # The rest is computed from the counts, and would pass for traits.
    samples = parts["samples"].drop(columns=["lib.size", "norm.factors"], errors="ignore")
    return CountsObject("DGEList", _matrix(parts["counts"]), samples, parts.get("genes"))


def _sparse_matrix(slots: Any, _: Mapping[str, Any]) -> Any:
    from scipy.sparse import csc_array

    if np.prod(slots.Dim, dtype=float) > MAX_CELLS:
        return ValueError("a sparse matrix too large to make dense; convert it to h5ad")
    values = csc_array((slots.x, slots.i, slots.p), shape=tuple(slots.Dim)).toarray()
    names = slots.Dimnames.values() if isinstance(slots.Dimnames, dict) else slots.Dimnames
    return pd.DataFrame(values, *names)


_CONSTRUCTORS: dict[Any, Any] = {
    "data.frame": _data_frame,
    "Date": partial(_dates, "D"),
    "POSIXct": partial(_dates, "s"),
    "dgCMatrix": _sparse_matrix,
    "DGEList": _dge_list,
    "phyloseq": _phyloseq,
    "otu_table": _otu_table,
    "sample_data": _data_frame,
    "taxonomyTable": _taxonomy_table,
}


def _make_convertible(root: Any) -> None:
    """Take out of parsed R objects what rdata fails on: functions, and blank names of dimnames."""
    from rdata.parser import RObjectType

    waiting = [root]
    while waiting:
        node = waiting.pop()
        if node.info.type == RObjectType.CLO:
            node.info = replace(node.info, type=RObjectType.NILVALUE, object=False)
            node.attributes = None
        elif node.info.type in (RObjectType.LIST, RObjectType.VEC):
            tag = node.tag and (node.tag.referenced_object or node.tag).value.value
            if tag == b"dimnames" and (titles := node.value[0].attributes):
                names = {name.value for name in titles.value[0].value}
                node.value[0].attributes = titles if len(names - {b""}) == 2 else None
            waiting += node.value
        waiting += [node.attributes] if node.attributes else []


def _matrix(value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):  # a sparse one
        return value
    if not isinstance(value, xr.DataArray):
        return pd.DataFrame(np.ma.filled(value.astype(float), np.nan))
    labels = [value[dim].values if dim in value.coords else None for dim in value.dims]
    title = None if value.dims[0] == "dim_0" else str(value.dims[0])
    return pd.DataFrame(value.values, *labels).rename_axis(title)


def _tables(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield every matrix and data frame, also inside lists, and the objects that are neither."""
    if isinstance(value, xr.DataArray | np.ndarray) and value.ndim == 2:
        yield name, _matrix(value)
    elif isinstance(value, dict) and {"counts", "countsFromAbundance"} <= value.keys():
        yield from _tables(CountsObject("tximport", _matrix(value["counts"])), name)
        yield from _tables({key: value.get(key) for key in ("abundance", "length")}, name)
    elif isinstance(value, CountsObject):
        start = f"{name}$" if name else ""
        yield f"{start}counts", value
        yield from ((f"{start}{key}", getattr(value, key)) for key in ("samples", "features"))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _tables(item, f"{name}${key}" if name else str(key))
    else:
        yield name, value


def _cells(frame: pd.DataFrame, path: Path) -> Grid:
    if frame.size > MAX_CELLS:
        raise too_large(path, MAX_TEXT_BYTES)
    if isinstance(frame.columns, pd.RangeIndex):
        frame = frame.set_axis([f"V{j + 1}" for j in frame.columns], axis=1)  # as R names them
    return from_frame(frame)


def _no_table(objects: list[Any], path: Path) -> ValueError:
    classes = [str(getattr(item, "class")[0]) for item in objects if hasattr(item, "class")]
    faults = [str(item) for item in objects if isinstance(item, ValueError)]
    if faults:
        return ValueError(f"{path.name} holds {faults[0]}. Mend that in R, and save it again.")
    held = f"an object of class {classes[0]}, and " if classes else ""
    call = _ACCESSORS.get(classes[0], "x") if classes else "x"
    return ValueError(
        f"{path.name} holds {held}no numeric matrix or data frame. In R, save the table alone, "
        f'as in saveRDS(as.matrix({call}), "table.rds").'
    )


def read_tables(path: Path) -> dict[str, Worksheet]:
    """Return the file's matrices and data frames, by the names that R knows them by."""
    from rdata import conversion, parser

    data = read_bytes(path)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # rdata names every class that it has no rule for
            parsed = parser.parse_data(data)
            _make_convertible(parsed.object)
            content = conversion.convert(
                parsed,
                constructor_dict={**conversion.DEFAULT_CLASS_MAP, **_CONSTRUCTORS},
                default_encoding="utf-8",
            )
    except Exception as error:  # rdata reports damage, and what it lacks, in many types
        raise ValueError(
            f"{path.name} is cut short, or holds an R object that cannot be read without R "
            f'({error!r:.80}). In R, save the table alone: saveRDS(as.matrix(x), "table.rds").'
        ) from error
    objects = dict(_tables(content, ""))
    wholes = {name: item for name, item in objects.items() if isinstance(item, CountsObject)}
    frames = {name: item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    frames |= {name: whole.counts for name, whole in wholes.items()}
    if not frames:
        raise _no_table(list(objects.values()), path)
    unread = [name for name, item in objects.items() if isinstance(item, ValueError)]
    unread += [name for name, item in objects.items() if hasattr(item, "class")]
    if unread:
        warn(f"{path.name} also holds {listing(unread)}, which cannot be read as a table.")
    return {
        name: Worksheet(frame.size, partial(_cells, frame, path), wholes.get(name))
        for name, frame in frames.items()
    }
