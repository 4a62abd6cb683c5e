"""Decide once, before the fit: the values and samples that count, and the design.

A table with one right reading gets it, and a sentence says so. One with several is refused, with
the call for each. Of a sound table, nothing is said.
"""

from __future__ import annotations

from nicex._fitting import values
from nicex._fitting.dependence import with_dependence
from nicex._fitting.values import Decided

_STEPS = (
    values.without_stand_ins,
    values.without_controls,
    values.on_a_sound_scale,
    values.with_signs,
    with_dependence,
)


def decide(plan: Decided) -> Decided:
    """Run each step of the plan, unless the table is to be taken as it is. `plan.x` may change."""
    for step in () if plan.options.as_is else _STEPS:
        plan = step(plan)
    return plan
