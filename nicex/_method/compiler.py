"""Numba for the `loops` modules. Import those on first use: loading Numba takes a while.

Loops are serial and release the GIL, so Dask owns the threads. They allocate nothing and call no
NumPy function, which keeps compilation short.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on the first call, and keep the result on disk where that is possible."""
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(nogil=True, error_model="numpy", **options)(function)


def compiled_sum(function: Callable[..., Any]) -> Any:
    """Compile a loop whose sums may be taken in any order, so that they are vectorised."""
    return compiled(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a step of a hot loop into that loop."""
    return compiled(function, inline="always")
