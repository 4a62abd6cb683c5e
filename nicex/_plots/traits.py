"""Communities against sample traits: all at once, and one across the samples."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Patch, Rectangle

from nicex._findings.eigen import eigenfeatures
from nicex._graphs.style import NO_COMMUNITY, colour
from nicex._inputs.annotations import as_numbers, is_missing, is_quantity
from nicex._inputs.design import numbered
from nicex._plots.canvas import LITERAL, axes, open_frame, say, short
from nicex._plots.matrices import image_of
from nicex._result.result import Result

_MOST_ROWS = 40
_MOST_LEVELS = 12  # as many as there are distinct colours
_NAMED_SAMPLES = 50
_MOST_BARS = 500


def _strongest(table: xr.Dataset) -> xr.Dataset:
    """Keep the communities with the best association, counting signed traits first."""
    q = table["q_value"].fillna(1)
    best = q.where(table["signed"]) if table["signed"].any() else q
    return table.isel(
        community=np.sort(np.argsort(best.min("trait").values, kind="stable")[:_MOST_ROWS])
    )


def traits(table: xr.Dataset, ax: Axes | None, names: Mapping[int, str]) -> Axes:
    """Draw each community's association with each trait, starred by q-value."""
    table = table.expand_dims([dim for dim in ("community", "trait") if dim not in table.dims])
    for name in ("kind", "signed"):
        table = table.assign_coords({name: ("trait", np.atleast_1d(table[name].values))})
    table, total = table.transpose("community", "trait"), table.sizes["community"]
    table = _strongest(table).isel(trait=np.argsort(~table["signed"].values, kind="stable"))
    rows, columns = table["correlation"].shape
    ax = axes(ax, min(4 + 0.42 * columns, 18), 2.6 + 0.26 * rows)
    some = (
        f"The {rows} most associated of {total:,} communities"
        if rows < total
        else "Communities and traits"
    )
    ax.set_title(f"{some} (* q < 0.05)")
    if not rows:
        say(ax, "No community was found")
        ax.set_axis_off()
        return ax
    signed, q = table["signed"].values, table["q_value"].values
    r = np.where(signed, table["correlation"], np.abs(table["correlation"]))
    image = image_of(
        ax, np.where(signed, r, np.nan), columns, rows, "correlation", 0.25 if signed.all() else 0.5
    )
    image.set_interpolation("nearest")
    if not signed.all():
        shades, extent = colormaps["Greens"].with_extremes(bad=(0, 0, 0, 0)), image.get_extent()
        second = ax.imshow(
            np.where(signed, np.nan, r),
            shades,
            vmin=0,
            vmax=1,
            extent=extent,
            interpolation="nearest",
        )
        ax.figure.colorbar(second, cax=ax.inset_axes((1.03, 0, 0.03, 0.4)), label="unsigned")
    ax.set_aspect("auto")
    height, width = (
        72 / ax.figure.dpi * side for side in (ax.bbox.height / rows, ax.bbox.width / columns)
    )
    with_values = min(height, width / 2.2) > 9
    for i, j in np.argwhere(~np.isnan(r)):
        text = f"{r[i, j]:z.2f}".replace("0.", ".").replace("-", "−") if with_values else ""
        text += "*" if q[i, j] < 0.05 else ""
        if text:
            ink = "w" if abs(r[i, j]) > 0.6 else "k"
            ax.text(j, i, text, ha="center", va="center", size=min(7, height), color=ink)
    kinds = zip(table["trait"].values, table["kind"].values, strict=True)
    titles = [
        short(name) + ("" if kind == "numeric" else f" ({short(kind, 20)})") for name, kind in kinds
    ]
    ax.set_xticks(
        range(columns),
        titles,
        rotation=45,
        ha="right",
        rotation_mode="anchor",
        size=min(9, width),
        **LITERAL,
    )
    shown = [short(f"{c} {names.get(c, '')}") for c in table["community"].values.tolist()]
    ax.set_yticks(range(rows), shown, size=min(9, 0.9 * height), **LITERAL)
    depth = 0.025 * columns
    for i, community in enumerate(table["community"].values):
        ax.add_patch(
            Rectangle((-0.5 - depth, i - 0.5), 0.8 * depth, 1, color=colour(community), linewidth=0)
        )
    ax.set(xlim=(-0.5 - depth, columns - 0.5), ylabel="community")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def eigenfeature(result: Result, ax: Axes | None, trait: Hashable | None, name: str) -> Axes:
    """Draw one community's eigenfeature as a bar per sample, ordered and coloured by a trait."""
    scores = eigenfeatures(result, "This plot")
    ax, sample = axes(ax, 9, 3.6), scores.dims[0]
    if not scores.size:
        say(ax, "No community was found")
        return open_frame(ax, "", "", "Eigenfeature")
    values, number = scores.values[:, 0], int(result.communities[0])
    order, shades = np.arange(len(values)), [colour(number)] * len(values)
    if trait is not None:
        order, shades = by_trait(ax, result.sample_column(trait, "trait"), values)
    places, shades = np.arange(len(values)), [shades[i] for i in order]
    if len(values) <= _MOST_BARS:
        ax.bar(places, values[order], 0.9, color=shades, linewidth=0)
    else:
        ax.scatter(places, values[order], 4, shades, linewidths=0, rasterized=True)
    ax.axhline(0, color="0.3", linewidth=0.6)
    named = len(values) <= _NAMED_SAMPLES
    labels = [short(label, 16) for label in scores.get_index(sample)[order]] * named
    ax.set_xticks(places[: len(labels)], labels, rotation=90, size=7, **LITERAL)
    open_frame(ax, "", "eigenfeature", "").margins(x=0.01)
    ax.set_xlabel(short(sample) + f", by {short(trait)}" * (trait is not None), **LITERAL)
    ax.set_title(f"Community {number}: {short(name, 60)}", **LITERAL)
    return ax


def by_trait(ax: Axes, column: Any, values: Any) -> tuple[Any, list[Any]]:
    """Give the samples' order and colours, and draw their key."""
    gaps = is_missing(column)
    if is_quantity(column) and column.nunique() > 2:
        amounts = as_numbers(column) / (86400 if column.dtype.kind in "mM" else 1)
        scale = ScalarMappable(Normalize(amounts[~gaps].min(), amounts[~gaps].max()), "viridis")
        bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.01, 0, 0.015, 1)))
        bar.set_label(short(column.name) + " (days)" * (column.dtype.kind in "mM"), **LITERAL)
        shades = [
            NO_COMMUNITY if gap else tuple(c)
            for gap, c in zip(gaps, scale.to_rgba(amounts), strict=True)
        ]
        return np.argsort(amounts, kind="stable"), shades
    codes, levels = numbered(column.where(~gaps))
    keys = [
        Patch(color=colour(k + 1), label=f" {short(level)}")
        for k, level in enumerate(levels[:_MOST_LEVELS])
    ]
    legend = ax.legend(
        handles=keys, frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
    return np.lexsort((values, codes, gaps)), [colour(code + 1) for code in codes]
