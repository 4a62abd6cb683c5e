"""Whether each community's correlation differs between groups of samples."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.q_values import q_values
from nicex._inputs.annotations import is_missing
from nicex._inputs.design import check_groups, group_codes
from nicex._messages import counted, warn
from nicex._method import Array
from nicex._method.measures.association import mean_associations
from nicex._method.measures.standardise import indicator, scores_by_group, usable
from nicex._method.search.partition import Partition
from nicex._result.annotated import Annotated
from nicex._result.result import Result

_LARGE_SET = 3  # members, whose scale is used for all larger sets
_FEWEST_UNITS = 3  # per group, to have a spread at all


def _jackknife_estimates(x: Array, units: Array) -> Array:
    """Return the members' mean correlation: in all samples, and then without each unit.

    `x` is ``(k, n_samples)``, `units` ``(n_samples,)``, and the result ``(1 + n_units,)``. It is on
    Fisher's intraclass scale, log((1 + (k − 1) r) / (1 − r)) / 2, on which the variance hardly
    depends on r.
    """
    seen, x = ~np.isnan(x), np.nan_to_num(x)
    held = indicator(units + 1)
    count, total, squares = (v.sum(axis=1) - held @ v.T for v in (seen.astype(float), x, x * x))
    mean = total / np.maximum(count, 1)
    variance = squares / np.maximum(count, 1) - mean**2
    weight = 1 / np.sqrt(np.where(variance > 1e-12, variance, np.inf))
    stays, present = held.toarray() == 0, seen.sum(axis=0)
    sums = (weight @ x - (weight * mean) @ seen) * stays
    pairs = np.maximum(stays @ (present * (present - 1.0)), 1)
    r = ((sums**2).sum(axis=1) - (count * (weight > 0)).sum(axis=1)) / pairs
    # Large sets behave as one factor would, and must not blow up near their bound of zero.
    k = min(len(x), _LARGE_SET)
    return np.log(np.maximum(1 + (k - 1) * r, 1e-3) / np.maximum(1 - r, 1e-6)) / 2


def _p_value(parts: list[Array], units: list[Array], inflation: Array) -> float:
    """Test that the groups have one mean correlation, by Wald's test with a jackknife covariance.

    Each group has an entry of `parts`, ``(k, n_samples)``; of `units`, ``(n_samples,)``; and of
    `inflation`.
    """
    estimates = np.zeros(len(parts))
    pseudovalues = np.zeros((len(parts), max(map(np.max, units)) + 1))
    sizes = []
    for g, (x, own) in enumerate(zip(parts, units, strict=True)):
        has = (~np.isnan(x)).sum(axis=0) >= 2
        present, numbers = np.unique(own[has], return_inverse=True)
        if len(present) < _FEWEST_UNITS:
            return np.nan
        estimates[g], *rest = _jackknife_estimates(x[:, has], numbers)
        pseudovalues[g, present] = (rest - np.mean(rest)) * np.sqrt(
            inflation[g] * (1 - 1 / len(present))
        )
        sizes.append(len(present))
    differences = np.diff(estimates)
    spread = np.diff(pseudovalues, axis=0)
    wald = differences @ np.linalg.pinv(spread @ spread.T) @ differences
    # Hotelling's correction, on the smallest group's degrees of freedom.
    rank = len(differences)
    free = max(min(sizes) - 1, len(differences))
    return float(stats.f.sf(wald * (free - rank + 1) / (rank * free), rank, free - rank + 1))


def grouping(result: Annotated, by: Hashable) -> tuple[Array, pd.Index]:
    """Return each sample's group, or -1, and the groups' names."""
    column = result.sample_column(by, "grouping")
    groups, levels = group_codes(column.where(~is_missing(column)))
    check_groups(groups, levels, by, "grouping")
    return groups, levels


def compare(result: Result, by: Hashable) -> xr.Dataset:
    """Return each community's mean correlation in each group, and test for a difference."""
    x, method = result.correlated("compare()")
    groups, levels = grouping(result, by)
    if (groups < 0).any():
        warn(f"{counted(int((groups < 0).sum()), 'sample')} without {by!r} left out.")
    design = result.design
    signs = result.signs
    masks = [groups == g for g in range(len(levels))]
    units = design.jackknife_units(groups)
    inflation = np.array([design.jackknife_inflation(np.flatnonzero(mask)) for mask in masks])
    means = np.full((len(result.member_lists), len(levels)), np.nan)
    p = np.full(len(means), np.nan)
    for c, members in enumerate(result.member_lists):
        parts = [(x[members] * signs[members, None])[:, mask].astype(float) for mask in masks]
        good = np.all([usable(part) for part in parts], axis=0)
        if good.sum() >= 2:
            one_set = Partition.from_labels(good.astype(int) - 1)
            rows = one_set.members, one_set.signs, one_set.starts
            means[c] = [mean_associations(part, *rows, method)[0] for part in parts]
            scored = scores_by_group([part[good] for part in parts], method)
            p[c] = _p_value(scored, [units[mask] for mask in masks], inflation)
    dim = by if by not in ("community", "mean_correlation", "p_value", "q_value", "n") else "group"
    return xr.Dataset(
        {
            "mean_correlation": (("community", dim), means),
            "p_value": ("community", p),
            "q_value": ("community", q_values(p)),
        },
        {
            "community": result.communities,
            dim: levels,
            "n": (dim, np.bincount(groups[groups >= 0])),
        },
    )
