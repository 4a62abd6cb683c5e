"""The grid of communities against traits."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from nicex._findings.traits.chosen import Chosen
from nicex._findings.traits.grid import Column, grid_columns
from nicex._method import Array
from nicex._plots.canvas import (
    COLUMN,
    LETTER,
    LITERAL,
    axes,
    colour_bar,
    font_size,
    image_of,
    label_axes,
    nothing_to_draw,
    short,
    size_in_points,
)
from nicex._plots.grids import ROW, label_rows, write_cells
from nicex._result.result import Result

_MOST_ROWS = 40
_MARGINS = 1.9  # inches, for the names of the rows and the colour scale
_WITH_NUMBERS = 14  # columns
_LEVEL_UP_TO = 2  # columns, whose titles are not turned
_TITLE = 36  # characters per line


def _titles(columns: list[Column]) -> list[str]:
    """Say what each column compares, uncut, on as many lines as it has room for."""
    titles = [
        short(own.trait, 60) + f": {short(own.meaning, 300)}" * bool(own.meaning) for own in columns
    ]
    if len(columns) <= _LEVEL_UP_TO:
        return [
            textwrap.fill(t, _TITLE // len(columns) - 3, break_long_words=False) for t in titles
        ]
    if len(columns) > _WITH_NUMBERS:
        return titles
    return [
        textwrap.fill(t, max(_TITLE, int(0.6 * len(t))), break_long_words=False) for t in titles
    ]


def _size(rows: int, titles: list[str]) -> tuple[float, float]:
    """Return the inches that the grid needs."""
    lines = [title.split("\n") for title in titles]
    width = _MARGINS + (0.32 if len(titles) <= _WITH_NUMBERS else 0.16) * len(titles)
    below = max(LETTER * len(line) for own in lines for line in own)
    if len(titles) <= _LEVEL_UP_TO:
        width, below = _MARGINS + 8 / 72 * below * len(titles), 1.2 * max(map(len, lines))
    return min(max(COLUMN, width), 18), 1.1 + 8 / 72 * below + ROW * min(max(rows, 6), _MOST_ROWS)


def _strongest(q: Array, signed: Array) -> Array:
    """Choose rows of ``q : (n_rows, n_columns)``: each signed column's best, then its next."""
    q = np.nan_to_num(q[:, signed] if signed.any() else q, nan=1)
    places = np.where(q < 0.05, q.argsort(axis=0, kind="stable").argsort(axis=0), len(q))
    return np.sort(np.lexsort((q.min(axis=1), places.min(axis=1)))[:_MOST_ROWS])


def _footnote(table: xr.Dataset, columns: list[Column], some: str) -> str:
    adjusted = {name for own in np.ravel(table["adjusted_for"]) for name in own.split(", ") if name}
    notes = ["red: as named; blue: reverse"] * any(own.signed and own.meaning for own in columns)
    notes += [f"adjusted for {short(', '.join(sorted(adjusted)), 80)}"] * bool(adjusted)
    return "; ".join(filter(None, ["* q < 0.05", *notes, some]))


def trait_grid(
    result: Result,
    table: xr.Dataset,
    chosen: Chosen | None,
    ax: Axes | Callable[[float, float], Axes] | None,
    names: Mapping[int, str],
) -> Axes:
    """Draw what `traits` returned, starred by q-value. `ax` may make axes of a size in inches."""
    columns, numbers = grid_columns(result, table, chosen), np.ravel(table["community"])
    titles, title = _titles(columns), f"{result.plural.capitalize()} and traits"
    size = _size(len(numbers), titles)
    ax = ax(*size) if callable(ax) else axes(ax, *size)
    if not len(numbers):
        return nothing_to_draw(ax, title, f"No {result.level} was found")
    signed = np.array([own.signed for own in columns])
    r, q = np.transpose([(own.correlation, own.q_value) for own in columns], (1, 2, 0))
    rows = _strongest(q, signed)
    r, q = np.where(signed, r, np.abs(r))[rows], q[rows]
    bar_from = 0.25 if signed.all() else 0.5
    image = image_of(ax, np.where(signed, r, np.nan), len(columns), len(r), "correlation", bar_from)
    image.set_interpolation("nearest")
    if not signed.all():
        shades = colormaps["Greens"].with_extremes(bad=(0, 0, 0, 0))
        second = ax.imshow(
            np.where(signed, np.nan, r),
            shades,
            Normalize(0, 1),
            extent=image.get_extent(),
            interpolation="nearest",
        )
        colour_bar(ax, second, "unsigned", 0, 0.4).set_ticks([0, 0.5, 1])
    ax.set_aspect("auto")
    turned: dict[str, Any] = (
        {} if len(columns) <= _LEVEL_UP_TO else {"rotation": 90, "multialignment": "right"}
    )
    ax.set_xticks(range(len(columns)), titles, size=7, **turned, **LITERAL)
    label_rows(
        ax,
        numbers[rows].tolist(),
        names,
        len(columns),
        min(72 * ROW, size_in_points(ax)[1] / len(r)),
    )
    some = f"the {len(r)} most associated of {len(numbers):,}" * (len(r) < len(numbers))
    most = int(0.8 * size_in_points(ax)[0] / (LETTER * font_size(ax)))
    label_axes(ax, title, textwrap.fill(_footnote(table, columns, some), most), result.level)
    figure = ax.get_figure(root=True)
    if figure and (engine := figure.get_layout_engine()):  # only then is a cell's size known
        engine.execute(figure)
    width, height = size_in_points(ax)
    write_cells(ax, r, q < 0.05, width / (1.035 * len(columns)), 0.9 * height / len(r))
    return ax
