"""Whether each community holds in a second cohort."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.cohorts import second_cohort
from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import usable
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.statistic import aligned_sums
from nicex._options import check_integer
from nicex._pipeline.result import Result
from nicex._tiles.permutations import stream
from nicex._tiles.runner import Runner

_FEWEST = 3


@dataclass(frozen=True)
class _Comparison:
    other: Source
    partition: Partition
    centrality: Array  #: of each member in the first cohort, standardised within its community
    seed: int

    def statistics(self, members: Array) -> Array:
        """Give each community's density and connectivity, with `members` in its members' places."""
        part = Partition(members, self.partition.starts, self.partition.signs)
        strength = aligned_sums(self.other, part)
        density = part.total(strength) / (2 * part.pairs)
        return np.array([density, part.total(_standardised(part, strength) * self.centrality)])


def _standardised(partition: Partition, values: Array) -> Array:
    values = values - (partition.total(values) / partition.sizes)[partition.owner]
    return values / np.sqrt(np.maximum(partition.total(values**2), 1e-20))[partition.owner]


def _permuted(comparison: _Comparison, indices: range) -> list[Array]:
    size, count, out = len(comparison.other), len(comparison.partition.members), []
    for index in indices:
        checkpoint()
        out.append(comparison.statistics(stream(comparison.seed, index).permutation(size)[:count]))
    return out


def preservation(
    result: Result, other: Any, n_permutations: int, seed: int, progress: bool | str
) -> xr.Dataset:
    """Compare each community in `other` with random sets of as many features."""
    check_integer("n_permutations", n_permutations, 19)
    check_integer("seed", seed, 0)
    result.refuse_contrast("preservation()")
    cohort = second_cohort(result, other, "preservation()")
    labels, y, place = cohort.table.labels, cohort.x, cohort.place
    shared = np.flatnonzero((place >= 0) & usable(y)[place] & result.network.usable())
    if len(shared) < 2 * _FEWEST:
        raise ValueError(
            f"The cohorts share only {counted(len(shared), 'usable feature')}. Their labels must "
            f"match: these are like {listing(result.labels[:2])}, those like {listing(labels[:2])}."
        )
    absent = np.setdiff1d(np.flatnonzero(result.membership), shared)
    if len(absent):
        warn(
            f"{counted(len(absent), 'member')} absent or constant in the other cohort, and left "
            f"out: {listing(result.labels[absent])}."
        )
    network = result.network.subset(shared)
    partition = network.partition()
    present = np.abs(network.codes[partition.members[partition.starts[:-1]]])
    counts = pd.Series(partition.sizes, present).reindex(result.communities, fill_value=0)
    tested = np.flatnonzero(partition.sizes >= _FEWEST)
    partition = partition.take(tested)
    method = str(result.options().method)
    centrality = _standardised(partition, network.centrality[partition.members])
    comparison = _Comparison(
        Vectors.standardise(y, place[shared], method, cohort.basis), partition, centrality, seed
    )
    batches = [range(k, min(k + 25, n_permutations)) for k in range(0, n_permutations, 25)]
    with Runner(progress) as runner:
        null = np.concatenate(runner.map("Permutations", _permuted, comparison, batches))
        observed = comparison.statistics(partition.members)
    spread = null.std(axis=0, ddof=1)
    z = (observed - null.mean(axis=0)) / np.where(spread > 1e-6, spread, np.nan)
    p = (1 + (null >= observed - 1e-6).sum(axis=0)) / (1 + n_permutations)
    reference = partition.total(network.centrality[partition.members]) / partition.sizes
    columns = {
        "density_fitted": reference,
        "density": observed[0],
        "connectivity": observed[1],
        "z_density": z[0],
        "z_connectivity": z[1],
        "z_summary": z.mean(axis=0),
        "p_density": p[0],
        "p_connectivity": p[1],
    }
    out = xr.Dataset(
        {k: ("community", v) for k, v in columns.items()}, {"community": present[tested]}
    )
    out = out.reindex(community=result.communities).assign(
        n_shared=("community", counts.to_numpy())
    )
    return out.assign_attrs(n_permutations=n_permutations, seed=seed)
