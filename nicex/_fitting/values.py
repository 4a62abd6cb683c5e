"""The plan's first half: which values and samples count, and whether their scale will do."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nicex._checking.check import Samples
from nicex._checking.level import harmful_unit, offsets
from nicex._checking.likeness import HARMFUL
from nicex._checking.stand_ins import stand_ins
from nicex._checking.sums import refuse_sums
from nicex._checking.units import Unit, are_ratings, unit_of
from nicex._inputs.design import DesignNames, read_design
from nicex._inputs.table import Table
from nicex._messages import argument, counted, listing, preparing, worded
from nicex._method import Array
from nicex._method.design.adjust import Coefficients
from nicex._method.design.design import Design
from nicex._method.measures.standardise import (
    MIN_SAMPLES,
    bands,
    centre,
    mean_and_sd,
    random_positions,
)
from nicex._options import Options
from nicex._preparing.recipe import Recipe, step_of
from nicex._result import schema
from nicex._result.covariate_effects import CovariateEffects
from nicex._result.sample_labels import shown_labels

_NAMED = 12  # samples in one message
_JUDGED_SAMPLES = 300
_JUDGED_VALUES = 200_000


def refusal(message: str) -> ValueError:
    """Word the refusal of a table that has several readings."""
    return ValueError(f"{message} To fit the table as it is, pass {argument('as_is', True)}.")


@dataclass(frozen=True)
class Record:
    """What a result keeps of the plan, beside its design: to tell it, and to treat new samples."""

    decisions: tuple[str, ...] = ()  #: what was done and why, a sentence each
    recipe: Recipe = field(default_factory=Recipe)
    effects: CovariateEffects | None = None


@dataclass(frozen=True)
class Decided:
    """A table and its options, as the plan has settled them so far."""

    table: Table
    options: Options
    design: Design  #: of all samples
    names: DesignNames
    x: Array  #: (n_features, n_rows)
    rows: Array  #: the samples in `x`: all, or some runs of a streamed table
    run: int  #: the length of those runs
    record: Record = field(default_factory=Record)
    warnings: tuple[str, ...] = ()
    removed: Array | None = None  #: (n_samples, k) directions that were regressed out beforehand
    time: Array | None = None  #: (n_samples,) ranks, if the rows are not in order of time

    @property
    def is_partial(self) -> bool:
        """Whether the table is streamed, so that its values and samples cannot be changed here."""
        return len(self.rows) < self.table.n_samples

    def having(self, decision: str, **changes: Any) -> Decided:
        """Record a decision, with what it changes."""
        new = replace(self.recording(decisions=(*self.record.decisions, decision)), **changes)
        if not changes:
            return new
        design, names = read_design(new.table, new.options, new.removed, new.time)
        return replace(new, design=design, names=replace(names, replicates=self.names.replicates))

    def recording(self, **changes: Any) -> Decided:
        """Change the record."""
        return replace(self, record=replace(self.record, **changes))

    def record_with(self, fitted: Coefficients) -> Record:
        """Return the record, with the covariates' effects. `x` must not be adjusted yet."""
        moments = np.hstack([mean_and_sd(self.x[band]) for band in bands(*self.x.shape)])
        effects = CovariateEffects.of(self.table, self.design, self.names, fitted, moments)
        return replace(self.record, effects=effects)

    def warning(self, message: str) -> Decided:
        """Record what does no harm, but deserves a second look."""
        return replace(self, warnings=(*self.warnings, message))

    def without_samples(self, gone: Array, why: str) -> Decided:
        """Leave out the samples that ``gone : (n_rows,)`` marks."""
        data = self.table.data
        annotated = data.assign_coords(
            {k: v for k, v in self.table.coords.items() if k not in data.coords}
        )
        # As a report would show them, since the sentence goes into one.
        labels = listing(shown_labels(annotated, self.table.sample)[self.rows[gone]], _NAMED)
        kept = np.flatnonzero(~gone)
        if self.is_partial or len(kept) < MIN_SAMPLES:
            raise refusal(f"The table holds {why}: {labels}. Drop those first.")
        count = counted(int(gone.sum()), "sample was", "samples were")
        return self.having(
            f"{count} left out as {why}: {labels}.",
            table=self.table.select_samples(kept),
            x=np.ascontiguousarray(self.x[:, kept]),
            rows=np.arange(len(kept)),
            removed=None if self.removed is None else self.removed[kept],
            time=None if self.time is None else self.time[kept],
        )

    def parts(self) -> dict[str | None, Array | slice]:
        """Return the features of each joined table by its name; or all of them, under None."""
        tables = schema.tables_of(self.table.coords)
        return (
            {None: slice(None)}
            if tables is None
            else {t: tables == t for t in dict.fromkeys(tables)}
        )


def without_stand_ins(plan: Decided) -> Decided:
    """Make missing the values that stand for no measurement."""
    for name, features in plan.parts().items():
        part = plan.x[features]
        codes = stand_ins(part[:: max(1, part.size // _JUDGED_VALUES)])
        if not codes:
            continue
        shown = " or ".join(f"{code:.6g}" for code in codes)
        shown += "" if name is None else f" in the table {name!r}"
        if plan.is_partial:
            remedy = worded(f".where(~ds.isin({codes}))", argument("missing", codes))
            raise refusal(f"The value {shown} is filled in for no measurement. Use {remedy}.")
        filled = np.isin(part, codes)
        plan.x[features] = np.where(filled, np.nan, part)
        step = step_of("missing", plan.table.labels[features], codes=np.array(codes))
        plan = plan.recording(recipe=plan.record.recipe + step)
        plan = plan.having(
            f"{counted(int(filled.sum()), 'value')} of {shown}, far from all others, were taken "
            "as missing."
        )
    return plan


def without_controls(plan: Decided) -> Decided:
    """Leave out the controls that are marked as such, and refuse those that only look it."""
    table = plan.table.select_samples(plan.rows) if plan.is_partial else plan.table
    samples = Samples.of(table, plan.x)
    marked = samples.marked_control
    pools = ~marked & (samples.control_type == "pool")
    # A sample with no value at all adds nothing to any correlation.
    blanks = ~marked & samples.looks_blank & (samples.profiles.missing < 1)
    # One odd sample makes no community, since the search screens for that.
    found = {"blanks": blanks} if blanks.sum() > 1 else {}
    found |= {"controls": pools} if pools.sum() > max(1, HARMFUL * len(pools)) else {}
    if found:
        nouns = {"blanks": "blank or nearly empty", "controls": "pools of the others"}
        seen = [
            f"{listing(samples.labels[own], _NAMED)} look {nouns[k]}" for k, own in found.items()
        ]
        call = preparing(**{k: samples.labels[own].tolist() for k, own in found.items()})
        raise refusal(
            f"The samples {'; '.join(seen)}, which would make false communities. To remove them "
            f"when you prepare the table, use {call}."
        )
    return plan.without_samples(marked, "marked blanks or controls") if marked.any() else plan


def on_a_sound_scale(plan: Decided) -> Decided:
    """Level logs that need it. Refuse raw values whose depth would make communities, and sums."""
    table, options = plan.table, plan.options
    if options.method == "polychoric" or callable(options.method):
        return plan
    found: dict[str | None, tuple[Unit, bool]] = {}
    for name, features in plan.parts().items():
        x = plan.x[features]
        some = np.flatnonzero(~np.isnan(x).all(axis=0))
        some = some[random_positions(len(some), _JUDGED_SAMPLES)]
        if len(some) < MIN_SAMPLES:
            continue
        x, labels = x if len(some) == x.shape[1] else x[:, some], table.labels[features]
        refuse_sums(x, labels)
        unit = unit_of(x, labels, table.data.attrs.get(schema.KIND))
        harmful = harmful_unit(x, unit, plan.design.select_samples(plan.rows[some]).adjust)
        if harmful:
            found[name] = harmful, True
        elif unit and unit.base is None and options.method == "pearson":
            found[name] = unit, False
    if not found:
        return plan
    name, (unit, does_harm) = max(found.items(), key=lambda item: item[1][1])
    what = "The data look" if name is None else f"The table {name!r} looks"
    calls = unit.calls
    if name is not None:
        kinds = {own: found[own][0].readings[0].get("kind", "auto") for own in found}
        calls = worded(preparing(kind=kinds), "--kind once per table")
    remedy = worded(f"Call {calls} first.", f"Pass {calls}.")
    if does_harm and not (unit.is_raw or plan.is_partial or name is not None):
        step = step_of("level", table.labels, typical=mean_and_sd(plan.x)[0])
        plan.x[:] -= offsets(centre(plan.x))
        return plan.recording(recipe=plan.record.recipe + step).having(
            f"The values are {unit.looks}, and rose and fell together by sample, so each sample's "
            "median offset was removed."
        )
    if does_harm:
        raise refusal(
            f"{what} like {unit.looks}. Each sample's depth or total moves the features together, "
            f"which would make false communities. {remedy}"
        )
    return plan.warning(f"{what} like {unit.looks}, which show more once prepared. {remedy}")


def with_signs(plan: Decided) -> Decided:
    """Let the members of a scale run against each other, as reverse-worded items do."""
    options = plan.options
    if options.signed != "auto" or options.contrast is not None:
        return plan
    if not are_ratings(plan.x[:: max(1, plan.x.size // _JUDGED_VALUES)]):
        return plan
    return plan.having(
        "The values are ratings, whose items may be worded either way, so features that run "
        "against each other could share a community.",
        options=replace(options, signed=False),
    )
