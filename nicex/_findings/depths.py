"""Match groups of samples for sequencing depth, since shallow counts correlate less."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from nicex._inputs.annotations import as_numbers
from nicex._inputs.design import FEWEST_IN_GROUP
from nicex._method import Array
from nicex._result import schema
from nicex._result.annotated import Annotated

#: What Seurat, scanpy, scater and edgeR call each sample's total count.
_TOTAL = re.compile(r"ncount_rna|numi|total_counts|n_counts|lib(rary)?[._]size", re.IGNORECASE)
_HARMFUL = 2.5  # a difference of log depth, times √n; it then shifts r by about a standard error
_STRATA = 10
_LEAST_KEPT = 0.25  # of the smallest group; a smaller part would not stand for it


def _depths(result: Annotated) -> Array | None:
    if schema.DEPTH in result.fit.variables:
        return result.fit.variables[schema.DEPTH].values
    columns = (
        result.sample_column(n) for n in result.sample_variables() if _TOTAL.fullmatch(str(n))
    )
    return next((as_numbers(column) for column in columns if column.dtype.kind in "fiu"), None)


def at_equal_depth(result: Annotated, groups: Array, levels: pd.Index, by: Hashable) -> Array:
    """Return ``(n_samples,)`` groups, with -1 for the samples that make their depths differ.

    In each tenth of the depths, every group keeps as many samples as the one with the fewest.
    """
    depths = None if result.options["as_is"] else _depths(result)
    used = np.flatnonzero(groups >= 0)
    if depths is None or not (depths[used] > 0).all():
        return groups
    logs, own, sizes = np.log(depths[used]), groups[used], np.bincount(groups[used])
    means = np.bincount(own, logs) / sizes
    apart = np.abs(means - means[:, None]) * np.sqrt(np.minimum(sizes, sizes[:, None]))
    if apart.max() < _HARMFUL:
        return groups
    strata = pd.qcut(logs, _STRATA, labels=False, duplicates="drop")
    fewest = pd.crosstab(strata, own).min(axis=1)
    cells = pd.DataFrame({"stratum": strata, "group": own}).sample(frac=1, random_state=0)
    place = cells.groupby(["stratum", "group"]).cumcount().sort_index().to_numpy()
    if fewest.sum() < max(FEWEST_IN_GROUP, _LEAST_KEPT * sizes.min()):
        deep, shallow = levels[[means.argmax(), means.argmin()]]
        raise ValueError(
            f"The groups of {by!r} differ in sequencing depth, {deep!r} being "
            f"{np.exp(np.ptp(means)):.1f} times as deep as {shallow!r}, and too few samples match. "
            "Shallow counts correlate less, whatever the biology. Downsample the counts to one "
            "depth and fit again, or compare fewer groups."
        )
    out = groups.copy()
    out[used[place >= fewest[strata].to_numpy()]] = -1
    return out
