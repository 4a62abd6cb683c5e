"""What all plots share: their size, their fonts, and their legends."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnnotationBbox, HPacker, TextArea, VPacker

from nicex._messages import printable
from nicex._method import Array

COLUMN = 3.5  #: inches: one column of a journal
#: Each colour scale has one meaning, in every figure and in the report.
CORRELATIONS, Z_SCORES, TRAIT_VALUES = "RdBu_r", "PuOr_r", "viridis"
#: Users' text is drawn as it is, never as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Matplotlib's markers as characters, for a key.
MARKS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼", "h": "⬢", "X": "✖", "P": "✚"}
LETTER = 0.58  #: the usual width of a character, in font sizes

_NARROW = 265  # points


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the caller's axes, or new ones of this size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="compressed")[1]


def size_in_points(ax: Axes) -> tuple[float, float]:
    """Return the width and the height of the axes, before any layout."""
    return float(ax.bbox.width * 72 / ax.figure.dpi), float(ax.bbox.height * 72 / ax.figure.dpi)


def width_in_points(ax: Axes) -> float:
    """Return the shorter side of the axes."""
    return min(size_in_points(ax))


def font_size(ax: Axes) -> float:
    """Return 7 points in a journal's column, and 8.5 in anything wider."""
    return 7 if size_in_points(ax)[0] < _NARROW else 8.5


def short(text: Any, most: int = 24) -> str:
    """Fit a label on one short line."""
    line = " ".join(printable(str(text)).split())
    return line if len(line) <= most else line[: most - 1] + "…"


def set_label(number: int, name: str, most: int = 18) -> str:
    """Fit a set's number and name on a short line. A list of hubs loses whole names first."""
    text = short(f"{number} {name}", 500)
    while len(text) > most and ", " in text:
        text = text.rpartition(", ")[0]
    return short(text, most + 4)


def wrapped(text: Any, most: int, lines: int = 2) -> str:
    """Fit a label on a few lines of `most` characters."""
    return textwrap.fill(short(text, 500), max(most, 8), max_lines=lines, placeholder="…")


def label_axes(ax: Axes, title: str, xlabel: str = "", ylabel: str = "", room: float = 1) -> Axes:
    """Set the title and the labels. The title wraps at this share, `room`, of the axes' width."""
    font = font_size(ax)
    most = int(1.15 * room * size_in_points(ax)[0] / (LETTER * (font + 1)))
    ax.set_title(
        "\n".join(wrapped(line, most) for line in title.split("\n")), size=font + 1, **LITERAL
    )
    ax.set_xlabel(xlabel, size=font, **LITERAL)
    ax.set_ylabel(ylabel, size=font, **LITERAL)
    return ax


def open_frame(ax: Axes, xlabel: str, ylabel: str, title: str, room: float = 1) -> Axes:
    """Label a chart, and drop its top and right edges."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=font_size(ax))
    return label_axes(ax, title, xlabel, ylabel, room)


def no_frame(ax: Axes) -> None:
    """Drop the edges and the tick marks of a heatmap."""
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def label_columns(ax: Axes, names: Sequence[str], room: float = 1) -> None:
    """Name the places 0, 1, … of the x axis: level if that fits in `room` of it, else slanted."""
    font = font_size(ax)
    width = room * size_in_points(ax)[0] / max(len(names), 1)
    longest = max((len(line) for name in names for line in name.split("\n")), default=0)
    style: dict[str, Any] = {"size": font}
    if longest * LETTER * font > width:
        if width < 3.2 * font:
            names = [name.replace("\n", " ") for name in names]
        angle = 45 if width > 1.6 * font else 90
        style = {"rotation": angle, "ha": "right", "va": "center" if angle == 90 else "top"}
        style |= {"rotation_mode": "anchor", "size": min(font, 0.95 * width)}
    ax.set_xticks(range(len(names)), names, **style, **LITERAL)


def colour_bar(
    ax: Axes, scale: ScalarMappable, title: str, bottom: float = 0.25, height: float = 0.5
) -> Colorbar:
    """Draw a colour scale to the right of the axes."""
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, bottom, 0.035, height)))
    bar.set_label(title, size=font_size(ax), **LITERAL)
    bar.ax.tick_params(labelsize=font_size(ax) - 1, length=2, width=0.5, pad=1.5)
    bar.outline.set_linewidth(0.5)  # type: ignore[operator]
    return bar


def image_of(
    ax: Axes,
    values: Array,
    width: float,
    height: float,
    title: str,
    bar_from: float = 0.25,
    limit: float = 1,
) -> AxesImage:
    """Draw correlations on the diverging scale, from −`limit` to `limit`, with its bar."""
    shades = colormaps[CORRELATIONS].with_extremes(bad="0.75")
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    image = ax.imshow(values, cmap=shades, vmin=-limit, vmax=limit, extent=extent, origin="upper")
    bar = colour_bar(ax, image, title, bar_from)
    if limit < 1:
        bar.set_ticks([-limit, 0, limit], labels=[f"≤ −{limit}", "0", f"≥ {limit}"])
    else:
        bar.set_ticks([-1, -0.5, 0, 0.5, 1])
    return image


def key_below(ax: Axes, rows: Iterable[tuple[str, Iterable[tuple[str, Any, str]]]]) -> None:
    """Draw a key under the x axis. A row is a heading, and entries of mark, colour and text.

    A list of colours repeats the mark in each, as a ramp.
    """
    font, lines = font_size(ax), []

    def words(text: str, **style: Any) -> TextArea:
        return TextArea(text, textprops={"size": font, **LITERAL, **style})

    most = 1.1 * size_in_points(ax)[0] / (LETTER * font)
    for heading, entries in rows:
        line: list[Any] = [words(heading, weight="bold")] * bool(heading)
        used = len(heading)
        for mark, shade, text in entries:
            if line and used + len(text) + 3 > most:
                lines.append(line)
                line, used = [], 0
            marks: list[Any] = [
                words(mark, color=c) for c in (shade if isinstance(shade, list) else [shade])
            ]
            line.append(
                HPacker(
                    children=[HPacker(children=marks, pad=0, sep=-1.5), words(text)], pad=0, sep=2
                )
            )
            used += len(text) + 2 + len(marks)
        lines += [line] * bool(line)
    if lines:
        packed: list[Any] = [HPacker(children=line, pad=0, sep=font) for line in lines]
        box = AnnotationBbox(
            VPacker(children=packed, pad=0, sep=2.5, align="left"),
            (0.5, 0),
            (0, -4),
            xycoords=("axes fraction", ax.xaxis.label),
            boxcoords="offset points",
            box_alignment=(0.5, 1),
            frameon=False,
            annotation_clip=False,
        )
        ax.add_artist(box).set_clip_on(False)


def say(ax: Axes, text: str) -> None:
    """Explain an empty plot."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "color": "0.4", "size": font_size(ax)}
    ax.text(0.5, 0.5, text, transform=ax.transAxes, **style, **LITERAL)


def nothing_to_draw(ax: Axes, title: str, why: str) -> Axes:
    """Leave only a title and an explanation."""
    say(ax, why)
    ax.set_axis_off()
    return label_axes(ax, title)


def size_key(ax: Axes, areas: Mapping[str, float], title: str) -> None:
    """Draw a key to the areas of dots, low on the right of the axes."""
    style: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "0.8", "mec": "0.35", "mew": 0.3}
    ax.legend(
        handles=[Line2D([], [], ms=area**0.5, label=text, **style) for text, area in areas.items()],
        title=title,
        title_fontsize=font_size(ax) - 1,
        fontsize=font_size(ax) - 1,
        frameon=False,
        loc="lower left",
        bbox_to_anchor=(1.02, 0),
        borderaxespad=0,
        borderpad=0,
        handletextpad=0.3,
        labelspacing=0.9,
    )
