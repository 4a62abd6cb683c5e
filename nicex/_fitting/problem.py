"""Load a table's values, check them, and set up what the search runs on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nicex._fitting import diagnostics
from nicex._inputs import limits
from nicex._inputs.annotations import covariate_basis
from nicex._inputs.design import groups_of, standardise_within, subjects_of
from nicex._inputs.table import Table, dense, features_first
from nicex._method import Array
from nicex._method.contrast import Contrast
from nicex._method.measures.association import associate
from nicex._method.measures.standardise import MIN_SAMPLES, bands, residuals, scores, usable
from nicex._method.search.sources import Matrix, Source, Vectors
from nicex._method.significance.subjects import Subjects
from nicex._method.significance.surrogates import (
    Normal,
    Recomputed,
    Scrambled,
    Surrogates,
    discount_autocorrelation,
)
from nicex._options import DESIGNS, Options
from nicex._result import schema

_HELD = 100_000_000  # values; more are better read twice than held through the search


@dataclass(frozen=True)
class Problem:
    """The usable features (`keep`) ready to search, and what the result will hold of the input."""

    source: Source
    surrogates: Surrogates
    keep: Array
    notes: list[str]
    x: Array | None = None  #: all features × samples, after covariates
    stored: Array | None = None  #: the correlation, where `x` does not give it cheaply
    basis: Array | None = None  #: of the covariates
    consensus: tuple[Vectors, ...] = ()  #: each group on its own
    contrast: Contrast | None = None


def _usable_positions(good: Array, options: Options) -> Array:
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
            "test='shifts' needs the series themselves. For a ready matrix, use test='samples' "
            "and give the effective number of samples as n_samples."
        )
    if not options.by_product:
        raise ValueError("method= is for samples; a ready matrix is taken as is. Leave it out.")
    given = dense(table.data).astype(np.float64, copy=False)
    diagnostics.check_finite(given, table)
    diagnostics.check_correlation(given, table)
    r = given + given.T
    np.clip(np.divide(r, 2, out=r), -1, 1, out=r)
    np.fill_diagonal(r, np.nan)
    good = np.isfinite(r).sum(axis=1) > 0
    keep = _usable_positions(good, options)
    r[keep, keep] = 1
    source = Matrix.clean(r if good.all() else r[np.ix_(keep, keep)], table.n_samples)
    notes = diagnostics.unusable_note(table.labels[~good])
    return Problem(source, Normal(table.n_samples), keep, notes, stored=r)


def each_group(vectors: Vectors, groups: Array) -> tuple[Vectors, ...]:
    """Standardise each group of samples on its own."""
    return tuple(vectors.among(np.flatnonzero(groups == group)) for group in np.unique(groups))


def _contrasted(
    plain: Problem, table: Table, options: Options, subjects: Subjects | None
) -> Problem:
    """Put the difference between two groups' correlations in place of the correlation."""
    assert plain.x is not None
    assert isinstance(plain.source, Vectors)
    groups, x = groups_of(table, options.contrast, "contrast"), plain.x.astype(np.float64)
    first, second = (x[:, groups == group] for group in (0, 1))
    stored = associate(second, second, options.method)
    stored -= associate(first, first, options.method)
    good = ~np.isnan(np.diagonal(stored))
    keep = _usable_positions(good, options)
    lopsided = np.setdiff1d(plain.keep, keep)
    notes = plain.notes + diagnostics.unusable_note(table.labels[lopsided], " in one group")
    scored = np.hstack([scores(part, str(options.method)) for part in (first, second)])
    x[:, np.argsort(groups, kind="stable")] = scored
    standardise_within(x, groups)
    vectors = replace(Vectors.standardise(x, keep, "pearson", None), n=plain.source.n)
    notes += diagnostics.structure_notes(vectors, table.data.get_index(table.sample))
    contrast = Contrast(vectors, groups, subjects or Subjects(np.arange(len(groups))))
    source = contrast.directions(groups)[0]
    return replace(plain, source=source, keep=keep, notes=notes, stored=stored, contrast=contrast)


def _load(table: Table, basis: Array | None) -> Array:
    # Always a copy, so that later changes to the input cannot reach the result.
    narrow = table.data.dtype == np.float32 and basis is None
    return features_first(table.data, np.float32 if narrow else np.float64)


def lighter(problem: Problem) -> Problem:
    """Let go of a large table's values for the search, which works on copies of its own."""
    large = problem.x is not None and problem.x.size > _HELD
    return replace(problem, x=None) if large and problem.basis is None else problem


def whole_again(problem: Problem, table: Table) -> Problem:
    """Load the values that `lighter` let go of."""
    held = problem.x is not None or table.sample is None
    return problem if held else replace(problem, x=_load(table, None))


def _from_samples(table: Table, options: Options) -> Problem:
    subjects = subjects_of(table, options.subject)
    groups = None if options.consensus is None else groups_of(table, options.consensus, "consensus")
    basis = covariate_basis(table, options.covariates, groups)
    x = _load(table, basis)
    diagnostics.check_finite(x.T, table)
    diagnostics.check_not_matrix(x.T)
    good = usable(x)
    notes = diagnostics.scale_note(x, schema.tables_of(table.coords), options.method)
    if basis is not None:
        if options.method == "polychoric":
            raise ValueError("Residuals are not ordinal: with covariates=, use method='spearman'.")
        if groups is not None:  # first, or a group of wide spread would set the covariates' slopes
            standardise_within(x, groups)
        for band in bands(*x.shape):
            x[band] = residuals(x[band], basis)
        good = usable(x)
    keep = _usable_positions(good, options)
    stand_in = str(options.method) if options.by_product else "spearman"
    vectors = Vectors.standardise(x, keep, stand_in, basis)
    notes += diagnostics.unusable_note(table.labels[~good])
    if options.contrast is None:
        notes += diagnostics.structure_notes(vectors, table.data.get_index(table.sample))
    rotate = options.test == "shifts"
    if rotate:
        vectors = discount_autocorrelation(vectors)
    if subjects is not None:
        vectors = subjects.discount(vectors)
    if options.by_product:
        parts = () if groups is None else each_group(vectors, groups)
        problem = Problem(vectors, Scrambled(rotate, subjects), keep, notes, x, None, basis, parts)
        return (
            problem if options.contrast is None else _contrasted(problem, table, options, subjects)
        )
    wide = x.astype(np.float64)
    stored = associate(wide, wide, options.method)
    surrogates = Recomputed(wide[keep], options.method, vectors.n, basis, rotate)
    surrogates = surrogates.calibrated(np.random.default_rng(options.seed))
    source = surrogates.as_source(stored[np.ix_(keep, keep)])
    return Problem(source, surrogates, keep, notes, x, stored, basis)


def pose(table: Table, options: Options) -> Problem:
    """Compute the input, check its values and standardise it."""
    if table.sample is not None:
        return _from_samples(table, options)
    for name in ("covariates", *DESIGNS):
        if getattr(options, name) not in (None, ()):
            raise ValueError(f"{name}= needs the samples; a ready matrix cannot be adjusted.")
    return _from_matrix(table, options)
