"""One self-contained HTML page about a result."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable, Iterator
from html import escape
from string import Template
from typing import BinaryIO

from matplotlib.figure import Figure

from nicex._findings.study import Study
from nicex._graphs.nodes import Nodes
from nicex._graphs.tables import Subnetwork
from nicex._notebook import VIEW_SCRIPTS, asset
from nicex._notebook.view import view_data
from nicex._plots import evidence
from nicex._plots.gallery import Overview
from nicex._plots.network import chosen_network
from nicex._plots.panel import PICTURE, Panel


def evidence_panels(study: Study, chosen: Subnetwork) -> Iterator[Panel]:
    """Return the figures of what the fit decided on."""
    result, label = study.tight.result, study.label
    figure = Figure((9, 8), layout="constrained")
    chosen_network(result, figure.subplots(), chosen, Nodes.of(result), label)
    caption = (
        f"The {result.plural}, each named by its first hub, with each member's most specific edges."
    )
    yield Panel("network", figure, caption)
    figure = Figure((12, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    evidence.objective(result, left)
    evidence.permutations(result, right)
    caption = f"The search's criterion, and each {result.level} against data without structure."
    yield Panel("test", figure, caption)


def _embedded(panel: Panel) -> str:
    source = "data:image/png;base64," + base64.b64encode(panel.as_bytes(PICTURE)).decode()
    image = f'<img src="{source}" alt="Figure: {panel.name}">'
    return f"<figure>{image}<figcaption>{panel.caption}</figcaption></figure>"


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else escape(str(value))


def write_report(study: Study, opening: Overview, closing: Iterable[Panel], file: BinaryIO) -> None:
    """Write the page, which ends with the matrix and the `closing` figures."""
    options = "".join(
        f"<tr><th>{_cell(name)}</th><td>{_cell(value)}</td></tr>"
        for name, value in study.options.items()
    )
    data, _ = view_data(study, opening)
    page = Template(asset("report.html")).substitute(
        title=escape(study.title),
        figures="".join(map(_embedded, [opening.matrix, *closing])),
        # Escaped, so that no label can end the script element.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        style=asset("view.css"),
        options=options,
        script=asset(*VIEW_SCRIPTS, "report.js"),
    )
    file.write(page.encode("utf-8", "backslashreplace"))
