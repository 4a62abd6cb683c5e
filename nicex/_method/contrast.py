"""Search the difference between two groups' correlations, and test it by their labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.candidates import Finder
from nicex._method.levels import Level, refined, significant
from nicex._method.refine.reassign import Admission
from nicex._method.search.partition import Partition
from nicex._method.search.potts import Searched
from nicex._method.search.sources import Matrix, Vectors
from nicex._method.significance.statistic import likelihood_statistic
from nicex._method.significance.subjects import Subjects


@dataclass(frozen=True)
class Contrast:
    """Features standardised within each of two groups, 0 and 1, of samples."""

    vectors: Vectors
    groups: Array
    subjects: Subjects

    def directions(self, groups: Array) -> tuple[Matrix, Matrix]:
        """Give the gain and the loss from group 0 to 1, with the n of a correlation as noisy."""
        a, b = (self.vectors.among(np.flatnonzero(groups == g)) for g in (0, 1))
        n = 3 + 1 / (1 / max(a.n - 1, 1) + 1 / max(b.n - 1, 1))
        gain = np.hstack([b.u, a.u]) @ np.hstack([b.u, -a.u]).T
        gain = np.clip(gain, -0.999, 0.999, out=gain)
        return Matrix.clean(gain, n), Matrix.clean(-gain, n)

    def strongest(self, finder: Finder, rng: np.random.Generator) -> float:
        """Permute the labels; give the largest statistic in either direction."""
        groups = self.subjects.relabel(self.groups, rng)
        return max(finder.strongest(source) for source in self.directions(groups))

    def changed(
        self, finder: Finder, maxima: Array, alpha: float, terms: Admission | None, least: int
    ) -> tuple[Searched, Level]:
        """Give the sets that pass. A feature that both gains and loses goes to the stronger set."""
        searches, levels = [], []
        for source in self.directions(self.groups):
            searched, found = finder.find(source)
            statistics = likelihood_statistic(source, found, True)
            passed = significant(Level.tested(found, statistics, maxima), alpha)
            levels.append(passed if terms is None else refined(source, passed, maxima, terms))
            searches.append(searched)
        statistics = np.concatenate([level.statistics for level in levels])
        members = [level.sets.members[span] for level in levels for span in level.sets.spans()]
        order, labels = np.argsort(-statistics, kind="stable"), np.full(len(self.vectors), -1)
        for rank in range(len(order) - 1, -1, -1):
            labels[members[order[rank]]] = rank
        left = np.bincount(labels + 1, minlength=len(order) + 1)[1:] >= least
        sets = Partition.from_labels(labels, least=least)
        best = max(searches, key=lambda searched: searched.scores.max(initial=0))
        return best, Level.tested(sets, statistics[order][left], maxima)
