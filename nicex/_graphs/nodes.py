"""What a drawn node carries, and what colours it: its community, an annotation or a trait."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.traits.chosen import Question, annotations_in
from nicex._findings.traits.table import feature_traits
from nicex._graphs.graph import node_columns
from nicex._graphs.style import NEGATIVE, NO_COMMUNITY, POSITIVE, colour
from nicex._inputs.annotations import is_continuous
from nicex._messages import listing, suggestion
from nicex._options import as_names
from nicex._result.names import named_nodes
from nicex._result.result import Result

_STATISTICS = "correlation", "direction", "p_value", "q_value"
_NO_TRAITS = Question()
_RISING = "#440154", "#21918C", "#FDE725"  # the ends and the middle of viridis
_DIVERGING = NEGATIVE, "#E8E8E8", POSITIVE


@dataclass(frozen=True)
class Colouring:
    """The colours of a column's values: one for each group, or a ramp through three stops."""

    stops: dict[Any, str]
    continuous: bool

    @classmethod
    def of_groups(cls, values: list[Any]) -> Colouring:
        """Give the largest groups the first colours of the palette, which are the most distinct."""
        groups = Counter(value for value in values if value is not None).most_common()
        return cls({group: colour(k + 1) for k, (group, _) in enumerate(groups)}, False)

    @classmethod
    def of_numbers(cls, values: list[Any]) -> Colouring:
        """Run from the lowest to the highest; if there are both signs, from blue to red."""
        numbers = [value for value in values if value is not None]
        low, high = float(min(numbers)), float(max(numbers))
        if low < 0 < high:
            return cls.around_zero(max(-low, high))
        return cls(dict(zip((low, (low + high) / 2, high), _RISING, strict=True)), True)

    @classmethod
    def around_zero(cls, reach: float) -> Colouring:
        """Run from blue at −`reach` to red at `reach`."""
        return cls(dict(zip((-reach, 0.0, reach), _DIVERGING, strict=True)), True)

    def __call__(self, value: Any) -> str:
        """Return a value's colour."""
        if value is None or not self.continuous:
            return self.stops.get(value, NO_COMMUNITY)
        channels = zip(*(bytes.fromhex(stop[1:]) for stop in self.stops.values()), strict=True)
        return "#" + "".join(f"{round(np.interp(value, [*self.stops], c)):02X}" for c in channels)


def _trait_statistics(tests: xr.Dataset) -> pd.DataFrame:
    """Return each feature's test against each trait, in columns such as `weight_q_value`."""
    columns = {
        f"{trait}_{name}": tests[name].values[:, k]
        for k, trait in enumerate(tests["trait"].values)
        for name in _STATISTICS
    }
    return pd.DataFrame(columns)


def _is_trait(result: Result, name: Hashable, annotations: list[Hashable]) -> bool:
    """Tell a trait of the samples from an annotation of the features; refuse any other name."""
    if name in annotations:
        return False
    traits = list(result.sample_variables()) if result.sample_dims else []
    if annotations_in(name, traits)[0] not in traits:
        raise ValueError(
            f"color must name an annotation of the features or of the samples; got {name!r}."
            f"{suggestion(name, [*annotations, *traits])} Choose from "
            f"{listing([*annotations, *traits], 20)}."
        )
    return True


@dataclass(frozen=True)
class Nodes:
    """Columns with an entry for each feature of a result, and the colours of one of them."""

    columns: dict[str, list[Any]]
    coloured_by: str
    colouring: Colouring
    caption: str  #: what the colours show

    @classmethod
    def of(
        cls,
        result: Result,
        color: Hashable | None = None,
        question: Question = _NO_TRAITS,
        tests: xr.Dataset | None = None,
    ) -> Nodes:
        """List the sets, the annotations and the named traits' `tests`, which it can run."""
        table = named_nodes(result).reset_index(drop=True)
        name = "community" if color is None else color
        by_trait = _is_trait(result, name, list(table))
        place = table.shape[1] if by_trait else list(table).index(name)
        if traits := [name] * by_trait + [*as_names(question.traits)]:
            if tests is None:
                tests = result.pick(feature_traits(result.whole, replace(question, traits=traits)))
            statistics = _trait_statistics(tests)
            if by_trait and statistics.columns[0] != f"{name}_correlation":
                raise ValueError(f"{name!r} cannot be tested, so choose another color.")
            table = pd.concat([table, statistics], axis=1)
        columns = node_columns(table)
        key, values = list(columns.items())[place]
        column = table.iloc[:, place].infer_objects()
        if by_trait:
            reach = math.ceil(10 * max(abs(r or 0.01) for r in values)) / 10
            return cls(columns, key, Colouring.around_zero(reach), f"correlation with {name}")
        if place == 0 or table.iloc[:, place].tolist() == result.modules.tolist():
            colouring = Colouring({number: colour(number) for number in sorted(set(values))}, False)
        elif column.dtype.kind in "fiu" and is_continuous(column) and len({*values} - {None}) > 2:
            colouring = Colouring.of_numbers(values)
        else:
            colouring = Colouring.of_groups(values)
        return cls(columns, key, colouring, result.level if color is None else str(name))

    def colours(self) -> list[str]:
        """Return each feature's colour."""
        return [*map(self.colouring, self.columns[self.coloured_by])]
