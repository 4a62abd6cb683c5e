"""The network: its backbone, with nodes sized by kME and the hubs named."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.markers import MarkerStyle

from nicex._findings.topology import Topology
from nicex._graphs.layout import layout
from nicex._graphs.nodes import Nodes
from nicex._graphs.style import NEGATIVE, NO_COMMUNITY, POSITIVE_EDGE, node_shape
from nicex._graphs.tables import FEW_FEATURES, GRAPH, Subnetwork, members_if_large, subnetwork
from nicex._method import Array
from nicex._method.search.partition import ranks_in_groups
from nicex._plots.annotations import value_text
from nicex._plots.canvas import (
    LITERAL,
    MARKS,
    axes,
    font_size,
    key_below,
    label_axes,
    nothing_to_draw,
    short,
    width_in_points,
)
from nicex._result.names import given_names, heading, set_names, symbol_coordinate
from nicex._result.result import Result

_MOST_NAMED = 120
_HOLDS_A_NAME = 16  # points across; a name would hide a smaller node, so it goes below
_MOST_IN_KEY = 12  # groups; the palette's further colours are shades of these
_ALONG_EDGES_UP_TO = 12  # members of a community; a disc takes less of the page than that layout
_THINNEST = 0.5  # points; a thinner line vanishes in print


def _name_nodes(ax: Axes, names: list[str], places: Array, order: Array, unit: float) -> None:
    """Name nodes in this order, for as long as their names do not cover each other."""
    font = float(np.clip(unit / 3, 6, font_size(ax) - 1))
    boxes = np.empty((0, 3))
    halo = [patheffects.withStroke(linewidth=2, foreground="w")]
    for i in order[: 10 * _MOST_NAMED]:
        x = unit * places[i].real
        y = unit * places[i].imag
        half = 0.33 * font * len(names[i])
        hit = (np.abs(boxes[:, 0] - x) < boxes[:, 2] + half) & (
            np.abs(boxes[:, 1] - y) < 1.1 * font
        )
        if not hit.any() and len(boxes) < _MOST_NAMED:
            boxes = np.vstack([boxes, [x, y, half]])
            style = {"ha": "center", "va": "center", "size": font, "path_effects": halo, **LITERAL}
            ax.text(places[i].real, places[i].imag, names[i], **style)


def _colour_key(nodes: Nodes, drawn: Array) -> list[tuple[str, Any, str]]:
    """Return the key's entries for the colours of the nodes that are drawn."""
    values, colouring = {nodes.columns[nodes.coloured_by][k] for k in drawn}, nodes.colouring
    entries: list[tuple[str, Any, str]]
    if colouring.continuous:
        low, *_, high = colouring.stops
        ramp = [*map(colouring, np.linspace(low, high, 7))]
        entries = [("■", ramp, f"{value_text(low)} to {value_text(high)}")]
    else:
        groups = [group for group in colouring.stops if group in values]
        entries = [("■", colouring(g), short(value_text(g), 24)) for g in groups[:_MOST_IN_KEY]]
        if more := len(groups[_MOST_IN_KEY:]):
            entries.append(("", "k", f"and {more:,} more"))
    return entries + [("■", NO_COMMUNITY, "missing")] * (None in values)


def network(
    result: Result,
    ax: Axes | None,
    max_edges: int | None,
    depth: int | None,
    label: Hashable | None,
    color: Hashable | None = None,
) -> Axes:
    """Draw the members, and in a small network those other features that have an edge."""
    coloured = Nodes.of(result, color)
    chosen = subnetwork(result, max_edges, GRAPH, depth, members_if_large(result))
    return chosen_network(result, ax, chosen, coloured, label)


def chosen_network(
    result: Result, ax: Axes | None, chosen: Subnetwork, coloured: Nodes, label: Hashable | None
) -> Axes:
    """Draw edges that were chosen already."""
    names = result.names(symbol_coordinate(result, label))
    edges = chosen.edges
    drawn = np.unique(np.concatenate([np.flatnonzero(result.membership), edges["i"], edges["j"]]))
    chosen = replace(chosen, nodes=drawn)
    ax = axes(ax, 8, 8)
    which = chosen.rule + f" ({chosen.count})" * bool(chosen.left_out)
    title, given = "Network", given_names(result)
    if len(result.communities) == 1:
        title = heading(result, *set_names(result, label, 3).values())
    if not len(drawn):
        return nothing_to_draw(ax, title, f"No {result.level} and no edge was found")
    label_axes(ax, title).set(xticks=[], yticks=[], frame_on=False)
    topology = Topology.of(result)
    parts = topology.part_names[drawn]
    membership, loading = result.membership[drawn], result.network.loading[drawn]
    (i, j), places = chosen.ends(), layout(result, chosen, topology.sides, _ALONG_EDGES_UP_TO)
    small = len(drawn) <= FEW_FEATURES
    xy = np.column_stack([places.real, places.imag])
    unit = 0.9 * width_in_points(ax) / (np.ptp(xy, axis=0).max() + 2)
    shades = to_rgba_array([NEGATIVE, POSITIVE_EDGE])[(edges["r"] > 0).astype(int)]
    opacity = np.clip(25 / np.sqrt(len(edges) + 1), 0.3, 0.7)
    shades[:, 3] = np.where(edges["within"], opacity, opacity**2)  # long edges would hide the rest
    widths = _THINNEST + np.abs(edges["r"]) * min(unit / 20, 1.2)
    segments = list(np.stack([xy[i], xy[j]], axis=1))
    ax.add_collection(LineCollection(segments, colors=shades, linewidths=widths, zorder=1))
    diameters = np.clip(unit, 3.5, 30) * (0.35 + 0.75 * np.clip(loading, 0, 1) ** 3)
    nodes = ax.scatter(
        places.real,
        places.imag,
        s=diameters**2,
        c=np.array(coloured.colours())[drawn],
        edgecolors="w",
        linewidths=min(unit / 25, 0.6),
        zorder=2,
    )
    markers = {part: MarkerStyle(node_shape(part)[1]) for part in sorted(set(parts))}
    paths = {part: m.get_path().transformed(m.get_transform()) for part, m in markers.items()}
    nodes.set_paths([paths[part] for part in parts])
    ranks = ranks_in_groups(membership, loading)
    shown = [short(names[k], 16) for k in drawn]
    order = np.lexsort(
        (membership, ranks, ~np.isin(membership, list(given)) | (ranks > 0), membership == 0)
    )
    if len(result.communities) > 1:  # the first hub carries its community's number
        shown = [
            f"{c}: {short(given.get(c, name))}" if c and not k else name
            for c, k, name in zip(membership, ranks, shown, strict=True)
        ]
    below = np.where(diameters < _HOLDS_A_NAME, diameters / 2 + 4, 0) / unit
    _name_nodes(
        ax, shown, places - 1j * below, order if small else order[ranks[order] == 0][:40], unit
    )
    signs = ("positive", POSITIVE_EDGE, edges["r"] > 0), ("negative", NEGATIVE, edges["r"] < 0)
    what = "change" if result.options["contrast"] else "correlation"
    key = [("—", shade, f"{sign} {what}") for sign, shade, there in signs if there.any()]
    key += [(MARKS[node_shape(part)[1]], "0.3", part) for part in markers if part]
    by_set = coloured.caption == result.level  # whose colours are labelled in the drawing
    rows = [] if by_set else [(short(coloured.caption, 40), _colour_key(coloured, drawn))]
    rows += [("", [*key, ("", "k", "size: kME")]), ("", [("", "k", which.strip())] * bool(which))]
    key_below(ax, rows)
    ax.set_aspect("equal", adjustable="datalim")
    ax.update_datalim([xy.min(axis=0) - 0.6, xy.max(axis=0) + 0.6])
    ax.margins(0.04)
    return ax
