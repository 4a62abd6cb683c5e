"""The features that were dropped before the fit, so that a search for one can say why."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nicex._result.packing import as_attribute, from_attribute


def dropped_features(*texts: str) -> dict[str, list[str]]:
    """Return the names of the dropped features by reason, from attributes that hold them."""
    found: dict[str, list[str]] = {}
    for arrays in map(from_attribute, texts):
        for reason, *names in (str(text).split("\n") for text in arrays.values()):
            found.setdefault(reason, []).extend(names)
    return found


def with_dropped(text: str, more: Iterable[tuple[str, Iterable[str]]]) -> str:
    """Add reasons, each with its names, to such an attribute."""
    groups = [*dropped_features(text).items(), *((reason, [*names]) for reason, names in more)]
    lines = ["\n".join([reason, *names]) for reason, names in groups if names]
    return as_attribute({str(k): np.array(own) for k, own in enumerate(lines)})
