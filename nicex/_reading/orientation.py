"""Whether a table has its samples in rows or in columns, or is a correlation matrix."""

from __future__ import annotations

import numpy as np

from nicex._messages import warn
from nicex._method import Array
from nicex._reading import vocabulary
from nicex._reading.header import Headed

_CLASSES = {"label", "class", "group"}


_TOSS_UP = 20, 1.5  # sides this long, and within this ratio, say nothing of which is which


def _describe_features(names: list[str]) -> bool:
    words = set(map(vocabulary.squashed, names))
    return len(words & (vocabulary.FEATURE_NOTES - vocabulary.SAMPLE_NOTES)) > 1


def by_labels(ids: list[str], names: list[str]) -> tuple[bool, str] | None:
    """Judge from the labels down and across whether the samples are in rows, and say from what."""
    down, across = vocabulary.resemble(ids), vocabulary.resemble(names)
    if _describe_features(names):
        return False, "the columns that describe features"
    if down != across:
        return down == "samples" or across == "features", "the labels"
    if set(map(vocabulary.squashed, names)) & _CLASSES:
        return True, "the column of classes"
    return None


def orient(
    table: Headed, key: int | None, text_rows: Array, shape: tuple[int, int], families: bool
) -> tuple[str, str]:
    """Give 'rows' or 'columns', and the reason. `key` is the column of IDs, if there is one."""
    if key is None:
        if families or (_describe_features(table.header) and shape[0] > shape[1]):
            return "columns", "other columns describe features, which are numbered"
        return "rows", "the rows have no labels"
    corner, names = table.header[key], table.header[:key] + table.header[key + 1 :]
    ids = table.body.cells[:, key].tolist()
    # MetaboAnalyst writes 'Sample' in the corner either way; its row of classes tells them apart.
    if not set(map(vocabulary.squashed, names)) & _CLASSES:
        for label, text in zip(ids[:3], text_rows, strict=False):
            units = not label or label.lower().startswith("unit")
            if (text and not units) or vocabulary.squashed(label) in _CLASSES:
                return "columns", f"the row {label!r} describes them"
    if role := vocabulary.heads(corner):
        return "rows" if role == "samples" else "columns", f"the header says {corner!r}"
    if families:
        return "columns", "they have several quantities each"
    in_rows, reason = by_labels(ids, names) or (shape[0] <= shape[1], "the shape")
    chosen, other = ("rows", "columns") if in_rows else ("columns", "rows")
    if (
        reason == "the shape"
        and min(shape) >= _TOSS_UP[0]
        and max(shape) < _TOSS_UP[1] * min(shape)
    ):
        warn(
            f"Neither the labels nor the shape say where the samples are. They were taken to be in "
            f"{chosen}; pass samples={other!r} if that is wrong, or samples={chosen!r} to confirm."
        )
    return chosen, f"a guess from {reason}; if wrong, pass samples={other!r}"


def is_matrix(values: Array, down: list[str] | None, across: list[str]) -> bool:
    """Whether the values or the labels say that both axes hold the same features."""
    if values.shape[0] != values.shape[1] or len(values) < 2:
        return False
    diagonal = np.diagonal(values)
    unit = np.isclose(diagonal, 1, atol=1e-4)
    if unit.any() and (unit | np.isnan(diagonal)).all() and not (np.abs(values) > 1.0001).any():
        return down == across or not (np.abs(values - values.T) > 1e-3).any()
    return down == across and not across[0].isdigit()
