"""How reliably each community, and each member, is found again in subsamples."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.sparse import coo_array

from nicex._fitting.nulls import permuted_max_statistic
from nicex._fitting.plan import finder_of
from nicex._fitting.problem import Problem, problem_from_adjusted
from nicex._fitting.steps import searched_source, tested_levels
from nicex._method import Array, map_serially
from nicex._method.design.design import Design
from nicex._method.measures.standardise import MIN_SAMPLES, covariate_df, usable
from nicex._method.refine.inner import InnerNull, InnerStatistic
from nicex._method.significance.draws import permutation_rng
from nicex._options import Options, check_between, check_integer
from nicex._result.result import Result
from nicex._tiles.runner import Runner

_NULL_SEARCHES = 2  # per subsample; all subsamples then share the pooled null


@dataclass(frozen=True)
class _Cohort:
    x: Array
    method: str  #: by which `x` is correlated
    design: Design
    fraction: float
    options: Options
    broad: bool  #: whether to give the modules

    def subsample(self, rng: np.random.Generator) -> Problem:
        """Set a subsample up as the fit set up the whole."""
        chosen = self.design.subsample(self.fraction, rng)
        x = self.x[:, chosen]
        design = self.design.select_samples(chosen)
        if len(chosen) - covariate_df(design.basis) < MIN_SAMPLES:
            raise ValueError(
                f"fraction={self.fraction} leaves only {len(chosen)} samples. Raise it, or add "
                "samples."
            )
        return problem_from_adjusted(design, x, np.flatnonzero(usable(x)), self.method)


def _null(cohort: _Cohort, job: tuple[int, int]) -> list[tuple[float, float]]:
    """Return the largest statistic at both levels, for some permutations of one subsample."""
    options, (index, count) = cohort.options, job
    rng = permutation_rng(options.seed, index)
    problem, finder = cohort.subsample(rng), finder_of(options)
    source = searched_source(problem, options)
    inner = InnerNull.of(
        InnerStatistic(options.is_signed, options.min_size, has_samples=True), source
    )
    return [
        (
            permuted_max_statistic(finder, source, problem.surrogates, rng),
            inner.max_statistic(rng) if options.refine else np.inf,
        )
        for _ in range(count)
    ]


def _refit(cohort: _Cohort, job: tuple[int, Array]) -> Array:
    """Return each feature's set in one subsample, or 0. `job` has the maxima of `_null`."""
    options, (maxima, inner_maxima) = cohort.options, job[1].T
    problem = cohort.subsample(permutation_rng(options.seed, job[0]))
    source = searched_source(problem, options)
    _, candidates = finder_of(options).find(source)
    both = tested_levels(
        problem, options, source, candidates, maxima, [lambda _: inner_maxima], map_serially
    )
    found = (both.modules if cohort.broad else both.communities).sets
    labels = np.zeros(len(cohort.x), dtype=np.int32)
    labels[problem.keep[found.members]] = found.owner + 1
    return labels


def _options(result: Result, seed: int) -> Options:
    if result.options["method"].startswith("callable"):
        raise ValueError("stability() cannot repeat a callable method. Fit subsamples yourself.")
    return replace(result.search_options(), seed=seed, test="samples", search="local")


def stability(
    result: Result, n_resamples: int, fraction: float, seed: int, progress: bool | str
) -> xr.Dataset:
    """Fit subsamples, and match each community to its best counterpart by Jaccard index."""
    check_integer("n_resamples", n_resamples, 1)
    check_between("fraction", fraction, 0, 1)
    result.refuse_contrast("stability()")
    x, method = result.correlated("stability()")
    result.require_all_features("stability()")
    options = _options(result, seed)
    broad = result.level == "module" or result.model.format_version == 1  # whose sets were broad
    cohort = _Cohort(x, method, result.design, fraction, options, broad)
    each = max(_NULL_SEARCHES, int(np.ceil(2 / options.alpha / n_resamples)))
    with Runner(progress) as runner:
        nulls = runner.map("Permutations", _null, cohort, [(i, each) for i in range(n_resamples)])
        jobs = [(i, np.concatenate(nulls)) for i in range(n_resamples)]
        refits = runner.map("Subsamples", _refit, cohort, jobs)
    membership = result.membership
    jaccard = np.zeros((n_resamples, membership.max() + 1))
    kept = np.zeros(len(x))
    for scores, labels in zip(jaccard, refits, strict=True):
        shared = coo_array((np.ones(len(x)), (membership, labels))).toarray()
        union = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
        index = shared / np.maximum(union, 1)
        index[:, 0] = 0
        scores[:] = index.max(axis=1)
        kept += (labels == index.argmax(axis=1)[membership]) & (labels > 0)
    jaccard = jaccard[:, result.communities]
    return xr.Dataset(
        {
            "jaccard": ("community", jaccard.mean(axis=0)),
            "recovery": ("community", (jaccard >= 0.5).mean(axis=0)),
            "retention": (result.feature, np.where(membership > 0, kept / n_resamples, np.nan)),
            "membership": (result.feature, membership),
        },
        {"community": result.communities, **result.fit["membership"].coords},
        {"n_resamples": n_resamples, "fraction": fraction, "seed": seed},
    )
