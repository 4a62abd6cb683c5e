"""The preparations that nearly every table needs before a fit."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nicex._checking import flags
from nicex._checking.check import blanks_among
from nicex._checking.level import harmful_unit, offsets
from nicex._checking.profiles import Profiles, some_samples
from nicex._checking.stand_ins import stand_ins
from nicex._checking.sums import higher_ranks, refuse_sums
from nicex._checking.units import PANEL, Unit, rate_unit, unit_of
from nicex._inputs import limits
from nicex._inputs.table import Labelled, Table, as_table, dense
from nicex._messages import argument, as_text, counted, listing, preparing, warn, worded
from nicex._method import Array
from nicex._method.measures.standardise import median
from nicex._options import KINDS, check_between, check_choice, check_integer
from nicex._preparing import collapse
from nicex._preparing.controls import without_controls, without_marked_controls
from nicex._preparing.kinds import Filter, Step, Treated, most_variable, treat
from nicex._preparing.recipe import Recipe, step_of
from nicex._result import schema
from nicex._result.dropped import with_dropped
from nicex._result.names import SYMBOLS
from nicex._tiles.runner import Runner

_MAX_MISSING = 0.5  # of the samples, where no kind says otherwise
_NORMALISED = Step(
    "removed each sample's median offset", "Each sample's median offset was removed."
)


def _logged(x: xr.DataArray, log: bool | str) -> tuple[xr.DataArray, Step, Recipe]:
    labels, recipe = x.get_index(x.dims[1]), Recipe()
    lowest = float(x.min())
    if lowest < 0:
        raise ValueError(
            f"Cannot take logs: the data go down to {lowest:.4g}. If they are logged already, "
            "leave log out; if the negative values are background, raise them with "
            f"{argument('floor')}."
        )
    if log == "cpm":
        totals = x.sum(x.dims[1:]).compute()
        if (totals == 0).any():
            empty = x.get_index(x.dims[0])[totals.values == 0]
            raise ValueError(f"The samples {listing(empty)} have no counts. Drop them first.")
        recipe = step_of("per_million", labels, shares=(x.sum(x.dims[:1]) / totals.sum()).values)
        x = x / totals * 1e6
    shift = int(log == "cpm" or lowest == 0)
    logged: Any = np.log2(x + shift)
    formula = f"log2({'CPM' if log == 'cpm' else 'x'}{' + 1' * shift})"
    step = Step(f"took {formula}", f"Values were transformed to {formula}.")
    return logged, step, recipe + step_of("log", labels, shift=shift)


def _sample_offsets(x: xr.DataArray) -> tuple[xr.DataArray, Array]:
    """Return each sample's median offset from the features' own medians, and those medians."""
    limits.check_table(
        x.shape[0], x.shape[1], f"{argument('normalize', True)} needs the whole table in memory"
    )
    values = dense(x).T
    typical = median(values)
    return xr.DataArray(offsets(values - typical), dims=x.dims[:1]), typical[:, 0]


@dataclass(frozen=True)
class PrepareOptions:
    """The arguments of `prepare`, checked. `max_missing` is None where the user gave none."""

    max_missing: float | None
    log: bool | str
    floor: float | None
    normalize: bool
    top: int | None
    collapse: tuple[Hashable, ...]
    blanks: Any
    controls: Any

    def __post_init__(self) -> None:
        if self.max_missing is not None:
            check_between("max_missing", self.max_missing, 0, 1, closed=True)
        if self.log not in (False, True, None, "cpm"):
            raise ValueError(f"log must be False, True or 'cpm'; got {self.log!r}.")
        if self.normalize not in (False, True):
            raise ValueError(f"normalize must be True or False; got {self.normalize!r}.")
        if self.floor is not None:
            check_between("floor", self.floor, -math.inf, math.inf)
        if self.top is not None:
            check_integer("top", self.top, 2)


class _Part(NamedTuple):
    """One of the joined tables."""

    name: str
    kind: str | None
    rows: Array
    columns: Array


def _treat_without_kind(x: xr.DataArray, options: PrepareOptions) -> Treated:
    """Drop what is mostly absent, and take logs if asked."""
    x = x if x.dtype.kind == "f" else x.astype(float)
    floor, recipe = options.floor, Recipe()
    max_missing = _MAX_MISSING if options.max_missing is None else options.max_missing
    absent = x.isnull() | (x == 0)
    if floor is not None:
        absent, x = absent | (x <= floor), x.clip(min=floor)
    keep = absent.mean(x.dims[:1]).values <= max_missing
    if not keep.any():
        raise ValueError(
            f"Every feature is missing or zero in over {max_missing:.0%} of the samples. Raise "
            f"{worded('max_missing', '--max-missing')}."
        )
    rare = f"missing or zero in over {max_missing:.0%} of samples"
    steps = [
        Step(
            f"dropped {int((~keep).sum()):,} {rare}",
            f"Features {rare} were removed, which left {keep.sum():,} of {len(keep):,}.",
        )
    ]
    if floor is not None:
        steps.append(Step("", f"Values under {floor:g} were raised to that."))
        recipe += step_of("raise", x.get_index(x.dims[1]), floor=floor)
    if options.log:  # before the drop, so that library sizes count every feature
        x, step, logging = _logged(x, options.log)
        steps, recipe = [*steps, step], recipe + logging
    x = x[:, np.flatnonzero(keep)]
    # Now, since normalising would turn one value into many.
    if codes := stand_ins(some_samples(x)):
        shown = " or ".join(f"{code:.6g}" for code in codes)
        x, sentence = x.where(~x.isin(codes)), f"Values of {shown} were taken as missing."
        steps.append(Step(f"took {shown} as missing, being far from all other values", sentence))
        recipe += step_of("missing", x.get_index(x.dims[1]), codes=np.array(codes))
    kept = np.flatnonzero(keep)
    return Treated(kept, x.data, steps, recipe, [Filter(f"it was {rare}", kept)])


def _unprepared_unit(x: xr.DataArray) -> Unit | None:
    """Say what samples × features hold, if they need preparing."""
    some = some_samples(x)
    some = np.where(np.isin(some, stand_ins(some)), np.nan, some)
    unit = unit_of(some, x.get_index(x.dims[1]), x.attrs.get(schema.KIND))
    return unit if unit and unit.is_raw else harmful_unit(some, unit)


def needs_preparing(table: Table) -> bool:
    """Whether a table, or one of those that were joined in it, is raw or not normalised.

    A short panel may hold anything, so it is left for the fit to judge.
    """
    x, tables = table.data, schema.tables_of(table.coords)
    parts = (
        [x] if tables is None else [x[p.rows, p.columns] for p in _joined_parts(x, tables, None)]
    )
    return any(_unprepared_unit(part) not in (None, PANEL) for part in parts)


def _resolved(
    x: xr.DataArray, options: PrepareOptions
) -> tuple[xr.DataArray, str | None, PrepareOptions, list[Step], Recipe]:
    """Turn ``kind="auto"`` into the one preparation that suits the values, or refuse."""
    if (unit := _unprepared_unit(x)) is None:
        return x, None, options, [], Recipe()
    if len(unit.readings) > 1:
        raise ValueError(f"The data look like {unit.looks}. Say which, with {unit.calls}.")
    reading, steps = dict(unit.readings[0]), [Step(f"took the values for {unit.looks}", "")]
    recipe = Recipe()
    if unit.base and unit.is_logged_counts:
        shift = int((x == 0).any())
        x = (unit.base**x - shift).round()
        recipe = step_of("unlog", x.get_index(x.dims[1]), base=unit.base, shift=shift)
        steps.append(Step("undid the logs", "The given logs were turned back into counts."))
    kind = reading.pop("kind", None)
    unset = {name: value for name, value in reading.items() if not getattr(options, name)}
    return x, kind, replace(options, **unset), steps, recipe


def _lowest_rank(x: xr.DataArray, kind: str | None) -> tuple[Array, list[Step]]:
    """Return the features that are no sums of others; refuse sums that the labels do not show."""
    labels = x.get_index(x.dims[1])
    if kind == "cells":  # whose table is slow to read again
        return np.arange(len(labels)), []
    some = some_samples(x)
    clades = higher_ranks(some, labels)
    refuse_sums(some[~clades], labels[~clades])
    step = Step(
        f"dropped {clades.sum():,} of higher ranks",
        "Only the lowest rank was kept, since higher ones are its sums.",
    )
    return np.flatnonzero(~clades), [step] * bool(clades.any())


def _one_table(x: xr.DataArray, kind: str | None, options: PrepareOptions) -> Treated:
    steps, recipe = list[Step](), Recipe()
    if kind == "auto":
        x, kind, options, steps, recipe = _resolved(x, options)
    elif kind == "counts" and (unit := rate_unit(some_samples(x))):
        warn(
            f"The data look like {unit}, whose noise is not that of counts. If you have the raw "
            f"counts, use those. If not, {preparing(log=True, normalize=True)} suits them better."
        )
    if kind is not None and options.log == "cpm":
        cpm = worded("log='cpm'", "--log-cpm")
        raise ValueError(
            f"{argument('kind', kind)} has its own normalisation and log. Leave {cpm} out."
        )
    leaves, dropped = _lowest_rank(x, kind)
    x = x[:, leaves] if dropped else x
    if kind is None:
        done = _treat_without_kind(x, options)
    else:
        if options.floor:
            recipe += step_of("undetected", x.get_index(x.dims[1]), floor=options.floor)
        with Runner("auto") as runner:
            done = treat(x, kind, options.floor or 0, options.max_missing, options.top, runner)
    positions = leaves[done.positions]
    values = xr.DataArray(done.values, dims=x.dims)
    steps += [*dropped, *done.steps]
    recipe += done.recipe
    if options.normalize:
        levels, typical = _sample_offsets(values)
        values = values - levels
        recipe += step_of("level", x.get_index(x.dims[1])[done.positions], typical=typical)
        steps.append(_NORMALISED)
    if options.top is not None and options.top < len(positions):
        best = np.sort(np.argsort(-values.var(x.dims[:1]).values, kind="stable")[: options.top])
        positions, values = positions[best], values[:, best]
        steps.append(most_variable(options.top))
    filters = [Filter("it is of a higher rank, and so a sum of other taxa", leaves)]
    filters += [Filter(reason, leaves[kept]) for reason, kept in done.filters]
    filters.append(Filter(f"it was not among the {len(positions):,} most variable", positions))
    return Treated(positions, values.data, steps, recipe, filters, done.depths)


def _summed_up(done: Treated, size: int) -> Step:
    phrases, sentences = (filter(None, column) for column in zip(*done.steps, strict=True))
    kept = f"Kept {len(done.positions):,} of {counted(size, 'feature')}"
    return Step(f"{kept}: {'; '.join(phrases)}.", " ".join(sentences))


def _joined_parts(x: xr.DataArray, tables: Array, kind: Any) -> list[_Part]:
    """Return each of a joined Dataset's tables, on the samples that it has."""
    names, values, parts = list(dict.fromkeys(tables)), dense(x), []
    kinds = kind if isinstance(kind, Mapping) else dict.fromkeys(names, kind)
    for name in kinds:
        check_choice("A table in kind", name, names)
    for name in names:
        columns = np.flatnonzero(tables == name)
        rows = np.flatnonzero(~np.isnan(values[:, columns]).all(axis=1))
        parts.append(_Part(name, kinds.get(name), rows, columns))
    return parts


def _each_table(x: xr.DataArray, parts: list[_Part], options: PrepareOptions) -> Treated:
    out, kept, lines, recipe = np.full(x.shape, np.nan), [], [], Recipe()
    filters = list[Filter]()
    for name, kind, rows, columns in parts:
        try:
            done = _one_table(x[rows, columns], kind, options)
        except ValueError as error:
            raise ValueError(f"In the table {name!r}: {error}") from error
        out[np.ix_(rows, columns[done.positions])] = done.values
        kept.append(columns[done.positions])
        others = np.setdiff1d(np.arange(x.shape[1]), columns)
        filters += [Filter(why, np.union1d(others, columns[own])) for why, own in done.filters]
        recipe += done.recipe
        phrase, sentences = _summed_up(done, len(columns))
        lines.append(
            Step(f"{name}: {phrase}", f"The table {name!r} was prepared thus. {sentences}")
        )
    positions = np.sort(np.concatenate(kept))
    return Treated(positions, out[:, positions], lines, recipe, filters)


def _how_to_combine(kind: Any, options: PrepareOptions) -> str:
    if kind == "intensities":
        return collapse.MEAN_OF_DETECTED
    if kind is not None or options.log == "cpm":
        return collapse.SUM
    return collapse.MEAN_OF_LOGS if options.log else collapse.MEAN


def _select_and_collapse(
    obj: Labelled, table: Table, kind: Any, options: PrepareOptions
) -> tuple[Labelled, Table, list[Step], Recipe]:
    """Remove the controls, then collapse. Also say what was done."""
    axes = table.data.name if isinstance(obj, xr.Dataset) else None, table.feature, table.sample
    lines, recipe = [], Recipe()
    if options.blanks is not None or options.controls is not None:
        obj = _with_labels(obj, table.sample)
        obj, line = without_controls(obj, table, options.blanks, options.controls)
        table, lines = as_table(obj, *axes), [line]
    elif kind is not None and (
        found := without_marked_controls(_with_labels(obj, table.sample), table)
    ):
        obj, line = found
        table, lines = as_table(obj, *axes), [line]
    if options.collapse:
        if kind == "auto":
            _, kind, options, *_ = _resolved(table.data, options)
        how = _how_to_combine(kind, options)
        obj, line = collapse.collapsed(obj, table, options.collapse, how, options.floor, kind)
        if table.coords[options.collapse[0]].dims == (table.feature,):
            by = [*map(str, options.collapse)]
            recipe = step_of(
                "collapse", [], by=by, how=how, floor=options.floor or np.nan, kind=str(kind)
            )
        table, lines = as_table(obj, *axes), [*lines, line]
    return obj, table, lines, recipe


def _with_labels(obj: Labelled, dim: Hashable) -> Labelled:
    """Keep the positions as labels, where they are the only ones, before any entry is dropped."""
    return obj if dim in obj.coords else obj.assign_coords({dim: np.arange(obj.sizes[dim])})


def _blanks(tables: list[tuple[xr.DataArray, str | None]], attrs: Any) -> dict[str, str]:
    """Record the blanks among raw samples × features, which do not show once normalised."""
    blanks = json.loads(attrs.get(schema.RAW_BLANKS) or "[]")
    for x, kind in tables:
        if kind != "cells" and len(x) <= flags.ALL_PAIRS_UP_TO:  # no blank is a cell
            x = x.where(~x.isin(stand_ins(some_samples(x))))
            blanks += map(as_text, x.get_index(x.dims[0])[blanks_among(x, Profiles.of(x))])
    return {schema.RAW_BLANKS: json.dumps(blanks)} if blanks else {}


def _dropped(given: Table, table: Table, filters: list[Filter]) -> Iterator[tuple[str, list[str]]]:
    """Yield each reason with the labels and symbols of the features that went for it.

    `table` is what was left of the `given` one before the `filters`.
    """

    def names(own: Table, gone: Array) -> list[str]:
        symbols = [
            c for n, c in own.coords.items() if c.dims == (own.feature,) and SYMBOLS.search(str(n))
        ]
        columns = [own.labels.to_flat_index().to_numpy(), *(coord.values for coord in symbols[:1])]
        return [" ".join(as_text(name).split()) for column in columns for name in column[gone]]

    early = ~given.labels.isin(table.labels)
    yield "it was combined with others, or was no higher than in the blanks", names(given, early)
    left = np.arange(table.size)
    for reason, kept in filters:
        yield reason, names(table, np.setdiff1d(left, kept))
        left = np.intersect1d(left, kept)


def prepare(
    obj: Labelled, table: Table, kind: Any, options: PrepareOptions
) -> tuple[Labelled, str]:
    """Filter and transform; also say what was done."""
    for one in kind.values() if isinstance(kind, Mapping) else [kind]:
        check_choice("kind", one, ("auto", *KINDS, None))
    if table.sample is None:
        raise ValueError("prepare() works on samples; a correlation matrix needs none.")
    given = table
    obj, table, lines, collapsing = _select_and_collapse(
        _with_labels(obj, table.feature), table, kind, options
    )
    x, tables = table.data, schema.tables_of(table.coords)
    if tables is not None:
        parts = _joined_parts(x, tables, kind)
        done = _each_table(x, parts, options)
        raw = [(x[part.rows, part.columns], part.kind) for part in parts]
    elif isinstance(kind, Mapping):
        raise ValueError("A kind per table is for what nicex.join() returns. Give one kind.")
    else:
        done, raw = _one_table(x, kind, options), [(x, kind)]
        done = replace(done, steps=[_summed_up(done, table.size)])
    obj, values = obj.isel({table.feature: done.positions}), done.values
    if done.depths is not None:
        obj = obj.assign_coords({schema.DEPTH: (table.sample, done.depths)})
    line, prose = (" ".join(column) for column in zip(*lines, *done.steps, strict=True))
    old = obj[x.name] if isinstance(obj, xr.Dataset) else obj
    new = old.copy(data=values if old.dims == x.dims else values.T)
    record = {schema.PREPARATION: f"{x.attrs.get(schema.PREPARATION, '')} {line}".lstrip()}
    prose = f"{x.attrs.get(schema.PREPARATION_PROSE, '')} {prose}".lstrip()
    new.attrs = new.attrs | record | _blanks(raw, x.attrs) | {schema.PREPARATION_PROSE: prose}
    new.attrs[schema.RECIPE] = (Recipe.of_table(x) + collapsing + done.recipe).as_text()
    gone = _dropped(given, table, done.filters)
    new.attrs[schema.DROPPED] = with_dropped(x.attrs.get(schema.DROPPED, ""), gone)
    new.attrs.pop(schema.KIND, None)
    return (
        obj.assign({x.name: new}).assign_attrs(record) if isinstance(obj, xr.Dataset) else new
    ), line
