"""Keep a study's design with its result, and read it back.

It has coordinates of its own, so that it follows a selection of samples, and does not change when
the user renames, drops or overwrites an annotation.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs.annotations import is_continuous
from nicex._inputs.design import DesignNames, group_codes
from nicex._method.design.design import Design
from nicex._method.design.series import Series
from nicex._method.design.subjects import Subjects
from nicex._result.schema import RESERVED, with_variables


def with_design(
    ds: xr.Dataset, design: Design, names: DesignNames, feature: Hashable, sample: Hashable
) -> xr.Dataset:
    """Add the coordinates that hold a design; none for independent samples that are alike."""
    subjects = None if design.subjects is None else design.subjects.codes
    time = None if design.series is None else design.series.time
    columns = [design.strata, design.groups, subjects, time]
    if design.basis is None and all(column is None for column in columns):
        return ds
    codes = np.column_stack([np.full(design.n_samples, -1) if c is None else c for c in columns])
    values = {"sample_design": codes, "covariate_basis": design.basis}
    ds = with_variables(ds, values, feature, sample)
    about = {"columns": "stratum group subject time", "names": json.dumps(asdict(names))}
    ds.variables["sample_design"].attrs.update(about)
    return ds


def from_coordinates(
    fit: xr.Dataset, sample: Hashable, annotations: pd.DataFrame, options: Mapping[str, Any]
) -> tuple[Design, DesignNames]:
    """Read the design of the samples that a result still has, given their annotations."""
    n = fit.sizes[sample]
    stored = fit.variables.get("sample_design")
    if stored is None or stored.ndim != 2:
        columns, names = _from_annotations(annotations, options)
    else:
        columns = [
            c if c.max(initial=-1) >= 0 else None for c in stored.transpose(..., sample).values
        ]
        given = json.loads(stored.attrs["names"])
        covariates, categories, levels = (
            tuple(given[key]) for key in ("covariates", "categories", "levels")
        )
        names = DesignNames(
            covariates, categories, given["strata"], levels, given.get("replicates", False)
        )
    strata, groups, subjects, time = columns
    basis = fit.variables.get("covariate_basis")
    design = Design(
        n,
        None if basis is None else basis.transpose(sample, ...).values,
        strata,
        groups,
        None if subjects is None else Subjects.numbered(subjects),
        None if time is None else Series(np.zeros(n, int) if subjects is None else subjects, time),
    )
    return design, names


def _from_annotations(
    annotations: pd.DataFrame, options: Mapping[str, Any]
) -> tuple[list[Any], DesignNames]:
    """Rebuild the design of formats 1 and 2, which kept only the names of its coordinates."""
    columns = {}
    for name, column in annotations.items():
        moved_from = str(name).removesuffix("_input")
        columns[moved_from if moved_from in RESERVED else str(name)] = column.infer_objects()
    codes, levels = {}, pd.Index([])
    for role in ("subject", "consensus", "contrast"):
        if name := options[role]:
            if name not in columns:
                raise ValueError(
                    f"The fit used {role}={name!r}, but that coordinate has been dropped or "
                    "renamed. Use the whole result."
                )
            codes[role], levels = group_codes(columns[name])
    # The covariates were joined by commas, which a name may hold too.
    listed = f", {options['covariates']}, "
    with_commas = [name for name in columns if ", " in name and f", {name}, " in listed]
    for name in with_commas:
        listed = listed.replace(f", {name}, ", ", ")
    covariates = (*with_commas, *filter(None, listed.split(", ")))
    categories = tuple(c for c in covariates if c in columns and not is_continuous(columns[c]))
    groups = codes.get("consensus", codes.get("contrast"))
    names = DesignNames(
        covariates,
        categories,
        options["consensus"] or None,
        () if groups is None else tuple(map(str, levels)),
    )
    time = np.arange(len(annotations)) if options["test"] == "shifts" else None
    return [codes.get("consensus"), groups, codes.get("subject"), time], names
