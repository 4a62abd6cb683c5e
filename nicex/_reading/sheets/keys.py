"""Find the column of a sheet that holds a table's labels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from nicex._messages import argument, listing
from nicex._reading.grids import worksheets
from nicex._reading.sheets.loading import Sheet, readable_sheets
from nicex._reading.sheets.matching import Matching, match_exactly, match_loosely, quick_test
from nicex._reading.tables import vocabulary
from nicex._result.result import as_keys

_MOST_KEY_COLUMNS = 50  # from the left, that are searched for keys spelt differently
_SCREENED = 100  # labels, that show whether a column is worth matching in full
#: What programs and people write over the numbers of the rows.
_ROW_NUMBERS = {"", "none", "column1", "x", "1", "unnamed0", "index", "row", "no", "n", "nr"}


def _count_found(matching: Matching) -> int:
    """Count the labels that a column holds, once or several times."""
    return matching.count + len(matching.ambiguous)


def _are_row_numbers(keys: list[str]) -> bool:
    """Whether keys are so small that a count of rows or cages would hold them by chance."""
    return all(key.isdigit() and int(key) <= 3 * len(keys) for key in keys)


def _names_ids(name: Hashable) -> bool:
    title = str(name)
    return vocabulary.simplified(title) not in _ROW_NUMBERS and vocabulary.is_id_header(title)


def matchings(
    sheet: Sheet, key: Hashable | None, labels: pd.Index, *, loosely: bool = True
) -> dict[Hashable, Matching]:
    """Match the labels to each column that could be the key, and return the best columns."""
    wanted = as_keys(labels).tolist()
    keys = {name: cells for name, cells in sheet.keys.items() if key in (None, name)}
    if key is None and sheet.is_positional and not labels.equals(sheet.frame.index):
        keys = {name: cells for name, cells in keys.items() if name is not None} or keys
    found = {name: match_exactly(wanted, keys[name]) for name in keys}
    counting = [name for name in keys if not _names_ids(name) and _are_row_numbers(keys[name])]
    most = max((_count_found(found[name]) for name in keys if name not in counting), default=0)
    if loosely and most < len(wanted):
        # A column that has half the labels as they are is the key, whatever others resemble.
        tried = [n for n in keys if _count_found(found[n]) == most or 2 * most < len(wanted)]
        may_match = quick_test(wanted[:: max(1, len(wanted) // _SCREENED)])
        for name in tried[:_MOST_KEY_COLUMNS]:
            if (key or 2 * len(set(keys[name])) > len(keys[name])) and may_match(keys[name]):
                found[name] = match_loosely(wanted, keys[name])
    # Samples that are numbered 1, 2, 3 match the rows' numbers too, whoever they are.
    if any(_names_ids(name) and 2 * _count_found(found[name]) >= len(wanted) for name in found):
        found = {name: matching for name, matching in found.items() if name not in counting}

    def merit(name: Hashable) -> tuple[int, int, int]:
        respelt = sum(map(len, found[name].by_rule.values()))
        return _count_found(found[name]), found[name].count, -respelt

    best = max(map(merit, found), default=None)
    return {name: matching for name, matching in found.items() if merit(name) == best}


def share_matched(
    sheet: Sheet, key: Hashable | None, labels: pd.Index, *, loosely: bool = True
) -> float:
    """Return the share of the labels that the sheet has, judged by some hundreds of them."""
    if not labels.equals(sheet.frame.index):
        labels = labels[:: max(1, len(labels) // (5 * _SCREENED))]
    found = matchings(sheet, key, labels, loosely=loosely)
    return max(map(_count_found, found.values()), default=0) / max(len(labels), 1)


def share_in_file(path: Path, key: Hashable | None, labels: Sequence[str]) -> float:
    """Return the greatest share of the labels that a file's worksheets of samples have."""
    index = pd.Index(labels, dtype=object)
    shares = [
        share_matched(sheet, key, index)
        for sheet in readable_sheets(worksheets(path), path).values()
        if vocabulary.axis_of_header(str(next(iter(sheet.keys)))) != "features"
    ]
    return max(shares, default=0)


def choose_key(sheet: Sheet, found: dict[Hashable, Matching]) -> Hashable:
    """Choose among columns that match equally many labels, but never guess between two answers."""
    named = [name for name in found if _names_ids(name)]
    name, *others = named or found
    rivals = [other for other in others if not np.array_equal(found[other].rows, found[name].rows)]
    if rivals and found[name].count:
        raise ValueError(
            f"The sheet's columns {listing([name, *rivals])} match the labels equally well, "
            f"but to different rows. Name the right one with {argument('key')}."
        )
    keys = sheet.keys[name]
    is_position = name is None and sheet.is_positional
    if is_position or _names_ids(name) or not (found[name].count and _are_row_numbers(keys)):
        return name
    for other, own in sheet.keys.items():
        rivals_it = _names_ids(other) or 2 * len(set(own) & set(keys)) >= len(keys)
        is_count = other is None or own == keys
        if other not in found and not is_count and rivals_it and len(set(own)) == len(own):
            confirm = "name the index 'id'" if name is None else f"pass {argument('key', name)}"
            raise ValueError(
                f"The labels match numbers in the sheet that may only count its rows, and not "
                f"{other!r}. Correct that column; or, if those numbers are the labels, {confirm}."
            )
    return name
