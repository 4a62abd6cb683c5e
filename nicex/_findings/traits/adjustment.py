"""What the tests of traits are adjusted for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nicex._findings.traits.groupings import BATCH, Grouping, groupings
from nicex._inputs.annotations import design_columns, is_missing
from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import MIN_SAMPLES
from nicex._options import as_names
from nicex._result.annotated import Annotated


@dataclass(frozen=True)
class Adjustment:
    """The fit's design with further covariates and groups, on the samples that have those."""

    design: Design
    samples: Array
    groupings: tuple[Grouping, ...] = ()
    #: The covariates in the design, by name; None for one that has been dropped since the fit.
    columns: dict[Hashable, pd.Series | None] = field(default_factory=dict)

    @classmethod
    def of(
        cls, result: Annotated, covariates: Any, sheet: pd.DataFrame | None = None
    ) -> Adjustment:
        """Add the `covariates`, which are columns of a `sheet` of traits or sample coordinates.

        Annotated batches are added too, unless the covariates are an empty list.
        """
        further = {
            name: sheet[name].reset_index(drop=True)
            if sheet is not None and name in sheet
            else result.sample_column(name, "covariate")
            for name in as_names(covariates)
        }
        taken: dict[Hashable, pd.Series | None] = {}
        for name in filter(None, (*result.design_names.covariates, result.design_names.strata)):
            now = result.coordinate_once_named(name)
            taken[name if now is None else now] = None if now is None else result.sample_column(now)
        taken |= further
        groups = tuple(
            one
            for one in groupings(result, covariates, sheet)
            if one.role != BATCH or one.name not in taken
        )
        whole = cls(result.design, np.arange(result.design.n_samples), groups, taken)
        return whole._with_covariates(further) if further else whole

    def _with_covariates(self, further: dict[Hashable, pd.Series]) -> Adjustment:
        missing = np.any([is_missing(column) for column in further.values()], axis=0)
        if (n := int((~missing).sum())) < MIN_SAMPLES:
            raise ValueError(
                f"Only {counted(n, 'sample')} have all of {listing(further)}. Fill those "
                "covariates in, or name fewer."
            )
        if missing.any():
            warn(f"{counted(int(missing.sum()), 'sample')} without {listing(further)} left out.")
        kept = self.select(np.flatnonzero(~missing))
        columns = np.hstack([design_columns(column[~missing]) for column in further.values()])
        design = kept.design.adjusted_for(columns)
        if n - design.covariates.shape[1] < 2:
            raise ValueError(
                f"The covariates {listing(further)} leave no degrees of freedom in {n} samples. "
                "Use fewer covariates or levels."
            )
        return replace(kept, design=design)

    def select(self, rows: Array) -> Adjustment:
        """Keep these of its samples, by rising index."""
        if len(rows) == len(self.samples):
            return self
        groups = tuple(one.select(rows) for one in self.groupings)
        return Adjustment(
            self.design.select_samples(rows), self.samples[rows], groups, self.columns
        )
