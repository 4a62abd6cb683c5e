"""What the members of an inner community share beyond their module.

This defines an inner community, for the fit and for every follow-up that looks for it again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import bands
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.statistic import aligned_sums

_MOST_LOADING = 0.9995  # keeps the partial correlation of duplicated features finite


def is_the_module(shared: Array, module_size: Array) -> Array:
    """Whether a set holds two thirds of a module, and leaves too little to measure its factor."""
    return 3 * shared >= 2 * module_size


def module_loading(c: Array, w: Array) -> Array:
    """Return a set's loading on its module's factor: c / √w, by Spearman's (1904) tetrad equation.

    The rest of the module measures that factor: `c` is the set's mean correlation with that rest,
    and `w` the mean inside it. Where `w` is 0 or less, there is no factor.
    """
    return np.clip(c / np.sqrt(np.where(w > 0, w, np.inf)), -_MOST_LOADING, _MOST_LOADING)


def correlation_beyond_module(r: Array, c_a: Array, c_b: Array, w: Array) -> Array:
    """Return the partial correlation of two sets of features, a and b, given their module's factor.

    With a and b their `module_loading`, that is (r − a b) / √((1 − a²) (1 − b²)).

    Parameters
    ----------
    r : ndarray
        The mean correlation between a and b. For one community, a and b are the same set.
    c_a, c_b : ndarray
        The mean correlations of a, and of b, with the rest of the module.
    w : ndarray
        The mean correlation inside that rest.

    Returns
    -------
    ndarray
        Of the shape to which the arguments broadcast.
    """
    a, b = module_loading(c_a, w), module_loading(c_b, w)
    return np.clip((r - a * b) / np.sqrt((1 - a**2) * (1 - b**2)), -1, 1)


def mean_inside(total: Array, size: Array) -> Array:
    """Average a sum over the ordered pairs of `size` features; 0 where there is no pair."""
    return np.where(size > 1, total / np.maximum(size * (size - 1), 1), 0)


def fill_from_modules(vectors: Vectors, modules: Partition) -> Vectors:
    """Impute each missing value of a module's member by regression on the module's mean.

    Left at 0, missing values would make members that lack the same samples look like a community.
    """
    if vectors.seen is None or not len(modules):
        return vectors
    present = vectors.members_present(modules)
    means = modules.sum_rows(vectors.u) / np.maximum(present, 1)
    u = vectors.u.copy()
    for band in bands(len(modules.members), u.shape[1]):
        members, mean = modules.members[band], means[modules.owner[band]]
        rows, seen = u[members], vectors.seen[members]
        slopes = (rows * mean).sum(axis=1) / np.maximum((seen * mean**2).sum(axis=1), 1e-12)
        rows = np.where(seen, rows, slopes[:, None] * mean)
        u[members] = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1)
    return replace(vectors, u=u)


@dataclass(frozen=True)
class Nesting:
    """Communities, and the modules that they lie in.

    A community lies wholly inside its host, and its members have the same signs in both.
    """

    communities: Partition
    modules: Partition
    hosts: Array  #: (n_communities,) the index of each one's module; -1 to judge it as it is

    @classmethod
    def of(cls, communities: Partition, modules: Partition, inner: Array, size: int) -> Nesting:
        """Find the hosts of the communities that are marked `inner`, among `size` features."""
        hosts = modules.labels(size)[communities.first_members]
        whole = is_the_module(communities.sizes, np.append(modules.sizes, 0)[hosts])
        return cls(communities, modules, np.where(inner & ~whole, hosts, -1))

    @classmethod
    def without_modules(cls, communities: Partition) -> Nesting:
        """Judge every community by its plain correlations."""
        return cls(communities, communities.take(np.empty(0, int)), np.full(len(communities), -1))

    def _filled(self, source: Source) -> Source:
        """Fill the missing values in the modules that are hosts."""
        hosts = self.modules.take(np.unique(self.hosts[self.hosts >= 0]))
        return fill_from_modules(source, hosts) if isinstance(source, Vectors) else source

    def _rest(self, source: Source, own: Array) -> tuple[Array, Array, Array]:
        """Measure the rest of each community's module: its members outside the community.

        `own` is ``(n_members,)``, from `aligned_sums`. Returns c, each member's mean correlation
        with that rest; w, the ``(n_communities,)`` mean inside it; and its ``(n_communities,)``
        size.
        """
        communities, hosted = self.communities, self.hosts >= 0
        in_module = np.zeros(len(source))
        in_module[self.modules.members] = aligned_sums(source, self.modules)
        with_rest = (in_module[communities.members] - own) * hosted[communities.owner]
        size = (np.append(self.modules.sizes, 0)[self.hosts] - communities.sizes) * hosted
        whole = np.append(self.modules.total(in_module[self.modules.members]), 0)[self.hosts]
        w = mean_inside(whole - communities.total(own + 2 * with_rest), size)
        size = np.maximum(size, 1)
        return with_rest / size[communities.owner], w, size

    def against_rest(self, source: Source) -> tuple[Array, Array]:
        """Compare each community with the mean of the rest of its module, if it has a host.

        Returns two ``(n_communities,)`` correlations: that of its mean with the rest's, and the
        mean one between its members, given the rest's.
        """
        source, sets = self._filled(source), self.communities
        own = aligned_sums(source, sets)
        c, w, rest = self._rest(source, own)
        c, variance = sets.total(c) / sets.sizes, np.maximum(w + (1 - w) / rest, 1e-6)
        between = c * sets.sizes / np.sqrt(np.maximum(sets.variance(own), 1e-6) * variance)
        return between, correlation_beyond_module(
            sets.total(own) / (2 * sets.pairs), c, c, variance
        )

    def member_correlations(self, source: Source) -> Array:
        """Return each member's mean correlation with the other members, beyond their module.

        Returns ``(n_members,)``, in the order of ``communities.members``.
        """
        source, communities = self._filled(source), self.communities
        own = aligned_sums(source, communities)
        c, w, _ = self._rest(source, own)
        others = np.maximum(communities.sizes - 1, 1)[communities.owner]
        c_others = (communities.total(c)[communities.owner] - c) / others
        return correlation_beyond_module(own / others, c, c_others, w[communities.owner])

    def feature_correlations(self, source: Source) -> Array:
        """Return every feature's mean correlation with each community, beyond that one's module.

        Returns ``(n_communities, n_features)``. A feature leaves itself out of each mean.
        """
        source, communities, size = self._filled(source), self.communities, len(source)
        c, w, rest = self._rest(source, aligned_sums(source, communities))
        member = communities.labels(size) == np.arange(len(communities))[:, None]
        in_rest = (self.modules.labels(size) == self.hosts[:, None]) & ~member
        with_members = source.sums(communities)
        with_module = np.pad(source.sums(self.modules), ((0, 1), (0, 0)))[self.hosts]
        return correlation_beyond_module(
            with_members / np.maximum(communities.sizes[:, None] - member, 1),
            (with_module - with_members) / np.maximum(rest[:, None] - in_rest, 1),
            (communities.total(c) / communities.sizes)[:, None],
            w[:, None],
        )
