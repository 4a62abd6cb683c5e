"""Which level of a trait the others are measured from."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nicex._messages import argument, as_text, listing, suggestion
from nicex._result.result import as_keys

_WORD = re.compile(r"[^\W\d_]+|\d+(?:\.\d+)?")
_REFERENCE = re.compile(
    r"controls?|ctrl?|ctl|con|hc|healthy|normal|benign|reference|ref|wt|wild|wildtype|parental"
    r"|vehicle|veh|dmso|pbs|saline|placebo|mock|sham|scrambled?|chow|naive|baseline|basal|pre"
    r"|before|none|never|no|not|non|false|negative|neg|absent|0+(\.0+)?"
    r"|(un|non)(treat|stim|infect|expos|affect|vaccinat|respon|smok|stress|induc|irradiat)\w*"
)


def _plainness(level: Any) -> tuple[bool, int]:
    """Say whether a label consists of words for a reference alone, and count those words."""
    words = _WORD.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(level)).casefold())
    count = sum(bool(_REFERENCE.fullmatch(word)) for word in words)
    return 0 < count == len(words), count


def plain_reference(column: pd.Series, levels: pd.Index) -> int | None:
    """Return the position of the one level that is plainly the reference, such as "control"."""
    if getattr(column.dtype, "ordered", False):
        return 0
    ranks = [*map(_plainness, levels)]
    best = max(ranks)
    return ranks.index(best) if best[1] and ranks.count(best) == 1 else None


def given_reference(name: Hashable, levels: pd.Index, reference: Any) -> int:
    """Return the position of the level that the user named."""
    found = np.flatnonzero(as_keys(levels) == as_keys([reference])[0])
    if not len(found):
        raise ValueError(
            f"{argument('reference')} names {reference!r}, which is no level of {name!r}."
            f"{suggestion(reference, levels)} Those are: {listing(levels, 25)}."
        )
    return int(found[0])


def references_by_trait(
    reference: Any, frame: pd.DataFrame, known: Collection[Hashable]
) -> dict[Hashable, Any]:
    """Return the user's reference of each trait. One level alone serves each trait that has it."""
    if reference is None:
        return {}
    if isinstance(reference, Mapping):
        if unknown := [name for name in reference if name not in known]:
            raise ValueError(
                f"{argument('reference')} names {listing(unknown)}, which is no annotation of the "
                f"samples.{suggestion(unknown[0], known)} Those are: {listing(known, 20)}."
            )
        return dict(reference)
    key = as_keys([reference])[0]
    having = [name for name in frame if key in as_keys(frame[name].unique())]
    if not having and frame.shape[1] > 1:
        raise ValueError(
            f"{argument('reference')} names {reference!r}, which is no level of "
            f"{listing(frame, 20)}. Check its spelling."
        )
    return dict.fromkeys(having or frame, reference)
