"""Grids of all communities: against groups of samples, and against each other."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from scipy.cluster.hierarchy import leaves_list, linkage

from nicex._findings.eigen import eigenfeature_scores
from nicex._findings.traits.coding import MOST_GROUPS
from nicex._graphs.style import colour
from nicex._messages import counted, r_text
from nicex._method import Array
from nicex._method.measures.association import associate
from nicex._method.measures.standardise import indicator
from nicex._plots.annotations import groups_of
from nicex._plots.canvas import (
    COLUMN,
    LITERAL,
    Z_SCORES,
    axes,
    colour_bar,
    font_size,
    image_of,
    label_axes,
    label_columns,
    no_frame,
    nothing_to_draw,
    set_label,
    short,
    size_in_points,
    size_key,
)
from nicex._result.result import Result

_MOST_MODULES, _MOST_PROFILES = 30, 24
_CELL = 3.4  # font sizes, for a signed number with its star
ROW = 0.135  # inches
_GRID = 0.62  # of the axes' width, which the names of the rows leave


def label_rows(
    ax: Axes, numbers: Sequence[int], names: Mapping[int, str], columns: int, height: float
) -> None:
    """Name each row, of this `height` in points, and put its set's colour beside it."""
    shown = [set_label(number, names.get(number, "")) for number in numbers]
    ax.set_yticks(range(len(shown)), shown, size=min(font_size(ax), 0.75 * height), **LITERAL)
    depth = 0.035 * columns
    for i, number in enumerate(numbers):
        corner = -0.5 - depth, i - 0.5
        ax.add_patch(Rectangle(corner, 0.75 * depth, 1, color=colour(number), linewidth=0))
    ax.set(xlim=(-0.5 - depth, columns - 0.5), ylim=(len(numbers) - 0.5, -0.5))
    no_frame(ax)


def write_cells(ax: Axes, r: Array, starred: Array, width: float, height: float) -> None:
    """Write each value where its cell, of this size in points, has room; and the stars."""
    font = min(font_size(ax) - 1, height)
    with_values = min(font, width / _CELL) >= 5
    font = min(font, width / _CELL) if with_values else font
    for i, j in np.argwhere(~np.isnan(r)):
        text = r_text(r[i, j]).replace("0.", ".") * with_values + "*" * bool(starred[i, j])
        if text:
            ink = "w" if abs(r[i, j]) > 0.6 else "k"
            ax.text(j, i, text, ha="center", va="center_baseline", size=font, color=ink)


def _by_similarity(r: Array) -> Array:
    """Order the rows of a correlation matrix by average linkage."""
    if len(r) < 3:
        return np.arange(len(r))
    distances = np.maximum(1 - np.nan_to_num(r[np.triu_indices(len(r), 1)]), 0)
    return leaves_list(linkage(distances, "average", optimal_ordering=True))


def modules_size(count: int) -> tuple[float, float]:
    """Return the inches that `modules` needs: a column, for up to 10 modules."""
    width = max(COLUMN, 2.2 + 0.13 * min(count, _MOST_MODULES))
    return width, width - 1.1


def modules(result: Result, ax: Axes | None, names: Mapping[int, str]) -> Axes:
    """Draw the correlations between the eigenfeatures of a result's modules, like beside like."""
    scores = eigenfeature_scores(result, "This plot")
    total = len(result.communities)
    ax = axes(ax, *modules_size(total))
    title = "Module eigenfeatures"
    if not total:
        return nothing_to_draw(ax, title, "No module was found")
    r = associate(scores[:_MOST_MODULES], scores[:_MOST_MODULES], "pearson")
    order, count = _by_similarity(r), len(r)
    r = r[np.ix_(order, order)]
    numbers = result.communities[order].tolist()
    image_of(ax, r, count, count, "correlation").set_interpolation("nearest")
    side = min(_GRID * size_in_points(ax)[0], size_in_points(ax)[1]) / count
    write_cells(ax, np.where(np.eye(count), np.nan, r), np.zeros(r.shape, dtype=bool), side, side)
    label_columns(ax, [*map(str, numbers)], _GRID)
    label_rows(ax, numbers, names, count, 1.35 * side)
    some = f" (the first {count} of {total:,})" * (count < total)
    return label_axes(ax, title, f"module{some}", room=0.8)


def groups_size(rows: int) -> tuple[float, float]:
    """Return the inches that `groups` needs."""
    return COLUMN, 1.8 + ROW * min(max(rows, 6), _MOST_PROFILES)


def groups(result: Result, by: Hashable, ax: Axes | None, names: Mapping[int, str]) -> Axes:
    """Draw a dot per community and group: its mean score, and its share above average."""
    codes, levels = groups_of(result.sample_column(by, "trait"))
    if not 0 < len(levels) <= MOST_GROUPS:
        raise ValueError(
            f"{by!r} has {counted(len(levels), 'value')}, and this plot takes 1 to {MOST_GROUPS} "
            "groups. Choose another coordinate, or merge its values."
        )
    scores = eigenfeature_scores(result, "This plot").T
    total = len(result.communities)
    ax = axes(ax, *groups_size(total))
    title = f"{result.plural.capitalize()} by {short(by)}"
    if not total:
        return nothing_to_draw(ax, title, f"No {result.level} was found")
    z = (scores - np.nanmean(scores, axis=0)) / np.nanstd(scores, axis=0)
    members = indicator(codes)
    counts = np.maximum(members @ ~np.isnan(z), 1)
    mean, above = (members @ values / counts for values in (np.nan_to_num(z), z > 0))
    # The sets that differ most between the groups, in the order of the group where each peaks.
    chosen = np.argsort(-(counts * mean**2).sum(axis=0), kind="stable")[:_MOST_PROFILES]
    chosen = chosen[np.argsort(mean[:, chosen].argmax(axis=0), kind="stable")]
    width, height = size_in_points(ax)
    side = min(0.9 * _GRID * width / len(levels), 0.85 * height / len(chosen), 14)
    x, y = np.indices((len(levels), len(chosen))).reshape(2, -1)
    limit = float(np.clip(np.ceil(2 * np.abs(mean).max()) / 2, 0.5, 2))
    dots = ax.scatter(
        x,
        y,
        side**2 * above[:, chosen].ravel(),
        mean[:, chosen].ravel(),
        cmap=Z_SCORES,
        norm=Normalize(-limit, limit),
        edgecolors="0.35",
        linewidths=0.3,
    )
    colour_bar(ax, dots, "mean score (sd)", 0.55, 0.42)
    size_key(ax, {f"{share:.0%}": side**2 * share for share in (0.25, 0.5, 1)}, "above\naverage")
    label_columns(ax, [short(level, 20) for level in levels], _GRID)
    label_rows(ax, result.communities[chosen].tolist(), names, len(levels), height / len(chosen))
    some = f"the {len(chosen)} of {total:,} that differ most" * (len(chosen) < total)
    return label_axes(ax, title, some, result.level, _GRID)
