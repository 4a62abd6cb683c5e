"""The paper's four panels in one figure."""

from __future__ import annotations

from collections.abc import Hashable

from matplotlib.figure import Figure

from nicex._plots.evidence import mixture
from nicex._plots.matrices import heatmap
from nicex._result.result import Result

SIZE = (12, 10.4)


def overview(result: Result, figure: Figure | None, label: Hashable | None) -> Figure:
    """Draw the correlation as given and ordered, the two-group model, and the kept edges."""
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=SIZE, layout="compressed")
    panels = figure.subplots(2, 2).ravel()
    heatmap(result, panels[0], False, label, edges_only=False)
    heatmap(result, panels[1], True, label, edges_only=False)
    mixture(result, panels[2]).set_box_aspect(1)
    heatmap(result, panels[3], True, label, edges_only=True)
    for letter, ax in zip("abcd", panels, strict=True):
        ax.set_title(letter, loc="left", weight="bold")
    return figure
