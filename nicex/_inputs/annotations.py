"""Read sample annotations as numbers or as categories."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from nicex._inputs.table import Table
from nicex._messages import argument, listing, suggestion, worded
from nicex._method import Array

_LABELS = re.compile(
    r"(.*[\W_])?(batch|plate|lane|run|chip|slide|site|cent(er|re)|cohort|group|donor|litter|cage"
    r"|patient|subject|participant|individual|person|animal|mouse|family|pair|block|pool|plex"
    r"|flowcell|study|lab|operator|id)([\W_]?(id|no|nr|num|number|code|\d))?",
    re.IGNORECASE,
)
_FEW_LEVELS = 12
#: What cBioPortal and TCGA write for a missing value.
UNRECORDED = "[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Unknown]", "[Discrepancy]"


def _named_like_labels(column: pd.Series) -> bool:
    """Whether a column holds whole numbers under a name such as batch or patient."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(column.name))
    if column.dtype.kind not in "fiu" or not _LABELS.fullmatch(words):
        return False
    return bool((column.dropna() % 1 == 0).all())


def is_continuous(column: pd.Series) -> bool:
    """Whether a column is continuous. Batches and the like are categories, even when numbered."""
    if column.dtype.kind not in "fiumM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return not _named_like_labels(column) or column.nunique() > column.count() / 2


def as_numbers(column: pd.Series) -> Array:
    """Return a column of numbers or dates as floats, with NaN where it is missing."""
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    return column.to_numpy(dtype=float, na_value=np.nan)


def of_one_type(column: pd.Series) -> pd.Series:
    """Turn a column of mixed types into text, so that it can be sorted. A cell may hold a list."""
    mixed = pd.api.types.infer_dtype(column).startswith("mixed")
    return column.map(str, na_action="ignore") if mixed else column


def is_missing(column: pd.Series) -> Array:
    """Mark an annotation's missing values; in text, the empty string and TCGA's marks."""
    if is_continuous(column):
        return ~np.isfinite(as_numbers(column))
    return (column.isna() | column.isin(["", *UNRECORDED])).to_numpy(dtype=bool)


def unknown_coordinate(name: object, role: str, dim: Hashable, known: list[Hashable]) -> ValueError:
    """Word the refusal of a `name` that is not among the `known` coordinates of a dimension."""
    return ValueError(
        f"The {role} {name!r} is not a coordinate of {dim!r}.{suggestion(name, known)} Those are: "
        f"{listing(known, 20) or 'none'}. Add it with "
        f"{worded('.nice.annotate()', '--sample-sheet')}."
    )


def sample_column(table: Table, name: Hashable, role: str) -> pd.Series:
    """Return a sample coordinate, refusing missing values. `role` names it in messages."""
    available = [name for name, coord in table.coords.items() if coord.dims == (table.sample,)]
    if not isinstance(name, Hashable) or name not in available:
        raise unknown_coordinate(name, role, table.sample, available)
    column = pd.Series(table.coords[name].to_index(), name=name).infer_objects()
    missing = is_missing(column)
    if missing.any():
        raise ValueError(
            f"The {role} {name!r} is missing for the samples "
            f"{listing(table.data.get_index(table.sample)[missing])}. Fill it in, or drop them."
        )
    return column


def has_levels(covariate: pd.Series) -> bool:
    """Whether a covariate gets an effect per level. For a few numbers, that holds a slope too."""
    if not is_continuous(covariate):
        return True
    if covariate.dtype.kind == "M":  # a day that samples share is a batch
        return bool(covariate.nunique() <= len(covariate) / 2)
    if covariate.dtype.kind == "m" or (as_numbers(covariate) % 1).any():
        return False
    sizes = covariate.value_counts()
    return len(sizes) <= min(_FEW_LEVELS, len(covariate) / 2) and (sizes == 1).sum() <= 1


def design_columns(column: pd.Series) -> Array:
    """Code a covariate as ``(n_samples, n_columns)``: one z-score, or an indicator per level."""
    if has_levels(column):
        codes, levels = pd.factorize(column)
        return codes[:, None] == np.arange(len(levels))
    if _named_like_labels(column) and column.duplicated().any():
        as_text = worded("make it text with .astype(str)", "put a letter before each number")
        raise ValueError(
            f"The covariate {column.name!r} looks like labels, but most samples have their own. "
            f"For repeated measures pass {argument('subject', column.name)} instead. For "
            f"categories, {as_text}; for a slope, rename it."
        )
    values = as_numbers(column)
    return ((values - values.mean()) / (values.std() or 1))[:, None]
