"""One progress bar for a whole fit."""

from __future__ import annotations

import importlib.util
import sys
import time
from typing import Any

PATIENCE = 2.0  # seconds before an automatic bar appears


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class Progress:
    """Shows the current stage: always, never, or ('auto') when a person has waited a while."""

    def __init__(self, mode: bool | str) -> None:
        watched = _in_notebook() or bool(sys.stderr and sys.stderr.isatty())
        self._shown = watched if mode == "auto" else bool(mode)
        self._from = time.monotonic() + (PATIENCE if mode == "auto" else 0)
        self._bar: Any = None
        self._stage, self._total, self._done = "", 0, 0

    def start(self, stage: str, total: int) -> None:
        """Begin a stage of `total` steps."""
        self._stage, self._total, self._done = stage, total, 0
        if self._bar is not None:
            self._bar.set_description(stage, refresh=False)
            self._bar.initial = 0  # or the rate counts from where the bar first appeared
            self._bar.reset(total)
        self.advance(0)

    def advance(self, steps: int) -> None:
        """Count finished steps."""
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif self._shown and time.monotonic() >= self._from:
            widgets = _in_notebook() and importlib.util.find_spec("ipywidgets")
            tqdm = importlib.import_module("tqdm.notebook" if widgets else "tqdm").tqdm
            self._bar = tqdm(desc=self._stage, total=self._total, initial=self._done, leave=False)

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()
