"""The permutation null: the strongest candidate of each of many data sets without structure."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nicex._kernels import Array
from nicex._kernels.mixture import fit_mixture
from nicex._kernels.partition import Partition
from nicex._kernels.scan import pilot_histogram, strongest_edges
from nicex._kernels.search import local_search
from nicex._kernels.shuffle import Urn
from nicex._kernels.sources import Source, Vectors
from nicex._kernels.spectral import spectral_search
from nicex._kernels.split import split
from nicex._kernels.statistic import align, likelihood_statistic
from nicex._kernels.surrogates import Recomputed, Scrambled, Surrogates
from nicex._kernels.weights import Weights, edge_weights
from nicex._options import Options
from nicex._tiles.runner import Runner

_FEWEST = 39
_WORTH = {99: 5.0, 199: 0.5, 999: 0.5}  # seconds that a finer p-value is worth
_MOST_TASKS = 1000


def pilot_weights(source: Source, options: Options) -> Weights:
    """Weigh edges from a quick model, the same way for observed and for permuted data."""
    mixture = fit_mixture(pilot_histogram(source), source.n, options, steps=100)
    return edge_weights(mixture, len(source), options)


def candidates(source: Source, labels: Array, options: Options) -> Partition:
    """Turn a search's labels into the candidates to test."""
    partition = Partition.from_labels(labels, least=options.smallest_candidate)
    if not options.signed:
        partition = align(source, partition)
    return split(source, partition, options) if options.refine else partition


def find_candidates(source: Source, options: Options) -> Partition:
    """Run steps 2 to 4 within one task."""
    graph = strongest_edges(source, pilot_weights(source, options), options.signed)
    search = spectral_search if options.search == "spectral" else local_search
    return candidates(source, search(graph, options).labels, options)


def search_again(source: Source, options: Options) -> float:
    """Search one data set; give its largest statistic, or −inf if it has no candidate."""
    found = find_candidates(source, options)
    return float(likelihood_statistic(source, found, options.signed).max(initial=-np.inf))


def stream(seed: int, index: int) -> np.random.Generator:
    """Give the seed's `index`-th child, so that no scheduler can change a permutation."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


def _searched(data: Surrogates | Vectors, job: tuple[Options, range]) -> list[float]:
    options, indices = job
    surrogates = Scrambled(data, options.test == "shifts") if isinstance(data, Vectors) else data
    return [search_again(surrogates.draw(stream(options.seed, i)), options) for i in indices]


def _shuffled(urn: Urn, job: tuple[Options, range]) -> list[float]:
    options, indices = job
    return urn.shuffled_maxima(stream(options.seed, indices.start), len(indices)).tolist()


def _maxima(
    runner: Runner,
    function: Callable[[Any, tuple[Options, range]], list[float]],
    shared: Any,
    seconds: float,
    options: Options,
) -> Array:
    """Run permutations of about `seconds` each (a guess from sizes, never a timing)."""
    if isinstance(options.n_permutations, str):
        affordable = [count for count, wait in _WORTH.items() if count * seconds <= wait]
        count = max(_FEWEST, math.ceil(2 / options.alpha) - 1, *affordable)
    else:
        count = int(options.n_permutations)
    # Short permutations hold the GIL, and run faster on one thread than on two.
    step = max(1, int((0.7 if seconds < 0.008 else 0.1) / seconds), -(-count // _MOST_TASKS))
    batches = [range(k, min(k + step, count)) for k in range(0, count, step)]
    jobs = [(options, batch) for batch in batches]
    steps = [len(batch) for batch in batches]
    return np.concatenate(runner.map("Permutations", function, shared, jobs, steps))


def searched_maxima(runner: Runner, surrogates: Surrogates, size: int, options: Options) -> Array:
    """Search each of many surrogate data sets."""
    width = surrogates.vectors.u.shape[1] if isinstance(surrogates, Scrambled) else 100
    seconds = 3e-3 + size * (8e-6 + 1e-8 * width) + size**2 * (1e-9 + 3e-11 * width)
    if isinstance(surrogates, Recomputed) or options.search == "spectral":
        seconds = max(seconds, 0.1)
    # The vectors are on the workers already.
    data = surrogates.vectors if isinstance(surrogates, Scrambled) else surrogates
    return _maxima(runner, _searched, data, seconds, options)


def shuffled_maxima(runner: Runner, urn: Urn, options: Options) -> Array:
    """Shuffle the edges many times."""
    seconds = 2e-4 + 1e-7 * float(np.minimum(urn.pairs, 2000).sum())
    return _maxima(runner, _shuffled, urn, seconds, options)
