"""The columns of the figure of traits, in which a trait of several levels has one for each."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from nicex._findings.eigen import eigenfeature_scores
from nicex._findings.q_values import q_values
from nicex._findings.traits.chosen import Chosen, Question
from nicex._findings.traits.coding import MOST_GROUPS, Trait
from nicex._findings.traits.effects import level_tests
from nicex._findings.traits.table import associate_traits
from nicex._messages import NiceWarning
from nicex._method import Array
from nicex._method.measures.standardise import centre
from nicex._result.result import Result


class Column(NamedTuple):
    """One comparison, for each community of a table of traits."""

    trait: Hashable
    meaning: str  #: of a positive correlation; empty for a number
    signed: bool
    correlation: Array
    q_value: Array


def _of_levels(result: Result, chosen: Chosen, trait: Trait, rows: Array) -> list[Column]:
    """Test the levels as `effects` does: against a reference, if all can be compared with one.

    A difference d between a and b samples is shown as d / (|score| √(1 / a + 1 / b)). Against the
    rest and without covariates, that is the correlation with being at the level.
    """
    scores = eigenfeature_scores(result, "This plot")[:, chosen.adjustment.samples]
    for reference in dict.fromkeys([trait.reference, None]):
        tests = level_tests(trait, chosen.adjustment, scores, reference)
        if np.isnan(tests["difference"]).all(axis=0).sum() <= 1:
            break
    sizes = np.bincount(trait.values[trait.known].astype(int), minlength=len(trait.levels))
    others = sizes.sum() - sizes if reference is None else sizes[reference]
    lengths = np.sqrt(np.nansum(centre(scores[:, trait.known]) ** 2, axis=1, keepdims=True))
    r = tests["difference"] / (lengths.clip(1e-30) * np.sqrt(1 / sizes + 1 / others))
    r, q = r[rows].clip(-1, 1), q_values(tests["p_value"])[rows]
    return [
        Column(trait.name, trait.higher(k, reference), True, r[:, k], q[:, k])
        for k in range(len(trait.levels))
        if k != reference
    ]


def _asked_again(result: Result, tests: xr.Dataset) -> Chosen | None:
    """Return the question behind one trait's `tests`, if it gives just those on this result."""
    name, reference, adjusted = (
        tests[key].item() for key in ("trait", "reference", "adjusted_for")
    )
    covariates = [own for own in adjusted.split(", ") if own in result.sample_variables()]
    for further in (None, covariates):
        with warnings.catch_warnings(), suppress(ValueError, KeyError):  # they are of other data
            warnings.simplefilter("ignore", NiceWarning)
            chosen = Chosen.of(result, Question([name], None, further, reference or None))
            again = associate_traits(result, chosen).sel(trait=name, community=tests["community"])
            if np.allclose(again["p_value"], tests["p_value"], 1e-6, 0, equal_nan=True):
                return chosen
    return None


def grid_columns(result: Result, table: xr.Dataset, chosen: Chosen | None) -> list[Column]:
    """Turn what `traits` returned into columns. `chosen` is its question, if that is known."""
    table, out = table.expand_dims([d for d in ("community", "trait") if d not in table.dims]), []
    rows = np.searchsorted(result.whole.communities, table["community"].values)
    for tests in (table.isel(trait=k) for k in range(table.sizes["trait"])):
        name, kind, signed = (tests[key].item() for key in ("trait", "kind", "signed"))
        r, q, texts = (tests[key].values for key in ("correlation", "q_value", "direction"))
        beyond_slope = kind == "numeric" and any(
            text.startswith("higher") for text in texts[q < 0.05]
        )
        levels = []
        if len(r) and (beyond_slope or kind.endswith(" groups")):
            asked = chosen or _asked_again(result.whole, tests)
            for trait, _ in asked.tested if asked else ():
                groups = trait.as_groups or trait
                if asked and trait.name == name and 2 < len(groups.levels) <= MOST_GROUPS:
                    levels = _of_levels(result.whole, asked, groups, rows)
        out += levels or [
            Column(name, (tests["positive"].item() or kind) * (kind != "numeric"), signed, r, q)
        ]
    return sorted(out, key=lambda column: not column.signed)
