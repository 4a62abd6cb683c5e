"""One self-contained HTML page about a result."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Hashable, Iterator
from html import escape
from string import Template

from matplotlib.figure import Figure

from nicex._findings.story import Questions, both_levels
from nicex._notebook import asset
from nicex._notebook.summary import summarise
from nicex._notebook.view import view_data
from nicex._plots import evidence
from nicex._plots.network import network
from nicex._plots.overview import SIZE, overview
from nicex._result.result import Result


def _figures(
    result: Result, label: Hashable | None, max_edges: int | None
) -> Iterator[tuple[Figure, str]]:
    yield (
        overview(result, Figure(SIZE, layout="compressed"), label),
        "The correlation as given (a) and ordered by module and community (b), the two groups of "
        "pairs that set the cut-offs (c), and the edges that pass them (d).",
    )
    figure = Figure((9, 8), layout="constrained")
    network(result, figure.subplots(), max_edges, 3, label)
    yield (
        figure,
        "The communities, each named by its first hub, with each member's strongest edges.",
    )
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


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else escape(str(value))


def render(
    result: Result, title: str, label: Hashable | None, max_edges: int | None, asked: Questions
) -> str:
    """Give the page."""
    options = "".join(
        f"<tr><th>{_cell(name)}</th><td>{_cell(value)}</td></tr>"
        for name, value in result.attrs.items()
        if name != "warnings"
    )
    stories = both_levels(result, label, asked)
    summary = summarise(result, label, stories["community"].explanation)
    data, _ = view_data(stories, label, asked)
    return Template(asset("report.html")).substitute(
        title=escape(title),
        headline=escape(summary.headline),
        facts=escape(" ".join(summary.facts[:1] + summary.facts[3:])),
        figures="".join(_embedded(*item) for item in _figures(result, label, max_edges)),
        # Escaped, so that no label can end the script element.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        style=asset("view.css"),
        options=options,
        script=asset("view.js"),
    )
