"""The covariates' effects as a fit estimated them, to take out of new samples one by one."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from nicex._inputs.annotations import has_levels, is_continuous
from nicex._inputs.design import DesignNames, design_annotations, group_codes
from nicex._inputs.table import Table
from nicex._messages import listing
from nicex._method import Array
from nicex._method.design.adjust import Coefficients, samples_by_stratum
from nicex._method.design.design import Design
from nicex._result.packing import as_attribute, from_attribute
from nicex._result.result import as_keys


class UnknownEffectError(ValueError):
    """New samples have a level whose effect the fit never saw."""


def _numbers(column: pd.Series) -> Array:
    if not is_continuous(column):
        raise ValueError(
            f"The covariate {column.name!r} held numbers in the fit, but here it holds "
            f"{listing(column[:2])}. Give it as the fitted table did."
        )
    if column.dtype.kind == "M":
        column = column - pd.Timestamp(0, tz=column.dt.tz)
    return (column.dt.total_seconds() if column.dtype.kind == "m" else column).to_numpy(float)


def _coding(column: pd.Series) -> dict[str, Any]:
    """Say how to code a covariate: by its levels, by the numbers that are its levels, or as one."""
    if not is_continuous(column):
        return {"levels": as_keys(group_codes(column)[1]).unique().tolist()}
    values = _numbers(column)
    if has_levels(column):
        return {"knots": np.unique(values).tolist()}
    return {"mean": values.mean(), "sd": values.std() or 1}


def _positions(column: pd.Series, levels: list[str]) -> Array:
    codes, own = pd.factorize(column)
    places = pd.Index(levels).get_indexer(as_keys(own))
    if (places < 0).any():
        raise UnknownEffectError(
            f"{column.name!r} has {listing(own[places < 0])} in the new table, and the fit knows "
            f"only the effects of {listing(levels)}."
        )
    return places[codes]


def _coded(columns: list[pd.Series], codings: list[dict[str, Any]], n: int) -> Array:
    """Return ``(n, n_columns)``. A number between two levels gets a share of each."""
    out = [np.ones(n)]
    for column, coding in zip(columns, codings, strict=True):
        if "levels" in coding:
            out += [*np.eye(len(coding["levels"]))[:, _positions(column, coding["levels"])]]
        elif knots := coding.get("knots"):
            out += [np.interp(_numbers(column), knots, row) for row in np.eye(len(knots))]
        else:
            out.append((_numbers(column) - coding["mean"]) / coding["sd"])
    return np.column_stack(out)


@dataclass(frozen=True)
class CovariateEffects:
    """`Design.adjust`, in terms of the annotations.

    A sample x of the stratum g, with the coded covariates c, becomes
    ((x − centre[g]) × before[g] − c effects[g]) × after[g].
    """

    coding: str  #: as JSON: that of each covariate, and the strata's levels
    centre: Array  #: (n_strata, n_features), as are `before` and `after`
    before: Array
    effects: Array  #: (n_strata, n_columns, n_features)
    after: Array
    moments: Array  #: (2, n_features) mean and sd before all this

    @classmethod
    def of(
        cls, table: Table, design: Design, names: DesignNames, fitted: Coefficients, moments: Array
    ) -> CovariateEffects:
        """Restate what was `fitted` on the design's basis."""
        columns, stratum = design_annotations(table, names)
        codings = [*map(_coding, columns)]
        coded, n = _coded(columns, codings, table.n_samples), table.n_samples
        strata = samples_by_stratum(np.zeros(n) if design.strata is None else design.strata)
        effects = [
            np.linalg.lstsq(coded[own], design.covariates[own])[0] @ fitted.slopes for own in strata
        ]
        levels = [] if stratum is None else as_keys(stratum[[own[0] for own in strata]]).tolist()
        coding = json.dumps([codings, levels])
        return cls(coding, fitted.centre, fitted.before, np.array(effects), fitted.after, moments)

    def as_text(self) -> str:
        """Pack it for the model."""
        return as_attribute({field.name: getattr(self, field.name) for field in fields(self)})

    @classmethod
    def from_text(cls, text: str) -> CovariateEffects | None:
        """Read what `as_text` wrote; None for ''."""
        return cls(**from_attribute(text)) if text else None

    def removed_from(self, x: Array, features: Array, table: Table, names: DesignNames) -> Array:
        """Adjust ``x : (len(features), n_samples)``: a new table's values of these features."""
        codings, levels = json.loads(self.coding)
        columns, stratum = design_annotations(table, names)
        coded, out = _coded(columns, codings, table.n_samples), np.empty(x.shape)
        strata = np.zeros(table.n_samples, int) if stratum is None else _positions(stratum, levels)
        for g in np.unique(strata):
            centre, before, after = (v[g, features] for v in (self.centre, self.before, self.after))
            rest = (x[:, strata == g].T - centre) * before - coded[strata == g] @ self.effects[g][
                :, features
            ]
            out[:, strata == g] = (rest * after).T
        return out
