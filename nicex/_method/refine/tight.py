"""Find tight groups in whitened data, and the strongest such group of scrambled data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from nicex._method import Array, in_turn
from nicex._method.refine.hierarchy import Hierarchy, neighbours
from nicex._method.refine.leverage import lone_samples
from nicex._method.refine.whiten import Whitened
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Vectors
from nicex._method.significance.statistic import (
    align,
    extrapolated,
    likelihood_statistic,
    own_closeness,
    set_statistic,
)
from nicex._method.significance.surrogates import Normal, scramble

SEARCH_CLIP = 5.0  # sd; spares a response in a few samples, but not a lone spike
TEST_CLIP = 3.5  # sd; or the features with the heaviest tails would set the bar for all
_RIM = 0.6  # of its fellows' closeness; linkage lets in stragglers that fall short of this
_BROAD = 20  # features; a larger group is damped by the whitening
NULL_FEATURES = 1500  # scrambled per draw; the maximum is extrapolated to the rest


def _nodes(vectors: Vectors, graph: csr_array, signed: bool, least: int) -> tuple[Hierarchy, Array]:
    tree = Hierarchy.of(vectors, graph, signed)
    statistics = set_statistic(tree.sizes, tree.inside, vectors.n, len(vectors), signed)
    return tree, np.where(tree.sizes >= least, statistics, -np.inf)


def tight_groups(
    vectors: Vectors, graph: csr_array, signed: bool, least: int
) -> tuple[Partition, Partition]:
    """Give the nodes that stand out, among those likelier than chance; and those inside broad ones.

    A strong module outlasts the whitening, and as one node it outbids the groups within it.
    """
    tree, statistics = _nodes(vectors, graph, signed, least)
    chosen = tree.cut(statistics > 0)
    around = np.where(chosen >= 0, tree.sizes[chosen], 0)
    within = tree.cut((statistics > 0) & (around > _BROAD) & (2 * tree.sizes <= around))
    return _trimmed(vectors, chosen, signed, least), _trimmed(vectors, within, signed, least)


def _trimmed(vectors: Vectors, chosen: Array, signed: bool, least: int) -> Partition:
    """Give the features under the chosen nodes, without their stragglers."""
    groups = Partition.from_labels(chosen[: len(vectors)])
    groups = groups if signed else align(vectors, groups)
    close = own_closeness(vectors, groups)
    typical = (groups.total(close) / groups.sizes)[groups.owner]
    return groups.regroup(np.where(close >= _RIM * typical, groups.owner, -1), least)


def without_spikes(data: Whitened, groups: Partition, signed: bool) -> Array:
    """Give the positions of the groups that rest on no one whitened sample, as in the null."""
    if data.values is None or not data.all_samples:
        return np.arange(len(groups))
    by_sample = Vectors(data.values, data.vectors.n)
    return np.flatnonzero(lone_samples(by_sample, groups, signed, 0) < 0)


@dataclass(frozen=True)
class TightNull:
    """Scrambles the whitened features, which keeps their tails, and builds the hierarchy again."""

    signed: bool
    least: int

    def strongest(self, data: Whitened, rng: np.random.Generator) -> float:
        """Give the largest statistic among the groups of one draw."""
        size = len(data.vectors)
        taken = min(size, NULL_FEATURES)
        if data.values is None:
            drawn = Normal(round(data.vectors.n)).draw(data.vectors.subset(np.arange(taken)), rng)
        else:
            u = scramble(data.values[rng.permutation(size)[:taken]], None, False, rng)
            drawn = Vectors(u, u.shape[1])
        graph = neighbours(drawn, self.signed, in_turn)
        tree, statistics = _nodes(drawn, graph, self.signed, self.least)
        groups = _trimmed(drawn, tree.cut(statistics > 0), self.signed, self.least)
        # Without a group, the nearest miss still tells of the tail. A root of everything does not.
        miss = statistics[(statistics <= 0) & (2 * tree.sizes <= taken)].max(initial=-np.inf)
        sound = lone_samples(drawn, groups, self.signed, 0) < 0
        best = likelihood_statistic(drawn, groups, self.signed)[sound].max(initial=miss)
        return float(extrapolated(best, taken, size))
