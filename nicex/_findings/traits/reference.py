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
_CONTROL = re.compile(
    r"controls?|ctrl?|ctl|healthy|wt|wildtype|vehicle|veh|dmso|placebo|mock|sham|scrambled?|baseline"
    r"|(un|non|not)(treat|stim|infect|expos|affect|vaccinat|stress|induc|irradiat)\w*"
)
#: These also occur in other names, as of naive T cells. So they count only with nothing beside.
_IF_ALONE = re.compile(
    r"con|hc|normal|benign|reference|ref|parental|pbs|saline|chow|naive|basal|pre|before|never|no"
    r"|non\w*|false|negative|neg|absent|0+(\.0+)?"
)


def _words(level: Any) -> set[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(level)).casefold()
    return set(_WORD.findall(re.sub(r"\b(non|not|un|wild)[\W_]+", r"\1", text)))


def plain_reference(column: pd.Series, levels: pd.Index) -> int | None:
    """Return the position of the one level that is plainly the reference, such as "control"."""
    if getattr(column.dtype, "ordered", False):
        return 0
    labels, ranks = [*map(_words, levels)], []
    shared = set.intersection(*labels)  # such as "day"
    for words in (own - shared for own in labels):
        strong, weak = (sum(bool(p.fullmatch(w)) for w in words) for p in (_CONTROL, _IF_ALONE))
        is_all = 0 < strong + weak == len(words)
        ranks.append((strong, is_all, weak * (is_all or len(levels) == 2)))
    best = max(ranks)
    return ranks.index(best) if any(best) and ranks.count(best) == 1 else None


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
