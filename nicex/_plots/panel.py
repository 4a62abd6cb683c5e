"""A finished figure, and its files."""

from __future__ import annotations

import io
import pickle
from dataclasses import dataclass
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

FORMATS = "pdf", "png"  #: of the command's figures


@dataclass(frozen=True)
class Panel:
    """A figure, with a name for its file and a caption."""

    name: str
    figure: Figure
    caption: str

    def as_bytes(self, kind: str, dpi: int = 300) -> bytes:
        """Save as 'png', 'svg' or 'pdf', the same bytes every time. Its text can be edited."""
        unstamped = {"png": "Software", "svg": "Date", "pdf": "CreationDate"}[kind]
        settings: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "nicex"}
        with rc_context(settings), io.BytesIO() as buffer:
            if engine := self.figure.get_layout_engine():  # once, however often it is saved
                engine.execute(self.figure)
                self.figure.set_layout_engine("none")
                self.figure.set_layout_engine(None)
            self.figure.savefig(buffer, format=kind, dpi=dpi, metadata={unstamped: None})
            return buffer.getvalue()


def files_of(pickled: bytes) -> dict[str, bytes]:
    """Return the command's files of a panel that another process has made, by name."""
    panel: Panel = pickle.loads(pickled)
    return {f"figures/{panel.name}.{kind}": panel.as_bytes(kind) for kind in FORMATS}
