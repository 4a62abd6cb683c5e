"""What was done to a table's values, with all that was estimated, to do it to new samples too.

Each step treats a sample on its own. A saved result holds the steps by name, with their parameters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from nicex._checking.level import offsets
from nicex._method import Array
from nicex._preparing import cells, censored, counts
from nicex._result import schema
from nicex._result.packing import as_attribute, from_attribute
from nicex._result.result import as_keys

LOGGED_BELOW = 50  #: no instrument's values reach 2 to this power


def floored(values: Array, floor: float) -> Array:
    """Count positive values up to `floor` as undetected."""
    return np.where((values > 0) & (values <= floor), 0, values) if floor > 0 else values


def run_like_logs(values: Array) -> bool:
    """Whether positive values are too small, and too close together, to be raw intensities."""
    low, high = np.quantile(values[values > 0], [0.01, 0.99])
    return bool(high < min(LOGGED_BELOW, 5 * low))


def _missing(values: Array, codes: Array) -> Array:
    return np.where(np.isin(values.astype(np.float32), codes.astype(np.float32)), np.nan, values)


def _intensities(values: Array, measured: Array, codes: Array, **parameters: Array) -> Array:
    logs = _missing(np.log2(np.where(values > 0, values, np.nan)), codes)
    return censored.intensities_of_new(logs, measured, **parameters)


#: Each takes and returns ``(n_samples, n_features)``.
_STEPS: dict[str, Callable[..., Array]] = {
    "collapse": lambda x, **_: x,  # is done beforehand, as it changes the labels
    "unlog": lambda x, base, shift: (base**x - shift).round(),
    "undetected": floored,
    "raise": lambda x, floor: x.clip(floor),
    "per_million": lambda x, shares: x / counts.totals(x, shares)[:, None] * 1e6,
    "log": lambda x, shift: np.log2(np.where(x + shift > 0, x + shift, np.nan)),
    "missing": _missing,
    "level": lambda x, typical: x - offsets((x - typical).T)[:, None],
    "counts": counts.stabilised,
    "cells": cells.residuals_of_new,
    "intensities": _intensities,
    "composition": censored.centred_log_ratios,
}
_OF_RAW = "per_million", "log", "counts", "cells", "intensities", "composition"


class Operation(NamedTuple):
    """One of `_STEPS`, on the features with these labels."""

    name: str
    labels: Array
    parameters: dict[str, Any]

    def takes(self, x: Array) -> bool:
        """Whether the values could be what this step was given."""
        if self.name == "unlog":  # of large counts, rounding hides that they are whole
            unlogged = self.parameters["base"] ** x[(x > 0) & (x < LOGGED_BELOW)]
            small = unlogged[unlogged < 1000]
            return not len(small) or bool(np.median(np.abs(small - small.round())) < 0.01)
        if self.name in _OF_RAW and (x < 0).any():
            return False
        if (x >= LOGGED_BELOW).any() or not (x % 1 > 0).any():
            return True
        if self.name == "intensities":
            return not run_like_logs(x)
        return self.name not in ("counts", "cells")


def step_of(name: str, labels: Iterable[Any], **parameters: Any) -> Recipe:
    """Return a recipe of one step."""
    return Recipe((Operation(name, as_keys(labels).to_numpy(str), parameters),))


@dataclass(frozen=True)
class Recipe:
    """Steps in their order."""

    steps: tuple[Operation, ...] = ()

    def __add__(self, other: Recipe) -> Recipe:
        return Recipe(self.steps + other.steps)

    def as_text(self) -> str:
        """Pack it for an attribute, which any file can hold; '' if it has no step."""
        arrays = {
            f"{k}.{step.name}.{key}": value
            for k, step in enumerate(self.steps)
            for key, value in ({"labels": step.labels} | step.parameters).items()
        }
        return as_attribute(arrays)

    @classmethod
    def from_text(cls, text: str) -> Recipe:
        """Read what `as_text` wrote."""
        steps: dict[tuple[str, str], dict[str, Any]] = {}
        for path, value in from_attribute(text).items():
            number, name, key = path.split(".")
            steps.setdefault((number, name), {})[key] = value
        return cls(
            tuple(Operation(name, own.pop("labels"), own) for (_, name), own in steps.items())
        )

    @classmethod
    def of_table(cls, values: xr.DataArray) -> Recipe:
        """Read the recipe that a prepared table carries."""
        return cls.from_text(values.attrs.get(schema.RECIPE, ""))

    @property
    def labels(self) -> pd.Index:
        """Those of all features that any step uses."""
        return pd.Index(
            np.concatenate([np.empty(0, object), *(s.labels for s in self.steps)]), dtype=object
        ).unique()

    def has(self, name: str) -> Operation | None:
        """Return the first step of this name, if there is one."""
        return next((step for step in self.steps if step.name == name), None)

    def prefixed(self, prefix: str) -> Recipe:
        """Return the recipe of a table whose labels get this prefix."""
        return Recipe(tuple(s._replace(labels=np.char.add(prefix, s.labels)) for s in self.steps))

    def applied(self, x: Array, labels: pd.Index, measured: Array) -> Array | None:
        """Treat ``x : (n_samples, n_features)``; None if some step cannot take those values.

        `labels` include all of the recipe's, and `measured` marks those that the new table has. A
        sample with no value in a step, as in a joined table that lacks it, is left out of it.
        """
        x = x.astype(float)
        for step in self.steps:
            columns = labels.get_indexer(step.labels)
            rows = np.flatnonzero(
                (np.nan_to_num(x[:, columns]) != 0).any(axis=1) | (step.name not in _OF_RAW)
            )
            part, out = x[np.ix_(rows, columns)], np.full((len(x), len(columns)), np.nan)
            if not step.takes(part):
                return None
            if len(rows):
                more = {"measured": measured[columns]} if step.name == "intensities" else {}
                out[rows] = _STEPS[step.name](part, **step.parameters, **more)
            x[:, columns] = np.where(measured[columns], out, np.nan)
        return x
