"""Check that a table is of the kind named, and apply that kind's treatment."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from nicex._checking.plexes import plexes
from nicex._checking.stand_ins import stand_ins
from nicex._inputs import limits
from nicex._inputs.table import dense, locate
from nicex._messages import argument, counted, dropping, listing, preparing, worded
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES
from nicex._preparing import cells, censored, counts
from nicex._preparing.recipe import LOGGED_BELOW, Recipe, floored, run_like_logs, step_of
from nicex._tiles.blocks import SPARSE_BLOCK, in_blocks
from nicex._tiles.runner import Runner

_MOSTLY_ABSENT = 0.8  # leaves the features of one group in five
#: A gene must be detected in this share of the cells, but in no fewer and no more than these.
_SHARE_OF_CELLS, _NUMBER_OF_CELLS = 0.01, (3, 20)
_FEWEST_PARTS = 10  # the log-ratios of k unrelated parts correlate by −1 / (k − 1)
_STEADY = 1 / 3  # of the spread of the samples' depths, which every taxon's count follows


class Step(NamedTuple):
    """One thing that was done: as a phrase for the printed line, and as a sentence for a paper."""

    phrase: str
    sentence: str


class Filter(NamedTuple):
    """A step that drops features: why one goes, and the positions of those that stay."""

    reason: str
    kept: Array


def most_variable(top: int) -> Step:
    """Word the choice of the `top` features."""
    return Step(f"kept the {top:,} most variable", f"The {top:,} most variable features were kept.")


@dataclass(frozen=True)
class Treated:
    """The positions of the features kept, their new values, and what was done."""

    positions: Array
    values: Any
    steps: list[Step]
    recipe: Recipe
    filters: list[Filter]  #: in their order
    depths: Array | None = None  #: (n_samples,) totals, of counts


_RESIDUALS = Step(
    f"took Pearson residuals for each cell's depth (theta {cells.THETA})",
    f"Counts were turned into analytic Pearson residuals with θ = {cells.THETA}, which allow for "
    "each cell's depth (Lause, Berens and Kobak 2021).",
)


def _not_raw_error(kind: str, finding: str) -> ValueError:
    """Word the refusal of values that are not raw."""
    return ValueError(
        f"{argument('kind', kind)} is for raw values, but {finding}. If the table is logged or "
        f"scaled already, leave kind out and fit it as it is; {argument('normalize', True)} still "
        "aligns the samples."
    )


def _check_raw(
    x: xr.DataArray, kind: str, lowest: float, highest: float, whole: bool, totals: Array
) -> None:
    """Refuse values that cannot be of this `kind`, given their range and the samples' totals."""
    if lowest < 0:
        where = f", at {locate(x, int(np.nanargmin(dense(x))))}" if x.chunks is None else ""
        raise _not_raw_error(kind, f"the data have negative values, down to {lowest:.4g}{where}")
    if np.isinf(highest):
        raise ValueError("The data hold infinite values. Replace them with NaN.")
    if (totals == 0).any():
        raise ValueError(
            f"The samples {listing(x.get_index(x.dims[0])[totals == 0])} have nothing but zeros "
            "and missing values. Drop them first."
        )
    if kind in ("counts", "cells") and not whole and highest < LOGGED_BELOW:
        hint = f"; proportions take {argument('kind', 'composition')}" if highest <= 1 else ""
        raise _not_raw_error(
            kind, f"these are fractions no larger than {highest:.3g}, not counts{hint}"
        )


def _detected_features(detected: Array, n: int, max_missing: float) -> tuple[Filter, Step]:
    """Return the features `detected` in enough of the n samples, and what became of the rest."""
    positions = np.flatnonzero((1 - detected / n <= max_missing + 1e-12) & (detected > 0))
    if len(positions) < 2:
        raise ValueError(
            f"Nearly every feature is missing or zero in over {max_missing:.0%} of the samples. "
            f"Raise {worded('max_missing', '--max-missing')}."
        )
    least = max(int(np.ceil((1 - max_missing) * n - 1e-9)), 1)
    rare = f"detected in under {counted(least, 'sample')}"
    return Filter(f"it was {rare}", positions), Step(
        f"dropped {len(detected) - len(positions):,} {rare}",
        f"Features {rare} were removed, which left {len(positions):,} of {len(detected):,}.",
    )


def _counts(values: Array, positions: Array, labels: pd.Index) -> tuple[Array, Step, Recipe]:
    parameters, sizes = counts.fit_counts(values, positions)
    step = Step(
        f"divided by size factors ({sizes.min():.2g} to {sizes.max():.2g}), and stabilised the "
        "variance",
        "Counts were divided by median-of-ratios size factors, and given a variance-stabilising "
        "transform (Anders and Huber 2010).",
    )
    out = counts.stabilised(values, **parameters)[:, positions]
    return out, step, step_of("counts", labels, **parameters)


def _intensities(values: Array, positions: Array, labels: pd.Index) -> tuple[Array, Step, Recipe]:
    if run_like_logs(values):
        low, high = np.quantile(values[values > 0], [0.01, 0.99])
        raise _not_raw_error(
            "intensities", f"these run only from {low:.3g} to {high:.3g}, like logs"
        )
    logs = np.log2(np.where(values > 0, values, np.nan)[:, positions])
    codes = np.array(stand_ins(logs.T))
    logs[np.isin(logs, codes)] = np.nan
    plex = plexes(np.isnan(logs).T)
    out, imputed, parameters = censored.intensities(logs, plex)
    hidden, missing = int(imputed.sum()), int(np.isnan(out).sum())
    left = "scattered value" if plex is None else "value"
    left = counted(missing, left) + ", mostly of whole plexes," * (plex is not None)
    step = Step(
        f"took log2, normalised the samples, and imputed {hidden:,} undetected values as low"
        + f", leaving {left} missing" * (missing > 0),
        "Intensities were log2-transformed, and each sample's median offset was removed."
        + (
            f" The {hidden:,} undetected values were imputed by their expectation below the "
            "detection limit (Tobit regression)."
        )
        * (hidden > 0)
        + f" A further {left} stayed missing." * (missing > 0),
    )
    return out, step, step_of("intensities", labels[positions], codes=codes, **parameters)


def _check_parts(parts: Array, labels: pd.Index) -> None:
    """Refuse ``(n_samples, n_parts)`` values whose log-ratios would correlate by arithmetic."""
    if len(labels) < _FEWEST_PARTS:
        raise ValueError(
            f"The log-ratios of only {len(labels)} parts correlate by arithmetic, and "
            f"{_FEWEST_PARTS} are needed. Use a finer rank; or for absolute amounts, "
            f"{preparing(log=True)}."
        )
    logs = np.log(np.where(parts > 0, parts, np.nan))
    strays = np.nanmean(parts % 1 > 0, axis=0) > 0.5
    if strays.mean() > 0.2:  # proportions, which have no depth
        return
    levels = censored.sample_levels(logs, censored.anchor_levels(logs))
    depth = min(levels.std(), np.log(np.nansum(parts, axis=1)).std())
    strays |= (logs.std(axis=0) < _STEADY * depth) & (len(parts) >= _FEWEST_PARTS)
    if strays.any():
        names = labels[strays]
        raise ValueError(
            f"{listing(names, 12)} are no counts of taxa: they hold fractions, or do not rise with "
            f"a sample's depth. Their log-ratios would form a false community. Leave them out with "
            f"{dropping(names)}."
        )


def _composition(values: Array, positions: Array, labels: pd.Index) -> tuple[Array, Step, Recipe]:
    parameters = censored.fit_composition(values, positions)
    zeros = int((~(values[:, positions] > 0)).sum())
    step = Step(
        f"took centred log-ratios, with {zeros:,} zeros put below one read",
        "Abundances were turned into centred log-ratios (Aitchison 1982)"
        + f", after {zeros:,} zeros were imputed below half a read (Tobit regression)" * (zeros > 0)
        + ".",
    )
    out = censored.centred_log_ratios(values, **parameters)[:, positions]
    return out, step, step_of("composition", labels, **parameters)


_IN_MEMORY: dict[str, Callable[[Array, Array, pd.Index], tuple[Array, Step, Recipe]]] = {
    "counts": _counts,
    "intensities": _intensities,
    "composition": _composition,
}


def _margins(block: Array) -> tuple[Array, Array, Array, tuple[float, float, bool]]:
    """Summarise ``block : (n_samples, n_features)``.

    Returns the totals by sample and by feature; each feature's number of non-zero values; and the
    lowest value, the highest, and whether all are whole numbers.
    """
    places = np.flatnonzero(block != 0)
    rows, columns = np.divmod(places, block.shape[1])
    values = block[rows, columns].astype(float)
    rows, columns, values = (v[~np.isnan(values)] for v in (rows, columns, values))
    n, p = block.shape
    whole = bool((values == np.round(values)).all())
    extremes = values.min(initial=0), values.max(initial=0), whole
    return (
        np.bincount(rows, values, n),
        np.bincount(columns, values, p),
        np.bincount(columns, None, p),
        extremes,
    )


def _block_margins(_: None, block: Array, __: None) -> tuple[tuple[Array, Array], Any]:
    by_cell, by_gene, detected, extremes = _margins(block)
    return (by_gene, detected), (by_cell, extremes)


def _residual_block(block: Array, depths: Array, genes: Array, shares: Array, n: int) -> Array:
    chosen = block if len(genes) == block.shape[1] else block.take(genes, axis=1)
    return cells.pearson_residuals(chosen, depths[:, 0], shares[genes], n)


def _block_moments(_: None, block: Array, __: None) -> tuple[list[Array], None]:
    seen = ~np.isnan(block)
    return [v.sum(axis=0, dtype=float, where=seen) for v in (seen, block, block * block)], None


def _cells(
    x: xr.DataArray, floor: float, max_missing: float | None, top: int | None, runner: Runner
) -> Treated:
    """Work block by block, so that a sparse table is never dense at its full size."""
    n = len(x)
    blocks = in_blocks(x.data, max(1, SPARSE_BLOCK // x.shape[1]))
    blocks = blocks.map_blocks(floored, floor, meta=blocks._meta) if floor > 0 else blocks
    nothing = [None] * blocks.numblocks[0]
    (by_gene, detected), found = runner.reduce("Depths", _block_margins, None, blocks, nothing)
    by_cell, extremes = zip(*found, strict=True)
    depths = np.concatenate(by_cell)
    lows, highs, whole = zip(*extremes, strict=True)
    _check_raw(x, "cells", min(lows), max(highs), all(whole), depths)
    least = np.clip(_SHARE_OF_CELLS * n, *_NUMBER_OF_CELLS)
    rare, dropped = _detected_features(
        detected, n, 1 - least / n if max_missing is None else max_missing
    )
    genes = rare.kept
    shares = by_gene / depths.sum()
    depth = da.from_array(depths[:, None], (blocks.chunks[0], 1))

    def residuals(chosen: Array) -> da.Array:
        meta = np.empty((0, 0), dtype=np.float32)
        chunks = (blocks.chunks[0], len(chosen))
        return da.map_blocks(
            partial(_residual_block, genes=chosen, shares=shares, n=n),
            blocks,
            depth,
            chunks=chunks,
            meta=meta,
        )

    steps = [dropped, _RESIDUALS]
    if top is not None and top < len(genes):
        sums, _ = runner.reduce("Variances", _block_moments, None, residuals(genes), nothing)
        mean, squares = sums[1] / sums[0], sums[2] / sums[0]
        genes = np.sort(genes[np.argsort(mean**2 - squares, kind="stable")[:top]])
        steps.append(most_variable(top))
    lazy = x.chunks is not None or hasattr(x.data, "todense")
    recipe = step_of("cells", x.get_index(x.dims[1]), shares=shares, cells=n)
    values = residuals(genes) if lazy else residuals(genes).compute()
    return Treated(genes, values, steps, recipe, [rare], depths)


def treat(
    x: xr.DataArray,
    kind: str,
    floor: float,
    max_missing: float | None,
    top: int | None,
    runner: Runner,
) -> Treated:
    """Treat samples × features. Values up to `floor` count as undetected."""
    if kind == "cells":
        return _cells(x, floor, max_missing, top, runner)
    limits.check_table(
        x.shape[0],
        x.shape[1],
        f"{argument('kind', kind)} needs the whole table in memory; {argument('kind', 'cells')} "
        "does not",
    )
    values = floored(dense(x), floor).astype(float)
    totals, _, detected, extremes = _margins(values)
    _check_raw(x, kind, *extremes, totals)
    usual = min(_MOSTLY_ABSENT, max(1 - MIN_SAMPLES / len(x), 0.5))
    rare, dropped = _detected_features(
        detected, len(x), usual if max_missing is None else max_missing
    )
    positions = rare.kept
    _check_raw(x, kind, *extremes, np.nansum(values[:, positions], axis=1))
    if kind == "composition":
        _check_parts(values[:, positions], x.get_index(x.dims[1])[positions])
    values, step, recipe = _IN_MEMORY[kind](values, positions, x.get_index(x.dims[1]))
    are_counts = kind != "intensities" and (kind == "counts" or extremes[2])
    return Treated(
        positions, values, [dropped, step], recipe, [rare], totals if are_counts else None
    )
