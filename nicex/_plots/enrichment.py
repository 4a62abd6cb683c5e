"""A dot plot of enriched sets: those of one community, or the best of each of several."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from nicex._findings.known_sets import term_names
from nicex._plots.canvas import (
    COLUMN,
    LETTER,
    LITERAL,
    axes,
    colour_bar,
    font_size,
    label_columns,
    nothing_to_draw,
    open_frame,
    set_label,
    size_in_points,
    size_key,
    wrapped,
)
from nicex._result.names import heading
from nicex._result.result import Result

_MOST_COLUMNS = 12
_DOTS = 8, 70  # square points, for the least overlap and the most


def significant(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that a plot shows, the strongest first."""
    return table[(table["q_value"] < 0.05) & (table["overlap"] > 1)].sort_values(
        "p_value", kind="stable"
    )


def _chosen(table: pd.DataFrame, top: int) -> tuple[list[int], list[object]]:
    """Return the communities with the strongest terms, and `top` terms that they take in turn."""
    numbers = table["community"].unique()[: min(_MOST_COLUMNS, top)].tolist()
    table = table[table["community"].isin(numbers)]
    turn = table.groupby("community").cumcount().to_numpy()
    terms = table["set"].iloc[np.argsort(turn, kind="stable")].unique()[:top]
    # Each term stands where its strongest community does, which makes a diagonal.
    first = table[table["set"].isin(terms)].drop_duplicates("set")
    place = first["community"].map(numbers.index).to_numpy()
    return numbers, first["set"].iloc[np.argsort(place, kind="stable")].tolist()


def size(table: pd.DataFrame, top: int) -> tuple[float, float]:
    """Return the inches that `enrichment` needs."""
    shown = significant(table)
    several = shown["community"].nunique() > 1
    return COLUMN, 1 + 0.5 * several + 0.21 * max(min(shown["set"].nunique(), top), 6)


def _key_sizes(overlaps: Iterable[int]) -> list[int]:
    counts = np.array(list(overlaps))
    return sorted({int(counts.min()), int(np.median(counts)), int(counts.max())})


def enrichment(
    result: Result, table: pd.DataFrame, top: int, ax: Axes | None, names: Mapping[int, str]
) -> Axes:
    """Draw a dot per community and term with q < 0.05: its size shows the overlap."""
    ax = axes(ax, *size(table, top))
    table = significant(table)
    title = "Enriched sets"
    if alone := len(result.communities) == 1:
        title = heading(result, *names.values())
    if not len(table):
        return nothing_to_draw(ax, title, "No set is enriched at q < 0.05")
    numbers, terms = _chosen(table, top)
    enriched = table["community"].nunique()
    table = table[table["community"].isin(numbers) & table["set"].isin(terms)]
    evidence = -np.log10(np.maximum(table["q_value"].to_numpy(), 1e-300))
    area = partial(np.interp, xp=[2, max(table["overlap"].max(), 3)], fp=_DOTS)
    dots = ax.scatter(
        table["fold"] if alone else table["community"].map(numbers.index),
        table["set"].map(terms.index),
        area(table["overlap"]),
        evidence,
        cmap="viridis_r",
        norm=Normalize(0, np.ceil(evidence.max())),
        edgecolors="0.25",
        linewidths=0.3,
        zorder=3,
    )
    some = f" (the {len(numbers)} strongest of {enriched:,})" * (len(numbers) < enriched)
    open_frame(ax, "fold enrichment" if alone else result.level + some, "", title, 0.62)
    colour_bar(ax, dots, "−log₁₀ q", 0.55, 0.42).set_ticks(MaxNLocator(4, integer=True))
    size_key(ax, {str(k): float(area(k)) for k in _key_sizes(table["overlap"])}, "overlap")
    font = font_size(ax) - 1
    most = int(0.5 * size_in_points(ax)[0] / (LETTER * font))
    shown = [wrapped(name, most) for name in term_names(terms)]
    ax.set_yticks(range(len(terms)), shown, size=font, linespacing=1, **LITERAL)
    ax.set_ylim(len(terms) - 0.4, -0.6)
    ax.grid(axis="y" if alone else "both", color="0.9", linewidth=0.5)
    if alone:
        ax.set_xlim(0, 1.15 * table["fold"].max())
        ax.xaxis.set_major_locator(MaxNLocator(4))
    else:
        ax.set_xlim(-0.7, len(numbers) - 0.3)
        label_columns(ax, [set_label(k, names[k], 14) for k in numbers], 0.5)
    return ax
