"""The subjects, batches and other groups of samples that a test must allow for."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nicex._checking.groups import MANY_GROUPS, level_codes
from nicex._inputs.annotations import is_continuous, is_missing
from nicex._inputs.identifiers import name_in_words, names_subjects
from nicex._method import Array
from nicex._options import as_names
from nicex._result.annotated import Annotated

SUBJECT, BATCH = "subject", "batch"
REPLICATES = "replicates"  #: the fit's subjects, where those may be conditions
OTHER = "other"  #: which counts only if a trait is the same throughout each group

_BATCH = re.compile(
    r".*batch.*|study|experiment|((study|clinical|collection|recruitment|scan) )?site( id)?"
    r"|(.* )?(plate|lane|run|chip|slide|flow ?cell|plex|sentrix|kit|lot|lab|operator|cent(er|re))"
    r"( (id|no|nr|num|number|code|name))?"
    r"|(.* )?(run|seq|sequencing|extraction|processing|prep|scan|acquisition) (date|day)"
)
_HOLDS_SAMPLES = re.compile(r"(orig ident|library|ind|cage|litter|family|tank)( (id|no|name))?")
_MANY_ROWS = 20  # of one subject, as its cells are


@dataclass(frozen=True)
class Grouping:
    """An annotation whose groups of samples may be alike."""

    name: Hashable
    role: str
    codes: Array  #: (n_samples,) from 0, with no gap

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.codes.max()) + 1

    def select(self, samples: Array) -> Grouping:
        """Keep the samples at these indices."""
        return replace(self, codes=np.unique(self.codes[samples], return_inverse=True)[1])

    def holds_constant(self, labels: Array) -> bool:
        """Whether each group has just one of the ``(n_samples,)`` labels."""
        last = np.empty(self.count, labels.dtype)
        last[self.codes] = labels
        return bool((last[self.codes] == labels).all())


def _grouping(name: Hashable, column: pd.Series) -> Grouping | None:
    words = name_in_words(name)
    if _BATCH.fullmatch(words):  # the samples of no known batch stay in, as one
        codes = pd.factorize(column.astype(str).where(~is_missing(column), ""))[0]
        found = Grouping(name, BATCH, codes)
    elif names_subjects(name):
        found = Grouping(name, SUBJECT, level_codes(column.astype(str).mask(is_missing(column))))
        # Mice are often numbered 1, 2, 3 in each condition, and are then no repeated measures.
        few = found.count < MANY_GROUPS and len(column) < _MANY_ROWS * found.count
        return replace(found, role=OTHER) if few else found
    elif _HOLDS_SAMPLES.fullmatch(words) or column.dtype.kind == "M" or not is_continuous(column):
        found = Grouping(name, OTHER, level_codes(column.astype(str).mask(is_missing(column))))
    else:
        return None
    return found if 1 < found.count <= len(column) / 2 else None


def _may_group(name: Hashable, values: Array) -> bool:
    """Rule most annotations out quickly, as a sheet may have hundreds."""
    words = name_in_words(name)
    if names_subjects(name) or _BATCH.fullmatch(words) or _HOLDS_SAMPLES.fullmatch(words):
        return True
    return len(set(map(str, values[:: max(len(values) // 2000, 1)].tolist()))) >= MANY_GROUPS


def fitted_subjects(result: Annotated) -> tuple[Grouping, ...]:
    """Return the fit's subjects, unless each is a series, and was standardised on its own."""
    if result.design.subjects is None or result.design.series is not None:
        return ()
    role = REPLICATES if result.design_names.replicates else SUBJECT
    name = result.coordinate_of("subject") or result.options["subject"]
    return (Grouping(name, role, result.design.subjects.codes),)


def groupings(
    result: Annotated, covariates: Any, sheet: pd.DataFrame | None = None
) -> tuple[Grouping, ...]:
    """Return the fit's subjects, and the groups that its annotations or a `sheet` of traits show.

    An annotation may have been added after the fit. And one that does no harm to the features as a
    whole may still drive one community. A batch is left out if it is among the `covariates`, or if
    those are an empty list.
    """
    if result.options["as_is"]:
        return fitted_subjects(result)
    columns = {
        name: result.sample_column(name)
        for name, variable in result.sample_variables().items()
        if _may_group(name, variable.values)
    }
    for name, column in () if sheet is None else sheet.items():
        if _may_group(name, column.to_numpy()):
            columns[name] = column
    annotated = filter(None, map(_grouping, columns, columns.values()))
    further = as_names(covariates)
    with_batches, with_others = covariates is None or further, result.design.series is None
    kept = (
        one
        for one in annotated
        if (with_batches and one.name not in further if one.role == BATCH else with_others)
    )
    return (*fitted_subjects(result), *kept)
