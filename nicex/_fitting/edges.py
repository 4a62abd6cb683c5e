"""Step 8: fit the model that says which pairs are edges."""

from __future__ import annotations

import numpy as np

from nicex._fitting.problem import Problem
from nicex._method.levels import Levels
from nicex._method.mixture.blocks import PriorIndex
from nicex._method.mixture.histogram import Histogram
from nicex._method.mixture.noise import Noise
from nicex._method.mixture.null import Null, estimate_null
from nicex._method.mixture.threshold import EdgeModel, edges_with_own_priors
from nicex._method.paper.efron import edges_with_two_priors
from nicex._method.refine.chance_members import chance_members
from nicex._method.search.sources import Vectors, samples_or_pools
from nicex._method.significance.sampling_noise import measured_noise
from nicex._options import Options
from nicex._tiles import passes
from nicex._tiles.runner import Runner


def _noise(problem: Problem, pairs: Histogram, options: Options) -> Noise:
    """Choose what the correlations of unrelated features look like."""
    n, samples = problem.source.n, samples_or_pools(problem.source)
    # Chance differences between two groups spread as far as the groups' strongest factors differ.
    if options.null != "auto" or problem.contrast is not None:
        return Noise.of(estimate_null(pairs, n, options.null))
    if not isinstance(samples, Vectors):
        return Noise.of(Null.in_theory(n))
    rng = np.random.default_rng(options.seed)
    return measured_noise(samples, problem.surrogates, n, pairs, rng)


def fit_edges(runner: Runner, problem: Problem, levels: Levels, options: Options) -> EdgeModel:
    """Count the pairs inside each community and outside them, and fit their priors."""
    source, communities = problem.source, levels.communities.sets
    numbers, signs = communities.labels(len(source)) + 1, levels.feature_signs(len(source))
    counts = passes.pairs_by_prior(runner, source, PriorIndex.of_communities(numbers, signs))
    if options.mixture == "efron":
        return edges_with_two_priors(counts, source.n, options.null)
    noise, by_chance = _noise(problem, counts.everything, options), np.zeros(len(communities))
    if problem.contrast is None:  # whose sets have no mean to correlate with
        by_chance = chance_members(source, communities, noise.null, options.is_signed)
    return edges_with_own_priors(counts, noise, by_chance)
