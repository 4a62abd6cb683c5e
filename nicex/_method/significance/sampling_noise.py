"""Step 8: measure the sampling noise of a table's correlations."""

from __future__ import annotations

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import random_positions
from nicex._method.mixture.histogram import Histogram
from nicex._method.mixture.noise import Noise
from nicex._method.mixture.null import Null
from nicex._method.search.scan import TILE, count_pairs
from nicex._method.search.sources import Vectors
from nicex._method.significance.surrogates import Surrogates

_MOST_FEATURES = 1000  # their pairs show the tails out to four sd
_COPIES = 3  # of a smaller table's features, which gives nine times its pairs
_SLACK = 1.05  # a variance this little above theory changes hardly any edge
_FEWEST_SAMPLES = 4  # as which the samples count, however uneven they are


def _mean_squared_product(u: Array) -> float:
    """Return Σ_s u_is² u_js², averaged over the pairs of rows of ``u : (n_features, n_samples)``.

    For uncorrelated rows, that is the variance of their correlation (Cai and Liu 2011).
    """
    squares = np.square(u, dtype=float)
    pairs = np.square(squares.sum(axis=0)).sum() - np.square(squares).sum()
    return float(pairs) / (len(u) * (len(u) - 1))


def measured_noise(
    samples: Vectors, surrogates: Surrogates, n: float, pairs: Histogram, rng: np.random.Generator
) -> Noise:
    """Return the noise of the correlations of `n` independent samples, whose histogram is `pairs`.

    Samples that vary more than others in all features outweigh them, and so count as fewer. That
    shows in a larger `_mean_squared_product` than after a permutation. True correlations raise it
    too, by the factor 1 + 2 mean(ρ²) (Isserlis 1918), which is taken out.
    """
    observed = samples.subset(random_positions(len(samples), min(len(samples), _MOST_FEATURES)))
    copies = np.resize(np.arange(len(observed)), min(_COPIES * len(observed), _MOST_FEATURES))
    drawn = surrogates.draw(observed.subset(copies), rng)
    assert isinstance(drawn, Vectors)
    excess = _mean_squared_product(observed.u) / max(_mean_squared_product(drawn.u), 1e-30)
    excess /= 1 + 2 * max(pairs.mean_square() - max(excess, 1) / (n - 1), 0)
    null = Null.in_theory(min(n, max(n / excess, _FEWEST_SAMPLES)) if excess > _SLACK else n)
    permuted = Histogram(count_pairs(drawn, None, range(0, len(drawn), TILE)))
    return Noise.of(null, permuted, drawn.n)
