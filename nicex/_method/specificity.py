"""How particular an edge is to its pair, which is what every thinning of a network ranks by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicex._method import Array, TaskMap
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import bands
from nicex._method.network import Network
from nicex._method.search.sources import Source

_NEIGHBOURS = 20
_CROWDING_WEIGHT = 0.25  # of each end
_NEARLY_ONE = 0.999  # keeps Fisher's z of identical features finite
_TASK_PAIRS, _MOST_TASKS = 20_000_000, 64


def _fisher(r: Array) -> Array:
    return np.arctanh(np.clip(r, -_NEARLY_ONE, _NEARLY_ONE))


def _crowding(whitened: Source, features: Array) -> Array:
    out, count = np.zeros(len(features)), min(_NEIGHBOURS, len(whitened) - 1)
    for band in bands(len(features), len(whitened)) if count else []:
        checkpoint()
        tile = np.abs(whitened.block(features[band], slice(None)))
        tile[np.arange(len(tile)), features[band]] = 0
        tile.partition(-count, axis=1)
        out[band] = _fisher(tile[:, -count:]).mean(axis=1)
    return out


def crowding(whitened: Source, features: Array, map_tasks: TaskMap) -> Array:
    """Return some features' mean Fisher z with their nearest neighbours among all features."""
    tasks = min(1 + len(features) * len(whitened) // _TASK_PAIRS, _MOST_TASKS)
    parts = map_tasks("Neighbours", _crowding, whitened, np.array_split(features, tasks))
    return np.concatenate(parts)


@dataclass(frozen=True)
class RankedNetwork:
    """A network, with what gives the specificity of any of its pairs."""

    network: Network
    whitened: Source  #: the correlations of its features, with the broad factors damped
    crowding: Array  #: (n_features,)
    communities: Array  #: (n_features,) the tight ones, whichever level the network is of
    sampling_sd: float  #: of Fisher's z

    def specificity(self, rows: Array, columns: Array, r: Array) -> Array:
        """Return z(w) − (c_i + c_j) / 4 for a tile of correlations ``r : (n_rows, n_columns)``.

        z is Fisher's z, w the whitened correlation in the direction of r, and c the crowding. That
        is the local scaling of Conneau et al. (2018), at half strength. A pair in one community
        gets a standard error more, since the other members bear its correlation out.
        """
        z = _fisher(self.whitened.block(rows, columns) * np.sign(r))
        own = self.communities[rows, None]
        z += self.sampling_sd * ((own == self.communities[columns]) & (own > 0))
        return z - _CROWDING_WEIGHT * (self.crowding[rows, None] + self.crowding[columns])
