"""From a labelled table to a labelled result."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from nicex._fitting import diagnostics, streamed
from nicex._fitting.describe import describe
from nicex._fitting.plan import Plan
from nicex._fitting.problem import set_up_problem
from nicex._fitting.published import detect_as_published
from nicex._fitting.steps import detect, detect_changes
from nicex._inputs import limits
from nicex._inputs.design import INPUT_NAME, read_design
from nicex._inputs.table import Table, second_dim
from nicex._messages import warn
from nicex._method.measures.standardise import covariate_df
from nicex._method.search.sources import Vectors, samples_or_pools
from nicex._options import SCORED_METHODS, Options
from nicex._result import schema
from nicex._result.annotated import Annotated
from nicex._result.design import with_design
from nicex._result.matrices import with_matrices
from nicex._tiles import matrices
from nicex._tiles.runner import Runner


def labels_only(table: Table, reserved: frozenset[str] = frozenset()) -> xr.Dataset:
    """Return the input's coordinates alone, moved aside where they clash with a result's names."""
    taken = reserved - {schema.DEPTH} | {second_dim(table.feature)}
    for dim in (table.sample, table.feature):
        if dim in taken:
            raise ValueError(f"The result needs the name {dim!r}. Rename that dimension first.")
    indexes = table.data.coords.to_dataset()
    indexes = indexes.drop_vars([name for name in indexes.coords if name not in table.coords])
    others = {name: coord for name, coord in table.coords.items() if name not in indexes.coords}
    core = indexes.assign_coords(others).copy(deep=True)
    for name in [name for name in core.coords if name in taken]:
        new = f"{name}_input"
        while new in core.coords:
            new += "_"
        core = core.rename({name: new})
        core.variables[new].attrs[INPUT_NAME] = str(name)
        warn(f"The result needs the name {name!r}, so that annotation is kept as {new!r}.")
    if table.feature not in core.coords:
        core = core.assign_coords({table.feature: np.arange(table.size)})
    elif table.feature not in core.indexes:
        core = core.set_xindex(str(table.feature))
    return core.drop_encoding()


def before_fit(table: Table, options: Options) -> Annotated:
    """Return the labels, annotations and design that the result will have, reading no value."""
    limits.check_size(table, options)
    known = labels_only(table, schema.RESERVED).compute()
    if table.sample is not None:
        known = with_design(known, *read_design(table, options), table.feature, table.sample)
        known = known.assign_coords(measurements=table.data.variable)
    return Annotated(known, table.feature, options.as_attrs(), table.n_samples)


def fit(table: Table, options: Options) -> xr.Dataset:
    """Run the whole method."""
    limits.check_size(table, options)
    with Runner(options.progress) as runner:
        in_blocks = streamed.set_up_streamed(runner, table, options)
        table, options, problem, stream = in_blocks or (*set_up_problem(table, options), None)
        labelled = labels_only(table, schema.RESERVED).compute()
        for message in problem.warnings:
            warn(message)
        plan, steps = Plan.of(problem, options), detect
        if options.contrast is not None:
            steps = detect_changes
        elif options.test == "edges":
            steps = detect_as_published
        found = steps(runner, problem, plan)
        seen = table if problem.pool_samples is None else table.select_samples(problem.pool_samples)
        messages = diagnostics.single_sample_warnings(
            found.levels.single_sample, seen, problem.keep
        )
        if isinstance(samples := samples_or_pools(problem.source), Vectors):
            messages += diagnostics.few_sample_warnings(
                samples, found.levels.communities.sets, seen
            )
        for message in messages:
            warn(message)
        problem.warnings.extend(messages)
        core = describe(labelled, table, problem, found, plan)
        if stream is not None:
            core = streamed.with_summaries(runner, core, table, problem, stream)
    stored = problem.stored
    del problem, samples  # the lazy matrices copy the values
    core = core.assign_coords(schema.second_axis(core, table.feature))
    axes = table.feature, second_dim(table.feature)
    return with_matrices(core, axes, stored, options.chunks)


def correlation(table: Table, options: Options) -> xr.DataArray:
    """Return the lazy labelled association matrix; computes nothing."""
    if table.sample is None:
        raise ValueError("This is a correlation matrix already; correlation() needs samples.")
    step = matrices.tile_size(options.chunks, table.size, table.n_samples)
    limits.check_tiles(table.size, step)
    x = matrices.banded(table.data.data.T, step)
    design, method = read_design(table, options)[0], options.method
    if design.basis is not None and method in SCORED_METHODS:
        x = matrices.adjusted(x, partial(design.adjusted_scores, method=str(method)))
        method = "pearson"
    elif design.basis is not None:
        x = matrices.adjusted(x, design.adjust)
    labelled = labels_only(table).drop_dims([table.sample], errors="ignore")
    labelled = labelled.assign_coords(schema.second_axis(labelled, table.feature))
    return xr.DataArray(
        matrices.correlation(x, method),
        dims=(table.feature, second_dim(table.feature)),
        coords=labelled.coords,
        name="correlation",
        attrs={
            "n_samples": table.n_samples - covariate_df(design.basis),
            "method": options.as_attrs()["method"],
        },
    )
