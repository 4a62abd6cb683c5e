"""How reliably each community, and each member, is found again in subsamples."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.sparse import coo_array

from nicex._method import Array, in_turn
from nicex._method.levels import Level, refined, significant, two_levels
from nicex._method.measures.standardise import MIN_SAMPLES, orthonormal, usable
from nicex._method.search.sources import Vectors
from nicex._method.significance.statistic import critical_value, likelihood_statistic
from nicex._method.significance.surrogates import Scrambled, discount_autocorrelation
from nicex._options import Options, check_between, check_integer
from nicex._pipeline.result import Result
from nicex._pipeline.steps import admission_of, finder_of
from nicex._tiles.permutations import stream
from nicex._tiles.runner import Runner

_NULL_SEARCHES = 2  # per subsample; all subsamples then share the pooled null


@dataclass(frozen=True)
class _Cohort:
    x: Array
    basis: Array | None
    taken: int
    options: Options
    broad: bool  #: whether to give the modules
    inner_maxima: Array  #: the fit's own; that null hardly depends on the number of samples

    def subsample(self, index: int) -> tuple[Vectors, Array, np.random.Generator]:
        """Draw without replacement, since repeated samples would pass for correlation."""
        rng, n = stream(self.options.seed, index), self.x.shape[1]
        series = self.options.test == "shifts"
        if series:  # one stretch of time, so that its autocorrelation stays
            chosen = (rng.integers(n) + np.arange(self.taken)) % n
        else:
            chosen = np.sort(rng.permutation(n)[: self.taken])
        x = self.x[:, chosen]
        keep = np.flatnonzero(usable(x))
        basis = None if self.basis is None else orthonormal(self.basis[chosen])
        vectors = Vectors.standardise(x, keep, str(self.options.method), basis)
        vectors = discount_autocorrelation(vectors) if series else vectors
        return vectors, keep, rng

    def searched(self, vectors: Vectors) -> Vectors:
        """Give the vectors that the search runs on."""
        return vectors.tempered() if self.options.refine else vectors


def _null(cohort: _Cohort, job: tuple[int, int]) -> list[float]:
    vectors, _, rng = cohort.subsample(job[0])
    vectors, scrambled = cohort.searched(vectors), Scrambled(cohort.options.test == "shifts")
    return [
        finder_of(cohort.options).strongest(scrambled.draw(vectors, rng)) for _ in range(job[1])
    ]


def _refit(cohort: _Cohort, job: tuple[int, Array]) -> Array:
    (reported, keep, _), options, maxima = cohort.subsample(job[0]), cohort.options, job[1]
    source, terms, alpha = cohort.searched(reported), admission_of(options), options.alpha
    _, found = finder_of(options).find(source)
    statistics = likelihood_statistic(source, found, options.signed)
    level = significant(Level.tested(found, statistics, maxima), alpha)
    if options.refine:
        modules, bar = refined(source, level, maxima, terms), critical_value(maxima, alpha)
        both = two_levels(
            reported, source, modules, bar, alpha, terms, lambda _: cohort.inner_maxima, in_turn
        )
        level = both.modules if cohort.broad else both.communities
    found = level.sets
    labels = np.zeros(len(cohort.x), dtype=np.int32)
    labels[keep[found.members]] = found.owner + 1
    return labels


def _options(result: Result, seed: int) -> Options:
    if str(result.attrs["method"]).startswith("callable"):
        raise ValueError("stability() cannot repeat a callable method. Fit subsamples yourself.")
    test = "shifts" if result.attrs["test"] == "shifts" else "samples"
    return replace(result.options(), seed=seed, test=test, search="local")


def stability(
    result: Result, n_resamples: int, fraction: float, seed: int, progress: bool | str
) -> xr.Dataset:
    """Fit subsamples, and match each community to its best counterpart by Jaccard index."""
    check_integer("n_resamples", n_resamples, 1)
    check_between("fraction", fraction, 0, 1)
    sample, x = result.samples("stability()")
    if not result.whole:
        raise ValueError(
            "stability() repeats the search, so it needs the whole result. Select afterwards."
        )
    options, basis = _options(result, seed), result.covariate_basis(sample)
    broad = result.attrs["level"] == "modules"
    inner = result.fit.coords.get("inner_null_statistic", np.empty(0))
    inner = np.asarray(inner) if len(inner) else np.full(int(1 / options.alpha), np.inf)
    cohort = _Cohort(
        x, basis, min(round(fraction * x.shape[1]), x.shape[1] - 1), options, broad, inner
    )
    if cohort.taken - int(result.attrs["covariate_df"]) < MIN_SAMPLES:
        raise ValueError(
            f"fraction={fraction} leaves only {cohort.taken} samples. Raise it, or add samples."
        )
    each = max(_NULL_SEARCHES, int(np.ceil(2 / options.alpha / n_resamples)))
    with Runner(progress) as runner:
        nulls = runner.map("Permutations", _null, cohort, [(i, each) for i in range(n_resamples)])
        jobs = [(i, np.concatenate(nulls)) for i in range(n_resamples)]
        refits = runner.map("Subsamples", _refit, cohort, jobs)
    membership = result.membership
    jaccard, kept = np.zeros((n_resamples, membership.max() + 1)), np.zeros(len(x))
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
