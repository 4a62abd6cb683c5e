"""Which labels are formed like their neighbours, as those of one kind of measurement are."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from nicex._method import Array
from nicex._reading.tables import vocabulary


def _recur(keys: Sequence[object], least: float) -> Array:
    counts = Counter(keys)
    return np.array([bool(key) and counts[key] >= least for key in keys], dtype=bool)


def has_unpatterned_name(names: Sequence[str]) -> Array:
    """Mark the names that share no pattern with the others.

    WT1 and WT2 differ in a number alone; TCGA-A6-2672 and TCGA-DM-A1HA in their later words; and
    a1, b2 and c3 have letters and digits in the same places.
    """
    stems = [vocabulary.pattern(name) for name in names]
    shapes = [re.sub(r"[^\W\d_]+", "a", stem) if "9" in stem else "" for stem in stems]
    words = [re.split(r"([\W_]+)", stem) for stem in stems]
    many = max(2, len(names) / 4)
    patterned = _recur(stems, 2) | _recur(shapes, many)
    patterned |= _recur([vocabulary.axis_of_accessions([name]) for name in names], 3)
    for end in (0, -1):
        patterned |= _recur([(own[end], *own[1::2]) if own[1:] else () for own in words], many)
    return ~patterned


def differ_in_label(names: Sequence[str]) -> Array:
    """Mark the names without a pattern, if most have one. Liver, heart and lung are alike."""
    alone = has_unpatterned_name(names)
    return alone & (alone.sum() <= len(names) / 2)
