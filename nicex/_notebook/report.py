"""One self-contained HTML page about a result."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Hashable, Iterator
from html import escape
from string import Template

from matplotlib.figure import Figure

from nicex._graphs.graph import one_type, printable
from nicex._graphs.style import colour
from nicex._notebook import asset
from nicex._notebook.summary import summarise
from nicex._pipeline.result import Result
from nicex._plots import evidence
from nicex._plots.network import network
from nicex._plots.overview import SIZE, overview

_ANNOTATIONS = 6


def _figures(
    result: Result, label: Hashable | None, max_edges: int | None
) -> Iterator[tuple[Figure, str]]:
    yield (
        overview(result, Figure(SIZE, layout="compressed"), label),
        "The correlation as given (a) and ordered by community (b), the two groups of pairs that "
        "set the cut-offs (c), and the edges that pass them (d).",
    )
    figure = Figure((9, 8), layout="constrained")
    network(result, figure.subplots(), max_edges, label)
    yield figure, "Each disc is a community, with its most central members in the middle."
    figure = Figure((12, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    evidence.objective(result, left)
    evidence.permutations(result, right)
    yield figure, "The search's criterion, and each community against data without structure."


def _embedded(figure: Figure, caption: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )


def _members(result: Result, label: Hashable | None) -> str:
    notes = result.annotations(result.feature)
    shown = sorted(notes, key=lambda name: name != label)[:_ANNOTATIONS]
    columns = [[printable(name) for name in result.names()], result.membership.tolist()]
    columns += [["" if v is None else str(v) for v in one_type(notes[name])] for name in shown]
    data = {
        "columns": [str(result.feature), "community", *map(str, shown)],
        "rows": [[column[i] for column in columns] for i in result.network.display_order()],
        "colours": {c: colour(c) for c in [0, *result.communities.tolist()]},
    }
    return json.dumps(data).replace("<", "\\u003c")  # so that no label can end the script element


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else escape(str(value))


def render(result: Result, title: str, label: Hashable | None, max_edges: int | None) -> str:
    """Give the page."""
    options = "".join(
        f"<tr><th>{_cell(name)}</th><td>{_cell(value)}</td></tr>"
        for name, value in result.attrs.items()
        if name != "warnings"
    )
    return Template(asset("report.html")).substitute(
        title=escape(title),
        summary=summarise(result, label)._html(None),
        figures="".join(_embedded(*item) for item in _figures(result, label, max_edges)),
        members=_members(result, label),
        options=options,
        script=asset("report.js"),
    )
