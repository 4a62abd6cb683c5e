"""The samples' annotations as groups and as colours."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from nicex._findings.traits.coding import is_grouping, levels_of
from nicex._graphs.style import NO_COMMUNITY, colour
from nicex._inputs.annotations import as_numbers, is_continuous, is_missing, of_one_type
from nicex._messages import as_text
from nicex._method import Array
from nicex._plots.canvas import TRAIT_VALUES, short

_MOST_ENTRIES = 16  # of a key; more colours could not be told apart
_RAMP = colormaps[TRAIT_VALUES]


def value_text(value: Any) -> str:
    """Write a trait's value as a reader would: 4 for 4.0, and a date without midnight."""
    if isinstance(value, float | np.floating):
        return f"{value:.4g}" if -1e4 < value < 1e4 else f"{value:,.0f}"
    return as_text(value).removesuffix(" 00:00:00")


def groups_of(column: pd.Series) -> tuple[Array, list[str]]:
    """Return each sample's group, or -1, and the groups' names; 'day 2' comes before 'day 10'."""
    codes, levels = levels_of(column)
    order = reading_order(column, levels)
    return np.append(np.argsort(order), -1)[codes], [value_text(levels[k]) for k in order]


def reading_order(column: pd.Series, levels: pd.Index) -> Array:
    """Order the sorted `levels` of a text column by the numbers in them; leave any others."""
    if isinstance(column.dtype, pd.CategoricalDtype) or is_continuous(column):
        return np.arange(len(levels))
    padded = pd.Series([*map(as_text, levels)], dtype=object).str.replace(
        r"(?<![\d.])\d+", lambda m: m[0].zfill(20), regex=True
    )
    return np.argsort(padded.to_numpy(dtype=object), kind="stable")


def first_colours(annotations: pd.DataFrame) -> dict[Hashable, int]:
    """Return where in the palette each grouping starts, so that no two groups share a colour."""
    starts, used = {}, 0
    for name, column in annotations.infer_objects().items():
        values = of_one_type(column)
        groups = values[~is_missing(column)].nunique()
        if 1 < groups <= _MOST_ENTRIES and is_grouping(values):
            starts[name], used = used, used + groups
    return starts


@dataclass(frozen=True)
class Shading:
    """The colours of one annotation."""

    keys: Array  #: (n_samples,) by which to sort; missing values come last
    colours: Array  #: (n_samples, 4)
    entries: list[tuple[str, Any, str]]  #: of its key: mark, colour and text

    @classmethod
    def of(cls, column: pd.Series, first: int = 0) -> Shading:
        """Colour groups from the palette's `first` on, and continuous values along a ramp."""
        missing = is_missing(column)
        if is_grouping(column):
            codes, levels = groups_of(column)
            shades = [colour(first + k + 1) for k in range(len(levels))]
            entries: list[tuple[str, Any, str]] = [
                ("■", shade, short(level, 20)) for shade, level in zip(shades, levels, strict=True)
            ]
            if len(levels) > _MOST_ENTRIES:
                entries = [("", "k", f"{len(levels):,} groups")]
            keys = codes.astype(float)
            colours = to_rgba_array([*shades, NO_COMMUNITY])[codes]
        else:
            keys = as_numbers(column)
            low, high = keys[~missing].min(), keys[~missing].max()
            colours = _RAMP(np.where(missing, 0, (keys - low) / (high - low)))
            colours[missing] = to_rgba_array(NO_COMMUNITY)
            lowest, highest = (value_text(end(column[~missing])) for end in (min, max))
            entries = [("■", [_RAMP(k / 5) for k in range(6)], f"{lowest} to {highest}")]
        entries += [("■", NO_COMMUNITY, "missing")] * bool(missing.any())
        return cls(np.where(missing, np.inf, keys), colours, entries)
