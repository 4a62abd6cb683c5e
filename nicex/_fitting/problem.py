"""Load a table's values, check them, and set up what the search runs on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nicex._fitting import diagnostics
from nicex._fitting.decide import decide
from nicex._fitting.values import Decided, Record
from nicex._inputs import limits
from nicex._inputs.design import DesignNames, read_design
from nicex._inputs.table import Table, dense, features_first
from nicex._messages import argument, listing
from nicex._method import Array
from nicex._method.contrast import Contrast
from nicex._method.design.adjust import Coefficients
from nicex._method.design.design import Design
from nicex._method.measures.association import associate, discounted_tile
from nicex._method.measures.standardise import MIN_SAMPLES, bands, covariate_df, usable
from nicex._method.search.sources import Matrix, Source, Vectors
from nicex._method.significance.surrogates import (
    NormalData,
    PermutedData,
    RecomputedData,
    Surrogates,
)
from nicex._options import DESIGNS, SCORED_METHODS, Options


@dataclass(frozen=True)
class Problem:
    """The usable features (`keep`) ready to search, and what the result will hold of the input."""

    source: Source
    surrogates: Surrogates
    keep: Array  #: the indices of the usable features
    warnings: list[str]
    record: Record = field(default_factory=Record)
    x: Array | None = None  #: all features × samples, after covariates
    stored: Array | None = None  #: the correlation, where `x` does not give it cheaply
    design: Design | None = None
    names: DesignNames = field(default_factory=DesignNames)
    scores: Array | None = None  #: what is correlated, by Pearson's r, if that is not `x`
    consensus: tuple[Source, ...] = ()  #: each group on its own
    contrast: Contrast | None = None
    pool_samples: Array | None = None  #: of a streamed table, the sample that names each pool


def usable_positions(good: Array, options: Options) -> Array:
    """Return the positions of the `good` features, or refuse if they are too few."""
    if good.sum() < 2:
        raise ValueError(
            f"Only {good.sum()} of {len(good)} features can be used: the others are constant or "
            f"have under {MIN_SAMPLES} values. Check that the right variable and axes were chosen."
        )
    limits.check_efron(int(good.sum()), options)
    return np.flatnonzero(good)


def _from_matrix(table: Table, options: Options) -> Problem:
    if options.test == "shifts":
        raise ValueError(
            f"{argument('test', 'shifts')} needs the series themselves. For a ready matrix, use "
            f"{argument('test', 'samples')} and give the effective number of samples as n_samples."
        )
    if not options.by_product:
        raise ValueError(
            f"{argument('method')} is for samples; a ready matrix is taken as is. Leave it out."
        )
    given = dense(table.data).astype(np.float64, copy=False)
    diagnostics.check_finite(given, table)
    diagnostics.check_correlation(given, table)
    r = given + given.T
    np.clip(np.divide(r, 2, out=r), -1, 1, out=r)
    np.fill_diagonal(r, np.nan)
    good = np.isfinite(r).sum(axis=1) > 0
    keep = usable_positions(good, options)
    r[keep, keep] = 1
    source = Matrix.clean(r if good.all() else r[np.ix_(keep, keep)], table.n_samples)
    messages = diagnostics.unusable_warnings(table.labels[~good])
    return Problem(source, NormalData(table.n_samples), keep, messages, stored=r)


def problem_from_adjusted(design: Design, x: Array, keep: Array, method: str) -> Problem:
    """Set up the search of the adjusted features ``x[keep]``: of all samples, or of a subsample."""
    vectors = design.vectors(x, keep, method)
    return Problem(
        vectors,
        PermutedData(design),
        keep,
        [],
        design=design,
        consensus=design.vectors_by_group(vectors),
    )


def _by_band(function: Callable[[Array], Array], x: Array, out: Array) -> Array:
    for band in bands(*x.shape):
        out[band] = function(x[band])
    return out


def _contrast_problem(table: Table, options: Options, design: Design, x: Array) -> Problem:
    """Put the difference between two groups' correlations in place of the correlation."""
    assert design.groups is not None
    within = design.stratified(design.groups)
    method = str(options.method)
    scores = _by_band(partial(within.adjusted_scores, method=method), x, np.empty(x.shape))
    values, method = (x, method) if design.basis is None else (scores, "pearson")
    first, second = (values[:, design.groups == group].astype(np.float64) for group in (0, 1))
    stored = associate(second, second, method)
    stored -= associate(first, first, method)
    good, anywhere = ~np.isnan(np.diagonal(stored)), usable(values)
    keep = usable_positions(good, options)
    messages = diagnostics.unusable_warnings(table.labels[~anywhere])
    messages += diagnostics.unusable_warnings(table.labels[anywhere & ~good], " in one group")
    contrast = Contrast.of(scores, keep, within)
    vectors = Vectors.standardise(scores, keep, "pearson", None)
    messages += diagnostics.structure_warnings(vectors, table.data.get_index(table.sample))
    # The edges are fitted on the scale that the result thresholds.
    reported = discounted_tile(
        stored[np.ix_(keep, keep)], x[keep], x[keep], covariate_df(design.basis)
    )
    np.clip(reported, -0.999, 0.999, out=reported)
    source = Matrix.clean(reported, contrast.equivalent_sample_size(design.groups))
    kept = None if design.basis is None else scores
    return Problem(
        source, PermutedData(within), keep, messages, stored=stored, scores=kept, contrast=contrast
    )


def _check_ranks(table: Table, options: Options, design: Design, x: Array) -> list[str]:
    """Refuse Kendall's tau where the covariates order the residuals; warn for another measure.

    The features' summed r² with the covariates must stay under √(p / n), below which a shared
    factor cannot be told from noise (Baik, Ben Arous and Péché 2005). The largest r² is left out,
    since one feature alone makes no correlation.
    """
    left = design.covariates_left_in_ranks(x)
    if left.sum() - left.max() <= math.sqrt(len(x) / design.n_samples):
        return []
    worst = listing(table.labels[np.argsort(-left)[:3]])
    cause = (
        f"features of many tied or tiny values, such as {worst}: regression puts those in the "
        "order of the covariates, which makes false communities. Use "
        f"{argument('method', 'spearman')}."
    )
    if options.method == "kendall":
        raise ValueError(
            f"{argument('method', 'kendall')} cannot be combined with {argument('covariates')} for "
            f"{cause}"
        )
    return [f"If the method uses ranks, it fails with {argument('covariates')} for {cause}"]


def _recomputed_problem(plain: Problem, design: Design, x: Array, options: Options) -> Problem:
    """Set up a measure that is not one matrix product, from the problem of Spearman's."""
    wide, keep = x.astype(np.float64), plain.keep
    stored = associate(wide, wide, options.method)
    permuted = plain.surrogates.draw(plain.source, np.random.default_rng(options.seed))
    surrogates = RecomputedData(wide[keep], options.method, plain.source.n, permuted.n, design)
    surrogates = surrogates.calibrated(np.random.default_rng(options.seed))
    source = surrogates.as_source(stored[np.ix_(keep, keep)])
    return replace(plain, source=source, surrogates=surrogates, stored=stored)


def _correlation_problem(
    table: Table, options: Options, design: Design, x: Array, scores: Array | None
) -> Problem:
    """Set up the search of the correlations of `scores`, if there are any, or of `x`."""
    values, method = (x, options.method) if scores is None else (scores, "pearson")
    good = usable(values)
    keep = usable_positions(good, options)
    problem = problem_from_adjusted(
        design, values, keep, str(method) if options.by_product else "spearman"
    )
    assert isinstance(problem.source, Vectors)
    messages = diagnostics.unusable_warnings(table.labels[~good])
    messages += diagnostics.structure_warnings(problem.source, table.data.get_index(table.sample))
    if not options.by_product:
        messages += [] if design.basis is None else _check_ranks(table, options, design, x)
        problem = _recomputed_problem(problem, design, x, options)
    return replace(problem, warnings=messages, scores=scores)


def _planned(table: Table, options: Options) -> Decided:
    """Load a table of samples, check its values, and decide how to fit it."""
    design, names = read_design(table, options)
    # Always a copy, so that later changes to the input cannot reach the result.
    x = features_first(table.data, np.float32 if table.data.dtype == np.float32 else np.float64)
    diagnostics.check_finite(x.T, table)
    diagnostics.check_not_matrix(x.T)
    return decide(
        Decided(table, options, design, names, x, np.arange(table.n_samples), table.n_samples)
    )


def _from_samples(plan: Decided) -> Problem:
    """Adjust and standardise the values, as was decided. `plan.x` may change."""
    table, options, design, names = plan.table, plan.options, plan.design, plan.names
    x = plan.x if design.basis is None else plan.x.astype(np.float64, copy=False)
    record = plan.record
    if design.basis is not None:
        parts = [design.coefficients(x[band]) for band in bands(*x.shape)]
        record = plan.record_with(Coefficients(*map(np.hstack, zip(*parts, strict=True))))
    if options.contrast is not None:
        problem = _contrast_problem(table, options, design, x)
        x = x if design.basis is None else _by_band(design.adjust, x, x)
    else:
        scores = None
        if design.basis is not None:
            if options.method in SCORED_METHODS:
                score = partial(design.adjusted_scores, method=str(options.method))
                scores = _by_band(score, x, np.empty(x.shape))
            _by_band(design.adjust, x, x)
        problem = _correlation_problem(table, options, design, x, scores)
    said = [*plan.warnings, *problem.warnings]
    return replace(problem, warnings=said, record=record, x=x, design=design, names=names)


def set_up_problem(table: Table, options: Options) -> tuple[Table, Options, Problem]:
    """Load the input and standardise it. Also return the table and options as they were decided."""
    if table.sample is not None:
        plan = _planned(table, options)
        return plan.table, plan.options, _from_samples(plan)
    for name in ("covariates", *DESIGNS):
        if getattr(options, name) not in (None, ()):
            raise ValueError(
                f"{argument(name)} needs the samples; a ready matrix cannot be adjusted."
            )
    return table, options, _from_matrix(table, options)
