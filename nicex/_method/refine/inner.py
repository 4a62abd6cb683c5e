"""Step 7, the inner test: score the nodes of the whitened features' tree, and draw their null."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nicex._method import Array, map_serially
from nicex._method.design.design import Design
from nicex._method.measures.standardise import bands, covariate_df
from nicex._method.refine.beyond_module import (
    correlation_beyond_module,
    fill_from_modules,
    is_the_module,
    mean_inside,
    module_loading,
)
from nicex._method.refine.hierarchy import Hierarchy, neighbours
from nicex._method.refine.whiten import whiten, with_samples_at_most
from nicex._method.refine.winsorise import limit_to_normal
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.statistic import aligned_sums, extrapolate_maxima, set_statistic
from nicex._method.significance.surrogates import PermutedData

_LEAST_MEMBER = 0.6  # of its set's mean correlation; a chance match that linkage added has less
_NULL_SAMPLES = 500  # fewer samples give heavier tails, so the null errs on the safe side
#: A permutation takes about this many values, from 1,000 to 5,000 features. That keeps it under
#: a tenth of a second, and leaves least to extrapolation where the samples are fewest.
_NULL_VALUES, _NULL_FEATURES = 128_000, (1000, 5000)


def _main_modules(tree: Hierarchy, modules: Partition) -> tuple[Array, Array]:
    """Return each node's main module (or -1), and whether the node is most of a module.

    The main module is the one with most members in the node. Both results are ``(n_nodes,)``.
    """
    hosts = np.full(len(tree.sizes), -1)
    most = np.zeros(len(tree.sizes))
    size, stops = len(tree.signs), tree.stops
    whole = is_the_module(tree.sizes, np.array(size))  # the table itself counts as one
    for index, span in enumerate(modules.spans()):
        before = np.cumsum(np.bincount(tree.starts[modules.members[span]] + 1, minlength=size + 1))
        shared = before[stops] - before[tree.starts]
        hosts[shared > most], most = index, np.maximum(most, shared)
        whole |= is_the_module(shared, modules.sizes[index])
    return hosts, whole


def _running_sums(u: Array, rows: Array, signs: Array) -> Array:
    """Return the ``(n_rows + 1, n_columns)`` cumulative sums of ``u[rows] * signs``, from 0."""
    from nicex._method.refine.loops import accumulate

    running = np.zeros((len(rows) + 1, u.shape[1]))
    accumulate(np.ascontiguousarray(u, np.float32), rows, signs.astype(np.float32), running)
    return running


def _node_correlations(
    u: Array, tree: Hierarchy, nodes: Array, modules: Partition, hosts: Array
) -> Array:
    """Return ``(n_nodes,)`` mean correlations of ``u : (n_features, n_samples)``, beyond the hosts.

    A sum of correlations is a product of summed rows. In the order of the tree a node is a range of
    rows, and so is its part of a module, so running sums give all nodes in one pass. A node gets 0
    if its module explains more than is left: weak background factors give such parts to any module.
    """
    from nicex._method.refine.loops import add_node_products

    size = len(u)
    k = tree.sizes[nodes]
    starts = tree.starts[nodes]
    stops = tree.stops[nodes]
    leaves = np.argsort(tree.starts[:size])
    keys = modules.owner * size + tree.starts[modules.members]
    order = np.argsort(keys)
    first, stop, module_first, module_stop = (
        np.searchsorted(keys[order], hosts * size + place) for place in (starts, stops, 0, size)
    )
    ranges = np.column_stack([starts, stops, module_first, first, stop, module_stop])
    members = modules.members[order]
    sums = np.zeros((3, len(nodes)))
    for band in bands(u.shape[1], size, 500_000):
        in_tree = _running_sums(u[:, band], leaves, tree.signs[leaves])
        in_modules = _running_sums(u[:, band], members, modules.signs[order])
        add_node_products(in_tree, in_modules, ranges, sums)
    # No row's product with itself is a correlation.
    squares = np.einsum("ij,ij->i", u, u)
    own, others = (np.append(0, np.cumsum(squares[at], dtype=float)) for at in (leaves, members))
    inside, between, within_rest = sums
    inside -= own[stops] - own[starts]
    within_rest -= others[first] - others[module_first] + others[module_stop] - others[stop]
    rest_size = (module_stop - module_first) - (stop - first)
    c = between / (k * np.maximum(rest_size, 1))
    w = mean_inside(within_rest, rest_size)
    beyond = correlation_beyond_module(mean_inside(inside, k), c, c, w)
    return np.where(beyond >= module_loading(c, w) ** 2, beyond, 0)


@dataclass(frozen=True)
class InnerStatistic:
    """The statistic of an inner community."""

    signed: bool
    min_size: int
    has_samples: bool  #: False for a ready matrix, whose whitened rows cannot be winsorised

    def tested(self, whitened: Vectors) -> Vectors:
        """Return the whitened features as they are tested."""
        return limit_to_normal(whitened) if self.has_samples else whitened

    def of_nodes(self, tested: Vectors, tree: Hierarchy, modules: Partition) -> Array:
        """Return each node's `set_statistic`, for its correlation beyond its module.

        Returns ``(n_nodes,)``, with −inf for nodes that are too small, or are a module.
        """
        hosts, whole = _main_modules(tree, modules)
        nodes = np.flatnonzero((tree.sizes >= self.min_size) & ~whole)
        u = fill_from_modules(tested, modules).u
        r = _node_correlations(u, tree, nodes, modules, hosts[nodes])
        out = np.full(len(tree.sizes), -np.inf)
        out[nodes] = set_statistic(tree.sizes[nodes], r, tested.n, len(u), self.signed)
        return out


def choose_communities(
    whitened: Vectors, tree: Hierarchy, passed: Array, min_size: int
) -> tuple[Partition, Array]:
    """Cut the tree among the nodes that `passed`, and remove the loosest members.

    Returns the communities and their nodes.
    """
    sets, nodes = tree.cut(passed)
    sums = aligned_sums(whitened, sets)
    stays = sums >= _LEAST_MEMBER * (sets.total(sums) / sets.sizes)[sets.owner]
    sets, kept = sets.keep_members(stays, min_size)
    return sets.with_majority_positive(), nodes[kept]


@dataclass(frozen=True)
class InnerNull:
    """Permutes each feature's samples, and runs the same whitening, linkage and statistic."""

    statistic: InnerStatistic
    values: Vectors

    @classmethod
    def of(cls, statistic: InnerStatistic, source: Source) -> InnerNull:
        """Take the values to permute from the source. For a ready matrix, normal ones stand in."""
        if not isinstance(source, Vectors):
            shape = len(source), min(round(source.n), _NULL_SAMPLES)
            normal = np.random.default_rng(0).standard_normal(shape)
            source = Vectors.standardise(normal, np.arange(len(source)), "pearson", None)
        values = with_samples_at_most(source, _NULL_SAMPLES)
        # Permuted samples are independent, even where the observed ones count as fewer.
        n = values.u.shape[1] - covariate_df(values.basis)
        return cls(statistic, replace(values, n=n))

    @property
    def features(self) -> int:
        """The number of features in one permutation."""
        size, samples = self.values.u.shape
        return min(size, int(np.clip(_NULL_VALUES / samples, *_NULL_FEATURES)))

    def max_statistic(self, rng: np.random.Generator) -> float:
        """Return the largest statistic of one permutation, extrapolated to all features."""
        part = self.values.subset(rng.permutation(len(self.values))[: self.features])
        drawn = PermutedData(Design(part.u.shape[1])).draw(part, rng)
        (whitened, _), signed = whiten(drawn), self.statistic.signed
        tree = Hierarchy.of(whitened, neighbours(whitened, signed, map_serially), signed)
        no_modules = Partition.from_labels(np.full(len(part), -1))
        best = self.statistic.of_nodes(self.statistic.tested(whitened), tree, no_modules).max()
        return float(extrapolate_maxima(best, len(part), len(self.values), winsorised=True))
