"""The permutation null: the strongest candidate of each of many data sets without structure."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nicex._method import Array
from nicex._method.candidates import Finder
from nicex._method.contrast import Contrast
from nicex._method.paper.shuffle import Urn
from nicex._method.refine.tight import TightNull
from nicex._method.search.partition import Partition
from nicex._method.search.potts import Searched
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.statistic import (
    extrapolated,
    likelihood_statistic,
    out_of_reach,
    undecided,
)
from nicex._method.significance.surrogates import Recomputed, Surrogates
from nicex._tiles.runner import Runner

_FEWEST = 39  # so that one permutation may beat a community without failing it at 0.05
_WORTH = {99: 5.0, 199: 0.5, 999: 0.5}  # seconds that a finer p-value is worth
_MOST_TASKS = 1000  # more would cost the scheduler more than they balance
_HOLDS_THE_GIL = 0.008  # seconds; quicker permutations run faster on one thread than on two
_SLOW = 0.1  # seconds at least, for a sweep, a linkage, or a measure that is not one product
_WHOLE_UP_TO = 6000  # features, and
_AFFORDABLE = 1e10  # products: up to these, a permutation takes a few tenths of a second
_PART = 500, 3000  # features of a larger table; fewer would leave too much to extrapolation
_HELD = 500_000_000  # values, in the whole permutations that may run at once
_TIGHT_STREAMS = 2**32  # where the inner test's random streams start, past any of the first test's


def stream(seed: int, index: int) -> np.random.Generator:
    """Give the seed's `index`-th child, so that no scheduler can change a permutation."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


@dataclass(frozen=True)
class Draws:
    """How many permutations to draw (a number, or 'auto' for enough at `alpha`), and their seed."""

    count: int | str
    alpha: float
    seed: int

    def batches(self, seconds: float) -> list[range]:
        """Deal out permutations of `seconds` each (a guess, never a timing) to tasks."""
        if isinstance(self.count, str):
            affordable = [count for count, wait in _WORTH.items() if count * seconds <= wait]
            count = max(_FEWEST, math.ceil(2 / self.alpha) - 1, *affordable)
        else:
            count = int(self.count)
        per_task = 0.7 if seconds < _HOLDS_THE_GIL else 0.1
        step = max(1, int(per_task / seconds), -(-count // _MOST_TASKS))
        return [range(k, min(k + step, count)) for k in range(0, count, step)]


def _width(source: Source) -> int:
    return source.u.shape[1] if isinstance(source, Vectors) else 100


def _search_seconds(size: int, width: int) -> float:
    return 3e-3 + size * (8e-6 + 1e-8 * width) + size**2 * (1e-9 + 3e-11 * width)


def null_size(source: Source, surrogates: Surrogates) -> int:
    """Give the features that a permutation searches: all, or a random part of a large table."""
    size, width = len(source), _width(source)
    affordable = size <= _WHOLE_UP_TO and size**2 * width <= _AFFORDABLE
    if affordable or isinstance(surrogates, Recomputed):
        return size
    return min(size, int(np.clip(math.sqrt(_AFFORDABLE / 4 / width), *_PART)))


@dataclass(frozen=True)
class _Trials:
    """Searches of `taken` random features: of the data as they are, or of their surrogates."""

    finder: Finder
    surrogates: Surrogates | None
    taken: int
    seed: int = 0
    indices: range = range(1)

    def strongest(self, source: Source, rng: np.random.Generator) -> float:
        if self.taken < len(source):
            source = source.subset(np.sort(rng.permutation(len(source))[: self.taken]))
        drawn = source if self.surrogates is None else self.surrogates.draw(source, rng)
        return self.finder.strongest(drawn)


def strongest_by_chance(
    finder: Finder, source: Source, surrogates: Surrogates, rng: np.random.Generator
) -> float:
    """Give the largest statistic of one permutation; for a large table, an estimate of it."""
    trials = _Trials(finder, surrogates, null_size(source, surrogates))
    return float(extrapolated(np.array(trials.strongest(source, rng)), trials.taken, len(source)))


def _search(shared: tuple[Source, Any], job: Finder | _Trials) -> Any:
    observed, graph = shared
    if isinstance(job, Finder):
        return job.find(observed, graph)
    return [job.strongest(observed, stream(job.seed, index)) for index in job.indices]


def _settle(
    runner: Runner, source: Source, trials: _Trials, statistics: Array, guess: Array, draws: Draws
) -> Array:
    """Put whole permutations in place of the extrapolated ones, while any verdict is open."""
    size, width = len(source), _width(source)
    maxima, done = guess[: draws.batches(_search_seconds(size, width))[-1].stop].copy(), 0
    while done < len(maxima) and undecided(statistics, maxima, done, draws.alpha):
        stop = min(done + max(2, min(done // 4 * 2, _HELD // (size * width))), len(maxima))
        jobs = [replace(trials, taken=size, indices=range(k, k + 1)) for k in range(done, stop)]
        drawn = runner.map("Whole permutations", _search, (source, None), jobs)
        maxima[done:stop], done = np.concatenate(drawn), stop
    return maxima


def search_and_permute(
    runner: Runner, finder: Finder, source: Source, surrogates: Surrogates, draws: Draws
) -> tuple[Searched, Partition, Array]:
    """Search the data and its permutations in one batch, so that no worker waits for the first.

    A large table is permuted in parts. Their maxima only suggest the whole's, so they are trusted
    only if a part of the data itself, which they test exactly, shows that the table is not noise.
    """
    size, taken = len(source), null_size(source, surrogates)
    graph = finder.network(source, runner.map) if taken < size else None
    seconds = _search_seconds(taken, _width(source))
    if isinstance(surrogates, Recomputed) or finder.search == "spectral":
        seconds = max(seconds, _SLOW)
    trials = _Trials(finder, surrogates, taken, draws.seed)
    jobs = [replace(trials, indices=batch) for batch in draws.batches(seconds)]
    if taken < size:
        jobs.insert(0, replace(trials, surrogates=None))
    steps = [1, *(len(job.indices) for job in jobs)]
    (searched, found), *drawn = runner.map(
        "Permutations", _search, (source, graph), [finder, *jobs], steps
    )
    if taken == size:
        return searched, found, np.concatenate(drawn)
    (observed_part,), parts = drawn[0], np.concatenate(drawn[1:])
    maxima = extrapolated(parts, taken, size)
    if observed_part <= out_of_reach(parts):
        statistics = likelihood_statistic(source, found, finder.signed)
        maxima = _settle(runner, source, trials, statistics, maxima, draws)
    return searched, found, maxima


def _relabelled(contrast: Contrast, job: tuple[Finder, int, range]) -> list[float]:
    finder, seed, indices = job
    return [contrast.strongest(finder, stream(seed, i)) for i in indices]


def relabelled_maxima(runner: Runner, finder: Finder, contrast: Contrast, draws: Draws) -> Array:
    """Search the difference between two groups under many permutations of their labels."""
    batches = draws.batches(3 * _search_seconds(*contrast.vectors.u.shape))
    jobs = [(finder, draws.seed, batch) for batch in batches]
    steps = [*map(len, batches)]
    return np.concatenate(runner.map("Permutations", _relabelled, contrast, jobs, steps))


def _shuffle(urn: Urn, job: tuple[int, range]) -> Array:
    seed, indices = job
    return urn.shuffled_maxima(stream(seed, indices.start), len(indices))


def shuffled_maxima(runner: Runner, urn: Urn, draws: Draws) -> Array:
    """Shuffle the edges many times."""
    batches = draws.batches(2e-4 + 1e-7 * float(np.minimum(urn.pairs, 2000).sum()))
    jobs = [(draws.seed, batch) for batch in batches]
    return np.concatenate(runner.map("Permutations", _shuffle, urn, jobs, [*map(len, batches)]))


def _tight(null: TightNull, job: tuple[int, range]) -> list[float]:
    seed, indices = job
    return [null.strongest(stream(seed, _TIGHT_STREAMS + i)) for i in indices]


def tight_maxima(runner: Runner, draws: Draws, null: TightNull) -> Array:
    """Give the largest statistic of each permutation of the inner test."""
    batches = draws.batches(_SLOW)
    jobs = [(draws.seed, batch) for batch in batches]
    return np.concatenate(runner.map("Inner test", _tight, null, jobs, [*map(len, batches)]))
