"""Several tables of the same samples, as one."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs import limits
from nicex._inputs.annotations import is_missing
from nicex._inputs.table import Table, as_table, check_labels, dense
from nicex._messages import as_text, listing, warn
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES
from nicex._preparing.recipe import Recipe
from nicex._reading.convert import as_coordinate, from_pandas, labelled_table
from nicex._result.dropped import dropped_features, with_dropped
from nicex._result.result import as_keys
from nicex._result.schema import DEPTH, DROPPED, JOINED, PREPARATION, PREPARATION_PROSE, RECIPE


def _table(name: str, obj: Any) -> Table:
    obj = from_pandas(obj) if isinstance(obj, pd.DataFrame) else obj
    if not isinstance(obj, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"{name} must be a Dataset, DataArray or DataFrame; got {type(obj).__name__}."
        )
    table = as_table(obj)
    if table.sample not in table.data.indexes:
        raise ValueError(
            f"{name} has no sample labels, and samples are never matched by position. Give it "
            "samples × features, with labels from .assign_coords()."
        )
    check_labels(as_keys(table.data.get_index(table.sample)), f"{name}'s {table.sample}")
    return table


def _annotations(table: Table, dim: Hashable) -> dict[Hashable, pd.Series]:
    wanted = {k: coord for k, coord in table.coords.items() if coord.dims == (dim,) and k != dim}
    wanted.pop(DEPTH, None)  # which holds for one table only
    return {k: pd.Series(coord.to_index_variable().to_index()) for k, coord in wanted.items()}


def _sample_annotations(
    tables: dict[str, Table], rows: dict[str, Array], size: int
) -> dict[Any, Array]:
    """Pool the sample annotations. Where tables disagree, keep each under its table's name."""
    versions: dict[Hashable, dict[str, pd.Series]] = {}
    for name, table in tables.items():
        for key, column in _annotations(table, table.sample).items():
            versions.setdefault(key, {})[name] = column.set_axis(rows[name])[~is_missing(column)]
    annotations: dict[Hashable, pd.Series] = {}
    for key, columns in versions.items():
        pooled = pd.concat(columns.values())
        if (pd.Series(as_keys(pooled), pooled.index).groupby(level=0).nunique() > 1).any():
            names = listing(f"{name}_{key}" for name in columns)
            warn(f"The tables disagree on {key!r}, which is kept as {names}.")
            annotations |= {f"{name}_{key}": column for name, column in columns.items()}
        else:
            annotations[key] = pooled[~pooled.index.duplicated()]
    return {key: as_coordinate(column.reindex(range(size))) for key, column in annotations.items()}


def _feature_labels(tables: dict[str, Table]) -> tuple[Array, Recipe]:
    """Return the labels, after their table's name if any repeats; and the preparations of those."""
    own = [table.labels.to_flat_index() for table in tables.values()]
    recipes = [Recipe.of_table(table.data) for table in tables.values()]
    if as_keys(np.concatenate([labels.astype(object) for labels in own])).is_unique:
        return own[0].append(own[1:]).to_numpy(), sum(recipes, Recipe())
    pairs = zip(tables, own, strict=True)
    labels = [f"{name}:{as_text(label)}" for name, labels in pairs for label in labels]
    recipes = [recipe.prefixed(f"{name}:") for name, recipe in zip(tables, recipes, strict=True)]
    return np.array(labels, object), sum(recipes, Recipe())


def join(**tables: Any) -> xr.Dataset:
    """Join several tables of the same samples, such as RNA and protein, into one.

    Parameters
    ----------
    **tables : xarray.Dataset, xarray.DataArray or pandas.DataFrame
        Two or more, by name. Samples are matched by label, and need overlap only in part.

    Returns
    -------
    xarray.Dataset
        ``measurements(sample, feature)``, with NaN where a table lacks a sample. Features are in
        argument order, with a coordinate ``table``. If any labels collide, all get their table's
        name in front, as in ``rna:TP53``.

    Examples
    --------
    >>> import nicex
    >>> ds = nicex.datasets.planted()
    >>> nicex.join(rna=ds, protein=ds.isel(sample=slice(30))).measurements.shape
    (50, 200)
    """
    if len(tables) < 2:
        raise ValueError("join() takes two tables or more, by name: nicex.join(rna=a, protein=b).")
    parts = {name: _table(name, obj) for name, obj in tables.items()}
    labels = [table.data.get_index(table.sample).to_flat_index() for table in parts.values()]
    everyone = labels[0].append(labels[1:])
    samples = everyone[~as_keys(everyone).duplicated()]
    rows = {
        name: as_keys(samples).get_indexer(as_keys(own))
        for name, own in zip(parts, labels, strict=True)
    }
    held = np.bincount(np.concatenate(list(rows.values())))
    for name, own in zip(parts, labels, strict=True):
        if (held[rows[name]] > 1).sum() < MIN_SAMPLES:
            raise ValueError(
                f"{name} shares {(held[rows[name]] > 1).sum()} samples with the other tables, and "
                f"{MIN_SAMPLES} are needed. Their labels must match: its own are like "
                f"{listing(own[:2])}, the others' like "
                f"{listing(samples.difference(own, sort=False)[:2])}."
            )
    sizes = [table.size for table in parts.values()]
    limits.check_table(len(samples), sum(sizes))
    values = np.full((len(samples), sum(sizes)), np.nan)
    for (name, table), stop in zip(parts.items(), np.cumsum(sizes), strict=True):
        values[rows[name], stop - table.size : stop] = dense(table.data)
    frames = [pd.DataFrame(_annotations(t, t.feature), index=range(t.size)) for t in parts.values()]
    frame = pd.concat(frames, ignore_index=True)
    about = {"table": np.repeat(np.array(list(parts), dtype=object), sizes)}
    about |= {"table_input" if key == "table" else key: as_coordinate(frame[key]) for key in frame}
    per_sample = _sample_annotations(parts, rows, len(samples))
    per_sample = {
        "table_input" if key == "table" else key: coord for key, coord in per_sample.items()
    }
    features, recipe = _feature_labels(parts)
    ds = labelled_table(values, samples.to_numpy(), features, per_sample, about)
    if recipe.steps:
        ds["measurements"].attrs[RECIPE] = recipe.as_text()
    gone = dropped_features(*(table.data.attrs.get(DROPPED, "") for table in parts.values()))
    if gone:
        ds["measurements"].attrs[DROPPED] = with_dropped("", gone.items())
    ds["table"].attrs[JOINED] = 1
    for key, start in (
        (PREPARATION, "{}:"),
        (PREPARATION_PROSE, "The table {!r} was prepared thus."),
    ):
        records = {name: t.data.attrs[key] for name, t in parts.items() if key in t.data.attrs}
        if records:
            text = " ".join(f"{start.format(name)} {said}" for name, said in records.items())
            ds["measurements"].attrs[key] = text
    return ds
