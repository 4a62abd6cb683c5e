"""Single cells: the analytic Pearson residuals of Lause, Berens and Kobak (2021)."""

from __future__ import annotations

import numpy as np

from nicex._method import Array
from nicex._preparing.counts import totals

THETA = 100  # the technical overdispersion that they measured in control droplets


def pearson_residuals(counts: Array, depths: Array, shares: Array, cells: int) -> Array:
    """Return (count − μ) / √(μ + μ² / θ), clipped at ±√`cells`, where μ = depth × share.

    `counts` and the result are ``(n_block, n_genes)``, `depths` is ``(n_block,)``, and `shares` is
    ``(n_genes,)``. `cells` counts the cells of the whole table.
    """
    expected = np.outer(depths.astype(np.float32), shares.astype(np.float32))
    out = counts.astype(np.float32) - expected
    expected *= 1 + expected / np.float32(THETA)
    out /= np.sqrt(np.maximum(expected, np.float32(1e-30), out=expected), out=expected)
    return np.clip(out, -(cells**0.5), cells**0.5, out=out)


def residuals_of_new(counts: Array, shares: Array, cells: int) -> Array:
    """Return `pearson_residuals` of ``(n_cells, n_genes)`` counts, at the fitted `shares`."""
    return pearson_residuals(counts, totals(counts, shares), shares, cells)
