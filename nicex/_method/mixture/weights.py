"""Edge weights for the search, as a function of correlation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from nicex._method import Array
from nicex._method.mixture.histogram import fisher
from nicex._method.mixture.model import Mixture
from nicex._options import Options

# The spectral sweep follows the authors' program; weaker edges help the local search at small n.
_LEAST = {"spectral": 0.2, "local": 0.05}
_POINTS = 512


@dataclass(frozen=True)
class Weights:
    """Weights at equal steps of strength (r, or |r| if unsigned) from `cutoff` to 1."""

    cutoff: float
    table: Array

    def __call__(self, strength: Array) -> Array:
        """Interpolate the weights of edges stronger than the cut-off."""
        place = np.clip((strength - self.cutoff) / (1 - self.cutoff), 0, 1) * (_POINTS - 1)
        step = np.minimum(place.astype(np.int32), _POINTS - 2)
        weights = self.table[step] + (place - step) * np.diff(self.table)[step]
        return np.maximum(weights, 1e-6).astype(np.float32)


def strength_log_odds(mixture: Mixture, z: Array, signed: bool) -> Array:
    """Give the log odds that a pair with this z holds a community together."""
    if signed:
        return np.where(z > 0, mixture.log_odds(z), -np.inf)
    return np.logaddexp(mixture.log_odds(z), mixture.log_odds(-z)) - math.log(2)


def edge_weights(mixture: Mixture, size: int, options: Options) -> Weights:
    """Tabulate the weights that the options name, for `size` features."""
    if options.weights == "fisher":
        return Weights(0.0, fisher(np.minimum(np.linspace(0, 1, _POINTS), 0.999)))

    def posterior(z: Array) -> Array:
        log_odds = strength_log_odds(mixture, z, options.signed)
        if options.test != "edges":
            # Permuted data shows no signal, and would hardly be searched. Assuming at least one
            # true edge per feature makes the search try as hard there as on the real data.
            shift = math.sqrt(2 * math.log(size))
            log_odds = np.maximum(log_odds, shift * (mixture.null.deviate(z) - shift))
        return expit(log_odds)

    knots = mixture.knots[mixture.knots > 0]
    strong = knots[posterior(knots) >= _LEAST[options.search]]
    cutoff = min(math.tanh(strong[0]), 0.9999) if len(strong) else 1.5
    return Weights(cutoff, posterior(fisher(np.linspace(cutoff, 1, _POINTS))))
