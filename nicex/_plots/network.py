"""The network as discs of communities."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from nicex._graphs.style import NEGATIVE, POSITIVE, colour, layout
from nicex._graphs.tables import GRAPH, edge_records
from nicex._pipeline.result import Result
from nicex._plots.canvas import LITERAL, axes, say, short, width_in_points

_NAMED = 70  # nodes, up to which each shows its label


def network(result: Result, ax: Axes | None, max_edges: int | None, label: Hashable | None) -> Axes:
    """Draw the members, and those other features that have a drawn edge."""
    names = result.names(label)
    edges, total = edge_records(result, max_edges, GRAPH)
    drawn = result.membership > 0
    drawn[edges["i"]] = drawn[edges["j"]] = True
    ax = axes(ax, 7, 7)
    ax.set_axis_off()
    ax.set_title(
        "Network" if len(edges) == total else f"Network ({len(edges):,} of {total:,} edges)"
    )
    if not drawn.any():
        say(ax, "No community and no edge was found")
        return ax
    membership, centrality = result.membership[drawn], result.network.centrality[drawn]
    places = np.zeros(len(drawn), dtype=complex)
    places[drawn] = layout(membership, centrality)
    xy = np.column_stack([places.real, places.imag])
    unit = 0.9 * width_in_points(ax) / (np.ptp(xy[drawn], axis=0).max() + 2)
    shades = to_rgba_array([NEGATIVE, POSITIVE])[(edges["r"] > 0).astype(int)]
    shades[:, 3] = np.clip(12 / np.sqrt(len(edges) + 1), 0.12, 0.5) * np.where(
        edges["within"], 1, 0.6
    )
    widths = np.abs(edges["r"]) * np.clip(unit / 12, 0.5, 2)
    segments = np.stack([xy[edges["i"]], xy[edges["j"]]], axis=1)
    ax.add_collection(LineCollection(list(segments), colors=shades, linewidths=widths, zorder=1))
    diameter = min(unit, 26) * (0.45 + 0.45 * np.clip(centrality, 0, 1))
    ax.scatter(
        places[drawn].real,
        places[drawn].imag,
        s=diameter**2,
        c=[colour(c) for c in membership],
        edgecolors="w",
        linewidths=min(unit / 25, 0.6),
        zorder=2,
    )
    halo = [patheffects.withStroke(linewidth=2, foreground="w")]
    if drawn.sum() <= _NAMED:
        for i, size in zip(np.flatnonzero(drawn), diameter, strict=True):
            ax.annotate(
                short(names[i], 16),
                tuple(xy[i]),
                (0, -size / 2 - 1),
                textcoords="offset points",
                ha="center",
                va="top",
                size=np.clip(unit / 6, 5, 8),
                path_effects=halo,
                **LITERAL,
            )
    for community in np.unique(membership)[:200]:
        own = xy[drawn][membership == community]
        name = str(community or "none")
        ax.annotate(
            name,
            (own[:, 0].mean(), own[:, 1].max()),
            (0, diameter.max() / 2 + 1),
            textcoords="offset points",
            ha="center",
            va="bottom",
            size=8 if len(result.communities) < 50 else 5,
            weight="bold",
            path_effects=halo,
        )
    keys = [
        Line2D([], [], color=c, label=f"{t} correlation")
        for t, c in (("positive", POSITIVE), ("negative", NEGATIVE))
    ]
    ax.legend(
        handles=keys,
        frameon=False,
        fontsize=8,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        ncols=2,
    )
    ax.set_aspect("equal", adjustable="datalim")
    ax.update_datalim([xy[drawn].min(axis=0) - 0.6, xy[drawn].max(axis=0) + 0.6])
    ax.margins(0.04)
    return ax
