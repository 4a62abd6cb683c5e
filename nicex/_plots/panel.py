"""A finished figure, and its files."""

from __future__ import annotations

import io
from collections.abc import Iterable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure


class Form(NamedTuple):
    """A kind of file: 'png', 'svg' or 'pdf'."""

    kind: str
    dpi: int


FOR_PAPERS = Form("pdf", 300), Form("png", 300)
#: For the report: a figure that can be saved from it, and one with too many marks for that.
DRAWING, PICTURE = Form("svg", 200), Form("png", 130)


def _saved(figure: Figure, forms: Iterable[Form]) -> dict[Form, bytes]:
    settings: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "nicex"}
    if engine := figure.get_layout_engine():  # once, and not for each form
        engine.execute(figure)
        figure.set_layout_engine(None)
    files = {}
    for form in forms:
        unstamped = {"png": "Software", "svg": "Date", "pdf": "CreationDate"}[form.kind]
        with rc_context(settings), io.BytesIO() as buffer:
            figure.savefig(buffer, format=form.kind, dpi=form.dpi, metadata={unstamped: None})
            files[form] = buffer.getvalue()
    return files


@dataclass(frozen=True)
class Panel:
    """A figure, with a name for its file and a caption."""

    name: str
    figure: Figure
    caption: str
    _ordered: dict[Form, Future[dict[Form, bytes]]] = field(default_factory=dict, compare=False)

    def order(self, helper: Executor, *forms: Form) -> None:
        """Have another process save these forms, for `as_bytes` to hand over later."""
        self._ordered.update(dict.fromkeys(forms, helper.submit(_saved, self.figure, forms)))

    def as_bytes(self, form: Form) -> bytes:
        """Return a file of the figure: the same bytes every time, with text that can be edited."""
        ordered = self._ordered.get(form)
        return (ordered.result() if ordered else _saved(self.figure, [form]))[form]
