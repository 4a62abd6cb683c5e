"""A table's labels, annotations and design: the part of a result that is known before the fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs.annotations import unknown_coordinate
from nicex._inputs.design import INPUT_NAME, DesignNames
from nicex._inputs.identifiers import identifiers
from nicex._inputs.table import as_column, columns_along
from nicex._messages import as_text, listing, suggestion
from nicex._method.design.design import Design
from nicex._options import DESIGNS
from nicex._result import schema
from nicex._result.design import from_coordinates


class Annotated:
    """All that a follow-up needs to check its arguments, so that it can do so before a fit."""

    def __init__(
        self, fit: xr.Dataset, feature: Hashable, options: Mapping[str, Any], n_samples: int
    ) -> None:
        self.fit, self.feature, self.options = fit, feature, options
        self.n_samples = n_samples  #: of the fit, whichever are selected
        self.labels = fit.get_index(feature).to_flat_index()
        chosen = fit[feature].attrs.get(schema.LABEL)
        #: The coordinate that the user chose to name the features, if it is still there.
        self.label: Hashable | None = chosen if chosen in fit.variables else None

    @property
    def streamed(self) -> bool:
        """Whether the table was read in blocks; see `schema.is_streamed`."""
        return schema.is_streamed(self.fit)

    @property
    def _per_sample(self) -> xr.Variable | None:
        return self.fit.variables.get("eigenfeature_scores" if self.streamed else "measurements")

    @property
    def has_samples(self) -> bool:
        """Whether the fit came from samples, and not from a correlation matrix alone."""
        return self._per_sample is not None

    @property
    def sample_dims(self) -> list[Hashable]:
        """The sample dimension; none for a ready matrix, or if a single sample is selected."""
        dims = () if self._per_sample is None else self._per_sample.dims
        return [dim for dim in dims if dim not in (self.feature, "nice_eigenfeature")]

    def sample_dim(self, purpose: str) -> Hashable:
        """Return the sample dimension, or say why `purpose` cannot be had."""
        if self._per_sample is None:
            raise ValueError(
                f"{purpose} needs the samples, but this fit came from a correlation matrix alone. "
                "Fit the samples × features table instead."
            )
        if not self.sample_dims:
            raise ValueError(f"{purpose} needs several samples, but only one is selected.")
        return self.sample_dims[0]

    @cached_property
    def _design(self) -> tuple[Design, DesignNames]:
        sample = self.sample_dim("This call")
        annotations = pd.DataFrame({sample: self.sample_column(sample)})
        named = any(self.options[name] for name in ("covariates", *DESIGNS))
        if named and "sample_design" not in self.fit.variables:  # formats 1 and 2
            annotations = self.annotations(sample).join(annotations)
        design, names = from_coordinates(self.fit, sample, annotations, self.options)
        if design.n_samples != self.n_samples:
            design = design.select_samples(np.arange(design.n_samples))
        return design, names

    @property
    def design(self) -> Design:
        """The design of the samples that are selected."""
        return self._design[0]

    @property
    def design_names(self) -> DesignNames:
        """The coordinates that the design was read from."""
        return self._design[1]

    def coordinate_of(self, role: str) -> Hashable | None:
        """Return the annotation that was the fit's subject, consensus or contrast, or None."""
        return self.coordinate_once_named(self.options[role])

    def coordinate_once_named(self, original: str) -> Hashable | None:
        """Return the annotation that had this name in the fitted table, if it is still there."""
        for name, coord in self.fit.variables.items():
            if name not in schema.RESERVED and coord.attrs.get(INPUT_NAME, str(name)) == original:
                return name
        return None

    @cached_property
    def identifiers(self) -> dict[Hashable, str]:
        """The sample annotations that identify someone, each with its kind."""
        return identifiers(self.annotations(self.sample_dims[0])) if self.sample_dims else {}

    def sample_variables(self) -> dict[Hashable, xr.Variable]:
        """Return the user's own sample annotations, without reading them."""
        sample = self.sample_dim("This call")
        return {
            name: variable
            for name, variable in self.fit.variables.items()
            if variable.dims == (sample,) and name != sample and name not in schema.RESERVED
        }

    def sample_column(self, name: Any, role: str = "coordinate") -> pd.Series:
        """Return a sample coordinate, which may have missing values."""
        sample = self.sample_dim(f"A {role}")
        known = isinstance(name, Hashable) and name not in schema.RESERVED
        if known and name == sample:
            column = pd.Series(self.fit.get_index(sample).to_flat_index())
        elif known and name in self.fit.variables and self.fit.variables[name].dims == (sample,):
            column = as_column(self.fit.variables[name])
        else:
            raise unknown_coordinate(name, role, sample, [*self.annotations(sample), sample])
        return column.rename(name).infer_objects()

    def annotations(self, dim: Hashable) -> pd.DataFrame:
        """Return the user's own 1-D variables along a dimension, by position."""
        own = {k: v for k, v in self.fit.variables.items() if k not in schema.RESERVED}
        annotations = columns_along(own, dim, self.fit.sizes[dim])
        if dim != self.feature:
            return annotations
        # Only samples' categories have a use; tables of features get plain values.
        return annotations.astype(
            {name: object for name in annotations if annotations[name].dtype.kind == "O"}
        )

    @cached_property
    def _labels_as_text(self) -> list[str]:
        return [as_text(value) for value in self.labels.to_numpy()]

    def names(self, label: Hashable | None = None, *, fallback: bool = True) -> list[str]:
        """Return each feature's display name: the coordinate `label`, the chosen one, or its own.

        Where that coordinate is blank the own label stands in, or '' without `fallback`.
        """
        own = list(self._labels_as_text)
        label = self.label if label is None else label
        if label is None or label == self.feature:
            return own
        annotations = self.annotations(self.feature)
        if label not in annotations:
            raise ValueError(
                f"label must name a coordinate of {self.feature!r}; got {label!r}."
                f"{suggestion(label, annotations)} Choose from "
                f"{listing([self.feature, *annotations], 20)}."
            )
        blank = annotations[label].isna() | annotations[label].map(lambda value: str(value) == "")
        rows = zip(own, annotations[label].to_numpy(), blank, strict=True)
        return [name * fallback if missing else as_text(value) for name, value, missing in rows]
