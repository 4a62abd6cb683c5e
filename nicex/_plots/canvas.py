"""What all plots share."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from nicex._graphs.graph import printable

DIVERGING = "RdBu_r"
#: Users' text is drawn as it is, never as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Give the caller's axes, or new ones of this size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="compressed")[1]


def width_in_points(ax: Axes) -> float:
    """Give the shorter side of the axes."""
    return float(min(ax.bbox.width, ax.bbox.height) * 72 / ax.figure.dpi)


def short(text: Any, most: int = 24) -> str:
    """Fit a label on one short line."""
    line = " ".join(printable(str(text)).split())
    return line if len(line) <= most else line[: most - 1] + "…"


def open_frame(ax: Axes, xlabel: str, ylabel: str, title: str) -> Axes:
    """Label a chart, and drop its top and right edges."""
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def say(ax: Axes, text: str) -> None:
    """Explain an empty plot."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color="0.4", transform=ax.transAxes)
