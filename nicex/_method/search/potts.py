"""Step 4: maximise the paper's criterion by local moves on the sparse graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._options import Options

_SETTLED = 100  # a sweep that moves under one unit in this many is the last


class Searched(NamedTuple):
    """The best labels found, and the criterion at each setting tried (γ, or a cluster count)."""

    labels: Array
    settings: Array
    scores: Array


def _csr_parts(graph: csr_array) -> tuple[Array, Array, Array]:
    # One set of types means one compilation.
    indptr, indices = (x.astype(np.int32, copy=False) for x in (graph.indptr, graph.indices))
    return indptr, indices, graph.data.astype(np.float32, copy=False)


def weight_and_pairs(graph: csr_array, labels: Array) -> tuple[Array, Array]:
    """Give S and E of every community that has a pair."""
    from nicex._method.search.loops import inner_weights

    sizes = np.bincount(labels)
    totals = np.zeros(len(sizes))
    inner_weights(*_csr_parts(graph), labels.astype(np.int64, copy=False), totals)
    return totals[sizes > 1], (sizes * (sizes - 1) / 2)[sizes > 1]


def criterion(weight: Array, pairs: Array, options: Options) -> float:
    """Score a partition: ΣS / (ΣE)^λ when pooled, Σ S / E^λ as printed."""
    if options.criterion == "sum":
        return float((weight / pairs**options.penalty).sum())
    return float(weight.sum() / max(pairs.sum(), 1) ** options.penalty)


def _settle(graph: csr_array, order: Array, gamma: float, labels: Array) -> None:
    """Raise Σ(S − γE) in place, moving nodes and then whole communities until neither helps."""
    from nicex._method.search.loops import move_units

    size, parts = len(labels), _csr_parts(graph)
    scratch = np.zeros(size + 1), np.empty(size + 1, dtype=np.int64)
    state = (gamma, labels, np.bincount(labels, minlength=size), *scratch)
    singly = np.arange(len(order) + 1)
    for _ in range(6):
        for _ in range(6):
            checkpoint()
            if move_units(*parts, order, singly, *state) <= len(order) // _SETTLED:
                break
        nodes = order[np.argsort(labels[order], kind="stable")]
        starts = np.concatenate([[0], np.flatnonzero(np.diff(labels[nodes])) + 1, [len(nodes)]])
        if move_units(*parts, nodes, starts, *state) <= len(starts) // _SETTLED:
            break


def local_search(graph: csr_array, options: Options) -> Searched:
    """Alternate constant Potts moves with updates of their resolution γ."""
    size = graph.shape[0]
    labels = np.arange(size)
    if not graph.nnz:
        return Searched(labels, np.empty(0), np.empty(0))
    # Hubs go first, and are named first, so the order of the input does not steer the search.
    degree = graph @ np.ones(size, dtype=np.float32)
    order = np.argsort(-degree, kind="stable")
    labels[order] = np.arange(size)
    order = order[: np.count_nonzero(degree)]
    typical = float(graph.data @ graph.data / graph.data.sum())
    pooled = options.criterion == "pooled"
    gamma = typical * (options.penalty if pooled else 0.95)
    best, gammas, scores = labels, [], []
    for _ in range(8):
        _settle(graph, order, gamma, labels)
        weight, pairs = weight_and_pairs(graph, labels)
        gammas.append(gamma)
        scores.append(criterion(weight, pairs, options))
        if scores[-1] >= max(scores):
            best = labels.copy()
        # The printed sum has no fixed point in γ, so it walks down a ladder instead.
        gamma = options.penalty * weight.sum() / max(pairs.sum(), 1) if pooled else 0.7 * gamma
        if abs(gamma - gammas[-1]) < 0.03 * gamma:
            break
    return Searched(best, np.array(gammas), np.array(scores))
