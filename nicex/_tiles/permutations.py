"""The permutation null: the strongest candidate of each of many data sets without structure."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nicex._method import Array
from nicex._method.mixture.model import fit_mixture
from nicex._method.search.partition import Partition
from nicex._method.search.scan import pilot_histogram, strongest_edges
from nicex._method.search.potts import Searched, local_search
from nicex._method.paper.shuffle import Urn
from nicex._method.search.sources import Source, Vectors
from nicex._method.paper.spectral import spectral_search
from nicex._method.refine.split import split
from nicex._method.significance.statistic import align, likelihood_statistic
from nicex._method.significance.surrogates import Recomputed, Scrambled, Surrogates
from nicex._method.mixture.weights import Weights, edge_weights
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


def search_alone(source: Source, options: Options) -> tuple[Searched, Partition]:
    """Run steps 2 to 4 within one task; give the search and its candidates."""
    graph = strongest_edges(source, pilot_weights(source, options), options.signed)
    search = spectral_search if options.search == "spectral" else local_search
    searched = search(graph, options)
    return searched, candidates(source, searched.labels, options)


def search_again(source: Source, options: Options) -> float:
    """Search one data set; give its largest statistic, or −inf if it has no candidate."""
    _, found = search_alone(source, options)
    return float(likelihood_statistic(source, found, options.signed).max(initial=-np.inf))


def stream(seed: int, index: int) -> np.random.Generator:
    """Give the seed's `index`-th child, so that no scheduler can change a permutation."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


def _searched(surrogates: Surrogates, job: tuple[Options, range]) -> list[float]:
    options, indices = job
    return [search_again(surrogates.draw(stream(options.seed, i)), options) for i in indices]


def _observed_or_searched(vectors: Vectors, job: tuple[Options, range | None]) -> Any:
    options, indices = job
    if indices is None:
        return search_alone(vectors, options)
    return _searched(Scrambled(vectors, options.test == "shifts"), (options, indices))


def _shuffled(urn: Urn, job: tuple[Options, range]) -> list[float]:
    options, indices = job
    return urn.shuffled_maxima(stream(options.seed, indices.start), len(indices)).tolist()


def _batches(seconds: float, options: Options) -> tuple[list[Any], list[int]]:
    """Give jobs and their sizes, for permutations of `seconds` each (a guess, never a timing)."""
    if isinstance(options.n_permutations, str):
        affordable = [count for count, wait in _WORTH.items() if count * seconds <= wait]
        count = max(_FEWEST, math.ceil(2 / options.alpha) - 1, *affordable)
    else:
        count = int(options.n_permutations)
    # Short permutations hold the GIL, and run faster on one thread than on two.
    step = max(1, int((0.7 if seconds < 0.008 else 0.1) / seconds), -(-count // _MOST_TASKS))
    batches = [range(k, min(k + step, count)) for k in range(0, count, step)]
    return [(options, batch) for batch in batches], [len(batch) for batch in batches]


def _search_seconds(size: int, width: int) -> float:
    return 3e-3 + size * (8e-6 + 1e-8 * width) + size**2 * (1e-9 + 3e-11 * width)


def search_and_permute(
    runner: Runner, vectors: Vectors, options: Options
) -> tuple[Searched, Partition, Array]:
    """Search the data and its permutations in one batch, so that no worker waits for the first."""
    jobs, steps = _batches(_search_seconds(*vectors.u.shape), options)
    (searched, found), *maxima = runner.map(
        "Permutations", _observed_or_searched, vectors, [(options, None), *jobs], [1, *steps]
    )
    return searched, found, np.concatenate(maxima)


def searched_maxima(runner: Runner, surrogates: Surrogates, size: int, options: Options) -> Array:
    """Search each of many surrogate data sets."""
    width = surrogates.vectors.u.shape[1] if isinstance(surrogates, Scrambled) else 100
    seconds = _search_seconds(size, width)
    if isinstance(surrogates, Recomputed) or options.search == "spectral":
        seconds = max(seconds, 0.1)
    jobs, steps = _batches(seconds, options)
    return np.concatenate(runner.map("Permutations", _searched, surrogates, jobs, steps))


def shuffled_maxima(runner: Runner, urn: Urn, options: Options) -> Array:
    """Shuffle the edges many times."""
    jobs, steps = _batches(2e-4 + 1e-7 * float(np.minimum(urn.pairs, 2000).sum()), options)
    return np.concatenate(runner.map("Permutations", _shuffled, urn, jobs, steps))
