"""The preparations that nearly every table needs before a fit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from nicex._messages import counted, listing
from nicex._method.measures.standardise import median
from nicex._options import check_between, check_integer
from nicex._pipeline.inputs import Labelled, Table, dense


def _logged(x: xr.DataArray, log: bool | str, table: Table) -> tuple[xr.DataArray, str]:
    lowest = float(x.min())
    if lowest < 0:
        raise ValueError(
            f"Cannot take logs: the data go down to {lowest:.4g}. If they are logged already, "
            "leave log out; if the negative values are background, raise them with floor=."
        )
    if log == "cpm":
        totals = x.sum([table.feature]).compute()
        if (totals == 0).any():
            empty = x.get_index(table.sample)[totals.values == 0]
            raise ValueError(f"The samples {listing(empty)} have no counts. Drop them first.")
        x = x / totals * 1e6
    shift = int(log == "cpm" or lowest == 0)
    logged: Any = np.log2(x + shift)
    return logged, f"took log2({'CPM' if log == 'cpm' else 'x'}{' + 1' * shift})"


def _level(x: xr.DataArray, table: Table) -> xr.DataArray:
    """Give each sample's median offset from the features' own medians."""
    values = dense(x)
    offsets = median(values - median(values.T).T)[:, 0]
    return xr.DataArray(np.nan_to_num(offsets), dims=[table.sample])


def prepare(
    obj: Labelled,
    table: Table,
    max_missing: float,
    log: bool | str,
    floor: float | None,
    normalize: bool,
    top: int | None,
) -> tuple[Labelled, str]:
    """Filter and transform; also say what was done."""
    check_between("max_missing", max_missing, 0, 1, closed=True)
    if log not in (False, True, None, "cpm"):
        raise ValueError(f"log must be False, True or 'cpm'; got {log!r}.")
    if normalize not in (False, True):
        raise ValueError(f"normalize must be True or False; got {normalize!r}.")
    if floor is not None:
        check_between("floor", floor, -math.inf, math.inf)
    if top is not None:
        check_integer("top", top, 2)
    if table.sample is None:
        raise ValueError("prepare() works on samples; a correlation matrix needs none.")
    x = table.data if table.data.dtype.kind == "f" else table.data.astype(float)
    absent = x.isnull() | (x == 0)
    if floor is not None:
        absent, x = absent | (x <= floor), x.clip(min=floor)
    keep = absent.mean([table.sample]).values <= max_missing
    if not keep.any():
        raise ValueError(
            f"Every feature is missing or zero in over {max_missing:.0%} of the samples. Raise "
            "max_missing."
        )
    steps = [f"dropped {int((~keep).sum()):,} missing or zero in over {max_missing:.0%} of samples"]
    if log:  # before the drop, so that library sizes count every feature
        x, step = _logged(x, log, table)
        steps.append(step)
    positions = np.flatnonzero(keep)
    if normalize:
        x = x - _level(x.isel({table.feature: positions}), table)
        steps.append("removed each sample's median offset")
    if top is not None and top < len(positions):
        variance = x.isel({table.feature: positions}).var([table.sample]).values
        positions = np.sort(positions[np.argsort(-variance, kind="stable")[:top]])
        steps.append(f"kept the {top:,} most variable")
    if isinstance(obj, xr.Dataset):
        old = obj[table.data.name]
        obj = obj.assign({table.data.name: old.copy(data=x.transpose(*old.dims).data)})
    else:
        obj = obj.copy(data=x.transpose(*obj.dims).data)
    if table.feature not in obj.coords:  # positions are the only labels, so they must survive
        obj = obj.assign_coords({table.feature: np.arange(table.size)})
    line = f"Kept {len(positions):,} of {counted(table.size, 'feature')}: {'; '.join(steps)}."
    return obj.isel({table.feature: positions}), line
