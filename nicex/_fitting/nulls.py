"""The permutation null: the strongest candidate of each of many data sets without structure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nicex._fitting.plan import Plan
from nicex._method import Array
from nicex._method.candidates import CandidateFinder
from nicex._method.contrast import Contrast
from nicex._method.levels import InnerBatches
from nicex._method.refine.inner import InnerNull
from nicex._method.search.partition import Partition
from nicex._method.search.potts import SearchResult
from nicex._method.search.sources import Source, row_length, samples_or_pools
from nicex._method.significance.draws import (
    features_per_permutation,
    permutation_rng,
)
from nicex._method.significance.statistic import (
    extrapolate_maxima,
    likelihood_statistic,
    unreachable_statistic,
    verdict_could_change,
)
from nicex._method.significance.surrogates import Surrogates
from nicex._tiles.permutations import batches, run_permutations
from nicex._tiles.runner import Runner

_INNER_SECONDS = 0.04  # seconds, of a usual permutation of the inner test
_MOST_VALUES_AT_ONCE = 500_000_000  # values, in the whole permutations that may run at once
_INNER_STREAMS = 2**32  # where the inner test's random streams start, past any of the first test's


@dataclass(frozen=True)
class _Trials:
    """Searches of `n_searched` random features: permuted, unless `surrogates` is None."""

    finder: CandidateFinder
    surrogates: Surrogates | None
    n_searched: int
    seed: int = 0
    indices: range = range(1)

    def max_statistic(self, source: Source, rng: np.random.Generator) -> float:
        if self.n_searched < len(source):
            source = source.subset(np.sort(rng.permutation(len(source))[: self.n_searched]))
        drawn = source if self.surrogates is None else self.surrogates.draw(source, rng)
        return self.finder.max_statistic(drawn)


def permuted_max_statistic(
    finder: CandidateFinder, source: Source, surrogates: Surrogates, rng: np.random.Generator
) -> float:
    """Return the largest statistic of one permutation; for a large table, an estimate of it."""
    trials = _Trials(finder, surrogates, features_per_permutation(source, surrogates))
    return float(
        extrapolate_maxima(
            np.array(trials.max_statistic(source, rng)), trials.n_searched, len(source)
        )
    )


def _search(shared: tuple[Source, Any], job: CandidateFinder | _Trials) -> Any:
    """Run one task: the search of the observed data, or a batch of permutations."""
    observed, edges = shared
    if isinstance(job, CandidateFinder):
        return job.find(observed, edges)
    return [
        job.max_statistic(samples_or_pools(observed), permutation_rng(job.seed, i))
        for i in job.indices
    ]


def _run_whole_permutations(
    runner: Runner,
    source: Source,
    trials: _Trials,
    statistics: Array,
    extrapolated: Array,
    plan: Plan,
) -> tuple[Array, int]:
    """Replace extrapolated maxima by whole permutations until every set is decided; count them."""
    size, width = len(source), row_length(samples_or_pools(source))
    maxima = extrapolated[: plan.n_whole_permutations].copy()
    done = 0
    while done < len(maxima) and verdict_could_change(statistics, maxima, done, plan.options.alpha):
        stop = min(
            done + max(2, min(done // 4 * 2, _MOST_VALUES_AT_ONCE // (size * width))), len(maxima)
        )
        jobs = [
            replace(trials, n_searched=size, indices=range(k, k + 1)) for k in range(done, stop)
        ]
        drawn = runner.map("Whole permutations", _search, (source, None), jobs)
        maxima[done:stop], done = np.concatenate(drawn), stop
    return maxima, done


def search_and_permute(
    runner: Runner, source: Source, surrogates: Surrogates, plan: Plan
) -> tuple[SearchResult, Partition, Array, int]:
    """Search the data and its permutations in one batch, so that no worker waits for the first.

    Returns the search's record, the candidates, the ``(n_permutations,)`` null maxima, and how many
    of those are extrapolated.

    Each permutation of a large table searches a random part of it, and its maximum is extrapolated.
    That estimate is trusted only if a part of the observed data lies far beyond the permuted parts,
    which shows that the table is not noise. Otherwise whole permutations are run.
    """
    size, finder, n_searched = len(source), plan.finder, plan.n_searched
    edges = finder.network(source, runner.map) if n_searched < size else None
    trials = _Trials(finder, surrogates, n_searched, plan.options.seed)
    jobs = [replace(trials, indices=batch) for batch in batches(plan.n_permutations, plan.seconds)]
    if n_searched < size:
        jobs.insert(0, replace(trials, surrogates=None))
    steps = [1, *(len(job.indices) for job in jobs)]
    (searched, found), *drawn = runner.map(
        "Permutations", _search, (source, edges), [finder, *jobs], steps
    )
    if n_searched == size:
        return searched, found, np.concatenate(drawn), 0
    (observed_part,), parts = drawn[0], np.concatenate(drawn[1:])
    maxima, whole = extrapolate_maxima(parts, n_searched, size), 0
    if observed_part <= unreachable_statistic(parts):
        statistics = likelihood_statistic(source, found, finder.signed)
        maxima, whole = _run_whole_permutations(runner, source, trials, statistics, maxima, plan)
    return searched, found, maxima, len(maxima) - whole


def _relabelled(shared: tuple[Contrast, CandidateFinder, int], indices: range) -> list[float]:
    contrast, finder, seed = shared
    return [contrast.max_statistic(finder, permutation_rng(seed, i)) for i in indices]


def relabelled_maxima(runner: Runner, contrast: Contrast, plan: Plan) -> Array:
    """Search the difference between two groups under many permutations of their labels."""
    shared, count = (contrast, plan.finder, plan.options.seed), plan.n_permutations
    return run_permutations(runner, "Permutations", _relabelled, shared, count, plan.seconds)


def _inner_maxima(seed: int, indices: range, null: InnerNull) -> Array:
    return np.array(
        [null.max_statistic(permutation_rng(seed, _INNER_STREAMS + i)) for i in indices]
    )


def inner_permutations(plan: Plan) -> InnerBatches:
    """Return the permutations of the inner test, in batches."""
    return [
        partial(_inner_maxima, plan.options.seed, batch)
        for batch in batches(plan.n_inner_permutations, _INNER_SECONDS)
    ]
