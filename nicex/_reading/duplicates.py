"""Labels that repeat: find out why, and then tell them apart, combine them or refuse."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from nicex._messages import argument, as_text, listing, made_unique
from nicex._reading.tables import vocabulary

_MOST_TRIED = 12  # columns


def further_keys(columns: dict[str, np.ndarray], rows: int) -> Iterator[tuple[str, ...]]:
    """Yield the columns, singly and then in pairs, that may complete a key.

    Such a column has a few values. Those named for what tells samples apart come first.
    """
    few = [name for name, cells in columns.items() if 1 < len(pd.unique(cells)) <= rows / 2]
    few.sort(key=lambda name: not vocabulary.tells_samples_apart(name))
    for size in (1, 2):
        yield from combinations(few[:_MOST_TRIED], size)


def _renamed(ds: xr.Dataset, dim: str, labels: list[str], title: str) -> xr.Dataset:
    """Give new labels. Samples keep the old ones too, which may say whose samples they are."""
    name = made_unique([title], map(str, ds.coords))[0]
    kept = {name: (dim, ds[dim].values)} if dim == "sample" and title else {}
    return ds.assign_coords({**kept, dim: np.array(made_unique(labels), dtype=object)})


def _without_remedy(ds: xr.Dataset, dim: str, title: str) -> tuple[xr.Dataset, str]:
    """Label samples by a compound key, where the file has one. Otherwise refuse, with the cause."""
    index = ds.get_index(dim)
    about = {str(k): c.values for k, c in ds.coords.items() if c.dims == (dim,) and k != dim}
    frame = pd.DataFrame({dim: index, **about})
    is_regular = index.duplicated(keep=False).mean() > 0.5
    keys = (k for k in further_keys(about, len(index)) if not frame.duplicated([dim, *k]).any())
    key = next(keys, ()) if is_regular else ()
    if key and dim == "sample" and all(map(vocabulary.tells_samples_apart, key)):
        labels = [" ".join(map(as_text, row)) for row in frame[[dim, *key]].to_numpy(object)]
        return _renamed(ds, dim, labels, title or "subject"), f"named also by {listing(key)}"
    unique = [k for k in about if about[k].dtype.kind == "O" and frame[k].is_unique]
    rename = f"{argument('duplicates', 'rename')} to keep them apart"
    if key:
        cause = f"Each has a row per {listing(key)}, so these are not repeats. Pass {rename}"
    elif dim == "sample" and index.nunique() <= len(index) / 3:
        cause = f"They name groups, so the samples have no IDs. Add some, or pass {rename}"
    elif dim == "sample":
        cause = (
            f"Correct them, or pass {rename}; or {argument('duplicates', 'mean')}, but only if "
            "they are one sample that was measured again"
        )
    else:
        cause = f"Pass {rename}, 'first' to keep one, or 'mean' or 'sum' if they measure one thing"
    other = f" Or take the labels from {argument('ids', unique[0])}." if unique else ""
    repeated = listing(index[index.duplicated()].unique())
    raise ValueError(f"Duplicate {dim} IDs: {repeated}. {cause}.{other}")


def settle_duplicates(
    ds: xr.Dataset, dim: str, remedy: str | None, title: str = ""
) -> tuple[xr.Dataset, str]:
    """Make a dimension's labels, which stood under `title`, unique; and say how."""
    if remedy is None:
        return _without_remedy(ds, dim, title)
    index, how = ds.get_index(dim), f"duplicate {dim}s: {remedy}"
    if remedy == "rename":
        return _renamed(ds, dim, list(map(str, index)), title), how
    first = ds.isel({dim: ~index.duplicated()})
    if remedy == "first":
        return first, how
    values = ds["measurements"].transpose(dim, ...)
    groups = pd.DataFrame(values.values).groupby(pd.factorize(index)[0])
    combined = groups.mean() if remedy == "mean" else groups.sum(min_count=1)
    first = first.assign(measurements=(values.dims, combined.to_numpy(), values.attrs))
    return first.transpose("sample", ...), how
