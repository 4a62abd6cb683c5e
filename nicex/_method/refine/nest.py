"""Put each tight group inside one module, or in none, and judge it there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import bands, unit_rows
from nicex._method.mixture.histogram import fisher
from nicex._method.refine.leverage import lone_samples
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.statistic import (
    aligned_sums,
    closeness,
    likelihood_statistic,
    own_closeness,
    set_statistic,
)

#: In Fisher's z: a feature follows its group into a module if the group leaves a fifth less of it
#: unexplained than any module does, and out of all modules if a third less.
_TO_JOIN, _TO_LEAVE = 0.1, 0.2
_BARELY_DIVIDED = 0.9  # a module that keeps this share outside its inner groups is still one
_ITS_OWN = 0.25  # of a statistic; the whitening leaves less only where a broad factor made it


@dataclass(frozen=True)
class Inner:
    """Tight groups, each with the position of its module (or -1) and its statistics."""

    groups: Partition
    hosts: Array
    whitened: Array  #: the statistic of the group as it was found
    partial: Array  #: the statistic without the module's factor

    def take(self, which: Array) -> Inner:
        """Keep the groups at these positions, in this order."""
        columns = (column[which] for column in (self.hosts, self.whitened, self.partial))
        return Inner(self.groups.take(which), *columns)

    def joined(self, other: Inner) -> Inner:
        """Add groups that share no member with these."""
        a, b = self.groups, other.groups
        starts = np.append(a.starts, len(a.members) + b.starts[1:])
        groups = Partition(np.append(a.members, b.members), starts, np.append(a.signs, b.signs))
        names = "hosts", "whitened", "partial"
        return Inner(groups, *(np.append(getattr(self, k), getattr(other, k)) for k in names))


def _against_modules(
    source: Source, modules: Partition, groups: Partition, hosts: Array
) -> tuple[Array, Array]:
    """Correlate each feature with its own module (else the nearest), and with its group's host.

    A member leaves itself out of the first mean, but not of the second.
    """
    hosts = np.append(hosts, -1)[groups.labels(len(source))]
    nearest, loading = np.zeros((2, len(source)))
    for band in bands(len(modules), len(source), 8_000_000):
        close = closeness(source, modules.take(np.arange(band.start, band.stop)))
        nearest = np.maximum(nearest, close.max(axis=0))
        here = np.flatnonzero((hosts >= band.start) & (hosts < band.stop))
        loading[here] = close[hosts[here] - band.start, here]
    nearest[modules.members] = own_closeness(source, modules)
    own, at_home = aligned_sums(source, modules), hosts[modules.members] == modules.owner
    with_itself = modules.signs * (own + 1) / np.sqrt(modules.variance(own))[modules.owner]
    loading[modules.members[at_home]] = with_itself[at_home]
    return nearest, loading


def host(
    source: Source,
    whitened: Source,
    modules: Partition,
    groups: Partition,
    signed: bool,
    least: int,
) -> Inner:
    """Give each group the module of most of its members.

    The other members stay in the group, and will follow it, only if it is clearly closer to them.
    """
    found = likelihood_statistic(whitened, groups, signed)
    home = modules.labels(len(source))[groups.members]
    side = modules.feature_signs(len(source))[groups.members]
    hosts = np.array([np.bincount(home[s] + 1).argmax() - 1 for s in groups.spans()], dtype=int)
    native = home == hosts[groups.owner]
    housed = native & (home >= 0)
    turn = np.where(groups.total(housed * side * groups.signs) < 0, -1, 1)
    groups = groups.with_signs(groups.signs * turn[groups.owner])
    close = own_closeness(source, groups)
    margin = np.where(hosts < 0, _TO_LEAVE, _TO_JOIN)[groups.owner]
    nearest, loading = _against_modules(source, modules, groups, hosts)
    rival = fisher(nearest[groups.members]) + margin
    stays = np.where(native, close > 0, fisher(close) > rival) & ~(housed & (side != groups.signs))
    survivors = np.flatnonzero(groups.total(stays) >= least)
    groups, hosts = groups.regroup(np.where(stays, groups.owner, -1), least), hosts[survivors]
    return Inner(groups, hosts, found[survivors], _partial(source, groups, loading, signed))


def _partial(source: Source, groups: Partition, loading: Array, signed: bool) -> Array:
    """Give each group's statistic once a factor with these loadings is regressed out."""
    loading = groups.signs * loading[groups.members]
    scale = 1 / np.sqrt(np.maximum(1 - loading**2, 1e-3))
    scaled = groups.with_signs(groups.signs * scale)
    products = groups.total(aligned_sums(source, scaled))
    explained = groups.total(loading * scale) ** 2 - groups.total((loading * scale) ** 2)
    r = (products - explained) / (2 * groups.pairs)
    return set_statistic(groups.sizes, r, source.n - 1, len(source), signed)


def net_of_modules(whitened: Source, modules: Partition, inner: Inner, signed: bool) -> Inner:
    """Keep the groups that no broad factor explains, inside modules that outlasted the whitening.

    Unless it is taken out here too, the module passes one test for a group, and any other broad
    factor passes the second.
    """
    loading = _against_modules(whitened, modules, inner.groups, inner.hosts)[1]
    net = np.minimum(inner.whitened, _partial(whitened, inner.groups, loading, signed))
    return replace(inner, whitened=net).take(np.flatnonzero(net > _ITS_OWN * inner.partial))


def more_than_spikes(source: Source, modules: Partition, inner: Inner) -> Array:
    """Give the positions of the groups that more than one sample sets apart from their module."""
    spiked = np.zeros(len(inner.groups), dtype=bool)
    if isinstance(source, Vectors):
        means = unit_rows(modules.add(source.u))
        # A group that is its module's core has nothing left once the module's mean is out.
        judged = np.where(inner.partial > 0, inner.hosts, -1)
        for k in np.unique(judged[judged >= 0]):
            groups = inner.groups.take(np.flatnonzero(judged == k))
            rest = source.subset(groups.members).without(means[k])
            local = replace(groups, members=np.arange(len(rest)))
            spiked[judged == k] = lone_samples(rest, local, True, -np.inf) >= 0
    return np.flatnonzero(~spiked)


def _taken(modules: Partition, hosts: Array, sizes: Array) -> tuple[Array, Array]:
    """Count what groups of these sizes take of each module, and say if that is over a sliver.

    One more entry, the last, serves the host -1.
    """
    taken = np.bincount(hosts % (len(modules) + 1), sizes, len(modules) + 1)
    return taken, taken > (1 - _BARELY_DIVIDED) * np.append(modules.sizes, np.inf)


def confirmed(modules: Partition, inner: Inner, bar: float) -> tuple[Inner, Array]:
    """Keep the groups whose statistics both pass the bar; also give the one that each answers with.

    A group that is most of what the others leave of its module has no factor to lose but its own.
    If they divide that module, it answers with the whitened statistic alone.
    """
    statistics, sizes = np.minimum(inner.whitened, inner.partial), inner.groups.sizes
    passing = sizes * (statistics > bar)
    taken, divided = _taken(modules, inner.hosts, passing)
    others = taken[inner.hosts] - passing
    core = (2 * sizes >= modules.sizes[inner.hosts] - others) & divided[inner.hosts]
    statistics = np.where(core, inner.whitened, statistics)
    passed = np.flatnonzero(statistics > bar)
    return inner.take(passed), statistics[passed]


def nest(modules: Partition, inner: Inner, size: int, least: int) -> tuple[Array, Array, Array]:
    """Move the groups' members into their hosts, and let undivided modules be communities.

    Give each feature's module, community and sign. Communities count the inner groups first, then
    the modules; -1 is none.
    """
    groups = inner.groups
    broad, signs = modules.labels(size), modules.feature_signs(size)
    broad[groups.members], signs[groups.members] = inner.hosts[groups.owner], groups.signs
    counts = np.bincount(broad[broad >= 0], minlength=len(modules))
    tight = groups.labels(size)
    rest = (tight < 0) & (broad >= 0)
    left = np.bincount(broad[rest], minlength=len(modules))
    whole = np.append(left >= least, False) & ~_taken(modules, inner.hosts, groups.sizes)[1]
    tight = np.where(rest & whole[broad], len(groups) + broad, tight)
    broad[np.append(counts < least, False)[broad]] = -1
    return broad, tight, np.where((broad >= 0) | (tight >= 0), signs, 1)
