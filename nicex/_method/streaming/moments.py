"""The first pass: sums that add up over blocks, and the adjustment that follows from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nicex._method import Array
from nicex._method.design.adjust import Coefficients, samples_by_stratum
from nicex._method.design.design import Design
from nicex._method.measures.standardise import bands, indicator

_IN_CACHE = 250_000  # values that are held as float64 at once
_ROUNDING = 1e-12  # of a sum of squares; what is left below that is no variation


class DesignRows(NamedTuple):
    """What a design says of some of its samples. Numbers refer to the whole design."""

    basis: Array  #: (n_rows, rank), with the constant
    strata: Array  #: (n_rows,), as are the next two
    subjects: Array
    cells: Array  #: the combination of stratum and subject

    @classmethod
    def of(cls, design: Design) -> DesignRows:
        """Describe all samples. Without strata, or without subjects, they share one."""
        none = np.zeros(design.n_samples, dtype=np.int32)
        strata = none if design.strata is None else np.unique(design.strata, return_inverse=True)[1]
        subjects = none if design.subjects is None else design.subjects.codes
        cells = np.unique(strata * (subjects.max() + 1) + subjects, return_inverse=True)[1]
        return cls(design.covariates, *(c.astype(np.int32) for c in (strata, subjects, cells)))

    def take(self, rows: slice | Array) -> DesignRows:
        """Keep some samples."""
        return DesignRows(*(part[rows] for part in self))


class Moments(NamedTuple):
    """Sums of values less an origin. Those of two blocks add up, part by part."""

    sums: Array  #: (n_cells, n_features)
    squares: Array  #: (n_strata, n_features)
    projections: Array  #: (n_strata, rank, n_features) on each stratum's rows of the basis

    @classmethod
    def of(
        cls, block: Array, rows: DesignRows, origin: Array, n_cells: int, n_strata: int
    ) -> Moments:
        """Sum ``block : (n_rows, n_features)``.

        `origin` is any one sample. It lies within √n sd of the mean, so the squares cannot cancel.
        """
        p, rank = block.shape[1], rows.basis.shape[1]
        out = cls(np.zeros((n_cells, p)), np.zeros((n_strata, p)), np.zeros((n_strata, rank, p)))
        for own in samples_by_stratum(rows.strata):
            stratum = rows.strata[own[0]]
            for band in bands(len(own), p, _IN_CACHE):
                x = block[own[band]] - origin
                cells, codes = np.unique(rows.cells[own[band]], return_inverse=True)
                out.sums[cells] += indicator(codes) @ x
                out.squares[stratum] += np.einsum("ij,ij->j", x, x)
                out.projections[stratum] += rows.basis[own[band]].T @ x
        return out


def _inverse_sd(squares: Array, before: Array, counts: Array) -> Array:
    """Return 1 / sd from ``squares : (n_strata, n_features)``.

    It is 0 where the squares are mere rounding error, compared with those `before` the adjustment.
    """
    return np.sqrt(counts[:, None] / np.where(squares > _ROUNDING * before, squares, np.inf))


@dataclass(frozen=True)
class BlockAdjustment:
    """`Design.adjust` as fixed coefficients, so that it can be applied to any block alone.

    A sample x of the stratum g, with the row q of the basis, becomes
    ((x − centre[g]) × before[g] − q slopes) × after[g].
    """

    centre: Array  #: (n_strata, n_features), as are `before` and `after`
    before: Array
    slopes: Array  #: (rank, n_features)
    after: Array
    lengths: Array  #: (n_features,) of the adjusted features; 0 for a constant
    subject_means: Array  #: (n_subjects, n_features) of the adjusted features

    @classmethod
    def of(
        cls, moments: Moments, origin: Array, rows: DesignRows, *, stratified: bool
    ) -> BlockAdjustment:
        """Solve the regression from the moments of all samples, whose design is `rows`."""
        first = np.unique(rows.cells, return_index=True)[1]
        stratum, subject = rows.strata[first], rows.subjects[first]  # of each cell
        counts, in_cell = np.bincount(rows.strata), np.bincount(rows.cells)
        means = indicator(stratum) @ moments.sums / counts[:, None]
        squares = np.maximum(moments.squares - counts[:, None] * means**2, 0)
        before = _inverse_sd(squares, moments.squares, counts)
        before = before if stratified else (before > 0).astype(float)
        bases = [rows.basis[own] for own in samples_by_stratum(rows.strata)]
        # From here on, the sums are those of z = (x − centre) × before.
        along = np.array([basis.sum(axis=0) for basis in bases])[:, :, None]
        projections = (moments.projections - along * means[:, None]) * before[:, None]
        squares, slopes = squares * before**2, projections.sum(axis=0)
        fitted = np.array([basis.T @ basis @ slopes for basis in bases])
        left = squares + ((fitted - 2 * projections) * slopes).sum(axis=1)
        after = _inverse_sd(left, squares, counts)
        if stratified:  # each stratum weighs by the degrees of freedom that it has left
            free = counts - np.array([(basis**2).sum() for basis in bases])
            after *= np.sqrt(np.clip(free / np.maximum(counts - 1, 1), 0, 1))[:, None]
        else:
            after = (after > 0).astype(float)
        sums = (moments.sums - in_cell[:, None] * means[stratum]) * before[stratum]
        sums = (sums - indicator(rows.cells) @ rows.basis @ slopes) * after[stratum]
        subject_means = indicator(subject) @ sums / np.bincount(rows.subjects)[:, None]
        lengths = np.sqrt((np.maximum(left, 0) * after**2).sum(axis=0))
        return cls(origin + means, before, slopes, after, lengths, subject_means)

    @property
    def coefficients(self) -> Coefficients:
        """What a new sample needs of it."""
        return Coefficients(self.centre, self.before, self.slopes, self.after)

    def apply(self, block: Array, rows: DesignRows, dtype: type, *, unit: bool = False) -> Array:
        """Adjust ``block : (n_rows, n_features)``. With `unit`, whole features have length 1."""
        out: Array = np.empty(block.shape, dtype=dtype)
        scale = self.after / np.where(self.lengths > 0, self.lengths, 1) if unit else self.after
        stratified, regressed = len(self.centre) > 1, len(self.slopes) > 1
        for band in bands(len(block), block.shape[1], _IN_CACHE):
            strata = rows.strata[band] if stratified else 0
            x = block[band] - self.centre[strata]
            if regressed:
                x *= self.before[strata]
                x -= rows.basis[band] @ self.slopes
            np.multiply(x, scale[strata], out=out[band], casting="same_kind")
        return out
