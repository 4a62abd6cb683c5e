"""The options of a fit, as one frozen and validated object."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any

import numpy as np

from nicex._messages import argument, suggestion, worded
from nicex._method import Method

PathLike = str | os.PathLike[str]

#: Measures whose tile is one matrix product, so that the whole matrix is never held.
PRODUCT_METHODS = ("pearson", "spearman", "bicor")
#: Those among them that first score the values, which covariates must then not upset.
SCORED_METHODS = ("spearman", "bicor")

KINDS = ("counts", "cells", "intensities", "composition")
DESIGNS = ("subject", "consensus", "contrast")

MAX_PERMUTATIONS = 10_000_000

CHOICES = {
    "method": (*PRODUCT_METHODS, "kendall", "polychoric"),
    "null": ("auto", "empirical", "theoretical"),
    "test": ("auto", "samples", "edges", "shifts"),
    "search": ("local", "spectral"),
    "criterion": ("pooled", "sum"),
    "mixture": ("shifted", "efron"),
    "weights": ("posterior", "fisher"),
}

PAPER: Mapping[str, Any] = MappingProxyType(
    {
        "mixture": "efron",
        "null": "empirical",
        "weights": "posterior",
        "search": "spectral",
        "criterion": "pooled",
        "penalty": 0.5,
        "test": "edges",
        "n_permutations": 10_000,
        "refine": False,
        "odds": 4,
        "as_is": True,
    }
)


def check_choice(name: str, value: Any, allowed: Iterable[Any]) -> None:
    """Refuse a value that is not one of those allowed."""
    allowed = list(allowed)
    if not (isinstance(value, str | None) and value in allowed):
        choices = ", ".join(map(repr, allowed))
        raise ValueError(
            f"{name} must be one of {choices}; got {value!r}.{suggestion(value, allowed)}"
        )


def check_integer(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    message = f"{name} must be a whole number of at least {least}; got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if int(value) < least:
        raise ValueError(message)


def check_between(name: str, value: Any, low: float, high: float, *, closed: bool = False) -> None:
    """Refuse anything but a number in the interval, whose ends count only if `closed`."""
    span = f"from {low} to {high}" if closed else f"above {low} and below {high}"
    message = f"{name} must be a number {span}; got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not (low <= float(value) <= high if closed else low < float(value) < high):
        raise ValueError(message)


@dataclass(frozen=True)
class Options:
    """Everything that steers a fit. The accessor's ``fit`` documents each field."""

    method: Method = "pearson"
    covariates: Any = ()
    signed: bool | str = "auto"
    penalty: float = 0.5
    odds: float = 4
    alpha: float = 0.05
    min_size: int = 3
    null: str = "auto"
    mixture: str = "shifted"
    weights: str = "posterior"
    test: str = "auto"
    n_permutations: int | str = "auto"
    search: str = "local"
    criterion: str = "pooled"
    refine: bool = True
    merge: float = 0.55
    subject: Hashable | None = None
    consensus: Hashable | None = None
    contrast: Hashable | None = None
    as_is: bool = False
    chunks: int | str = "auto"
    seed: int = 0
    progress: bool | str = "auto"

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if not (name == "method" and callable(self.method)):
                check_choice(name, getattr(self, name), allowed)
        for name in ("signed", "refine", "as_is", "progress"):
            value, has_auto = getattr(self, name), getattr(Options, name) == "auto"
            if not isinstance(value, bool | np.bool_) and not (has_auto and value == "auto"):
                allowed_text = "True, False or 'auto'" if has_auto else "True or False"
                raise TypeError(f"{name} must be {allowed_text}; got {value!r}.")
        check_between("penalty", self.penalty, 0, 1)
        check_between("alpha", self.alpha, 0, 1)
        check_between("odds", self.odds, 0, math.inf)
        check_between("merge", self.merge, 0, 1, closed=True)
        check_integer("min_size", self.min_size, 2)
        check_integer("seed", self.seed, 0)
        if self.seed >= 2**63:
            raise ValueError(f"seed must be below 2**63, to fit in a file; got {self.seed!r}.")
        if self.chunks != "auto":
            check_integer("chunks (unless 'auto')", self.chunks, 1)
        if self.n_permutations != "auto":
            name = (
                "n_permutations (unless 'auto'), for a p-value to reach "
                f"{argument('alpha', self.alpha)},"
            )
            check_integer(name, self.n_permutations, math.ceil(1 / self.alpha - 1e-9) - 1)
        count = 2 / self.alpha if isinstance(self.n_permutations, str) else self.n_permutations
        if count > MAX_PERMUTATIONS:
            raise ValueError(
                f"{argument('n_permutations', self.n_permutations)} at "
                f"{argument('alpha', self.alpha)} would take {count:,.0f} permutations; the limit "
                f"is {MAX_PERMUTATIONS:,}. Raise alpha, or ask for fewer."
            )
        object.__setattr__(self, "covariates", as_names(self.covariates))
        self._check_design()

    def _check_design(self) -> None:
        """Refuse, by name, what a study design cannot be combined with."""
        if self.covariates and self.method == "polychoric":
            raise ValueError(
                f"{argument('method', 'polychoric')} cannot be combined with "
                f"{argument('covariates')}, since residuals are not ordinal. Use "
                f"{argument('method', 'spearman')}."
            )
        given = {
            argument("test", self.test): self.test in ("edges", "shifts"),
            "a method other than pearson, spearman or bicor": not self.by_product,
            "refine=False": not self.refine,
            worded("signed=False", "--unsigned"): not self.signed,
            "search='spectral'": self.search == "spectral",
            "mixture='efron'": self.mixture == "efron",
            argument("consensus"): self.consensus is not None,
        }
        other_test, slow, unrefined, *others = given
        refused = {
            "subject": [slow] if self.test == "shifts" else [other_test, slow],
            "consensus": [other_test, slow, unrefined],
            "contrast": [other_test, slow, *others],
        }
        for design, partners in refused.items():
            name = getattr(self, design)
            if not isinstance(name, Hashable) or isinstance(name, bool):
                raise TypeError(
                    f"{design} must name one sample coordinate; got {type(name).__name__}."
                )
            for partner in partners:
                if name is not None and given[partner]:
                    raise ValueError(
                        f"{argument(design)} cannot be combined with {partner}. Drop one of them."
                    )

    @property
    def by_product(self) -> bool:
        """Whether a tile of the association is a single matrix product."""
        return self.method in PRODUCT_METHODS

    @property
    def smallest_candidate(self) -> int:
        """The smallest set to test. Refinement may yet build a community from fragments."""
        return min(self.min_size, 3) if self.refine else self.min_size

    @property
    def is_signed(self) -> bool:
        """Whether a community's members all rise together, as they do unless the plan says no."""
        return bool(self.signed)

    def as_attrs(self) -> dict[str, Any]:
        """Return the options that bear on the answer, as values that netCDF can store."""
        attrs = {field.name: getattr(self, field.name) for field in fields(self)}
        del attrs["chunks"], attrs["progress"]
        if callable(self.method):
            attrs["method"] = f"callable:{getattr(self.method, '__name__', 'unnamed')}"
        attrs["covariates"] = ", ".join(map(str, self.covariates))
        for name in DESIGNS:
            attrs[name] = "" if attrs[name] is None else str(attrs[name])
        attrs |= {"signed": self.is_signed, "test": self.test.replace("auto", "samples")}
        for name in ("signed", "refine", "as_is", "min_size", "seed"):
            attrs[name] = int(attrs[name])
        for name in ("penalty", "odds", "alpha", "merge"):
            attrs[name] = float(attrs[name])
        return attrs


def as_names(names: Any) -> tuple[Hashable, ...]:
    """Turn None, one name or several names into a tuple."""
    if names is None:
        return ()
    several = isinstance(names, Iterable) and not isinstance(names, str)
    result = tuple(names) if several and getattr(names, "ndim", None) != 0 else (names,)
    return tuple(name.item() if hasattr(name, "item") else name for name in result)
