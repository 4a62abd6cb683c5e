"""Search the difference between two groups' correlations, and test it by their labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.candidates import CandidateFinder
from nicex._method.design.adjust import standardise_within
from nicex._method.design.design import Design
from nicex._method.level import Level, significant
from nicex._method.levels import refined
from nicex._method.measures.association import pairwise_complete
from nicex._method.measures.standardise import MIN_SAMPLES, bands
from nicex._method.refine.reassign import MembershipRules
from nicex._method.refine.winsorise import normal_scores
from nicex._method.search.partition import Partition
from nicex._method.search.potts import SearchResult
from nicex._method.search.sources import Matrix, Vectors
from nicex._method.significance.statistic import likelihood_statistic

_WINSOR_ROUNDS = 30  # each lowers the sd; on real data with outlying samples, a few are too few
_UNRELATED = 200  # features; their 19,900 pairs give a variance to about 1%


def _correlation_change(vectors: Vectors, groups: Array) -> Array:
    """Return ``(n_features, n_features)`` differences: r in group 1, minus r in group 0.

    `groups` is ``(n_samples,)``. Each r uses the samples that both features have. A difference on
    m₀ and m₁ samples has a variance proportional to 1 / (m₀ − 1) + 1 / (m₁ − 1), and is scaled to
    the variance that it would have without missing values.
    """
    a, b = (vectors.select_samples(np.flatnonzero(groups == group)) for group in (0, 1))
    if vectors.seen is None:
        return np.hstack([b.u, a.u]) @ np.hstack([b.u, -a.u]).T
    gain = np.empty((len(a), len(a)), dtype=np.float32)
    for band in bands(*gain.shape):
        r, variance, complete = [], 0.0, 0.0
        for half in (a, b):
            seen = np.ones(half.u.shape, dtype=bool) if half.seen is None else half.seen
            own, shared = pairwise_complete(half.u[band], half.u, seen[band], seen)
            r.append(np.where(shared >= MIN_SAMPLES, own, np.nan))
            variance = variance + 1 / np.maximum(shared - 1, 1)
            complete += 1 / (seen.shape[1] - 1)
        gain[band] = (r[1] - r[0]) * np.sqrt(complete / variance)
    return gain


@dataclass(frozen=True)
class Contrast:
    """Features standardised within each of the two groups, 0 and 1, of their design."""

    design: Design
    vectors: Vectors
    unrelated: Vectors  #: features like these that are independent of each other

    @classmethod
    def of(cls, scores: Array, keep: Array, design: Design) -> Contrast:
        """Set up the contrast of ``scores[keep]``, which the design has adjusted.

        The values are winsorised at the largest normal score. Otherwise an extreme value would set
        its group's sd, and the groups could not be exchanged once they are standardised.
        """
        assert design.groups is not None
        x, limit = scores[keep], normal_scores(design.n_samples)[-1]
        for band in bands(*x.shape):
            for _ in range(_WINSOR_ROUNDS):
                x[band] = standardise_within(np.clip(x[band], -limit, limit), design.groups)
            x[band] = design.adjust(x[band])
        rng = np.random.default_rng(0)
        picked = x[np.resize(rng.permutation(len(x)), _UNRELATED)]
        unrelated = design.adjust(design.permute(picked, ~np.isnan(picked), rng))
        vectors = (
            Vectors.standardise(v, np.arange(len(v)), "pearson", None) for v in (x, unrelated)
        )
        return cls(design, *vectors)

    def equivalent_sample_size(self, groups: Array) -> float:
        """Return the n at which one correlation is as noisy as a difference between the groups.

        That is 3 + 1 / mean(d²), over the differences d of unrelated features. It is measured again
        for each permutation, since covariates, subjects and missing values may cost the true groups
        more degrees of freedom than random ones. This studentises the test (Janssen 1997).
        """
        gain = _correlation_change(self.unrelated, groups)[np.triu_indices(_UNRELATED, 1)]
        known = gain[~np.isnan(gain)]
        return 3 + len(known) / max(float(known @ known), 1e-6)

    def gains_and_losses(self, groups: Array) -> tuple[Matrix, Matrix]:
        """Return the change in correlation from group 0 to group 1, and its negative."""
        gain = _correlation_change(self.vectors, groups)
        n = self.equivalent_sample_size(groups)
        gain = np.clip(gain, -0.999, 0.999, out=gain)
        return Matrix.clean(gain, n), Matrix.clean(-gain, n)

    def max_statistic(self, finder: CandidateFinder, rng: np.random.Generator) -> float:
        """Permute the labels; return the largest statistic in either direction."""
        return max(
            finder.max_statistic(source)
            for source in self.gains_and_losses(self.design.relabel(rng))
        )

    def significant_sets(
        self,
        finder: CandidateFinder,
        maxima: Array,
        alpha: float,
        rules: MembershipRules | None,
        min_size: int,
    ) -> tuple[SearchResult, Level]:
        """Return the search's record, and the sets whose change in correlation is significant.

        `maxima` is the ``(n_permutations,)`` null. A feature that is in both a gaining and a losing
        set stays in the stronger one.
        """
        assert self.design.groups is not None
        searches, levels = [], []
        for source in self.gains_and_losses(self.design.groups):
            searched, found = finder.find(source)
            statistics = likelihood_statistic(source, found, True)
            passed = significant(Level.tested(found, statistics, maxima), alpha)
            levels.append(passed if rules is None else refined(source, passed, maxima, rules))
            searches.append(searched)
        statistics = np.concatenate([level.statistics for level in levels])
        members = [level.sets.members[span] for level in levels for span in level.sets.spans()]
        order = np.argsort(-statistics, kind="stable")
        labels = np.full(len(self.vectors), -1)
        for rank in range(len(order) - 1, -1, -1):
            labels[members[order[rank]]] = rank
        left = np.bincount(labels + 1, minlength=len(order) + 1)[1:] >= min_size
        sets = Partition.from_labels(labels, min_size=min_size)
        best = max(searches, key=lambda searched: searched.scores.max(initial=0))
        return best, Level.tested(sets, statistics[order][left], maxima)
