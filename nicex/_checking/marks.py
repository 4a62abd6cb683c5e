"""The controls that a file or a sample sheet marks itself."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from nicex._method import Array

_BLANK = r"blanks?|blk|neg(ative)? (ctrl|control)"
_POOL = r"qcs?|pool(ed)?|(control|ctrl) sample|sample (control|ctrl)"
_CALIBRATOR = r"calibrators?|plate (ctrl|control)|ipc"
#: Words that also name treatments and groups. They count only beside the type "sample".
_TYPES = {"buffer": "blank", "solvent": "blank", "control": "pool", "standard": "calibrator"}
#: The columns in which a word can mark a control. Elsewhere QC may be Quebec.
_SAYS_WHAT = "type|class|group|role|categor|label|kind|sample|condition|treatment|status|factor"
#: What can only be technical. A group of the study may well be called a negative control.
_IN_LABELS = {
    "blank": r"\b(blanks?|blk)\b|^neg ctrl\b",
    "pool": r"\bqcs?\b|^pool(ed)?\b|^control sample (as|cs|us|p \d)",
    "calibrator": r"\bcalibrators?\b|^plate (ctrl|control)\b|^ipc( \d+)*$",
}


def _words(text: pd.Series) -> pd.Series:
    """Spell 'POOL_NEG10' as 'pool neg 10'."""
    return text.map(lambda cell: " ".join(re.findall(r"[^\W\d_]+|\d+", str(cell).casefold())))


def _by_type(column: pd.Series) -> Array:
    """Read a column such as SomaScan's SampleType, Olink's Sample_Type or MS-DIAL's File type."""
    codes, levels = pd.factorize(np.array([*map(str, column.tolist())], dtype=object))
    words = _words(pd.Series(levels))
    kinds = pd.Series("", words.index, dtype=object)
    if (words == "sample").any():
        kinds = words.map(_TYPES).fillna("").astype(object)
        patterns = {"blank": _BLANK, "pool": _POOL, "calibrator": _CALIBRATOR}
    elif re.search(_SAYS_WHAT, str(column.name), re.IGNORECASE):
        patterns = {"blank": "blanks?", "pool": "(pooled )?qc|pool", "calibrator": "calibrator"}
    else:
        patterns = {}
    for kind, pattern in patterns.items():
        kinds[words.str.fullmatch(pattern)] = kind
    return kinds.to_numpy()[codes]


def marked_controls(labels: pd.Index, annotations: pd.DataFrame) -> Array:
    """Label each sample "blank", "pool", "calibrator" or "", by its annotations or its label."""
    kinds = np.full(len(labels), "", dtype=object)
    lower = [str(label).lower() for label in labels.tolist()]
    # Most labels hold none of the words, and are spared the slow spelling.
    has_word = re.compile("bl|ctrl|qc|pool|control|calib|ipc").search
    words = _words(
        pd.Series({k: text for k, text in enumerate(lower) if has_word(text)}, dtype=object)
    )
    for kind, pattern in _IN_LABELS.items():
        found = [place for place, label in words.items() if re.search(pattern, label)]
        if len(found) <= len(labels) / 2:  # or the word is part of the study's name
            kinds[found] = kind
    for _, column in annotations.items():
        if column.dtype.kind == "O" and 1 < len({*map(str, column.tolist())}) <= 50:
            by_type = _by_type(column)
            kinds = np.where(by_type != "", by_type, kinds)
    return kinds
