"""One community: its eigenfeature against a trait, and its members across the samples."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from nicex._findings.eigen import eigenfeatures
from nicex._findings.traits.chosen import Chosen, Question
from nicex._findings.traits.coding import MOST_GROUPS, UntestableError, is_grouping
from nicex._findings.traits.table import associate_traits
from nicex._graphs.style import line_colour
from nicex._inputs.annotations import as_numbers, is_missing
from nicex._messages import NiceWarning, p_text, r_text
from nicex._method import Array
from nicex._method.measures.standardise import indicator, random_positions, z_scores
from nicex._plots.annotations import Shading, first_colours, groups_of
from nicex._plots.canvas import (
    COLUMN,
    LETTER,
    LITERAL,
    Z_SCORES,
    axes,
    colour_bar,
    font_size,
    key_below,
    label_axes,
    label_columns,
    no_frame,
    nothing_to_draw,
    open_frame,
    short,
    size_in_points,
)
from nicex._result.names import heading, symbol_coordinate
from nicex._result.result import Result
from nicex._result.sample_labels import shown_labels
from nicex._tiles.images import pixel_of

EIGENFEATURE_SIZE = COLUMN, 2.7

_NAMED_SAMPLES = 50
_MANY = 500  # samples, from which the points are small and rasterised
_MOST_DRAWN = 5000  # samples
_ANNOTATIONS = 3  # above the members, unless the user names them
_Z_LIMIT = 2.5


def _tests(result: Result, question: Question, score: xr.DataArray) -> pd.DataFrame:
    """Test one eigenfeature, by rising p-value; a trait that cannot be tested has no row."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NiceWarning)  # advice on tests belongs to traits()
            table = associate_traits(result, Chosen.of(result, question), score)
    except UntestableError:
        return pd.DataFrame()
    return table.isel(community=0).to_dataframe().dropna().sort_values("p_value", kind="stable")


def _points(ax: Axes, x: Array, y: Array, shade: str) -> None:
    some = random_positions(len(x), _MOST_DRAWN)
    area, opacity = (2, 0.45) if len(x) > _MANY else (14, 0.9) if len(x) < 60 else (9, 0.8)
    style: dict[str, Any] = {
        "alpha": opacity,
        "linewidths": 0,
        "rasterized": len(x) > _MANY,
        "zorder": 2,
    }
    ax.scatter(x[some], y[some], area, shade, **style)


def _boxes(ax: Axes, column: pd.Series, values: Array, shade: str) -> None:
    codes, levels = groups_of(column)
    known = (codes >= 0) & ~np.isnan(values)
    codes, values = codes[known], values[known]
    line = {"linewidth": 0.8, "color": "0.15"}
    ax.boxplot(
        [values[codes == k] for k in range(len(levels))],
        positions=range(len(levels)),
        widths=0.6,
        showfliers=False,
        showcaps=False,
        boxprops=line,
        whiskerprops=line,
        medianprops=line | {"linewidth": 1.5},
        zorder=3,
    )
    _points(ax, codes + np.random.default_rng(0).uniform(-0.22, 0.22, len(codes)), values, shade)
    counts = np.bincount(codes, minlength=len(levels))
    names = [f"{short(level, 20)}\n({n:,})" for level, n in zip(levels, counts, strict=True)]
    label_columns(ax, names)


def _scatter(ax: Axes, column: pd.Series, values: Array, shade: str) -> None:
    known = ~is_missing(column) & ~np.isnan(values)
    x, y = as_numbers(column)[known], values[known]
    if column.dtype.kind == "M":
        x = date2num(column[known])
        ticks = AutoDateLocator(minticks=3, maxticks=6)
        ax.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks))
    elif column.dtype.kind == "m":
        x = column[known].dt.total_seconds().to_numpy() / 86400
        ax.xaxis.label.set_text(f"{ax.get_xlabel()} (days)")
    _points(ax, x, y, shade)
    if len(np.unique(x)) > 1:
        ends = np.array([x.min(), x.max()])
        ax.plot(ends, np.polynomial.Polynomial.fit(x, y, 1)(ends), color="0.15", linewidth=1.2)


def _bars(ax: Axes, labels: pd.Index, values: Array, shade: str) -> None:
    if len(values) <= _MANY:
        ax.bar(np.arange(len(values)), values, 0.9, color=shade, linewidth=0)
    else:
        _points(ax, np.arange(len(values)), values, shade)
    ax.axhline(0, color="0.3", linewidth=0.6)
    if len(values) <= _NAMED_SAMPLES:
        label_columns(ax, [short(label, 16) for label in labels])
    ax.margins(x=0.01)


def eigenfeature(
    result: Result, ax: Axes | None, trait: Hashable | None, name: str, question: Question
) -> Axes:
    """Draw one community's eigenfeature: by group, against a number, or sample by sample."""
    score = eigenfeatures(result, "This plot")
    ax = axes(ax, *EIGENFEATURE_SIZE)
    if not score.size:
        return nothing_to_draw(ax, "Eigenfeature", f"No {result.level} was found")
    values = score.values[:, 0]
    shade = line_colour(result.communities[0])
    sample = score.dims[0]
    across = short(sample if trait is None else trait, 40)
    open_frame(ax, across, "eigenfeature", heading(result, name))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if trait is None:
        _bars(ax, shown_labels(result.fit, sample), values, shade)
        return ax
    column = result.sample_column(trait, "trait")
    if not is_grouping(column):
        _scatter(ax, column, values, shade)
    elif 0 < column[~is_missing(column)].nunique() <= MOST_GROUPS:
        _boxes(ax, column, values, shade)
    else:
        order = np.lexsort((values, groups_of(column)[0]))
        _bars(ax, pd.Index(column)[order], values[order], shade)
    for test in (
        ()
        if trait == sample
        else _tests(result, replace(question, traits=[trait]), score).itertuples()
    ):
        strength = f"r = {r_text(test.correlation)}"
        if test.kind.endswith(" groups"):
            strength = f"η = {r_text(test.correlation)}"
        text = (
            f"{strength}, p = {p_text(test.p_value)}{' (by ranks)' * test.ranked}, n = {test.n:,}"
        )
        notes = [test.direction] * (test.kind != "numeric" or test.direction.startswith("higher"))
        notes += [f"adjusted for {test.adjusted_for}"] * bool(test.adjusted_for)
        notes += [f"one observation per {test.unit}"] * (test.unit != "sample")
        most = int(size_in_points(ax)[0] / (LETTER * font_size(ax)))
        lines = [text.replace("= <", "< "), *textwrap.wrap(short("; ".join(notes), 500), most)]
        ax.annotate(
            "\n".join(lines),
            (0.5, 1),
            (0, 2),
            "axes fraction",
            "offset points",
            ha="center",
            size=font_size(ax),
            **LITERAL,
        )
        pad = 1.2 * font_size(ax) * len(lines) + 6
        ax.set_title(ax.get_title(), size=font_size(ax) + 1, pad=pad, **LITERAL)
    return ax


def best_traits(result: Result, score: xr.DataArray, among: Any = None) -> list[Hashable]:
    """Return the few traits that an eigenfeature follows best, or else the best one."""
    tests = _tests(result, Question(among), score)
    count = np.clip((tests["p_value"] < 0.01).sum(), 1, _ANNOTATIONS) if len(tests) else 0
    return tests.index[:count].tolist()


def _column_means(z: Array) -> Array:
    """Average neighbouring samples, of which there are more than a column has dots."""
    pooling = indicator(pixel_of(z.shape[1], _MANY)).T
    seen = ~np.isnan(z)
    counts = seen @ pooling
    return np.nan_to_num(z) @ pooling / np.where(counts > 0, counts, np.nan)


def members_size(rows: int) -> tuple[float, float]:
    """Return the inches that `members` needs."""
    return COLUMN, 1.5 + 0.105 * min(max(rows, 6), 40)


def members(
    result: Result,
    ax: Axes | None,
    traits: Sequence[Hashable] | None,
    top: int | None,
    label: Hashable | None,
    name: str,
) -> Axes:
    """Draw one community's most central members across the samples, under their annotations."""
    score = eigenfeatures(result, "This plot")
    if not score.size:
        return nothing_to_draw(
            axes(ax, *members_size(0)), "Members", f"No {result.level} was found"
        )
    kme = result.kme("This plot")
    signs = result.signs
    rows = np.argsort(-kme * signs, kind="stable")[:top]
    rows = rows[np.argsort(-signs[rows], kind="stable")]
    x, samples = result.held_values(rows, "This plot")
    strips, starts = {}, first_colours(result.annotations(score.dims[0]))
    for trait in best_traits(result, score) if traits is None else traits:
        strips[trait] = Shading.of(result.sample_column(trait, "trait"), starts.get(trait, 0))
    some = random_positions(len(samples), _MOST_DRAWN)
    keys = [score.values[:, 0], *(strip.keys for strip in reversed(strips.values()))]
    order = some[np.lexsort([key[samples[some]] for key in keys])]
    count, n = len(rows), len(order)

    ax, edges = axes(ax, *members_size(count)), (-0.5, n - 0.5)
    style: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
    shown = z_scores(x)[:, order]
    image = ax.imshow(
        shown if n <= _MANY else _column_means(shown),
        colormaps[Z_SCORES].with_extremes(bad="0.75"),
        Normalize(-_Z_LIMIT, _Z_LIMIT),
        extent=(*edges, count - 0.5, -0.5),
        **style,
    )
    colour_bar(ax, image, "z-score").set_ticks([-2, 0, 2])
    depth = max(count / 28, 0.8)  # of a strip, in rows
    middles = -0.5 - depth * (np.arange(len(strips), 0, -1) - 0.25)
    for strip, middle in zip(strips.values(), middles, strict=True):
        extent = *edges, middle + 0.44 * depth, middle - 0.44 * depth
        ax.imshow(strip.colours[None, samples[order]], extent=extent, **style)
    ax.set(xlim=edges, ylim=(count - 0.5, -0.5 - depth * (len(strips) + 0.2 * bool(strips))))

    names = result.names(symbol_coordinate(result, label))
    font = min(font_size(ax), 0.95 * size_in_points(ax)[1] / (count + depth * len(strips)))
    named = [short(names[i], 20) for i in rows] if font >= 4 else []
    titles = [short(trait, 20) for trait in strips]
    ax.set_yticks([*middles, *range(len(named))], titles + named, size=max(font, 4), **LITERAL)
    for text in ax.get_yticklabels()[: len(strips)]:
        text.set_fontweight("bold")
    labelled = not strips and n <= _NAMED_SAMPLES
    labels = shown_labels(result.fit, score.dims[0])[samples[order]] if labelled else []
    label_columns(ax, [short(label, 16) for label in labels])
    no_frame(ax)
    key_below(ax, [(title, s.entries) for title, s in zip(titles, strips.values(), strict=True)])
    across = f"{n:,} samples" if n == len(score) else f"{n:,} of {len(score):,} samples"
    across += f"; the {count} most central of {len(kme):,} members" * (count < len(kme))
    return label_axes(ax, heading(result, name), across, room=0.85)
