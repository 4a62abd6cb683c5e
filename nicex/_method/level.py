"""One level of a fit: disjoint sets of features, each with the outcome of its test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source
from nicex._method.significance.statistic import likelihood_statistic, p_values, tail_p_values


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


def significant(tested: Level, alpha: float) -> Level:
    """Keep the sets with a p-value of at most `alpha`, the largest statistic first."""
    passed = np.flatnonzero(tested.p_values <= alpha)
    return tested.take(passed[np.argsort(-tested.statistics[passed], kind="stable")])
