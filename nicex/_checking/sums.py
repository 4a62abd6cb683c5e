"""Notice a feature that is the sum of others, as a phylum is of its classes."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from nicex._checking.profiles import scale_of
from nicex._messages import dropping, listing, preparing
from nicex._method import Array

_LARGEST = 12  # features that are tried as sums; a sum is larger than any of its parts
_MOST_PARTS = 300
_FEWEST_SAMPLES, _MOST_SAMPLES = 6, 60  # with fewer, some sum fits by chance; more add nothing
_ROUNDING = 0.002


def _adds_up(x: Array, whole: int, parts: Array) -> bool:
    """Whether two or more parts, none of them nearly all, give the whole in every sample."""
    if len(parts) < 2 or whole in parts or x[parts].sum(axis=1).max() > 0.99 * x[whole].sum():
        return False
    return bool((np.abs(x[parts].sum(axis=0) - x[whole]) <= _ROUNDING * x[whole]).all())


def _run_of_parts(x: Array, whole: int, totals: Array) -> Array | None:
    """Seek features in a row, as in a table of lipids followed by their class totals."""
    before = np.concatenate([[0], np.cumsum(totals)])
    stops = np.minimum(np.searchsorted(before, before + totals[whole] * (1 - _ROUNDING)), len(x))
    error = np.abs(before[stops] - before - totals[whole])
    runs = (np.arange(start, stops[start]) for start in np.argsort(error)[:_LARGEST])
    return next((run for run in runs if _adds_up(x, whole, run)), None)


def _scattered_parts(x: Array, whole: int, totals: Array) -> Array | None:
    """Seek a few features anywhere, by non-negative least squares."""
    smaller = np.flatnonzero((x <= x[whole]).all(axis=1) & (totals < totals[whole]) & (totals > 0))
    smaller = smaller[np.argsort(-totals[smaller], kind="stable")[:_MOST_PARTS]]
    if len(smaller) >= 2:
        with suppress(RuntimeError):  # no convergence, so no exact sum
            parts = np.sort(
                smaller[nnls(x[smaller].T / totals[whole], x[whole] / totals[whole])[0] > 0.5]
            )
            return parts if _adds_up(x, whole, parts) else None
    return None


def higher_ranks(x: Array, labels: pd.Index) -> Array:
    """Mark the rows of `x` that are clades whose members are listed too, as MetaPhlAn does.

    Such a label is the start of its members' labels, and its row of ``x : (n_features,
    n_samples)`` is their sum.
    """
    above = [re.sub(r"[|;][^|;]*$", "", s) if isinstance(s, str) else s for s in labels]
    parent = labels.to_flat_index().get_indexer(pd.Index(above, object, tupleize_cols=False))
    members = np.flatnonzero((parent >= 0) & (parent != np.arange(len(labels))))
    clades = np.isin(np.arange(len(labels)), parent[members])
    if not clades.any():
        return clades
    totals = np.nansum(x, axis=1)
    summed = np.bincount(parent[members], totals[members], len(labels))
    return clades & (np.isclose(summed, totals, rtol=0.01)[clades].mean() > 0.5)


def refuse_sums(x: Array, labels: pd.Index) -> None:
    """Refuse raw ``x : (n_features, n_samples)`` in which one row is the sum of other rows."""
    x = x[:, :: -(-x.shape[1] // _MOST_SAMPLES)]
    if (scale := scale_of(x)) == "other":
        return
    if (clades := higher_ranks(x, labels)).any():
        raise ValueError(
            f"The table lists taxa at several ranks, such as {listing(labels[clades], 2)}, and a "
            f"clade correlates with its members by arithmetic. Use {preparing(kind='composition')}"
            ", which keeps the lowest rank."
        )
    if scale == "logs":
        return
    x = np.nan_to_num(x.astype(np.float64))
    totals = x.sum(axis=1)
    for whole in np.argsort(-totals, kind="stable")[:_LARGEST].tolist():
        if np.count_nonzero(x[whole]) < _FEWEST_SAMPLES or not np.ptp(x[whole]):
            continue
        for search in (_run_of_parts, _scattered_parts):
            if (parts := search(x, whole, totals)) is not None:
                label = labels[[whole]]
                raise ValueError(
                    f"The table holds parts and their sums: {listing(label)} is the sum of "
                    f"{listing(labels[parts], 3)}, and correlates with them by arithmetic. Keep "
                    "one level or taxonomic rank only: leave out each sum, as with "
                    f"{dropping(label)}."
                )
