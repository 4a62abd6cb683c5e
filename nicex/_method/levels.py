"""From tested candidates to the two levels: modules, and tight communities inside them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nicex._method import Array, Spread, in_turn, together
from nicex._method.refine.consensus import in_every_group
from nicex._method.refine.hierarchy import neighbours
from nicex._method.refine.leverage import Screen
from nicex._method.refine.nest import Inner, confirmed, host, more_than_spikes, nest, net_of_modules
from nicex._method.refine.reassign import Admission, consolidate
from nicex._method.refine.tight import SEARCH_CLIP, TEST_CLIP, tight_groups, without_spikes
from nicex._method.refine.whiten import Whitened, whiten
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source
from nicex._method.significance.statistic import (
    critical_value,
    likelihood_statistic,
    p_values,
    tail_p_values,
)

_SIDE_BY_SIDE = 2000  # features; with fewer, tasks cost more than they save
_ONE_AT_A_TIME = 100_000_000  # values; with more, only one task's copies are held at once


@dataclass(frozen=True)
class Level:
    """Sets of features, each with the statistic that it answers with, and its p-value."""

    sets: Partition
    statistics: Array
    p_values: Array
    p_tail: Array
    inner: Array  #: whether it was tested in the whitened data

    @classmethod
    def tested(
        cls, sets: Partition, statistics: Array, maxima: Array, inner: bool = False
    ) -> Level:
        """Compare the statistics with the maxima of the null."""
        counted, tail = p_values(statistics, maxima), tail_p_values(statistics, maxima)
        return cls(sets, statistics, counted, tail, np.full(len(sets), inner))

    def take(self, which: Array) -> Level:
        """Keep the sets at these positions, in this order."""
        columns = (
            column[which] for column in (self.statistics, self.p_values, self.p_tail, self.inner)
        )
        return Level(self.sets.take(which), *columns)

    def ranked(self, source: Source, signed: bool) -> Level:
        """Put the strongest first: by p-value, if all come from one test, then by likelihood."""
        p = np.zeros(len(self.sets)) if self.inner.any() else self.p_values
        return self.take(np.lexsort((-likelihood_statistic(source, self.sets, signed), p)))


@dataclass(frozen=True)
class Levels:
    """Both levels, the inner test's null, and what was set aside as resting on one sample."""

    modules: Level
    communities: Level
    inner_maxima: Array
    lone: dict[int, Array]  #: by sample: the features that it alone ties together


def significant(tested: Level, alpha: float) -> Level:
    """Keep the candidates that pass, by falling statistic."""
    passed = np.flatnonzero(tested.p_values <= alpha)
    return tested.take(passed[np.argsort(-tested.statistics[passed], kind="stable")])


def refined(source: Source, passed: Level, maxima: Array, terms: Admission) -> Level:
    """Merge and reassign. Only candidates were tested, so a module answers with its best one."""
    modules, heirs = consolidate(source, passed.sets, terms)
    inherited = np.full(len(modules), -np.inf)
    np.maximum.at(inherited, heirs[heirs >= 0], passed.statistics[heirs >= 0])
    return Level.tested(modules, inherited, maxima)


def _relabelled(labels: Array, signs: Array, *origins: Level) -> Level:
    """Form sets from labels that count through the sets of the `origins`."""
    present = np.unique(labels[labels >= 0])
    names = ("statistics", "p_values", "p_tail", "inner")
    columns = (np.concatenate([getattr(o, name) for o in origins])[present] for name in names)
    return Level(Partition.from_labels(labels, signs), *columns)


def _both(
    source: Source, passed: Level, maxima: Array, terms: Admission, spread: Spread
) -> tuple[Level, tuple[Partition, Partition], Whitened]:
    """Give the modules, the tight groups and the data to test those in; none needs another."""
    whitened = whiten(source, SEARCH_CLIP).vectors
    graph = neighbours(whitened, terms.signed, spread)
    worth_it = _SIDE_BY_SIDE <= len(source) <= _ONE_AT_A_TIME / source.n
    modules, groups, data = together(
        spread if worth_it else in_turn,
        "Refinement",
        (partial(refined, passed=passed, maxima=maxima, terms=terms), source),
        (partial(tight_groups, signed=terms.signed, least=terms.min_size), whitened, graph),
        (partial(whiten, clip=TEST_CLIP), source),
    )
    return modules, groups, data


def two_levels(
    reported: Source,
    source: Source,
    passed: Level,
    maxima: Array,
    bar: float,
    alpha: float,
    terms: Admission,
    null: Callable[[Whitened], Array],
    spread: Spread,
    consensus: Sequence[Source] = (),
) -> Levels:
    """Make modules of the candidates that passed in the tempered `source`, and look inside them.

    Without a module nothing more is sought, so `alpha` covers both levels together. Every set must
    hold in each of the `consensus` groups.
    """
    signed, least = terms.signed, terms.min_size
    screen = Screen(reported, signed, bar)
    sound, lone = screen.sound, screen.lone
    sets, kept = screen.untied(passed.sets, least)
    passed = replace(passed.take(kept), sets=sets)
    if not len(sets):
        return Levels(passed, passed, np.empty(0), lone)
    modules, (groups, within), data = _both(source, passed, maxima, terms, spread)
    if consensus:
        sets, kept = in_every_group(consensus, modules.sets, alpha, least)
        modules = replace(modules.take(kept), sets=sets)
    modules, maxima = modules.take(sound(modules.sets)), np.empty(0)
    if not len(modules.sets):
        return Levels(modules, modules, maxima, lone)

    def housed(groups: Partition) -> Inner:
        if consensus:
            groups, _ = in_every_group(consensus, groups, alpha, least)
        return host(source, data.vectors, modules.sets, groups, signed, least)

    inner, _ = confirmed(modules.sets, housed(groups), 0)
    free = np.flatnonzero(within.total(np.isin(within.members, inner.groups.members)) == 0)
    if len(free):  # they lie in broad groups that proved to be nothing but their modules
        deeper = net_of_modules(data.vectors, modules.sets, housed(within.take(free)), signed)
        inner, _ = confirmed(modules.sets, inner.joined(deeper), 0)
    inner = inner.take(sound(inner.groups))
    inner = inner.take(without_spikes(data, inner.groups, signed))
    inner = inner.take(more_than_spikes(source, modules.sets, inner))
    if len(inner.groups):
        maxima = null(data)
    inner, statistics = confirmed(modules.sets, inner, max(critical_value(maxima, alpha), 0))
    broad, tight, signs = nest(modules.sets, inner, len(source), least)
    found = Level.tested(inner.groups, statistics, maxima, inner=True)
    communities = _relabelled(tight, signs, found, modules)
    communities = communities.take(sound(communities.sets)).ranked(source, signed)
    return Levels(
        _relabelled(broad, signs, modules).ranked(source, signed), communities, maxima, lone
    )
