"""Whether each community holds in a second cohort."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.cohorts import second_cohort
from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import unit_rows, usable
from nicex._method.refine.beyond_module import Nesting
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.draws import permutation_rng
from nicex._options import check_integer
from nicex._result import schema
from nicex._result.result import Result
from nicex._tiles.runner import Runner

_FEWEST = 3


@dataclass(frozen=True)
class _Correlations:
    """One cohort's correlations, each on the samples that its two features have."""

    source: Source
    presence: Vectors | None = None  #: unit rows that mark each feature's samples

    @classmethod
    def of(cls, source: Source) -> _Correlations:
        if not isinstance(source, Vectors) or source.seen is None:
            return cls(source)
        presence = Vectors(unit_rows(source.seen.astype(np.float32)), source.n)
        return cls(replace(source, u=unit_rows(source.u)), presence)

    def with_members(self, nesting: Nesting) -> tuple[Array, Array]:
        """Return each member's mean correlation with the others; and that, weighed by its samples.

        Features with a and b values that share s samples have a product of r × s / √(a b), so that
        factor is divided out. Weighed by √(s / n), the mean is as noisy as without missing values.
        Both are ``(n_members,)``.
        """
        r = nesting.member_correlations(self.source)
        sets = nesting.communities
        if self.presence is None:
            return r, r
        overlap = self.presence.own_sums(sets.with_signs(np.ones(len(sets.members))))
        overlap = np.maximum(overlap / (sets.sizes - 1)[sets.owner], 1e-6)
        r = np.clip(r / overlap, -1, 1)
        return r, r * np.sqrt(overlap * (self.presence.u[sets.members] > 0).mean(axis=1))

    def density(self, nesting: Nesting) -> Array:
        """Return each community's mean correlation."""
        sets = nesting.communities
        return sets.total(self.with_members(nesting)[0]) / sets.sizes


@dataclass(frozen=True)
class _Comparison:
    """The fitted communities in the second cohort, and the random sets to compare them with."""

    other: _Correlations
    nesting: Nesting
    centrality: Array  #: of each member in the first cohort, standardised within its community
    seed: int

    def statistics(self, strength: Array) -> Array:
        """Return ``(2, n_communities)`` densities and connectivities, from members' strengths."""
        sets = self.nesting.communities
        connectivity = sets.total(_standardised(sets, strength) * self.centrality)
        return np.array([sets.total(strength) / sets.sizes, connectivity])

    def random_strengths(self, rng: np.random.Generator) -> Array:
        """Return the members' strengths, with random features in the members' places.

        An inner community draws from its own module, and any other from all features.
        """
        sets, modules, hosts = self.nesting.communities, self.nesting.modules, self.nesting.hosts
        size, inner = len(self.other.source), (hosts >= 0)[sets.owner]
        anywhere = replace(sets, members=rng.permutation(size)[: len(sets.members)])
        strength = self.other.with_members(Nesting.without_modules(anywhere))[1]
        if inner.any():
            order = np.argsort(modules.owner + rng.random(len(modules.members)))
            stand_in = np.arange(size)
            stand_in[modules.members] = modules.members[order]
            members = stand_in[sets.members]
            nearby = Partition(members, sets.starts, modules.feature_signs(size)[members])
            within = self.other.with_members(replace(self.nesting, communities=nearby))[1]
            strength[inner] = within[inner]
        return strength


def _standardised(partition: Partition, values: Array) -> Array:
    """Centre ``values : (n_members,)`` within each set, and scale each set's to length 1."""
    values = values - (partition.total(values) / partition.sizes)[partition.owner]
    return values / np.sqrt(np.maximum(partition.total(values**2), 1e-20))[partition.owner]


def _fitted_source(result: Result, features: Array) -> Source:
    """Return the fit's correlations by the measure that the second cohort gets."""
    if not schema.holds_values(result.fit):
        return result.network.subset(features).source()
    x, method = result.correlated("preservation()")
    return Vectors.standardise(x, features, method, None)


def _permuted(comparison: _Comparison, indices: range) -> list[Array]:
    out = []
    for index in indices:
        checkpoint()
        out.append(
            comparison.statistics(
                comparison.random_strengths(permutation_rng(comparison.seed, index))
            )
        )
    return out


def preservation(
    result: Result,
    other: Any,
    on: Hashable | None,
    n_permutations: int,
    seed: int,
    progress: bool | str,
) -> xr.Dataset:
    """Compare each community in `other` with random sets of as many features.

    An inner community is judged by what it shares beyond its module.
    """
    check_integer("n_permutations", n_permutations, 19)
    check_integer("seed", seed, 0)
    result.refuse_contrast("preservation()")
    result.require_all_features("preservation()")
    cohort = second_cohort(result, other, "preservation()", on, correlated=True)
    labels, place = cohort.table.labels, cohort.place
    y, method = cohort.correlated(result)
    shared = np.flatnonzero(usable(y) & result.network.usable())
    if len(shared) < 2 * _FEWEST:
        raise ValueError(
            f"The cohorts share only {counted(len(shared), 'usable feature')}. Their labels must "
            f"match: these are like {listing(result.labels[:2])}, those like {listing(labels[:2])}."
            " To match by another coordinate, name it in on=."
        )
    absent = np.setdiff1d(np.flatnonzero(result.membership), shared)
    # Two features with one match would correlate by 1 there, so only one counts: a member, if any.
    shared = shared[np.argsort(result.membership[shared] == 0, kind="stable")]
    shared = np.sort(shared[np.unique(place[shared], return_index=True)[1]])
    if len(absent):
        warn(
            f"{counted(len(absent), 'member')} absent or constant in the other cohort, and left "
            f"out: {listing(result.labels[absent])}."
        )
    nesting = result.nesting(shared)
    partition = nesting.communities
    present = result.membership[shared[partition.first_members]]
    counts = pd.Series(partition.sizes, present).reindex(result.communities, fill_value=0)
    tested = np.flatnonzero(partition.sizes >= _FEWEST)
    partition = partition.take(tested)
    nesting = replace(nesting, communities=partition, hosts=nesting.hosts[tested])
    first = _Correlations.of(_fitted_source(result, shared))
    fitted = first.with_members(nesting)[0]
    comparison = _Comparison(
        _Correlations.of(Vectors.standardise(y, shared, method, None)),
        nesting,
        _standardised(partition, fitted),
        seed,
    )
    batches = [range(k, min(k + 25, n_permutations)) for k in range(0, n_permutations, 25)]
    with Runner(progress) as runner:
        null = np.concatenate(runner.map("Permutations", _permuted, comparison, batches))
        observed = comparison.statistics(comparison.other.with_members(nesting)[1])
    spread = null.std(axis=0, ddof=1)
    z = (observed - null.mean(axis=0)) / np.where(spread > 1e-6, spread, np.nan)
    p = (1 + (null >= observed - 1e-6).sum(axis=0)) / (1 + n_permutations)
    alone = Nesting.without_modules(partition)
    columns = {
        "density_fitted": first.density(alone),
        "density": comparison.other.density(alone),
        "beyond_module_fitted": first.density(nesting),
        "beyond_module": comparison.other.density(nesting),
        "connectivity_correlation": observed[1],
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
    return out.assign_attrs(n_permutations=n_permutations, seed=seed, matched=cohort.matched)
