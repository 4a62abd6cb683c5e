"""The table of ``check()``: each sample's flags, and what they rest on."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from nicex._checking import flags
from nicex._checking.marks import marked_controls
from nicex._checking.profiles import Profiles, some_samples
from nicex._checking.units import FEWEST_FEATURES, unit_of
from nicex._inputs.table import Labelled, Table, as_table
from nicex._messages import as_text
from nicex._method import Array
from nicex._method.measures.standardise import centre, random_positions
from nicex._result import schema
from nicex._result.result import Result
from nicex._result.validation import is_result

_COMPONENT_SAMPLES = 1000  # that give the principal axes, on which all are then placed


def blanks_among(x: xr.DataArray, profiles: Profiles) -> Array:
    """Mark the blanks in samples × features. A shallow library only looks like one."""
    found = flags.blanks(profiles)
    unit = unit_of(some_samples(x), x.get_index(x.dims[1])) if found.any() else None
    return found & (not (unit and (unit.are_rates or unit.is_logged_counts)))


@dataclass(frozen=True)
class Samples:
    """A table's samples. Each flag is ``(n_samples,)``, and is worked out when it is asked for."""

    table: Table
    profiles: Profiles

    @classmethod
    def of(cls, table: Table, values: Array | None = None) -> Samples:
        """Read a table, or its features × samples if those `values` are at hand."""
        data = table.data if values is None else xr.DataArray(values.T)
        return cls(table, Profiles.of(data, one_unit=schema.tables_of(table.coords) is None))

    @cached_property
    def labels(self) -> pd.Index:
        """The samples' labels."""
        return self.table.data.get_index(self.table.sample).to_flat_index()

    @cached_property
    def annotations(self) -> pd.DataFrame:
        """The samples' annotations, by position."""
        annotations = self.table.annotations(self.table.sample)
        return annotations.drop(
            columns=[n for n in annotations if n in schema.RESERVED]
        ).infer_objects()

    @cached_property
    def near_empty(self) -> Array:
        """Whether the sample has hardly any signal."""
        return flags.near_empty(self.profiles)

    @cached_property
    def _marks(self) -> Array:
        return marked_controls(self.labels, self.annotations)

    @cached_property
    def looks_blank(self) -> Array:
        """Whether the values are those of a blank, or were before they were prepared."""
        recorded = json.loads(self.table.data.attrs.get(schema.RAW_BLANKS) or "[]")
        found = blanks_among(self.table.data, self.profiles)
        return found | self.labels.map(as_text).isin(recorded) if recorded else found

    @cached_property
    def marked_control(self) -> Array:
        """Whether the file or the sheet says that the sample is no specimen.

        An untreated group may be called blank too, so a blank must also be unlike the specimens.
        """
        unlike = self.looks_blank | flags.unlike_the_rest(self.profiles, self._marks == "")
        return (self._marks != "") & ((self._marks != "blank") | unlike)

    @cached_property
    def control_type(self) -> Array:
        """One of "blank", "pool", "calibrator" and "". The file's own word comes first."""
        kinds = self._marks.copy()
        kinds[(kinds == "") & self.looks_blank] = "blank"
        rest = np.flatnonzero((kinds == "") & ~self.near_empty)
        kinds[rest[flags.pools(self.profiles.z[:, rest])]] = "pool"
        return kinds

    @cached_property
    def twin(self) -> Array:
        """The position of a near-identical sample, or -1."""
        # Samples that hold hardly anything are alike for that reason alone.
        enough = (1 - self.profiles.missing) * self.table.size >= FEWEST_FEATURES
        rest = np.flatnonzero(enough & ~self.near_empty)
        twin = np.full(len(self.labels), -1)
        found = flags.twins(self.profiles.z[:, rest])
        twin[rest] = np.where(found >= 0, rest[found], -1)
        return twin


def _principal_components(z: Array) -> tuple[Array, Array]:
    """Return ``(2, n_samples)`` scores of features × samples, and shares of variance."""
    z = np.pad(np.nan_to_num(centre(z), copy=False), ((0, 2), (0, 0)))
    axes, singular, _ = np.linalg.svd(
        z[:, random_positions(z.shape[1], _COMPONENT_SAMPLES)], full_matrices=False
    )
    return axes[:, :2].T @ z, singular[:2] ** 2 / ((singular**2).sum() or 1)


def fitted_samples(result: Result) -> Table:
    """Return the table that a result was fitted on."""
    values = result.whole.measurements("check()")
    return as_table(values, None, result.feature, values.dims[0])


def samples_of(obj: Labelled, *axes: object) -> Table:
    """Identify a table of samples, or the one that a result was fitted on."""
    if is_result(obj):
        return fitted_samples(Result.of(obj))
    table = as_table(obj, *axes)
    if table.sample is None:
        raise ValueError("check() works on samples; a correlation matrix has none.")
    return table


def check(table: Table) -> xr.Dataset:
    """Flag outliers, controls, near-empty samples and twins."""
    samples = Samples.of(table)
    profiles, kinds = samples.profiles, samples.control_type
    scores, shares = _principal_components(profiles.z)
    twin = np.append(samples.labels.to_numpy(object), "")[samples.twin]
    columns = {
        "outlier": (flags.outliers(profiles.z) | samples.near_empty, {}),
        "control": (kinds != "", {}),
        "control_type": (kinds, {}),
        "near_empty": (samples.near_empty, {}),
        "twin": (twin, {}),
        "distance": (flags.distances(profiles.z), {}),
        "signal": (
            profiles.signal,
            {"long_name": "total signal" if profiles.raw else "mean value"},
        ),
        "missing": (profiles.missing, {"long_name": "share missing" + " or zero" * profiles.raw}),
        **{f"pc{k + 1}": (scores[k], {"variance_explained": float(shares[k])}) for k in (0, 1)},
    }
    own = table.data.coords.to_dataset().drop_dims([table.feature], errors="ignore")
    own = own.rename({name: f"{name}_input" for name in columns if name in own.coords})
    return own.assign({name: (table.sample, *column) for name, column in columns.items()})
