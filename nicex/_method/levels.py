"""From tested candidates to the two levels: modules, and tight communities inside them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nicex._method import Array, TaskMap, map_serially, run_side_by_side
from nicex._method.refine.beyond_module import Nesting
from nicex._method.refine.consensus import in_every_group
from nicex._method.refine.hierarchy import Hierarchy, neighbours
from nicex._method.refine.inner import InnerNull, InnerStatistic, choose_communities
from nicex._method.refine.merge import merge
from nicex._method.refine.reassign import MembershipRules, merge_and_reassign
from nicex._method.refine.single_sample import SingleSampleScreen
from nicex._method.refine.whiten import whiten
from nicex._method.refine.winsorise import without_spikes
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors, samples_or_pools
from nicex._method.significance.statistic import (
    critical_value,
    likelihood_statistic,
    p_values,
    tail_p_values,
)

_SIDE_BY_SIDE = 2000  # features; with fewer, tasks cost more than they save

#: The inner test's permutations, in batches. Each gives the largest statistic of some.
InnerBatches = Sequence[Callable[[InnerNull], Array]]


@dataclass(frozen=True)
class Level:
    """Sets of features, each with its test statistic and p-values; all arrays are ``(n_sets,)``."""

    sets: Partition
    statistics: Array
    p_values: Array
    p_tail: Array
    inner: Array  #: whether it was tested in the whitened data

    @classmethod
    def tested(
        cls, sets: Partition, statistics: Array, maxima: Array, inner: bool = False
    ) -> Level:
        """Attach p-values to the sets, given the ``(n_permutations,)`` maxima of the null."""
        counted, tail = p_values(statistics, maxima), tail_p_values(statistics, maxima)
        return cls(sets, statistics, counted, tail, np.full(len(sets), inner))

    def take(self, which: Array) -> Level:
        """Keep the sets at these indices, in this order."""
        return self.with_sets(self.sets.take(which), which)

    def with_sets(self, sets: Partition, which: Array) -> Level:
        """Put `sets` in place of those at the indices `which`, and drop the others."""
        columns = self.statistics, self.p_values, self.p_tail, self.inner
        return Level(sets, *(column[which] for column in columns))

    def ranked(self, source: Source, signed: bool) -> Level:
        """Put the strongest first: by p-value, if all come from one test, then by likelihood."""
        p = np.zeros(len(self.sets)) if self.inner.any() else self.p_values
        return self.take(np.lexsort((-likelihood_statistic(source, self.sets, signed), p)))


@dataclass(frozen=True)
class Levels:
    """Both levels, the inner test's null, and what was removed for resting on one sample."""

    modules: Level
    communities: Level
    inner_maxima: Array
    single_sample: dict[int, Array]  #: by sample: the features that correlate in it alone


def significant(tested: Level, alpha: float) -> Level:
    """Keep the sets with a p-value of at most `alpha`, the largest statistic first."""
    passed = np.flatnonzero(tested.p_values <= alpha)
    return tested.take(passed[np.argsort(-tested.statistics[passed], kind="stable")])


def refined(source: Source, passed: Level, maxima: Array, rules: MembershipRules) -> Level:
    """Merge and reassign the significant candidates into modules.

    Only the candidates were tested, so each module takes the statistic of its strongest candidate.
    """
    modules, merged_into = merge_and_reassign(source, passed.sets, rules)
    if len(modules) and (calm := without_spikes(source, modules)) is not source:
        modules, target = merge(calm, modules, rules.merge, rules.signed)
        modules, merged_into = modules.with_majority_positive(), np.append(target, -1)[merged_into]
    inherited = np.full(len(modules), -np.inf)
    np.maximum.at(inherited, merged_into[merged_into >= 0], passed.statistics[merged_into >= 0])
    return Level.tested(modules, inherited, maxima)


def _from_labels(labels: Array, signs: Array, min_size: int, *origins: Level) -> Level:
    """Build a level from ``(n_features,)`` labels that index the concatenated `origins`."""
    sets = Partition.from_labels(labels, signs, min_size)
    present = labels[sets.first_members]
    names = ("statistics", "p_values", "p_tail", "inner")
    return Level(sets, *(np.concatenate([getattr(o, n) for o in origins])[present] for n in names))


def _assign_to_modules(groups: Partition, modules: Partition, size: int) -> tuple[Array, Array]:
    """Move each group into the module that has most of its members, unless most are in none.

    Returns each feature's module (or -1) and its sign, both ``(size,)``.
    """
    labels, signs = modules.labels(size), modules.feature_signs(size)
    for span in groups.spans():
        members, own = groups.members[span], groups.signs[span]
        counts = np.bincount(labels[members] + 1)
        host = -1 if 2 * counts[0] > len(members) else counts[1:].argmax()
        opposed = host >= 0 and (own * signs[members])[labels[members] == host].sum() < 0
        labels[members], signs[members] = host, -own if opposed else own
    return labels, signs


def _combine_levels(inner: Level, modules: Level, size: int, min_size: int) -> tuple[Level, Level]:
    """Return the final modules and communities, among `size` features.

    A module's members outside its inner communities form a community too, unless the module holds
    several inner communities.
    """
    broad, signs = _assign_to_modules(inner.sets, modules.sets, size)
    hosts = broad[inner.sets.first_members]
    undivided = np.bincount(hosts[hosts >= 0], minlength=len(modules.sets)) <= 1
    tight = inner.sets.labels(size)
    rest = (tight < 0) & np.append(undivided, False)[broad]
    tight[rest] = len(inner.sets) + broad[rest]
    return (
        _from_labels(broad, signs, min_size, modules),
        _from_labels(tight, signs, min_size, inner, modules),
    )


def two_levels(
    source: Source,
    passed: Level,
    maxima: Array,
    *,
    screen: SingleSampleScreen,
    consensus: Sequence[Source],
    alpha: float,
    rules: MembershipRules,
    inner_null: InnerBatches,
    map_tasks: TaskMap,
) -> Levels:
    """Refine the candidates that `passed` into modules, and find the inner communities.

    Unless a candidate has passed, nothing more is sought, so `alpha` covers both levels together.
    `maxima` are the first test's null, and `inner_null` draws the second's. Every set must hold in
    each of the `consensus` groups.
    """
    signed = rules.signed
    min_size = rules.min_size
    size = len(source)
    if not len(passed.sets):
        return Levels(passed, passed, np.empty(0), {})
    passed = passed.with_sets(*screen.remove_members(passed.sets, min_size))
    samples = samples_or_pools(source)
    whitened = whiten(samples)
    statistic = InnerStatistic(signed, min_size, has_samples=isinstance(samples, Vectors))
    null = InnerNull.of(statistic, samples)
    batches, large = [(batch, null) for batch in inner_null], size >= _SIDE_BY_SIDE
    # The refinement is one long task, so the other workers permute meanwhile, in case it is needed.
    modules, tree, *drawn = run_side_by_side(
        map_tasks if large else map_serially,
        "Refinement",
        (partial(refined, passed=passed, maxima=maxima, rules=rules), source),
        (partial(Hierarchy.of, signed=signed), whitened, neighbours(whitened, signed, map_tasks)),
        *batches * large,
    )

    observed = statistic.of_nodes(whitened, tree, modules.sets)
    inner_maxima = np.empty(0)
    # A node must also be likelier than chance, so without a positive statistic no null is needed.
    if observed.max() > 0:
        inner_maxima = np.concatenate(drawn or run_side_by_side(map_tasks, "Inner test", *batches))
    critical = max(critical_value(inner_maxima, alpha), 0)
    groups, nodes = choose_communities(whitened, tree, observed > critical, min_size)
    inner = Level.tested(groups, observed[nodes], inner_maxima, inner=True)
    if consensus:
        labels, signs = _assign_to_modules(groups, modules.sets, size)
        aligned = groups.with_signs(signs[groups.members])
        nesting = Nesting.of(aligned, Partition.from_labels(labels, signs), inner.inner, size)
        inner = inner.with_sets(*in_every_group(consensus, nesting, alpha, min_size))
        # Only now, or the parts of a module that one group lacks would pass as inner communities.
        alone = Nesting.without_modules(modules.sets)
        modules = modules.with_sets(*in_every_group(consensus, alone, alpha, min_size))
    modules, inner = (
        level.take(np.flatnonzero(~screen.rests_on_one_sample(level.sets)))
        for level in (modules, inner)
    )

    modules, communities = _combine_levels(inner, modules, size, min_size)
    ranked = modules.ranked(source, signed), communities.ranked(source, signed)
    return Levels(*ranked, inner_maxima, screen.removed)
