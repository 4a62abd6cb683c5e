"""What the view knows of each trait: its values, its colours, and its test against every set."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nicex._findings.study import LevelFindings
from nicex._findings.traits.coding import MOST_GROUPS, is_grouping
from nicex._graphs.style import colour
from nicex._inputs.annotations import as_numbers, is_missing
from nicex._messages import p_text, printable, r_text
from nicex._method import Array
from nicex._notebook.packing import packed, scaled
from nicex._plots.annotations import first_colours, groups_of, reading_order, value_text

#: The sets of the view: each level's findings, with the positions of those that are listed.
Listed = Sequence[tuple[LevelFindings, list[int]]]


def _values(column: pd.Series, samples: Array, first_colour: int) -> dict[str, Any]:
    """Return a trait's value in each drawn sample: the place of its group, or a number."""
    if is_grouping(column):
        codes, levels = groups_of(column)
        if len(levels) > MOST_GROUPS:
            return {}
        return {
            "levels": [*map(printable, levels)],
            "colours": [colour(first_colour + k + 1) for k in range(len(levels))],
            "values": [code if code >= 0 else None for code in codes[samples].tolist()],
        }
    missing, timed = is_missing(column), column.dtype.kind in "mM"
    numbers = as_numbers(column)[samples] / (86400 if timed else 1)
    return {
        "values": [float(f"{v:.7g}") if np.isfinite(v) else None for v in numbers],
        "unit": f" (days since {value_text(column[~missing].min())})" * timed,
        "ends": [value_text(end(column[~missing])) for end in (min, max)],
    }


def _means(listed: Listed, name: Hashable, column: pd.Series) -> dict[str, Any]:
    """Return the groups of a trait that has a few, and sets × (mean, low, high) × groups."""
    if not all(name in findings.effects for findings, _ in listed):
        return {}
    first = listed[0][0].effects[name]
    order = reading_order(column, first.get_index("level"))
    parts = [
        np.stack([findings.effects[name][end].values[rows] for end in ("mean", "low", "high")], 1)
        for findings, rows in listed
    ]
    groups = zip(first.get_index("level")[order], first["n"].values[order].tolist(), strict=True)
    return {
        "groups": [[printable(value_text(level)), n] for level, n in groups],
        "means": scaled(np.concatenate(parts)[:, :, order]),
    }


def _from_reference(direction: str, reference: str) -> str:
    """Tell a difference as a change from the reference: 'lower in treated than in control'."""
    other = direction.removeprefix(f"higher in {reference} than in ")
    return direction if other == direction else f"lower in {other} than in {reference}"


def traits_data(listed: Listed, samples: Array) -> list[dict[str, Any]]:
    """Describe each trait. Numbers that are shown are written here, to be rounded once."""
    result, tests = listed[0][0].result, listed[0][0].traits
    if tests is None:
        return []
    tables = [(findings.traits, rows) for findings, rows in listed if findings.traits is not None]
    r, q, p, directions = (
        np.concatenate([table[name].values[rows] for table, rows in tables]).T
        for name in ("correlation", "q_value", "p_value", "direction")
    )
    colours, traits = first_colours(result.annotations(result.sample_dims[0])), []
    about = zip(
        *(tests[key].values.tolist() for key in ("trait", "kind", "reference")), strict=True
    )
    for k, (name, kind, reference) in enumerate(about):
        codes, phrases = pd.factorize(directions[k])
        trait = {
            "name": printable(str(name)),
            "strength": [r_text(abs(value)) for value in r[k].tolist()],
            "q": ["" if np.isnan(value) else p_text(value) for value in q[k].tolist()],
            "significant": packed(q[k] < 0.05, "i1"),
            "evidence": scaled(-np.log10(np.maximum(p[k], 1e-300))),
            "directions": codes.tolist(),
            "phrases": [printable(_from_reference(phrase, reference)) for phrase in phrases],
        }
        if kind != "interaction":
            column = result.sample_column(name)
            trait |= _values(column, samples, colours.get(name, 0)) | _means(listed, name, column)
        traits.append(trait)
    return traits
