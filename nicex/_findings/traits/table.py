"""Which communities, and which features, follow which sample traits."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from nicex._findings.eigen import eigenfeature_scores
from nicex._findings.q_values import q_values
from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.association import TESTS, regress_on_trait
from nicex._findings.traits.chosen import Chosen, Question
from nicex._findings.traits.coding import Trait
from nicex._findings.traits.layout import Layout
from nicex._method import Array
from nicex._method.measures.standardise import bands
from nicex._result.result import Result

_FEWEST_TOGETHER = 24  # scores; each band of them decomposes the trait anew


def design_in_words(layout: Layout, adjustment: Adjustment) -> dict[str, str]:
    """Say what a test was adjusted for, and what it counted as one observation."""
    names = dict.fromkeys([*adjustment.columns, *layout.allowed_for])
    unit = "sample" if layout.unit is None else str(layout.unit.name)
    if layout.within is not None and layout.weights is not None:
        unit = f"{layout.within.name} × {layout.trait.name}"
    return {"adjusted_for": ", ".join(map(str, names)), "unit": unit}


def _tests(trait: Trait, adjustment: Adjustment, scores: Array) -> Array:
    """Run `regress_on_trait` on ``scores : (n_scores, n_samples)``, a band at a time."""
    count, n = scores.shape
    together = bands(count, n, max(2_000_000, _FEWEST_TOGETHER * n))
    parts = [regress_on_trait(trait, adjustment, scores[band]) for band in together]
    return np.hstack([np.empty(0, TESTS), *parts])


def _against_traits(chosen: Chosen, scores: Array, dim: Hashable) -> xr.Dataset:
    """Test ``scores : (n_scores, n_samples)``, which lie along `dim`, against each trait."""
    adjustment, (traits, layouts) = chosen.adjustment, zip(*chosen.tested, strict=True)
    scores = scores if len(chosen.frame) == scores.shape[1] else scores[:, adjustment.samples]
    tests = np.column_stack([_tests(trait, adjustment, scores) for trait in traits])
    p = tests["p_value"]
    q = q_values(p) if dim == "community" else np.column_stack([q_values(own) for own in p.T])
    columns = {"correlation": tests["correlation"], "p_value": p, "q_value": q}
    columns |= {name: tests[name] for name in ("n", "direction", "ranked")}
    dates = [name for name, column in chosen.frame.items() if column.dtype.kind == "M"]
    about = [
        {
            "trait": trait.name,
            "kind": trait.kind,
            "signed": trait.width == 1 and trait.name not in dates,
            "reference": "" if trait.reference is None else trait.levels[trait.reference],
            "positive": trait.direction(True) if trait.width == 1 else "",
            **design_in_words(layout, adjustment),
        }
        for trait, layout in zip(traits, layouts, strict=True)
    ]
    return xr.Dataset(
        {name: ((dim, "trait"), values.copy()) for name, values in columns.items()},
        {name: ("trait", [own[name] for own in about]) for name in about[0]},
        {"not_tested": ", ".join(map(str, chosen.left_out))},
    )


def associate_traits(
    result: Result, chosen: Chosen, scores: xr.DataArray | None = None
) -> xr.Dataset:
    """Test each eigenfeature against each trait."""
    rows = eigenfeature_scores(result, "traits()") if scores is None else scores.values.T
    return _against_traits(chosen, rows, "community").assign_coords(community=result.communities)


def feature_traits(result: Result, question: Question) -> xr.Dataset:
    """Test each feature against each trait, as its eigenfeature would be."""
    _, x = result.samples("feature_traits()")
    table = _against_traits(Chosen.of(result, question), x, result.feature)
    table = table.assign_coords(result.feature_coords(*table.variables))
    return table.assign_coords(membership=(result.feature, result.membership))
