"""The warning class, and the wording that messages and labels share."""

from __future__ import annotations

import difflib
import importlib
import inspect
import math
import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from types import ModuleType
from typing import Any

#: Whether the caller is the command, whose advice must name flags in place of Python's arguments.
IN_COMMAND = ContextVar("in_command", default=False)

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class NiceWarning(UserWarning):
    """Input that nicex can use, but that may not give the answer you want."""


def worded(for_python: str, for_command: str) -> str:
    """Choose the wording that suits the caller."""
    return for_command if IN_COMMAND.get() else for_python


def argument(name: str, value: Any = ...) -> str:
    """Write an argument as the caller would: ``min_size=4``, or ``--min-size 4``."""
    flag = f"--{name.replace('_', '-')}"
    if value is ...:
        return worded(f"{name}=", flag)
    values = [] if value is True else value if isinstance(value, list) else [value]
    return worded(f"{name}={value!r}", shlex.join([flag, *map(str, values)]))


def preparing(**arguments: Any) -> str:
    """Write a call of `prepare`, or the flags that stand for it."""
    given = [argument(name, value) for name, value in arguments.items()]
    return worded(f".nice.prepare({', '.join(given)})", " ".join(given))


def dropping(labels: Any) -> str:
    """Write the call that leaves out the features of an index, or the flag that stands for it."""
    names = labels.tolist()
    return worded(f".drop_sel({labels.name}={names})", argument("annotations", names))


def warn(message: str) -> None:
    """Warn, pointing at the first line of code outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NiceWarning, stacklevel=level)


def say(line: str) -> None:
    """Print a line, whatever the console's encoding can hold of it."""
    try:
        print(line)
    except UnicodeEncodeError:
        encoding = getattr(sys.stdout, "encoding", None) or "ascii"
        print(line.replace("×", "x").encode(encoding, "backslashreplace").decode(encoding))


def as_text(value: Any) -> str:
    """Write a label as people would: no NumPy type names, and no float32 noise."""
    if isinstance(value, tuple):
        return f"({', '.join(map(as_text, value))})"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def listing(items: Iterable[Any], most: int = 5) -> str:
    """Quote the first few items and count the rest."""
    plain = [item.item() if hasattr(item, "item") else item for item in items]
    shown = ", ".join(repr(item) for item in plain[:most])
    return shown + (f" and {len(plain) - most:,} more" if len(plain) > most else "")


def suggestion(given: Any, known: Iterable[Any]) -> str:
    """Return ' Did you mean …?' if a known name is close to the one given, and else nothing."""
    names = {str(name).casefold(): name for name in known}
    close = difflib.get_close_matches(str(given).casefold(), names, 1)
    close = close or [name for name in names if name.startswith(str(given).casefold())]
    return f" Did you mean {listing([names[close[0]]])}?" if close and given != "" else ""


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Write a number with its noun: '1 edge', '2,000 edges'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def printable(text: str) -> str:
    """Spell out the control characters that XML cannot hold."""
    return _NOT_XML.sub(lambda match: f"\\u{ord(match.group()):04x}", text)


def r_text(r: float, signed: bool = True) -> str:
    """Write a correlation to two decimals, between bars if it has no sign; '' for NaN."""
    if math.isnan(r):
        return ""
    return f"{r:z.2f}".replace("-", "−") if signed else f"|{abs(r):.2f}|"


def p_text(p: float) -> str:
    """Write a p- or q-value: to two digits, and to one below 0.001."""
    if p < 1e-300:
        return "<1e-300"
    return f"{p:.2g}" if p >= 0.001 else f"{p:.0e}"


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    package = package or module
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"{purpose} needs the package {package!r}. Run `pip install {package}`, "
            "or install nicex with its `all` extra."
        ) from error


def made_unique(names: list[str], taken: Iterable[str] = (), *, fold: bool = False) -> list[str]:
    """Add a number to any name that is taken or repeated; `fold` ignores case."""
    key = str.casefold if fold else str
    used = set(map(key, taken))
    given = set(map(key, names))
    out = []
    last: dict[str, int] = {}
    for name in names:
        new = name
        while key(new) in used or (new != name and key(new) in given):
            last[name] = last.get(name, 1) + 1
            new = f"{name}_{last[name]}"
        used.add(key(new))
        out.append(new)
    return out
