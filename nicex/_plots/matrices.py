"""Heatmaps of the correlation: whole, its kept edges, and each group's side by side."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from nicex._findings.traits.coding import levels_of
from nicex._graphs.style import colour, ink_on
from nicex._inputs.design import check_groups
from nicex._method import Array
from nicex._plots.canvas import (
    CORRELATIONS,
    LITERAL,
    axes,
    font_size,
    image_of,
    label_axes,
    no_frame,
    nothing_to_draw,
    set_label,
    short,
    width_in_points,
)
from nicex._result.names import given_names
from nicex._result.result import Result
from nicex._tiles.images import averaged_matrix

_PIXELS = 800
_SAMPLED = 400
_GREYS = "#404040", "#909090"
_ALL_UP_TO = 100  # features; in a matrix this small, even a few members show
_STRIP = 0.04  # of the matrix's side
_FAINT, _FAINT_LIMIT = 0.2, 0.3  # a mean correlation that hardly shows, and the scale for it


def _runs(labels: Array) -> Iterator[tuple[int, int, int]]:
    """Return the label, start and length of each run."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    return zip(labels[starts], starts, np.diff(starts, append=len(labels)), strict=True)


def _name_blocks(ax: Axes, membership: Array, names: Mapping[int, str]) -> None:
    """Write the user's names beside their blocks, towards the middle, and clear of each other."""
    size, font = len(membership), font_size(ax) - 1
    blocks = [(c, start, count) for c, start, count in _runs(membership) if c in names]
    line = min(1.9 * font * size / width_in_points(ax), size / (len(blocks) + 1))
    lowest = size + line / 2
    for turn, (number, start, count) in enumerate(reversed(blocks), 1):
        middle = start + count / 2 - 0.5
        lowest = max(min(middle, lowest - line), (len(blocks) - turn + 0.5) * line)
        side = 1 if middle < size / 2 else -1
        ax.annotate(
            set_label(number, names[number]),
            (middle + side * count / 2, middle),
            (middle + side * (count / 2 + 0.08 * size), lowest),
            ha="left" if side > 0 else "right",
            va="center",
            size=font,
            bbox={"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1},
            arrowprops={"arrowstyle": "-", "lw": 0.5, "relpos": (side < 0, 0.5), "shrinkB": 0},
            **LITERAL,
        )


def _mark_levels(ax: Axes, membership: Array, modules: Array) -> None:
    """Outline each block, and run numbered strips along the top and the left; modules outermost."""
    size, depth = len(membership), _STRIP * len(membership)
    levels = {"communities": membership}
    font = min(font_size(ax) - 2, 7)
    if ((membership > 0) != (modules > 0)).any() or len(set(membership)) != len(set(modules)):
        levels["modules"] = modules
    for out, (level, labels) in enumerate(levels.items(), 1):
        near, broad = -0.5 - out * depth, level == "modules"
        for turn, (number, start, count) in enumerate(_runs(labels)):
            shade = _GREYS[turn % 2] if broad and number else colour(number)
            at = start - 0.5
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
            if points > 0.8 * font * len(text) + 1:
                place = at + count / 2, near + 0.45 * depth
                ax.text(*place, text, ha="center", va="center", size=font, color=ink_on(shade))
        if len(levels) > 1:
            ax.annotate(
                level,
                (size - 0.5, near + 0.45 * depth),
                (3, 0),
                textcoords="offset points",
                va="center",
                size=font,
                annotation_clip=False,
            )
    ax.set(xlim=(near, size - 0.5), ylim=(size - 0.5, near))
    ax.spines[:].set_visible(False)


def _colour_limit(result: Result) -> float:
    """Narrow the scale where most of the blocks' area is faint, as it is for single cells."""
    if not len(result.communities):
        return 1
    r = np.abs(result.sets["mean_correlation"])
    areas = [len(members) ** 2 for members in result.member_lists]
    return _FAINT_LIMIT if np.average(r, weights=areas) < _FAINT else 1


def heatmap(
    result: Result,
    ax: Axes | None,
    ordered: bool,
    label: Hashable | None,
    *,
    edges_only: bool,
    unassigned: bool | None = None,
) -> Axes:
    """Draw the correlation or the estimate, with blocks of features averaged to fit the pixels."""
    names, total = result.names(label), len(result.labels)
    order = result.network.display_order(by_sign=True) if ordered else np.arange(total)
    assigned = (result.membership > 0) | (result.modules > 0)
    if unassigned is None:
        unassigned = not ordered or total <= _ALL_UP_TO or assigned.mean() >= 0.5
    if not unassigned and assigned.any():
        order = order[assigned[order]]
    size = len(order)
    # Averaging unrelated neighbours would give a blank square, so an unordered matrix is sampled.
    drawn = order if ordered else order[:: -(-size // _SAMPLED)]
    values = averaged_matrix(result.network, drawn, _PIXELS, edges_only=edges_only)
    ax = axes(ax, 7, 6.2)
    what = "change in correlation" if result.options["contrast"] else "correlation"
    scale = "estimate" if edges_only else what
    image = image_of(ax, values, size, size, scale, limit=_colour_limit(result))
    image.set_interpolation("nearest" if len(values) <= _SAMPLED else "antialiased")
    if ordered and len(result.communities):
        _mark_levels(ax, result.membership[order], result.modules[order])
        _name_blocks(ax, result.membership[order], given_names(result))
    room = 0.8 * width_in_points(ax) / size
    if room >= 4:
        shown = [short(names[i]) for i in order]
        font = min(room, font_size(ax))
        ax.set_xticks(range(size), shown, rotation=90, size=font, **LITERAL)
        ax.set_yticks(range(size), shown, size=font, **LITERAL)
        ax.tick_params(length=0)
    else:
        ticks = [t for t in MaxNLocator(5, integer=True).tick_values(0, size) if 0 <= t < size]
        ax.set(xticks=ticks, yticks=ticks)
        ax.tick_params(labelsize=font_size(ax))
    across = f"{short(result.feature)} (position among {size:,})" * (room < 4)
    if size < total:
        across = f"{size:,} of {total:,} features; the rest are unassigned"
    title = f"{what.capitalize()} {f'by {result.level}' if ordered else 'as given'}"
    if len(drawn) < size:
        title += f" ({len(drawn)} of {size:,} features)"
    if ordered and not len(result.communities):
        title = f"Correlation (no {result.level} found)"
    return label_axes(ax, "Kept edges" if edges_only else title, across)


def side_by_side(
    result: Result, by: Hashable | None, ax: Axes | None, label: Hashable | None
) -> Axes:
    """Draw the members' correlation within each group of samples."""
    if by is None:
        by = result.coordinate_of("contrast") or result.coordinate_of("consensus")
    groups, levels = levels_of(result.sample_column(by, "grouping"))
    check_groups(groups, levels, by, "grouping")
    ax = axes(ax, 1.5 + 4 * min(len(levels), 4), 4.6)
    title = f"Correlation by {short(by)}"
    order = result.network.display_order(by_sign=True)
    order = order[result.membership[order] > 0]
    if not len(order):
        return nothing_to_draw(ax, title, f"No {result.level} was found")
    (x, method), size = result.correlated("This plot"), len(order)
    parts = [
        replace(result.network, x=x[:, groups == g], stored=None, method=method)
        for g in range(len(levels))
    ]
    pictures = [averaged_matrix(part, order, _SAMPLED) for part in parts]
    gap = np.full((len(pictures[0]), -(-len(pictures[0]) // 25)), np.nan)
    values = np.hstack([p for one in pictures for p in (gap, one)][1:])
    step = size * (1 + gap.shape[1] / len(gap))
    image = image_of(ax, values, size * values.shape[1] / len(values), size, "correlation")
    image.set(interpolation="nearest", cmap=colormaps[CORRELATIONS].with_extremes(bad="w"))
    titles = [f"{short(level)} (n = {(groups == g).sum()})" for g, level in enumerate(levels)]
    ax.set_xticks(
        (size - 1) / 2 + step * np.arange(len(levels)), titles, size=font_size(ax), **LITERAL
    )
    names = result.names(label)
    runs = list(_runs(result.membership[order]))
    if len(runs) == 1 and size <= 40:
        ax.set_yticks(range(size), [short(names[i]) for i in order], size=7, **LITERAL)
    else:
        runs = [run for run in runs if run[2] >= size / 40]
        given = given_names(result)
        shown = [f"{c}: {short(given.get(c, names[order[start]]), 18)}" for c, start, _ in runs]
        ax.set_yticks(
            [start + (count - 1) / 2 for _, start, count in runs], shown, size=7, **LITERAL
        )
    no_frame(ax)
    return label_axes(ax, title)
