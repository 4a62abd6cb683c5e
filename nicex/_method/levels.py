"""From tested candidates to the two levels: modules, and tight communities inside them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nicex._method import Array, TaskMap, map_serially, run_side_by_side
from nicex._method.combine import broad_level, nested, tight_level
from nicex._method.level import Level, significant
from nicex._method.refine.beyond_module import Nesting
from nicex._method.refine.broad_factors import rests_on_broad_factors
from nicex._method.refine.consensus import in_every_group
from nicex._method.refine.hierarchy import Hierarchy, neighbours
from nicex._method.refine.inner import InnerNull, InnerStatistic, choose_communities
from nicex._method.refine.merge import merge
from nicex._method.refine.reassign import MembershipRules, merge_and_reassign
from nicex._method.refine.single_sample import SingleSampleScreen
from nicex._method.refine.split import split
from nicex._method.refine.whiten import whiten
from nicex._method.refine.winsorise import without_spikes
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors, samples_or_pools
from nicex._method.significance.statistic import critical_value, likelihood_statistic

_SIDE_BY_SIDE = 2000  # features; with fewer, tasks cost more than they save

#: The inner test's permutations, in batches. Each gives the largest statistic of some.
InnerBatches = Sequence[Callable[[InnerNull], Array]]


@dataclass(frozen=True)
class Levels:
    """Both levels, the inner test's null, and what was removed for resting on one sample."""

    modules: Level
    communities: Level
    inner_maxima: Array
    single_sample: dict[int, Array]  #: by sample: the features that correlate in it alone

    def feature_signs(self, size: int) -> Array:
        """Return ``(size,)`` signs: -1 for a feature that runs against its sets, else 1."""
        signs = self.communities.sets.feature_signs(size)
        signs[self.modules.sets.members] = self.modules.sets.signs
        return signs.astype(np.int8)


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


def _sound_modules(
    modules: Level,
    screen: SingleSampleScreen,
    consensus: Sequence[Source],
    alpha: float,
    min_size: int,
) -> Level:
    """Keep what holds in each of the `consensus` groups, and does not rest on one sample."""
    if consensus:
        alone = Nesting.without_modules(modules.sets)
        modules = modules.with_sets(*in_every_group(consensus, alone, alpha, min_size))
    return modules.take(np.flatnonzero(~screen.rests_on_one_sample(modules.sets)))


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
    whitened, components = whiten(samples)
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

    tested = statistic.tested(whitened)
    observed = statistic.of_nodes(tested, tree, modules.sets)
    inner_maxima = np.empty(0)
    # A node must also be likelier than chance, so without a positive statistic no null is needed.
    if observed.max() > 0:
        inner_maxima = np.concatenate(drawn or run_side_by_side(map_tasks, "Inner test", *batches))
    critical = max(critical_value(inner_maxima, alpha), 0)
    groups, nodes = choose_communities(whitened, tree, observed > critical, min_size)
    inner = Level.tested(groups, observed[nodes], inner_maxima, inner=True)
    nesting = nested(groups, modules.sets, size)
    spurious = rests_on_broad_factors(tested, components, nesting, critical, signed)
    inner = inner.take(np.flatnonzero(~spurious))
    if consensus:
        nesting = nested(inner.sets, modules.sets, size)
        inner = inner.with_sets(*in_every_group(consensus, nesting, alpha, min_size))
    inner = inner.take(np.flatnonzero(~screen.rests_on_one_sample(inner.sets)))
    # Only now, or the parts of a module that one group lacks would pass as inner communities.
    modules = _sound_modules(modules, screen, consensus, alpha, min_size)

    both = broad_level(source, inner, modules, rules), tight_level(inner, modules, size, min_size)
    broad, tight = (level.ranked(source, signed) for level in both)
    return Levels(broad, tight, inner_maxima, screen.removed)


def remerged(
    source: Source,
    modules: Partition,
    inner: Level,
    maxima: Array,
    *,
    screen: SingleSampleScreen,
    consensus: Sequence[Source],
    alpha: float,
    rules: MembershipRules,
) -> Level:
    """Return a fit's broad level for other `rules`; the arguments are those of `two_levels`.

    Its `modules` stand in for the search. They are split, tested against the same `maxima`, and
    refined again.
    """
    pieces = split(source, modules, rules.merge, rules.signed, rules.min_size)
    tested = Level.tested(pieces, likelihood_statistic(source, pieces, rules.signed), maxima)
    found = refined(source, significant(tested, alpha), maxima, rules)
    found = _sound_modules(found, screen, consensus, alpha, rules.min_size)
    return broad_level(source, inner, found, rules).ranked(source, rules.signed)
