"""The commands ``nicex demo`` and ``nicex fit``."""

from __future__ import annotations

import gc
import importlib
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from nicex._cli.flags import parser_of_commands
from nicex._messages import IN_COMMAND


def _say(kind: str, message: object) -> None:
    print(f"nicex: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


@contextmanager
def _as_command() -> Iterator[None]:
    """Give advice in flags. Treat `kill`, or a time limit, as Ctrl+C, so that the run tidies up."""
    with ExitStack() as stack:
        stack.callback(IN_COMMAND.reset, IN_COMMAND.set(True))
        if threading.current_thread() is threading.main_thread():
            former = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, former)
        yield


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command; return its exit status."""
    arguments = parser_of_commands().parse_args(argv)
    said = set[str]()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # labels may not fit the console's code page
    with warnings.catch_warnings(), _as_command():

        def once(message: object, *_: object, **__: object) -> None:
            if str(message) not in said:
                said.add(str(message))
                _say("warning", message)

        warnings.showwarning = once
        try:
            importlib.import_module(f"nicex._cli.{arguments.command}").run(arguments)
        except KeyboardInterrupt:
            _say("error", "interrupted")
            return 130
        except Exception as error:
            expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
            _say("error", error if expected else f"{type(error).__name__}: {error}")
            return 1
    if argv is None:  # the process ends now, and need not search its figures for garbage first
        gc.freeze()
    return 0
