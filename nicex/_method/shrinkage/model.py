"""The estimate, given its weights: broad factors, plus links between close neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from nicex._method import Array, map_serially
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import unit_rows
from nicex._method.mixture.weights import Weights
from nicex._method.refine.whiten import RIDGE
from nicex._method.search.partition import Partition
from nicex._method.search.scan import strongest_edges
from nicex._method.search.sources import Vectors
from nicex._method.shrinkage.structured import BlocksAndFactors

_BLOCK = 128  # features at most; larger blocks take longer and gain next to nothing
_NEIGHBOURS = 5  # per feature, along which blocks grow
_IMPUTING_RIDGE, _IMPUTING_ROUNDS = 0.2, 15  # the ridge is a share of the mean component's variance


class Shrinkage(NamedTuple):
    """How far each part of the sample correlation is trusted."""

    weight_components: float
    weight_modules: float
    weight_neighbours: float
    ridge: float  #: the variance at which a principal component counts half
    steepness: float  #: of the curve that damps the weak links between neighbours


def _principal_loadings(u: Array) -> Array:
    """Return ``(n_features, rank)`` orthogonal columns L with L Lᵀ = u uᵀ."""
    if u.shape[1] <= len(u):
        return u @ np.linalg.eigh(u.T @ u)[1]
    variances, axes = np.linalg.eigh(u @ u.T)
    return axes * np.sqrt(np.maximum(variances, 0)) * u.any(axis=1, keepdims=True)


def imputed(u: Array, missing: Array) -> Array:
    """Fill the `missing` places of ``u : (n_features, n_samples)``, which has unit rows.

    Zeros would weaken every correlation. This is regularised iterative PCA (Josse and Husson
    2012). A row ends up shorter than 1 by the variance that cannot be predicted.
    """
    if not missing.any():
        return u
    u = u * np.sqrt(1 - missing.mean(axis=1, keepdims=True))
    ridge = max(_IMPUTING_RIDGE * len(u) / u.shape[1], 1)
    for _ in range(_IMPUTING_ROUNDS):
        checkpoint()
        loadings = _principal_loadings(u)
        u = np.where(missing, loadings / ((loadings**2).sum(axis=0) + ridge) @ (loadings.T @ u), u)
    return u / np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1)


def _module_loadings(u: Array, modules: Partition) -> Array:
    """Return ``(n_features, n_modules)`` loadings of a model with one factor per module.

    The correlations between factors are shrunk toward 0 (Schäfer and Strimmer 2005).
    """
    loadings = np.zeros((len(u), len(modules)))
    scores = np.zeros((len(modules), u.shape[1]))
    for k, span in enumerate(modules.spans()):
        members = modules.members[span]
        v, a = u[members], modules.signs[span] * 0.7
        for _ in range(20):  # least squares on the correlations off the diagonal
            others = v @ (a @ v) - a * np.einsum("ij,ij->i", v, v)
            a = np.clip((a + others / np.maximum(a @ a - a * a, 1e-3)) / 2, -0.995, 0.995)
        loadings[members, k], scores[k] = a, a @ v
    scores = unit_rows(scores)
    between = (scores @ scores.T) * (1 - np.eye(len(modules)))
    noise = ((1 - between**2) ** 2).sum() - len(modules)
    between *= max(1 - noise / max(u.shape[1] * (between**2).sum(), 1e-12), 0)
    variances, axes = np.linalg.eigh(between + np.eye(len(modules)))
    return loadings @ (axes * np.sqrt(np.maximum(variances, 0)))


def _neighbourhoods(whitened: Array) -> list[Array]:
    """Cut the features into blocks that keep the closest neighbours together.

    Links join blocks for as long as those stay small: first each feature's nearest, then the
    others by strength. Small blocks are then packed together, since each costs a call.
    """
    size = len(whitened)
    if size <= _BLOCK:
        return [np.arange(size)]
    source = Vectors(whitened.astype(np.float32), whitened.shape[1])
    graph = strongest_edges(source, Weights.plain(0), False, map_serially, _NEIGHBOURS).by_feature
    links, nearest = graph.tocoo(), graph.max(axis=1).toarray().ravel()
    order = np.lexsort((-links.data, links.data < nearest[links.row]))
    joined = DisjointSet(range(size))
    for i, j in zip(links.row[order].tolist(), links.col[order].tolist(), strict=True):
        if joined.subset_size(i) + joined.subset_size(j) <= _BLOCK:
            joined.merge(i, j)
    blocks: list[list[int]] = [[]]
    for members in sorted(joined.subsets(), key=len):
        if len(blocks[-1]) + len(members) > _BLOCK:
            blocks.append([])
        blocks[-1] += sorted(members)
    return [np.array(block) for block in blocks]


@dataclass(frozen=True)
class Structure:
    """What the estimate takes from some samples, before any weight is chosen."""

    components: Array  #: (n_features, rank) loadings of the principal components
    variances: Array  #: (rank,)
    modules: Array  #: (n_features, n_modules) loadings
    neighbourhoods: list[Array]

    @classmethod
    def of(cls, u: Array, modules: Partition) -> Structure:
        """Take apart ``u : (n_features, n_samples)``, whose products are the correlations."""
        components = _principal_loadings(u)
        variances = np.einsum("ij,ij->j", components, components)
        blocks = _neighbourhoods(unit_rows(components / np.sqrt(variances + RIDGE)))
        return cls(components, variances, _module_loadings(u, modules), blocks)

    def at_most(self, count: int) -> tuple[Structure, Array]:
        """Keep whole blocks, at random, of up to `count` features. Also return those features."""
        order = np.random.default_rng(0).permutation(len(self.neighbourhoods))
        ends = np.cumsum([len(self.neighbourhoods[k]) for k in order])
        kept = np.concatenate([self.neighbourhoods[k] for k in order[ends <= count]])
        blocks = np.split(np.arange(len(kept)), ends[ends < len(kept)])
        return Structure(self.components[kept], self.variances, self.modules[kept], blocks), kept

    def estimate(self, shrinkage: Shrinkage) -> BlocksAndFactors:
        """Return the correlation matrix F Fᵀ + V^½ K V^½ of docs/method.md.

        F holds the damped components and the modules' factors, and V the variance that they leave.
        Within a block, K is a weight times sinh(κ w) / sinh(κ) off its unit diagonal, where w is
        the whitened correlation and κ the steepness. That series has only positive coefficients,
        so K is positive definite (Schur's product theorem). Its odd powers keep each sign.
        """
        broad, modular, near, ridge, steepness = shrinkage
        kept = self.variances / (self.variances + ridge)
        factors = np.hstack([self.components * np.sqrt(broad * kept), self.modules * modular**0.5])
        left = np.sqrt(1 - np.einsum("ij,ij->i", factors, factors))
        whitened = unit_rows(self.components * np.sqrt(1 - kept))
        blocks = []
        for own in self.neighbourhoods:
            rows = whitened[own]
            block = np.sinh(steepness * (rows @ rows.T)) * (near / np.sinh(steepness))
            np.fill_diagonal(block, 1)
            blocks.append(block * np.outer(left[own], left[own]))
        return BlocksAndFactors(self.neighbourhoods, blocks, factors)
