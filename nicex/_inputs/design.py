"""Read a study's design from the sample coordinates."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nicex._inputs.annotations import design_columns, has_levels, of_one_type, sample_column
from nicex._inputs.table import Table
from nicex._messages import argument, listing, worded
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.design.series import Series
from nicex._method.design.subjects import Subjects
from nicex._method.measures.standardise import MIN_SAMPLES, orthonormal
from nicex._options import Options

INPUT_NAME = "input_name"  # an attribute of an annotation that a result had to rename

FEWEST_IN_GROUP = MIN_SAMPLES + 1  # one must be spared, to see how much a correlation varies
SHORTEST_SERIES = 20  # rows of one subject; rotating fewer destroys their autocorrelation


@dataclass(frozen=True)
class DesignNames:
    """The coordinates that a design came from, as text, by which a new cohort is adjusted alike."""

    covariates: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()  #: the covariates that had an effect per level
    strata: str | None = None
    levels: tuple[str, ...] = ()  #: of a consensus or a contrast
    replicates: bool = False  #: whether the subjects may be conditions, and so a trait to test


def group_codes(column: pd.Series) -> tuple[Array, pd.Index]:
    """Return each row's group (-1 if missing), and the groups in sorted or category order."""
    codes, levels = pd.factorize(of_one_type(column), sort=True)
    return codes, pd.Index(list(levels))


def check_groups(codes: Array, levels: pd.Index, name: Hashable, role: str) -> None:
    """Refuse groups that are too few, too many for a contrast, or too small."""
    if len(levels) < 2 or (role == "contrast" and len(levels) > 2):
        needed = "exactly two values" if role == "contrast" else "two values or more"
        raise ValueError(
            f"The {role} {name!r} must have {needed}; it has {listing(levels) or 'none'}. Select "
            "the samples to compare, or name another coordinate."
        )
    small = np.bincount(codes[codes >= 0]) < FEWEST_IN_GROUP
    if small.any():
        raise ValueError(
            f"Each group of {name!r} needs at least {FEWEST_IN_GROUP} samples; "
            f"{listing(levels[small])} have fewer. Drop those samples, or merge groups."
        )


def _subjects(table: Table, options: Options) -> Subjects | None:
    """Return the subjects; None if none are named, or each sample has its own."""
    if options.subject is None:
        return None
    codes, levels = group_codes(sample_column(table, options.subject, "subject"))
    if len(levels) < 2:
        raise ValueError(
            f"The subject {options.subject!r} has one value for all samples. For one subject's "
            f"time series, use {argument('test', 'shifts')} alone."
        )
    short = np.bincount(codes) < SHORTEST_SERIES
    if options.test == "shifts" and short.any():
        raise ValueError(
            f"{argument('subject')} cannot be combined with {argument('test', 'shifts')} for "
            f"series of under {SHORTEST_SERIES} rows, as those of {listing(levels[short])} are. "
            f"Drop those subjects, or use {argument('subject')} alone."
        )
    return Subjects(codes) if len(levels) < len(codes) else None


def _check_samples_left(design: Design, names: tuple[Hashable, ...]) -> None:
    df_covariates = design.covariates.shape[1] - 1
    if design.n_samples - df_covariates < MIN_SAMPLES:
        raise ValueError(
            f"The covariates {listing(names)} use {df_covariates} of {design.n_samples} samples' "
            f"degrees of freedom, and {MIN_SAMPLES} must be left. Use fewer covariates or levels."
        )


def _with_covariates(n_samples: int, columns: list[pd.Series], *unnamed: Array) -> Design:
    if not (columns or unnamed):
        return Design(n_samples)
    coded = [np.ones((n_samples, 1)), *map(design_columns, columns), *unnamed]
    return Design(n_samples, orthonormal(np.hstack(coded)))


def _check_own_slopes(design: Design, strata: Array, name: Hashable, options: Options) -> None:
    if not (options.as_is or design.can_fit_covariates_within(strata)):
        raise ValueError(
            f"{argument('covariates')} cannot be combined with the small groups of {name!r}: each "
            "needs its own effects, or one that differs makes a false community. Use fewer "
            f"covariates; or, if the effects are the same in all, pass {argument('as_is', True)}."
        )


def columns_needed(table: Table, options: Options) -> tuple[int, int, int]:
    """Count the columns of the design's basis, its groups and its subjects, before any is built."""

    def levels(name: Hashable, role: str) -> int:
        column = None if name is None else sample_column(table, name, role)
        slope = column is None or (role == "covariate" and not has_levels(column))
        return 1 if column is None or slope else column.nunique()

    groups, subjects = levels(options.consensus, "consensus"), levels(options.subject, "subject")
    rank = 1 + sum(levels(name, "covariate") for name in options.covariates)
    return rank * groups, groups, subjects if subjects < table.n_samples else 1


def read_design(
    table: Table, options: Options, removed: Array | None = None, time: Array | None = None
) -> tuple[Design, DesignNames]:
    """Build the design that the options name, and refuse one that the samples are too few for.

    `removed` are ``(n_samples, k)`` further covariates, and `time` is each sample's place in its
    series, if the rows are not in that order.
    """
    n, subjects = table.n_samples, _subjects(table, options)
    columns = [sample_column(table, name, "covariate") for name in options.covariates]
    design = _with_covariates(n, columns, *([] if removed is None else [removed]))
    design = replace(design, subjects=subjects)
    categories = tuple(str(column.name) for column in columns if has_levels(column))
    names = DesignNames(tuple(map(str, options.covariates)), categories)
    _check_samples_left(design, options.covariates)
    if options.test == "shifts":
        codes = np.zeros(n, dtype=int) if subjects is None else subjects.codes
        design = replace(design, series=Series(codes, np.arange(n) if time is None else time))
        if subjects is not None:
            _check_own_slopes(design, subjects.codes, options.subject, options)
            design = design.stratified(subjects.codes)
            names = replace(names, strata=str(options.subject))
    for role in ("consensus", "contrast"):
        if (name := getattr(options, role)) is not None:
            groups, levels = group_codes(sample_column(table, name, role))
            check_groups(groups, levels, name, role)
            _check_own_slopes(design, groups, name, options)
            design = replace(design, groups=groups)
            names = replace(names, levels=tuple(map(str, levels)))
            if role == "consensus":
                design = design.stratified(groups)
                names = replace(names, strata=str(name))
    _check_samples_left(design, options.covariates)
    return design, names


def design_annotations(
    table: Table, names: DesignNames
) -> tuple[list[pd.Series], pd.Series | None]:
    """Return a table's columns of a fit's covariates, and of its strata; refuse if it lacks one."""
    own = {coord.attrs.get(INPUT_NAME, str(name)): name for name, coord in table.coords.items()}
    if absent := [name for name in (*names.covariates, names.strata) if name and name not in own]:
        raise ValueError(
            f"The fit was adjusted for {listing(absent)}, which the new table lacks. Add that with "
            f"{worded('.nice.annotate()', '--sample-sheet')}, even if the new samples are alike in "
            "it."
        )
    columns = [sample_column(table, own[name], "covariate") for name in names.covariates]
    return columns, sample_column(table, own[names.strata], "group") if names.strata else None


def design_of_cohort(table: Table, names: DesignNames) -> Design:
    """Build what adjusts a new table as the fit was adjusted, with effects of its own."""
    columns, stratum = design_annotations(table, names)
    pairs = zip(names.covariates, columns, strict=True)
    columns = [own.astype("category") if name in names.categories else own for name, own in pairs]
    design = _with_covariates(table.n_samples, columns)
    if stratum is not None:
        design = design.stratified(group_codes(stratum)[0])
    if design.basis is not None:
        _check_samples_left(design, names.covariates)
    return design
