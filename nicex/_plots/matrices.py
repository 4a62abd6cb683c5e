"""Heatmaps of the correlation: whole, its kept edges, and each group's side by side."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from nicex._findings.compare import grouping
from nicex._graphs.style import colour, ink_on
from nicex._method import Array
from nicex._plots.canvas import DIVERGING, LITERAL, axes, say, short, width_in_points
from nicex._result.result import Result
from nicex._tiles.images import picture

_PIXELS = 800
_SAMPLED = 400
_GREYS = "#404040", "#909090"
_STRIP = 0.04  # of the matrix's side


def image_of(
    ax: Axes, values: Array, width: float, height: float, title: str, bar_from: float = 0.25
) -> AxesImage:
    """Draw correlations on the diverging scale, with its bar."""
    shades = colormaps[DIVERGING].with_extremes(bad="0.75")
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    image = ax.imshow(values, cmap=shades, vmin=-1, vmax=1, extent=extent, origin="upper")
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, bar_from, 0.03, 0.5)), label=title)
    bar.set_ticks([-1, -0.5, 0, 0.5, 1])
    return image


def _runs(labels: Array) -> Iterator[tuple[int, int, int]]:
    """Give the label, start and length of each run."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    return zip(labels[starts], starts, np.diff(starts, append=len(labels)), strict=True)


def _mark_levels(ax: Axes, membership: Array, modules: Array) -> None:
    """Outline each block, and run numbered strips along the top and the left; modules outermost."""
    size, depth = len(membership), _STRIP * len(membership)
    levels = {"communities": membership}
    if ((membership > 0) != (modules > 0)).any() or len(set(membership)) != len(set(modules)):
        levels["modules"] = modules
    for out, (level, labels) in enumerate(levels.items(), 1):
        near, broad = -0.5 - out * depth, level == "modules"
        for turn, (number, start, count) in enumerate(_runs(labels)):
            shade, at = _GREYS[turn % 2] if broad and number else colour(number), start - 0.5
            points = count / size * width_in_points(ax)
            if number:
                line = min(0.8 if broad or len(levels) == 1 else 0.4, points / 10)
                ax.add_patch(
                    Rectangle((at, at), count, count, fill=False, edgecolor="0.1", linewidth=line)
                )
            elif len(levels) > 1:
                continue
            ax.add_patch(Rectangle((at, near), count, 0.85 * depth, color=shade, linewidth=0))
            ax.add_patch(Rectangle((near, at), 0.85 * depth, count, color=shade, linewidth=0))
            text = f"M{number}" if broad else str(number or "none")
            if points > 4.6 * len(text) + 1:
                place = at + count / 2, near + 0.45 * depth
                ax.text(*place, text, ha="center", va="center", size=7, color=ink_on(shade))
        if len(levels) > 1:
            ax.annotate(
                level,
                (size - 0.5, near + 0.45 * depth),
                (3, 0),
                textcoords="offset points",
                va="center",
                size=7,
                annotation_clip=False,
            )
    ax.set(xlim=(near, size - 0.5), ylim=(size - 0.5, near))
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
    ax, what = (
        axes(ax, 7, 6.2),
        "change in correlation" if result.attrs.get("contrast") else "correlation",
    )
    image = image_of(ax, values, size, size, "estimate" if edges_only else what)
    image.set_interpolation("nearest" if len(values) <= _SAMPLED else "antialiased")
    if ordered and len(result.communities):
        _mark_levels(ax, result.membership[order], result.modules[order])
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
    title = f"{what.capitalize()} {'by community' if ordered else 'as given'}"
    if len(drawn) < size:
        title += f" ({len(drawn)} of {size:,} features)"
    if ordered and not len(result.communities):
        title = "Correlation (no community found)"
    ax.set_title("Kept edges" if edges_only else title)
    return ax


def side_by_side(
    result: Result, by: Hashable | None, ax: Axes | None, label: Hashable | None
) -> Axes:
    """Draw the members' correlation within each group of samples."""
    if by is None:
        by = result.coordinate_of("contrast") or result.coordinate_of("consensus")
    groups, levels = grouping(result, by)
    ax = axes(ax, 1.5 + 4 * min(len(levels), 4), 4.6)
    ax.set_title(f"Correlation by {short(by)}", **LITERAL)
    order = result.network.display_order(by_sign=True)
    order = order[result.membership[order] > 0]
    if not len(order):
        say(ax, "No community was found")
        ax.set_axis_off()
        return ax
    (x, method), size = result.correlated("This plot"), len(order)
    parts = [
        replace(result.network, x=x[:, groups == g], stored=None, method=method)
        for g in range(len(levels))
    ]
    pictures = [picture(part, order, _SAMPLED) for part in parts]
    gap = np.full((len(pictures[0]), -(-len(pictures[0]) // 25)), np.nan)
    values, step = (
        np.hstack([p for one in pictures for p in (gap, one)][1:]),
        size * (1 + gap.shape[1] / len(gap)),
    )
    image = image_of(ax, values, size * values.shape[1] / len(values), size, "correlation")
    image.set(interpolation="nearest", cmap=colormaps[DIVERGING].with_extremes(bad="w"))
    titles = [f"{short(level)} (n = {(groups == g).sum()})" for g, level in enumerate(levels)]
    ax.set_xticks((size - 1) / 2 + step * np.arange(len(levels)), titles, **LITERAL)
    names, runs = result.names(label), list(_runs(result.membership[order]))
    if len(runs) == 1 and size <= 40:
        ax.set_yticks(range(size), [short(names[i]) for i in order], size=7, **LITERAL)
    else:
        runs = [run for run in runs if run[2] >= size / 40]
        shown = [f"{c}: {short(names[order[start]], 14)}" for c, start, _ in runs]
        ax.set_yticks(
            [start + (count - 1) / 2 for _, start, count in runs], shown, size=7, **LITERAL
        )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax
