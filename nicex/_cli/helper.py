"""A second process for the command, since Matplotlib and XlsxWriter use one core each."""

from __future__ import annotations

import gc
import importlib
import signal
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from loky import ProcessPoolExecutor

_IDLE = 30  # seconds, after which it ends, also if the command was killed


def _load() -> None:
    for module in (
        "nicex._plots.panel",
        "nicex._store.workbook",
        "matplotlib.backends.backend_pdf",
    ):
        importlib.import_module(module)
    gc.freeze()  # or each collection would search all those libraries


@contextmanager
def helper_process() -> Iterator[Executor]:
    """Start it, to load its libraries while the table is read. Ctrl+C is for the command alone."""
    ignoring = signal.SIGINT, signal.SIG_IGN
    helper = ProcessPoolExecutor(1, timeout=_IDLE, initializer=signal.signal, initargs=ignoring)
    try:
        helper.submit(_load)
        yield helper
    finally:
        helper.shutdown(kill_workers=True)
