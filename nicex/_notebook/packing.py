"""Numbers as text for the page, which `unpack` and `unscale` in elements.js read."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from nicex._method import Array


def packed(values: Array, dtype: str) -> str:
    """Pack numbers as integers of this type; NaN as 0."""
    return base64.b64encode(np.nan_to_num(values).round().astype(dtype).tobytes()).decode()


def scaled(values: Array) -> dict[str, Any]:
    """Pack numbers in 16 bits each, as multiples of `unit`; the lowest stands for NaN."""
    unit = float(np.nanmax(np.abs(values), initial=0) or 1) / 32767
    return {"unit": unit, "codes": packed(np.nan_to_num(values / unit, nan=-32768), "<i2")}
