"""Heatmaps: of the correlation, of the kept edges, and of communities against traits."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from nicex._graphs.style import colour, ink_on
from nicex._method import Array
from nicex._pipeline.result import Result
from nicex._plots.canvas import DIVERGING, LITERAL, axes, say, short, width_in_points
from nicex._tiles.images import picture

_PIXELS = 800
_SAMPLED = 400
_STRIP = 0.04  # of the matrix's side


def _image(ax: Axes, values: Array, width: float, height: float, title: str) -> AxesImage:
    shades = colormaps[DIVERGING].with_extremes(bad="0.75")
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    image = ax.imshow(values, cmap=shades, vmin=-1, vmax=1, extent=extent, origin="upper")
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.25, 0.03, 0.5)), label=title)
    bar.set_ticks([-1, -0.5, 0, 0.5, 1])
    return image


def _mark_communities(ax: Axes, membership: Array) -> None:
    """Outline each block, and run a numbered colour strip along the top and the left."""
    size = len(membership)
    depth = _STRIP * size
    for community, start, count in zip(
        *np.unique(membership, return_index=True, return_counts=True), strict=True
    ):
        shade, at = colour(community), start - 0.5
        ax.add_patch(Rectangle((at, -0.5 - depth), count, 0.85 * depth, color=shade, linewidth=0))
        ax.add_patch(Rectangle((-0.5 - depth, at), 0.85 * depth, count, color=shade, linewidth=0))
        points = count / size * width_in_points(ax)
        if community:
            line = min(0.7, points / 10)
            ax.add_patch(
                Rectangle((at, at), count, count, fill=False, edgecolor="0.1", linewidth=line)
            )
        text = str(community or "none")
        if points > 4.6 * len(text) + 1:
            place = at + count / 2, -0.5 - 0.55 * depth
            ax.text(*place, text, ha="center", va="center", size=7, color=ink_on(shade))
    ax.set(xlim=(-0.5 - depth, size - 0.5), ylim=(size - 0.5, -0.5 - depth))
    ax.spines[:].set_visible(False)


def heatmap(
    result: Result, ax: Axes | None, ordered: bool, label: Hashable | None, *, edges_only: bool
) -> Axes:
    """Draw the correlation or the estimate, with blocks of features averaged to fit the pixels."""
    names, size = result.names(label), len(result.labels)
    order = result.network.display_order(by_sign=True) if ordered else np.arange(size)
    # Averaging unrelated neighbours would give a blank square, so an unordered matrix is sampled.
    drawn = order if ordered else order[:: -(-size // _SAMPLED)]
    values = picture(result.network, drawn, _PIXELS, edges_only=edges_only)
    ax = axes(ax, 7, 6.2)
    image = _image(ax, values, size, size, "estimate" if edges_only else "correlation")
    image.set_interpolation("nearest" if len(values) <= _SAMPLED else "antialiased")
    if ordered and len(result.communities):
        _mark_communities(ax, result.membership[order])
    room = 0.8 * width_in_points(ax) / size
    if room >= 4:
        shown, font = [short(names[i]) for i in order], min(room, 9)
        ax.set_xticks(range(size), shown, rotation=90, size=font, **LITERAL)
        ax.set_yticks(range(size), shown, size=font, **LITERAL)
        ax.tick_params(length=0)
    else:
        ticks = [t for t in MaxNLocator(5, integer=True).tick_values(0, size) if 0 <= t < size]
        ax.set(xticks=ticks, yticks=ticks)
        ax.set_xlabel(f"{short(result.feature)} (position among {size:,})", **LITERAL)
    title = "Correlation by community" if ordered else "Correlation as given"
    if len(drawn) < size:
        title += f" ({len(drawn)} of {size:,} features)"
    if ordered and not len(result.communities):
        title = "Correlation (no community found)"
    ax.set_title("Kept edges" if edges_only else title)
    return ax


def traits(table: xr.Dataset, ax: Axes | None) -> Axes:
    """Draw each community's association with each trait, starred by q-value."""
    rows, columns = table["correlation"].shape
    ax = axes(ax, min(3 + 0.42 * columns, 18), min(2.4 + 0.28 * rows, 18))
    ax.set_title("Communities and traits (* q < 0.05)")
    if not rows:
        say(ax, "No community was found")
        ax.set_axis_off()
        return ax
    r, q = table["correlation"].values, table["q_value"].values
    _image(ax, r, columns, rows, "correlation with the eigenfeature").set_interpolation("nearest")
    ax.set_aspect("auto")
    height, width = (
        72 / ax.figure.dpi * side for side in (ax.bbox.height / rows, ax.bbox.width / columns)
    )
    numbered = min(height, width / 2.2) > 9
    for i, j in np.argwhere(~np.isnan(r)):
        text = f"{r[i, j]:z.2f}".replace("0.", ".").replace("-", "−") if numbered else ""
        text += "*" if q[i, j] < 0.05 else ""
        if text:
            ink = "w" if abs(r[i, j]) > 0.6 else "k"
            ax.text(j, i, text, ha="center", va="center", size=min(7, height), color=ink)
    kinds = zip(table["trait"].values, table["kind"].values, strict=True)
    names = [
        short(name) + ("" if kind == "numeric" else f" ({short(kind, 20)})") for name, kind in kinds
    ]
    ax.set_xticks(
        range(columns),
        names,
        rotation=45,
        ha="right",
        rotation_mode="anchor",
        size=min(9, width),
        **LITERAL,
    )
    ax.set_yticks(range(rows), table["community"].values.astype(str), size=min(9, 0.9 * height))
    depth = 0.025 * columns
    for i, community in enumerate(table["community"].values):
        ax.add_patch(
            Rectangle((-0.5 - depth, i - 0.5), 0.8 * depth, 1, color=colour(community), linewidth=0)
        )
    ax.set(xlim=(-0.5 - depth, columns - 0.5), ylabel="community")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax
