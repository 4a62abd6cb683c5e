"""Combine the features, or the samples, that share a value of a coordinate."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs import limits
from nicex._inputs.annotations import is_missing
from nicex._inputs.table import Labelled, Table, dense, sample_bands
from nicex._messages import (
    argument,
    as_text,
    counted,
    listing,
    made_unique,
    suggestion,
    warn,
    worded,
)
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES, indicator
from nicex._preparing.kinds import Step
from nicex._result import schema

#: How rows are combined, and the words for it.
SUM, MEAN, MEAN_OF_LOGS, MEAN_OF_DETECTED = (
    "sums",
    "means",
    "means of logs",
    "means of detected logs",
)


def group_means(x: Array, codes: Array) -> Array:
    """Average the rows of ``x : (n_members, n)`` that share a code, giving ``(n_groups, n)``.

    Each row first loses its offset from its group, judged where all have a value. Otherwise the
    mean would jump wherever a bright probe is missing.
    """
    groups, seen = indicator(codes), ~np.isnan(x)
    apart = x - (groups @ x / groups.sum(axis=1)[:, None])[codes]
    offsets = np.nansum(apart, axis=1) / np.maximum((~np.isnan(apart)).sum(axis=1), 1)
    count = groups @ seen
    return groups @ np.where(seen, x - offsets[:, None], 0) / np.where(count > 0, count, np.nan)


def _refuse_negative(block: Array, floor: float | None) -> Array:
    """Refuse negative values, which summing or averaging would hide."""
    if floor is None and (block < 0).any():
        raise ValueError(
            f"{argument('kind')} and {argument('log')} are for raw values, but the data go down to "
            f"{np.nanmin(block):.4g}. If they are logged already, leave both out, and "
            f"{argument('collapse')} takes means."
        )
    return block


def _sums(x: xr.DataArray, codes: Array, samples: bool, missing_is_zero: bool) -> Array:
    """Sum the samples (or else the features) of `x` that share a code, a band at a time."""
    groups = indicator(codes).tocsc()
    shape = (groups.shape[0], x.shape[1]) if samples else (len(x), groups.shape[0])
    limits.check_table(*shape)
    out = np.zeros(shape)
    for band, block in sample_bands(x):
        block = _refuse_negative(
            np.nan_to_num(block, posinf=np.inf) if missing_is_zero else block, None
        )
        if samples:
            out += groups[:, band] @ block
        else:
            out[band] = block @ groups.T
    return out


def _means(x: xr.DataArray, codes: Array, samples: bool, how: str, floor: float | None) -> Array:
    """Average the samples (or else the features) of `x` that share a code, in the way `how`."""
    limits.check_table(x.shape[0], x.shape[1])
    values = dense(x).astype(float) if samples else dense(x).T.astype(float)
    if how == MEAN_OF_DETECTED:
        values = np.where(_refuse_negative(values, floor) > max(floor or 0, 0), values, np.nan)
    elif floor is not None:
        values = values.clip(floor)
    if how == MEAN:
        out = group_means(values, codes)
    else:
        shift = int((_refuse_negative(values, None) == 0).any())  # as log=True does
        out = np.exp2(group_means(np.log2(values + shift), codes)).clip(shift) - shift
    return out if samples else out.T


def _groups(table: Table, names: tuple[Hashable, ...]) -> tuple[Hashable, Array, Array]:
    """Return the dimension, each entry's group or -1, and the groups' labels as they first come."""
    annotations = {dim: table.annotations(dim) for dim in (table.sample, table.feature)}
    dim = next(
        (dim for dim, own in annotations.items() if all(name in own for name in names)), None
    )
    if dim is None:
        known = [name for own in annotations.values() for name in own]
        raise ValueError(
            f"{argument('collapse')} must name coordinates of {table.sample!r}, or of "
            f"{table.feature!r}; got "
            f"{listing(names)}.{suggestion(names[-1], [n for n in known if n not in names])} Those "
            f"are: {listing(known, 20) or 'none'}. Add one with "
            f"{worded('.nice.annotate()', '--sample-sheet')}."
        )
    columns = annotations[dim][list(names)].infer_objects()
    missing = np.any([is_missing(columns[name]) for name in names], axis=0)
    if missing.any():
        lacking = f"{counted(int(missing.sum()), f'{dim} label')} without {listing(names)}: "
        lacking += listing(table.data.get_index(dim)[missing])
        if dim == table.sample or missing.all():
            raise ValueError(f"Cannot collapse {lacking}. Fill those in, or drop them.")
        warn(f"Left out {lacking}. To keep them, fill that coordinate in.")
    codes = np.full(len(missing), -1)
    codes[~missing], keys = pd.factorize(pd.MultiIndex.from_frame(columns[~missing]))
    if len(names) == 1:
        return dim, codes, np.asarray(keys.get_level_values(0))
    return dim, codes, np.array(made_unique(["_".join(map(as_text, key)) for key in keys]), object)


def _agreeing(annotations: pd.DataFrame, codes: Array) -> dict[Hashable, Array]:
    """Find the annotations that have one value per group; return a member of each that holds it."""
    out = {}
    for name, column in annotations.infer_objects().items():
        known = ~is_missing(column)
        if (
            column.map(str)[known & (codes >= 0)].groupby(codes[known & (codes >= 0)]).nunique()
            <= 1
        ).all():
            order = np.lexsort((~known, codes))[(codes < 0).sum() :]
            out[name] = order[np.unique(codes[order], return_index=True)[1]]
    return out


def collapsed(
    obj: Labelled,
    table: Table,
    names: tuple[Hashable, ...],
    how: str,
    floor: float | None,
    kind: Any,
) -> tuple[Labelled, Step]:
    """Return one feature or sample per value of the coordinates `names`; also say what was done."""
    if schema.tables_of(table.coords) is not None:
        raise ValueError(
            f"{argument('collapse')} cannot be combined with joined tables. Collapse each, then "
            "join."
        )
    dim, codes, labels = _groups(table, names)
    samples, x = dim == table.sample, table.data
    if len(labels) < (least := MIN_SAMPLES if samples else 2):
        raise ValueError(
            f"Collapsing by {listing(names)} leaves only {listing(labels)}, and {least} "
            "are needed. Name a finer coordinate, or several, such as the donor and the condition."
        )
    if how == SUM:
        values = _sums(x, codes, samples, kind == "composition")
    else:
        values = _means(x, codes, samples, how, floor)
    annotations = table.annotations(dim)
    members = _agreeing(annotations, codes)
    kept = {name: table.coords[name][rows] for name, rows in members.items()}
    whole = obj if isinstance(obj, xr.Dataset) else obj.coords.to_dataset()
    lost = [
        n for n, v in whole.variables.items() if dim in v.dims and n not in (dim, x.name, *kept)
    ]
    out = whole.drop_dims([dim]).assign_coords({dim: (dim, labels), **kept})
    if dim in whole.coords and (chosen := whole[dim].attrs.get(schema.LABEL)) in kept:
        out[dim].attrs[schema.LABEL] = chosen
    array = xr.Variable(x.dims, values, x.attrs)
    if isinstance(obj, xr.Dataset):
        new: Labelled = out.assign({x.name: array.transpose(*obj[x.name].dims)})
    else:
        new = xr.DataArray(array, out.coords, name=x.name).transpose(*obj.dims)
    noun = "sample" if samples else "feature"
    line = f"Combined {counted(int((codes >= 0).sum()), noun)} into {len(labels):,}"
    line += f" by {listing(names)}, as {how}"
    line += f"; dropped what differs within those: {listing(lost, 8)}." if lost else "."
    return new, Step(
        line, f"{noun.capitalize()}s of the same {listing(names)} were combined as {how}."
    )
