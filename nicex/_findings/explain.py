"""What each community is made of: the samples that carry it, and the coordinate behind it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.eigen import eigenfeature_scores
from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.association import regress_on_trait
from nicex._findings.traits.coding import Trait, UntestableError
from nicex._findings.traits.groupings import fitted_subjects
from nicex._inputs.annotations import is_continuous
from nicex._inputs.identifiers import DATES
from nicex._messages import as_text
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import random_positions, unit_rows
from nicex._method.refine.carriers import carrying_samples
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Vectors
from nicex._method.significance.statistic import mean_correlation
from nicex._result import schema
from nicex._result.result import Result

NOTABLE_SHARE = 0.2  #: the share from which the summary and the report name a coordinate

_LEVEL = 0.05  # per community, over all the coordinates
_AS_GOOD = 0.05  # of the correlation; within this, the coordinate of fewer levels is named
_MOST_LEVELS = 200
_FEWEST_DRAWN = 100

#: What `carrying_samples` gives; the members' values in some samples; and those samples.
_Evidence = tuple[tuple[Array, list[Array]], Vectors, Array]


def _shares(vectors: Vectors, sets: Partition, design: Design, trait: Trait) -> Array:
    """Return ``(n_sets,)`` shares of the mean correlation r that `trait` accounts for.

    That is 1 − r after / r before it is regressed out, on the samples that have the trait.
    """
    samples = trait.known
    own = replace(sets, members=np.arange(len(sets.members)))
    design = design.select_samples(samples)
    part = vectors.subset(sets.members).select_samples(samples)
    before, after = (
        mean_correlation(
            replace(part, basis=basis.astype(np.float32)).adjusted(unit_rows(part.u)), own
        )
        for basis in (design.covariates, design.adjusted_for(trait.columns[samples]).covariates)
    )
    return np.clip(1 - after / np.where(before > 0, before, np.inf), 0, 1) * (before > 0)


def _candidates(annotations: pd.DataFrame) -> list[Trait]:
    """Code the annotations, the simplest first. Numbers with few values are tried as groups too."""
    traits = []
    for name, column in annotations.infer_objects().items():
        with suppress(UntestableError):
            trait = Trait.of(name, column)
            traits += [replace(trait, as_groups=None), *filter(None, [trait.as_groups])]
    return sorted((t for t in traits if t.width < _MOST_LEVELS), key=lambda trait: trait.width)


def _best_coordinates(
    vectors: Vectors, sets: Partition, adjustment: Adjustment, annotations: pd.DataFrame
) -> tuple[list[str], Array]:
    """Return the coordinate that accounts for most of each set's correlation, and that share.

    Only coordinates with which the set's mean is significantly associated count.
    """
    traits = _candidates(annotations)
    shares = np.zeros((len(traits) + 1, len(sets)))
    present = vectors.members_present(sets)
    means = sets.sum_rows(vectors.u).astype(float) / np.where(present > 0, present, np.nan)
    for row, trait in zip(shares[1:], traits, strict=True):
        p = regress_on_trait(trait, adjustment, means)["p_value"]
        follow = np.flatnonzero(p <= _LEVEL / len(traits))
        if len(follow):
            row[follow] = _shares(vectors, sets.take(follow), adjustment.design, trait)
    # Row 0 stands for no coordinate.
    best = (shares >= shares.max(axis=0) - _AS_GOOD).argmax(axis=0)
    names = ["", *(str(trait.name) for trait in traits)]
    return [names[k] for k in best], shares[best, np.arange(len(sets))]


def explanation(result: Result) -> pd.DataFrame | None:
    """Return `explain` as a table; None for a fit of a matrix, or a contrast, which have none."""
    has_samples = result.has_samples and not result.options["contrast"]
    return explain(result).to_dataframe() if has_samples else None


def _from_values(result: Result, members: Array, sets: Partition) -> _Evidence:
    x, method = result.correlated("explain()")
    vectors = Vectors.standardise(x, members, method, result.design.basis)
    some = random_positions(x.shape[1], schema.DRAWN_SAMPLES)
    return (
        carrying_samples(vectors, sets),
        vectors.select_samples(some) if len(some) < x.shape[1] else vectors,
        some,
    )


def _from_stream(result: Result, members: Array) -> _Evidence:
    """Use the eigenfeatures of all samples, and the values that the fit kept of some."""
    scores = eigenfeature_scores(result, "explain()")
    x, some = result.held_values(members, "explain()")
    if len(some) < _FEWEST_DRAWN:
        raise ValueError(
            f"explain() uses {schema.DRAWN_SAMPLES:,} samples that the fit drew; this selection "
            f"has {len(some)} of them. Select more samples."
        )
    vectors = Vectors.standardise(x, np.arange(len(x)), "pearson", None)
    each = Partition.from_labels(np.arange(len(scores)))
    return (
        carrying_samples(Vectors(scores.astype(np.float32), scores.shape[1]), each),
        vectors,
        some,
    )


def explain(result: Result) -> xr.Dataset:
    """Return each community's carrying samples, and the coordinate that accounts for most of it."""
    sample = result.sample_dim("explain()")
    result.refuse_contrast("explain()")
    design, annotations = result.design, result.annotations(sample)
    # A date or a donor may well be the cause, and only its name is given. A serial number is not.
    serial = [
        name
        for name, kind in result.identifiers.items()
        if kind != DATES and is_continuous(annotations[name].infer_objects())
    ]
    annotations = annotations.drop(columns=serial)
    members = np.flatnonzero(result.membership)
    signs = result.signs[members]
    sets = Partition.from_labels(result.membership[members], signs)
    (numbers, carriers), vectors, some = (
        _from_stream(result, members) if result.streamed else _from_values(result, members, sets)
    )
    # No batch is adjusted for, since it may be the cause.
    adjustment = Adjustment(design, np.arange(design.n_samples), fitted_subjects(result))
    names, shares = [""] * len(sets), np.zeros(len(sets))
    if len(pairs := np.flatnonzero(sets.sizes > 1)):  # a selection may have left one member
        found, shares[pairs] = _best_coordinates(
            vectors, sets.take(pairs), adjustment.select(some), annotations.iloc[some]
        )
        for c, name in zip(pairs, found, strict=True):
            names[c] = name
    labels = result.fit.get_index(sample).to_flat_index()
    columns = {
        "n_carrying": numbers,
        "rests_on": np.array([", ".join(map(as_text, labels[own])) for own in carriers], object),
        "coordinate": np.array(names, dtype=object),
        "share": shares,
    }
    return xr.Dataset(
        {name: ("community", values) for name, values in columns.items()},
        {"community": result.communities},
    )
