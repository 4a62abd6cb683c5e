"""The notebook widget. Python computes each view; the browser gets a picture, never the matrix."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import anywidget
import numpy as np
import traitlets

from nicex._graphs.graph import plain, printable
from nicex._graphs.style import NEGATIVE, POSITIVE, colour, layout
from nicex._messages import listing
from nicex._notebook import asset
from nicex._notebook.summary import community_table
from nicex._pipeline.result import Result
from nicex._tiles.images import window

_PIXELS = 360
_NODES = 80
_EDGES_PER_NODE = 4
_SCALE, _NO_VALUE = 10_000, -32768  # correlations travel as 16-bit integers


class Explorer(anywidget.AnyWidget):
    """A linked heatmap, community table, feature search and network.

    Attributes
    ----------
    community : int or None
        The chosen community. Read it, set it, or ``observe`` it.
    feature : label or None
        The chosen feature. Setting it chooses its community too.
    """

    _esm = asset("explorer.js")
    _css = asset("explorer.css")

    community = traitlets.CInt(None, allow_none=True).tag(sync=True)
    feature = traitlets.Any(None, allow_none=True)
    _place = traitlets.Int(-1).tag(sync=True)  # of the chosen feature, in display order
    _overview: Any = traitlets.Dict().tag(sync=True)
    _view: Any = traitlets.List().tag(sync=True)  # first row, first column, side
    _picture: Any = traitlets.Dict().tag(sync=True)
    _graph: Any = traitlets.Dict().tag(sync=True)

    def __init__(self, result: Result, label: Hashable | None = None) -> None:
        self._network = result.network
        self._order = order = self._network.display_order()
        self._labels, self._membership = result.labels[order], result.membership[order]
        shown, own = result.names(label), result.names()
        names = [shown[i] if shown[i] == own[i] else f"{shown[i]} ({own[i]})" for i in order]
        rows = [
            {
                "id": c,
                "size": k,
                "r": r,
                "p": p,
                "colour": colour(c),
                "start": int((self._membership == c).argmax()),
            }
            for c, k, r, p, _ in community_table(result, label).fillna(0).itertuples()
        ]
        overview = {
            "names": [printable(name) for name in names],
            "communities": rows,
            "positive": POSITIVE,
            "negative": NEGATIVE,
        }
        super().__init__(_overview=overview)
        self._view = [0, 0, len(order)]
        self.community = rows[0]["id"] if rows else None
        self.on_msg(self._answer_pointer)

    def __repr__(self) -> str:
        return f"Explorer(community={self.community!r}, feature={self.feature!r})"

    @property
    def members(self) -> list[Any]:
        """The labels of the chosen community's members, the most central first."""
        return [plain(label) for label in self._labels[self._membership == self.community]]

    @traitlets.validate("community")
    def _check_community(self, proposal: Any) -> Any:
        known = [row["id"] for row in self._overview["communities"]]
        if proposal.value is not None and proposal.value not in known:
            raise ValueError(
                f"community must be None or one of {listing(known, 12)}; got {proposal.value!r}."
            )
        return proposal.value

    @traitlets.validate("feature")
    def _check_feature(self, proposal: Any) -> Any:
        if proposal.value is not None and proposal.value not in self._labels:
            raise ValueError(
                f"feature must be None or a label such as {listing(self._labels[:2])}; got "
                f"{proposal.value!r}."
            )
        return proposal.value

    @traitlets.observe("feature")
    def _follow_feature(self, change: Any) -> None:
        self._place = -1 if change.new is None else self._labels.get_loc(change.new)

    @traitlets.observe("_place")
    def _follow_place(self, change: Any) -> None:
        self.feature = None if change.new < 0 else plain(self._labels[change.new])
        if change.new >= 0:
            self.community = int(self._membership[change.new]) or None
            self._draw_community()

    @traitlets.observe("community")
    def _follow_community(self, change: Any) -> None:
        if self._place >= 0 and self._membership[self._place] != (change.new or 0):
            self._place = -1
        self._draw_community()

    def _draw_community(self) -> None:
        """Send the most central members, and the chosen one, each with its strongest edges."""
        places = np.flatnonzero(self._membership == self.community)[:_NODES]
        if not len(places):
            self._graph = {}
            return
        if self._place > places[-1]:
            places[-1] = self._place
        members = self._order[places]
        tile = self._network.tile(members, members)
        best = np.argsort(np.where(tile.kept, -np.abs(tile.r), 1), axis=1)[:, :_EDGES_PER_NODE]
        pairs = {
            (min(a, b), max(a, b))
            for a, row in enumerate(best.tolist())
            for b in row
            if tile.kept[a, b]
        }
        spots = layout(np.ones(len(places), dtype=int), -places).tolist()
        self._graph = {
            "community": self.community,
            "nodes": [
                [place, z.real, z.imag] for place, z in zip(places.tolist(), spots, strict=True)
            ],
            "edges": [[a, b, round(float(tile.r[a, b]), 3)] for a, b in sorted(pairs)],
        }

    @traitlets.observe("_view")
    def _draw_view(self, change: Any) -> None:
        top, left, side = change.new
        r = window(
            self._network, self._order[top : top + side], self._order[left : left + side], _PIXELS
        )
        coded = np.where(np.isnan(r), _NO_VALUE, np.round(r * _SCALE)).astype("<i2")
        self._picture = {"view": change.new, "pixels": len(r), "values": coded.tobytes()}

    def _answer_pointer(self, _: Any, content: Any, buffers: Any) -> None:
        row, column = (self._order[[place]] for place in content["pair"])
        tile = self._network.tile(row, column)
        r = float(tile.r[0, 0])
        self.send(
            {
                "pair": content["pair"],
                "r": None if np.isnan(r) else r,
                "edge": bool(tile.kept[0, 0]),
            }
        )
