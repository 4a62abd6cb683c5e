"""Load a table's values, check them, and set up what the search runs on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nicex._method import Array
from nicex._method.measures.association import associate
from nicex._method.measures.standardise import MIN_SAMPLES, bands, residuals, usable
from nicex._method.search.sources import Matrix, Source, Vectors
from nicex._method.significance.surrogates import (
    Normal,
    Recomputed,
    Scrambled,
    Surrogates,
    discount_autocorrelation,
)
from nicex._options import Options
from nicex._pipeline import diagnostics, limits
from nicex._pipeline.covariates import covariate_basis
from nicex._pipeline.inputs import Table, dense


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
    return Problem(source, Normal(len(keep), table.n_samples), keep, notes, stored=r)


def _from_samples(table: Table, options: Options, basis: Array | None) -> Problem:
    values = dense(table.data)
    diagnostics.check_finite(values, table)
    diagnostics.check_not_matrix(values)
    # Always a copy, so that later changes to the input cannot reach the result.
    narrow = values.dtype == np.float32 and basis is None
    x = np.array(values.T, dtype=np.float32 if narrow else np.float64, order="C")
    del values
    good = usable(x)
    notes = []
    if options.method == "pearson" and good.any():
        notes += diagnostics.scale_note(x, np.flatnonzero(good))
    if basis is not None:
        if options.method == "polychoric":
            raise ValueError("Residuals are not ordinal: with covariates=, use method='spearman'.")
        for band in bands(*x.shape):
            x[band] = residuals(x[band], basis)
        good = usable(x)
    keep = _usable_positions(good, options)
    stand_in = str(options.method) if options.by_product else "spearman"
    vectors = Vectors.standardise(x, keep, stand_in, basis)
    notes += diagnostics.unusable_note(table.labels[~good])
    notes += diagnostics.structure_notes(vectors, table.data.get_index(table.sample))
    rotate = options.test == "shifts"
    if rotate:
        vectors = discount_autocorrelation(vectors)
    if options.by_product:
        return Problem(vectors, Scrambled(rotate), keep, notes, x, basis=basis)
    wide = x.astype(np.float64)
    stored = associate(wide, wide, options.method)
    surrogates = Recomputed(wide[keep], options.method, vectors.n, basis, rotate)
    surrogates = surrogates.calibrated(np.random.default_rng(options.seed))
    source = surrogates.as_source(stored[np.ix_(keep, keep)])
    return Problem(source, surrogates, keep, notes, x, stored, basis)


def pose(table: Table, options: Options) -> Problem:
    """Compute the input, check its values and standardise it."""
    basis = covariate_basis(table, options.covariates)
    if table.sample is None:
        return _from_matrix(table, options)
    return _from_samples(table, options, basis)
