"""Fit a table of very many samples in three passes over blocks, without ever holding it.

The passes give the moments, the products and the eigenfeatures. docs/method.md tells why.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from nicex._fitting import diagnostics
from nicex._fitting.decide import decide
from nicex._fitting.problem import Problem, usable_positions
from nicex._fitting.values import Decided
from nicex._inputs import limits
from nicex._inputs.design import columns_needed, read_design
from nicex._inputs.table import Table, locate
from nicex._method import Array
from nicex._method.design.design import FEWEST_EFFECTIVE, Design
from nicex._method.measures.components import components_of_correlation
from nicex._method.measures.standardise import covariate_df, random_positions
from nicex._method.search.sources import Matrix
from nicex._method.significance.surrogates import PermutedData
from nicex._method.streaming.moments import BlockAdjustment, DesignRows, Moments
from nicex._method.streaming.pools import Pools, basis_means
from nicex._options import Options
from nicex._result import schema
from nicex._tiles.blocks import in_blocks, spans
from nicex._tiles.runner import Runner

POOLS = 20_000  # on so many, three features pass from a correlation of about 0.03
_BLOCK = 16_000_000, 4096  # values, but at least these samples: adding up p × p is then cheap
_CHECKED = 100, 30  # runs, of so many consecutive samples, that the plan sees


@dataclass(frozen=True)
class Stream:
    """A table's blocks, and what adjusts them."""

    blocks: da.Array
    rows: DesignRows
    adjustment: BlockAdjustment
    drawn: Array  #: (n_drawn, n_features) values of the samples that `explain` uses

    @property
    def dtype(self) -> type:
        """The type of the products: float32 is twice as fast, where the values are no finer."""
        return np.float32 if self.blocks.dtype == np.float32 else np.float64


def _first_pass(shared: Any, block: Array, job: tuple[DesignRows, Array]) -> tuple[Moments, Any]:
    """Return a block's moments, its wanted rows, and the place of a value that is not finite."""
    rows, wanted = job
    with np.errstate(invalid="ignore"):
        moments = Moments.of(block, rows, *shared)
    faults = [] if np.isfinite(moments.sums).all() else [np.isinf(block), np.isnan(block)]
    return moments, (block[wanted], [int(f.argmax()) if f.any() else None for f in faults])


def _first_fault(table: Table, blocks: da.Array, found: list[Any], kind: int) -> str | None:
    """Name the first infinite value (`kind` 0), or the first missing one (1)."""
    for span, (_, faults) in zip(spans(blocks), found, strict=True):
        if faults and faults[kind] is not None:
            return locate(table.data, span.start * table.size + faults[kind])
    return None


def _checked_samples(n: int) -> Array:
    """Draw runs of samples, so that the checks see whether neighbours are alike."""
    runs, length = _CHECKED
    return (random_positions(n // length, runs)[:, None] * length + np.arange(length)).ravel()


def _open(runner: Runner, table: Table, options: Options) -> tuple[Stream, Decided] | None:
    """Make the first pass, which also draws what the plan needs; None if values are missing."""
    limits.check_stream(table.n_samples, table.size, *columns_needed(table, options))
    design, names = read_design(table, options)
    n, rows = table.n_samples, DesignRows.of(design)
    blocks = in_blocks(table.data.data, max(_BLOCK[0] // table.size, _BLOCK[1]))
    checked = _checked_samples(n)
    explained = random_positions(n, schema.DRAWN_SAMPLES)
    wanted = np.union1d(checked, explained)
    origin = blocks[0].compute().astype(np.float64)
    jobs = [
        (rows.take(span), wanted[(wanted >= span.start) & (wanted < span.stop)] - span.start)
        for span in spans(blocks)
    ]
    shared = origin, rows.cells.max() + 1, rows.strata.max() + 1
    sums, found = runner.reduce("Means", _first_pass, shared, blocks, jobs)
    if place := _first_fault(table, blocks, found, 0):
        raise diagnostics.infinite_values("infinite values", place)
    if place := _first_fault(table, blocks, found, 1):
        limits.check_table(n, table.size, f"Missing values, as at {place}, need it all in memory")
        return None
    adjustment = BlockAdjustment.of(
        Moments(*sums), origin, rows, stratified=design.strata is not None
    )
    values = np.concatenate([part for part, _ in found])
    x, kept = (values[np.searchsorted(wanted, some)] for some in (checked, explained))
    undecided = Decided(table, options, design, names, x.T.astype(float), checked, _CHECKED[1])
    return Stream(blocks, rows, adjustment, kept), undecided


def _planned(runner: Runner, table: Table, options: Options) -> tuple[Stream, Decided] | None:
    """Decide on the design. Only if that changes it is the first pass made again."""
    opened = _open(runner, table, options) if limits.is_streamed(table, options) else None
    if opened is None:
        return None
    plan = decide(opened[1])
    if not plan.record.decisions:
        return opened[0], plan
    if not limits.is_streamed(plan.table, plan.options):
        why = " ".join([*plan.record.decisions, "That needs it all in memory"])
        limits.check_table(table.n_samples, table.size, why)
        return None
    opened = _open(runner, plan.table, plan.options)
    return opened and (opened[0], plan)


def _second_pass(shared: Any, block: Array, job: tuple[DesignRows, int, int]) -> tuple[Any, Pools]:
    """Return a block's products in each stratum, and its pools."""
    (adjustment, means, dtype), (rows, start, count) = shared, job
    u = adjustment.apply(block, rows, dtype, unit=True)
    p = block.shape[1]
    products = np.zeros((len(adjustment.centre), p, p), dtype)
    for stratum in np.unique(rows.strata):
        part = u if len(products) == 1 else u[rows.strata == stratum]
        np.matmul(part.T, part, out=products[stratum])
    pools = Pools.of(u, rows, means, count, np.random.default_rng(start))
    return (products,), pools._replace(samples=start + pools.samples)


def _as_correlation(products: Array) -> Array:
    """Scale p × p sums of products; a feature without any gets NaN."""
    lengths = np.sqrt(np.diagonal(products))
    lengths = np.where(lengths > 0, lengths, np.nan)
    r = np.clip(products / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(r, lengths / lengths)
    return r


def _independent_samples(design: Design, subject_means: Array) -> float:
    """Count them from ``subject_means : (n_subjects, n_features)`` of features of length 1."""
    n = design.n_samples - covariate_df(design.basis)
    if design.subjects is None:
        return n
    between = float(design.subjects.visits @ (subject_means**2).sum(axis=1))
    found = design.subjects.independent_samples_from_sums(
        subject_means.shape[1], between, design.basis, n
    )
    return min(max(found, FEWEST_EFFECTIVE), n)


def set_up_streamed(
    runner: Runner, table: Table, options: Options
) -> tuple[Table, Options, Problem, Stream] | None:
    """Make the first two passes; return None for a table that is to be held in memory instead."""
    if (opened := _planned(runner, table, options)) is None:
        return None
    (stream, plan), n = opened, table.n_samples
    design, names, messages = plan.design, plan.names, list(plan.warnings)
    rows, lengths = stream.rows, stream.adjustment.lengths
    keep = usable_positions(lengths > 0, options)
    means = stream.adjustment.subject_means / np.where(lengths > 0, lengths, 1)
    shared = stream.adjustment, (means, basis_means(rows)), stream.dtype
    share = min(POOLS / n, 1)
    jobs = [
        (rows.take(span), span.start, max(int(share * (span.stop - span.start)), 1))
        for span in spans(stream.blocks)
    ]
    (products,), parts = runner.reduce("Products", _second_pass, shared, stream.blocks, jobs)
    pools = Pools(*map(np.concatenate, zip(*parts, strict=True)))
    del parts
    stored = _as_correlation(products.sum(axis=0))
    pooled = pools.design(design)
    vectors = pooled.vectors(pools.values.T, keep, "pearson")
    n_independent = _independent_samples(design, means[:, keep])
    inside = np.ix_(keep, keep)
    groups = [
        Matrix.clean(_as_correlation(own)[inside], n_independent * part)
        for own, part in zip(products, design.group_shares(), strict=False)
    ]
    messages += diagnostics.unusable_warnings(table.labels[lengths == 0])
    messages += diagnostics.structure_warnings(
        vectors, table.data.get_index(table.sample)[pools.samples]
    )
    problem = Problem(
        replace(Matrix.clean(stored[inside], n_independent), pools=vectors),
        PermutedData(pooled),
        keep,
        messages,
        plan.record if design.basis is None else plan.record_with(stream.adjustment.coefficients),
        stored=stored,
        design=design,
        names=names,
        consensus=tuple(groups),
        pool_samples=pools.samples,
    )
    return plan.table, plan.options, problem, stream


def _third_pass(shared: Any, block: Array, rows: DesignRows) -> tuple[tuple[()], Array]:
    """Return a block's ``(n_rows, n_sets)`` eigenfeature scores."""
    adjustment, weights = shared
    return (), (adjustment.apply(block, rows, weights.dtype, unit=True) @ weights).astype("f4")


def _adjusted(block: Array, *design: Array, adjustment: BlockAdjustment) -> Array:
    basis, strata = design[0], design[1][:, 0]
    return adjustment.apply(block, DesignRows(basis, strata, strata, strata), np.float64)


def _measurements(stream: Stream) -> da.Array:
    """Return the adjusted table, still lazy."""
    columns = stream.rows.basis, stream.rows.strata[:, None]
    design = [da.from_array(c, (stream.blocks.chunks[0], -1), name=False) for c in columns]
    adjust = partial(_adjusted, adjustment=replace(stream.adjustment, subject_means=np.empty(0)))
    pairs = [x for part, axis in zip(design, "kl", strict=True) for x in (part, f"i{axis}")]
    meta = np.empty((0, 0))
    return da.blockwise(adjust, "ij", stream.blocks, "ij", *pairs, concatenate=True, meta=meta)


def with_summaries(
    runner: Runner, core: xr.Dataset, table: Table, problem: Problem, stream: Stream
) -> xr.Dataset:
    """Make the third pass, and add what a result keeps in place of the table."""
    assert problem.stored is not None
    assert problem.design is not None
    n, adjustment, adjusted = table.n_samples, stream.adjustment, problem.design.basis is not None
    signs = schema.member_signs(core)
    parts = [
        part
        for level in ("module_membership", "membership")
        for part in components_of_correlation(problem.stored, core[level].values * signs)
    ]
    weights: Array = np.zeros((table.size, len(parts)), stream.dtype)
    for column, (members, kme) in enumerate(parts):
        weights[members, column] = kme / (kme @ kme)
    scores = np.empty((n, 0), np.float32)
    if parts:
        jobs = [*map(stream.rows.take, spans(stream.blocks))]
        shared = (adjustment, weights)
        _, found = runner.reduce("Eigenfeatures", _third_pass, shared, stream.blocks, jobs)
        scores = np.concatenate(found)
    some = random_positions(n, schema.DRAWN_SAMPLES)
    place = np.full(n, -1, dtype=np.int32)
    place[some] = np.arange(len(some))
    moments = adjustment.centre[0] * (not adjusted), adjustment.lengths / np.sqrt(n - 1)
    values = adjustment.apply(stream.drawn, stream.rows.take(some), np.float32)
    kept = {
        "measurements": _measurements(stream) if adjusted else stream.blocks,
        "eigenfeature_scores": scores,
        "feature_moments": np.column_stack(moments),
        "drawn_measurements": values,
        "drawn_place": place[:, None],
    }
    return schema.with_variables(core, kept, table.feature, table.sample)
