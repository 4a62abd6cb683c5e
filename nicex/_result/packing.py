"""Arrays as text, which an attribute of any file can hold."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np


def as_attribute(arrays: Mapping[str, Any]) -> str:
    """Pack numbers and text, of any shape, as an .npz file in base 64; '' if there are none."""
    if not arrays:
        return ""
    with io.BytesIO() as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)
        return base64.b64encode(file.getvalue()).decode()


def from_attribute(text: str) -> dict[str, Any]:
    """Read what `as_attribute` wrote, in its order."""
    if not text:
        return {}
    with np.load(io.BytesIO(base64.b64decode(text))) as file:
        return {name: value[()] for name, value in file.items()}
