"""A sample annotation as a trait: numbers, groups, or the interaction of two of those."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from nicex._findings.traits.reference import given_reference, plain_reference
from nicex._inputs.annotations import as_numbers, is_continuous, is_missing
from nicex._inputs.design import group_codes
from nicex._inputs.identifiers import name_in_words
from nicex._messages import counted
from nicex._method import Array
from nicex._result.result import as_keys

MOST_GROUPS = 40  #: that a figure can show

_MOST_NUMBERED_GROUPS = 8  # unless the name says that they are groups
_CONDITIONS = re.compile(r"\b(condition|treatment|genotype|strain|cluster|class|(sub)?type|arm)$")


class UntestableError(ValueError):
    """A test cannot be made. The message says why."""


def levels_of(column: pd.Series) -> tuple[Array, pd.Index]:
    """Return each sample's level, or -1, and the levels in sorted or category order."""
    known = ~is_missing(column)
    codes = np.full(len(column), -1)
    codes[known], levels = group_codes(column[known])
    return codes, levels


def _may_number_groups(column: pd.Series) -> bool:
    """Whether repeated numbers may stand for conditions, as 1, 2 and 3 do."""
    sizes = column[~is_missing(column)].value_counts()
    if column.dtype.kind not in "fiu" or len(sizes) > min(MOST_GROUPS, sizes.sum() / 2):
        return False
    are_few = len(sizes) <= _MOST_NUMBERED_GROUPS and (sizes == 1).sum() <= 1
    return bool(are_few or _CONDITIONS.search(name_in_words(column.name)))


def is_grouping(column: pd.Series) -> bool:
    """Whether a trait is best drawn as groups: text, two values, or a few repeated numbers."""
    return not is_continuous(column) or column.nunique() <= 2 or _may_number_groups(column)


@dataclass(frozen=True)
class Trait:
    """A trait, coded for a regression."""

    name: Hashable
    values: Array  #: (n_samples,) z-scores, or positions among the levels; NaN where missing
    levels: tuple[str, ...] = ()  #: none for numbers
    reference: int | None = None  #: the position of a level that is given as such, or plainly is
    as_groups: Trait | None = None  #: another reading, if its numbers may stand for conditions
    parts: tuple[Trait, ...] = ()  #: of an interaction, whose `values` number their combinations

    @classmethod
    def of(cls, name: Hashable, column: pd.Series, reference: Any = None) -> Trait:
        """Code an annotation. With a `reference`, numbers are levels too."""
        if reference is not None or not is_continuous(column):
            return cls.of_groups(name, column, reference)
        values = np.where(is_missing(column), np.nan, as_numbers(column))
        known = values[~np.isnan(values)]
        if len(np.unique(known)) <= 2:
            return cls.of_groups(name, column)
        groups = cls.of_groups(name, column) if _may_number_groups(column) else None
        return cls(name, (values - known.mean()) / known.std(), as_groups=groups)

    @classmethod
    def of_groups(cls, name: Hashable, column: pd.Series, reference: Any = None) -> Trait:
        """Code each value as a level."""
        codes, levels = levels_of(column)
        if not 2 <= len(levels) <= (codes >= 0).sum() / 2:
            raise UntestableError(
                f"The trait {name!r} has {counted(len(levels), 'value')} in "
                f"{counted(int((codes >= 0).sum()), 'sample')}. A test of groups needs two or "
                "more, with two samples each on average."
            )
        if reference is None:
            first = plain_reference(column, levels)
        else:
            first = given_reference(name, levels, reference)
        return cls(name, np.where(codes < 0, np.nan, codes), tuple(as_keys(levels)), first)

    @classmethod
    def of_interaction(cls, name: Hashable, first: Trait, second: Trait) -> Trait:
        """Code how the effect of the `second` depends on the `first`."""
        parts = first, second
        if many := [part.name for part in parts if len(part.levels) > MOST_GROUPS]:
            raise UntestableError(
                f"The interaction {name!r} takes up to {MOST_GROUPS} levels of {many[0]!r}. Merge "
                "some."
            )
        cells = pd.factorize(first.values + 1j * second.values)[0]
        groups = None
        if first.as_groups or second.as_groups:
            groups = cls.of_interaction(name, *(part.as_groups or part for part in parts))
        return cls(name, np.where(cells < 0, np.nan, cells), as_groups=groups, parts=parts)

    @property
    def known(self) -> Array:
        """The samples that have it."""
        return np.flatnonzero(~np.isnan(self.values))

    @property
    def others(self) -> Array:
        """The positions of all levels but the one that they are measured from."""
        return np.delete(np.arange(len(self.levels)), self.reference or 0)

    @property
    def width(self) -> int:
        """The number of its `columns`."""
        if self.parts:
            return self.parts[0].width * self.parts[1].width
        return max(len(self.levels) - 1, 1)

    @property
    def columns(self) -> Array:
        """``(n_samples, width)``: the numbers, an indicator per other level, or their products."""
        if self.parts:
            first, second = (part.columns for part in self.parts)
            return (first[:, :, None] * second[:, None]).reshape(len(first), -1)
        return 1.0 * (self.values[:, None] == self.others) if self.levels else self.values[:, None]

    @property
    def kind(self) -> str:
        """What is compared, in a few words."""
        if len(self.levels) == 2:
            return f"{self.levels[self.others[0]]} vs {self.levels[self.reference or 0]}"
        if self.levels:
            return f"{len(self.levels)} groups"
        return "interaction" if self.parts else "numeric"

    def higher(self, high: int | None, low: int | None) -> str:
        """Say that a score is higher at one level than at another. None stands for the rest."""
        first, second = ("the rest" if k is None else self.levels[k] for k in (high, low))
        return f"higher in {first} than in {second}"

    def direction(self, rising: bool) -> str:
        """Say what the sign of a trait of one column means."""
        if self.parts:
            first, second = self.parts
            effect = second.kind if second.levels else f"the slope on {second.name}"
            return f"{effect} {'is ' * bool(first.levels)}{first.direction(rising)}"
        if not self.levels:
            return f"{'rises' if rising else 'falls'} with {self.name}"
        pair = self.others[0], self.reference or 0
        return self.higher(*(pair if rising else pair[::-1]))

    def select(self, samples: Array) -> Trait:
        """Keep the samples at these indices."""
        parts = tuple(part.select(samples) for part in self.parts)
        return replace(self, values=self.values[samples], parts=parts, as_groups=None)

    def averaged(self, means: csr_array) -> Trait:
        """Return its value in each row of ``means : (n_rows, n_samples)``, which has one level."""
        values = means @ self.values
        return replace(
            self,
            values=values.round() if self.levels or self.parts else values,
            parts=tuple(part.averaged(means) for part in self.parts),
        )
