"""The paper's search: RatioCut for each number of clusters, keeping the best by the criterion."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from nicex._kernels import Array
from nicex._kernels.interrupt import checkpoint
from nicex._kernels.search import Searched, criterion, weight_and_pairs
from nicex._options import Options

_EXHAUSTIVE = 300
_GRID = 16

Cut = tuple[float, Array]


@dataclass(frozen=True)
class Embedding:
    """A graph without its isolated nodes, and its Laplacian's eigenvectors from the smallest."""

    graph: csr_array
    vectors: Array
    options: Options


def ratio_cut(embedding: Embedding, count: int) -> Cut:
    """Cluster the first `count` eigenvectors by k-means; give the criterion and the labels."""
    from scipy.cluster.vq import kmeans2
    from sklearn.cluster import kmeans_plusplus

    points = np.ascontiguousarray(embedding.vectors[:, :count])
    seeds = np.random.SeedSequence([embedding.options.seed, count])
    cuts = []
    for seed in seeds.generate_state(3 if len(points) <= _EXHAUSTIVE else 1):
        checkpoint()
        centres, _ = kmeans_plusplus(points, count, random_state=seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            _, labels = kmeans2(points, centres, iter=10, minit="matrix", check_finite=False)
        score = criterion(*weight_and_pairs(embedding.graph, labels), embedding.options)
        cuts.append((score, labels))
    return max(cuts, key=lambda cut: cut[0])


def _serially(embedding: Embedding, counts: list[int]) -> list[Cut]:
    return [ratio_cut(embedding, count) for count in counts]


def spectral_search(
    graph: csr_array,
    options: Options,
    cut_all: Callable[[Embedding, list[int]], list[Cut]] = _serially,
) -> Searched:
    """Try every number of clusters, or a coarse-to-fine grid of them on a large graph."""
    labels = np.arange(graph.shape[0])
    linked = np.flatnonzero(np.diff(graph.indptr))
    if not len(linked):
        return Searched(labels, np.empty(0), np.empty(0))
    graph = graph[linked][:, linked]
    dense = graph.toarray().astype(np.float64)
    embedding = Embedding(graph, np.linalg.eigh(np.diag(dense.sum(axis=1)) - dense)[1], options)
    cuts: dict[int, Cut] = {}
    low, high = 1, len(linked) - 1
    while True:
        points = high if len(linked) <= _EXHAUSTIVE else _GRID
        grid = np.unique(np.linspace(low, high, points).round().astype(int)).tolist()
        counts = [count for count in grid if count not in cuts]
        cuts.update(zip(counts, cut_all(embedding, counts), strict=True))
        best = max(cuts, key=lambda count: cuts[count][0])
        if len(grid) > high - low:
            break
        step = -(-(high - low) // (_GRID - 1))
        low, high = max(best - step, 1), min(best + step, len(linked) - 1)
    labels[linked] = len(labels) + cuts[best][1]
    tried = sorted(cuts)
    return Searched(labels, np.array(tried, dtype=float), np.array([cuts[c][0] for c in tried]))
