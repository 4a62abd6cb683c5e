"""A second process for the command, since Matplotlib and XlsxWriter use one core each."""

from __future__ import annotations

import gc
import importlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from loky import ProcessPoolExecutor

_NEEDED = "nicex._plots.panel", "nicex._store.workbook", "matplotlib.backends.backend_pdf"


def _end_with(command: int) -> None:
    """End this process once the command has gone, which `kill -9` leaves no time to say."""
    while os.getppid() == command:
        time.sleep(0.5)
    os._exit(1)


def _get_ready(command: int) -> None:
    if os.name == "posix":  # elsewhere, a process keeps its parent's number
        threading.Thread(target=_end_with, args=[command], daemon=True).start()
    for module in _NEEDED:
        importlib.import_module(module)
    gc.freeze()  # or each collection would search all those libraries


@contextmanager
def helper_process() -> Iterator[Executor]:
    """Start it, to load its libraries while the table is read. Ctrl+C is for the command alone."""
    ignoring = signal.SIGINT, signal.SIG_IGN
    helper = ProcessPoolExecutor(1, initializer=signal.signal, initargs=ignoring)
    try:
        helper.submit(_get_ready, os.getpid())
        yield helper
    finally:
        helper.shutdown(kill_workers=True)
