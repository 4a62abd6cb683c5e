"""The levels of a samples' annotation, as people type them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter

import numpy as np

from nicex._method import Array

#: In these genotypes, the case of a letter names the allele: AA, Aa, aa.
_ALLELES = re.compile(r"(([a-z])/?\2)+", re.IGNORECASE)
#: Answers beside which 'None' is what a program wrote for no answer.
_TWO_ANSWERS = {"yes", "no"}, {"y", "n"}, {"true", "false"}, {"male", "female"}, {"m", "f"}


def _folded(level: str) -> str:
    level = " ".join(unicodedata.normalize("NFKC", level).split())
    level = re.sub(r"(?<=[a-zA-Z]{3})\.$", "", level)
    return level if _ALLELES.fullmatch(level) else level.casefold()


def tidy_levels(column: Array) -> Array:
    """Spell alike, in the commonest way, the levels that differ only in case or in spaces."""
    cells = [cell for cell in column.tolist() if isinstance(cell, str)]
    if column.dtype.kind not in "OU" or not cells:
        return column
    spelling: dict[str, str] = {}
    for level, _ in Counter(" ".join(cell.split()) for cell in cells).most_common():
        spelling.setdefault(_folded(level), level)
    if spelling.keys() - {"", "none"} in _TWO_ANSWERS:
        spelling["none"] = ""
    tidy = (spelling[_folded(cell)] if isinstance(cell, str) else cell for cell in column.tolist())
    return np.fromiter(tidy, object, len(column))
