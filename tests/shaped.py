"""Simulated communities of known shape, for the tests and the benchmark of topology()."""

import numpy as np
from helpers import noise, study

import nicex  # noqa: F401  # registers the accessor


def one_factor(n, loadings, seed, p=300, draw=noise):
    """The first features follow one factor with these loadings."""
    x, loadings = draw(n, p, seed), np.asarray(loadings)
    x[:, : len(loadings)] *= np.sqrt(1 - loadings**2)
    x[:, : len(loadings)] += loadings * draw(n, 1, [seed, 1])
    return x


def heavy_tailed(n, p, seed):
    return np.random.default_rng(seed).standard_t(4, (n, p)) / np.sqrt(2)


def in_two_groups(first, second):
    return study(np.vstack([first, second]), group=np.repeat(["a", "b"], len(first)))


def coupled(n, sizes, seed, p=200):
    """Modules that keep their own correlations, and follow each other in the second group only."""
    factors, k = noise(2 * n, len(sizes), [seed, 1]), sum(sizes)
    factors[n:] = np.sqrt(0.8) * noise(n, 1, [seed, 2]) + np.sqrt(0.2) * factors[n:]
    x = noise(2 * n, p, seed)
    x[:, :k] = np.sqrt(0.7) * np.repeat(factors, sizes, axis=1) + np.sqrt(0.3) * x[:, :k]
    return in_two_groups(x[:n], x[n:])


def shape_of(fit, size):
    """Give the shape of the set that holds most of the first features, and their parts."""
    found, membership = fit.nice.topology(), fit.membership.values[:size]
    if not membership.any():
        return None, None
    number = np.bincount(membership[membership > 0]).argmax()
    return found["shape"].sel(community=number).item(), found.part.values[:size] * (
        membership == number
    )
