"""The notebook widget. Python computes each view; the browser gets a picture, never the matrix."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import anywidget
import numpy as np
import traitlets

from nicex._findings.methods import FollowUps
from nicex._findings.study import Study
from nicex._graphs.graph import as_python
from nicex._messages import listing
from nicex._notebook import VIEW_SCRIPTS, asset
from nicex._notebook.view import view_data
from nicex._plots.gallery import Overview
from nicex._result.result import Result
from nicex._tiles.images import averaged_window

_PIXELS = 360
_SCALE, _NO_VALUE = 10_000, -32768  # correlations travel as 16-bit integers


class Explorer(anywidget.AnyWidget):
    """The report's view of the communities, with a linked heatmap.

    Attributes
    ----------
    community : int or None
        The chosen community. Read it, set it, or ``observe`` it.
    feature : label or None
        The chosen feature. Setting it chooses its community too.
    """

    _esm = asset(*VIEW_SCRIPTS, "explorer.js")
    _css = asset("view.css")

    community = traitlets.CInt(None, allow_none=True)
    feature = traitlets.Any(None, allow_none=True)
    _choice: Any = traitlets.List([None, -1]).tag(sync=True)  # a set's key, and a feature's place
    _data: Any = traitlets.Dict().tag(sync=True)
    _view: Any = traitlets.List().tag(sync=True)  # first row, first column, side
    _picture: Any = traitlets.Dict().tag(sync=True)

    def __init__(self, result: Result, label: Hashable | None, asked: FollowUps) -> None:
        study = Study.of(result, label, asked)
        data, self._order = view_data(study, Overview.of(study))
        self._network, self._known = result.network, result.communities.tolist()
        self._labels, self._membership = result.labels[self._order], result.membership[self._order]
        self._following = False
        super().__init__(_data=data)
        self._view = [0, 0, len(self._order)]
        self.community = self._known[0] if self._known else None
        self.on_msg(self._answer_pointer)

    def __repr__(self) -> str:
        return f"Explorer(community={self.community!r}, feature={self.feature!r})"

    @property
    def members(self) -> list[Any]:
        """The labels of the chosen community's members, the most central first."""
        return [as_python(label) for label in self._labels[self._membership == self.community]]

    @traitlets.validate("community")
    def _check_community(self, proposal: Any) -> Any:
        known = self._known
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

    @traitlets.observe("feature", "community")
    def _choose(self, change: Any) -> None:
        if self._following:
            return
        place = -1 if self.feature is None else int(self._labels.get_loc(self.feature))
        key = None if self.community is None else f"c{self.community}"
        if change.name == "feature" and place >= 0:
            homes = (s for s in self._data["sets"] if 0 <= place - s["start"] < s["size"])
            key = next((home["key"] for home in homes), None)
        elif place >= 0 and self._membership[place] != (self.community or 0):
            place = -1
        self._choice = [key, place]

    @traitlets.observe("_choice")
    def _follow(self, change: Any) -> None:
        (key, place), self._following = change.new, True
        try:
            self.feature = None if place < 0 else as_python(self._labels[place])
            self.community = int(key[1:]) if key and key[0] == "c" else None
        finally:
            self._following = False

    @traitlets.observe("_view")
    def _draw_view(self, change: Any) -> None:
        top, left, side = change.new
        r = averaged_window(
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
