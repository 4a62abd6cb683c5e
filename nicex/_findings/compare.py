"""Whether each community's correlation differs between groups of samples."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nicex._findings.depths import at_equal_depth
from nicex._findings.q_values import q_values
from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.coding import Trait, UntestableError, levels_of
from nicex._findings.traits.groupings import BATCH
from nicex._findings.traits.layout import layout_of
from nicex._inputs.design import check_groups
from nicex._messages import counted, listing, warn
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.design.subjects import Subjects
from nicex._method.measures.association import mean_associations
from nicex._method.measures.standardise import (
    bands,
    median,
    scores,
    scores_by_group,
    usable,
)
from nicex._method.search.partition import Partition
from nicex._result.annotated import Annotated
from nicex._result.result import Result

_LARGE_SET = 3  # members, whose scale is used for all larger sets
_FEWEST_UNITS = 3  # per group, to have a spread at all
_CHECKED_BELOW = 0.1  # a larger p-value would convince nobody
_PER_SET = 100  # relabellings; so some set beats all of its own by chance in one table of 100
_RELABELLINGS, _MOST_LABELS = (1000, 20_000), 20_000_000
_ENOUGH = 20  # larger differences, after which more relabellings would change little


def _mean_correlations(x: Array, stays: Array) -> Array:
    """Return the members' ``(n_subsets,)`` mean correlations in subsets of the samples.

    `x` is ``(k, n_samples)``, and `stays` ``(n_subsets, n_samples)``. The result is on Fisher's
    intraclass scale, log((1 + (k − 1) r) / (1 − r)) / 2, on which the variance hardly depends on r.
    """
    seen, x, stays = ~np.isnan(x), np.nan_to_num(x), stays.astype(float)
    count, total, squares = (stays @ v.T for v in (seen.astype(float), x, x * x))
    mean = total / np.maximum(count, 1)
    variance = squares / np.maximum(count, 1) - mean**2
    weight = 1 / np.sqrt(np.where(variance > 1e-12, variance, np.inf))
    present = seen.sum(axis=0)
    sums = (weight @ x - (weight * mean) @ seen) * stays
    pairs = np.maximum(stays @ (present * (present - 1.0)), 1)
    r = ((sums**2).sum(axis=1) - (count * (weight > 0)).sum(axis=1)) / pairs
    # Large sets behave as one factor would, and must not blow up near their bound of zero.
    k = min(len(x), _LARGE_SET)
    return np.log(np.maximum(1 + (k - 1) * r, 1e-3) / np.maximum(1 - r, 1e-6)) / 2


def _jackknife_p(parts: list[Array], units: list[Array], inflation: Array) -> float:
    """Test that the groups have one mean correlation, by Wald's test with a jackknife covariance.

    Each group has an entry of `parts`, ``(k, n_samples)``; of `units`, ``(n_samples,)``; and of
    `inflation`.
    """
    estimates = np.zeros(len(parts))
    pseudovalues = np.zeros((len(parts), max(map(np.max, units)) + 1))
    sizes = []
    for g, (x, own) in enumerate(zip(parts, units, strict=True)):
        has = (~np.isnan(x)).sum(axis=0) >= 2
        present, numbers = np.unique(own[has], return_inverse=True)
        if len(present) < _FEWEST_UNITS:
            return np.nan
        stays = numbers != np.arange(-1, len(present))[:, None]  # all, and then all but each unit
        estimates[g], *rest = _mean_correlations(x[:, has], stays)
        pseudovalues[g, present] = (rest - np.mean(rest)) * np.sqrt(
            inflation[g] * (1 - 1 / len(present))
        )
        sizes.append(len(present))
    differences = np.diff(estimates)
    spread = np.diff(pseudovalues, axis=0)
    wald = differences @ np.linalg.pinv(spread @ spread.T) @ differences
    # Hotelling's correction, on the smallest group's degrees of freedom.
    rank = len(differences)
    free = max(min(sizes) - 1, len(differences))
    return float(stats.f.sf(wald * (free - rank + 1) / (rank * free), rank, free - rank + 1))


def _spread(x: Array, labels: Array) -> Array:
    """Return how far the groups' correlations lie apart, for ``(n_draws, n_samples)`` labels."""
    groups = [labels == g for g in range(labels.max() + 1)]
    sizes = np.array([own.sum(axis=1) for own in groups])
    z = np.array([_mean_correlations(x, own) for own in groups])
    return (sizes * (z - np.average(z, axis=0, weights=sizes)) ** 2).sum(axis=0)


@dataclass(frozen=True)
class Groups:
    """Groups of samples to compare, and the design in which to do so."""

    name: Hashable
    levels: pd.Index
    samples: Array
    codes: Array  #: of those samples, as is the design
    design: Design
    batches: tuple[Hashable, ...]  #: that the design takes out, beyond the fit's covariates
    n_unmatched: int  #: samples left out for their depth

    @classmethod
    def of(cls, result: Annotated, by: Hashable) -> Groups:
        """Read a sample coordinate, or say why its groups cannot be compared."""
        codes, levels = levels_of(result.sample_column(by, "grouping"))
        check_groups(codes, levels, by, "grouping")
        if (codes < 0).any():
            warn(f"{counted(int((codes < 0).sum()), 'sample')} without {by!r} left out.")
        samples = np.flatnonzero(at_equal_depth(result, codes, levels, by) >= 0)
        unmatched = int((codes >= 0).sum()) - len(samples)
        adjustment, codes = Adjustment.of(result, None).select(samples), codes[samples]
        design, trait = adjustment.design, Trait(by, 1.0 * codes, tuple(map(str, levels)))
        batches = [one for one in adjustment.groupings if one.role == BATCH and one.name != by]
        for own in [codes, *(one.codes for one in batches)] if batches else ():
            design = design.adjusted_for_levels(own)
        if design.series is None:
            others = tuple(one for one in adjustment.groupings if one.role != BATCH)
            layout = layout_of(trait, Adjustment(Design(len(samples)), samples, others))
            design = replace(design, subjects=layout.subjects)
        units = pd.Series(design.jackknife_units(codes)).groupby(codes).nunique().to_numpy()
        if units.min() < _FEWEST_UNITS:
            raise UntestableError(
                f"Each group of {by!r} needs {_FEWEST_UNITS} subjects, since the samples of one "
                f"are alike, and {listing(levels[units < _FEWEST_UNITS])} have fewer. Drop those "
                "groups, or merge them."
            )
        return cls(
            by, levels, samples, codes, design, tuple(one.name for one in batches), unmatched
        )


@dataclass(frozen=True)
class _Relabellings:
    """Random labels of the groups, which all sets share."""

    groups: Groups
    n_sets: int

    @cached_property
    def labels(self) -> Array:
        """``(n_draws, n_samples)``. A subject, or a stretch of time, moves as a whole."""
        codes, design, rng = self.groups.codes, self.groups.design, np.random.default_rng(0)
        units = design.subjects or Subjects(np.arange(len(codes)))
        if design.series is not None:
            units = Subjects.numbered(design.jackknife_units(codes))
        count = min(np.clip(_PER_SET * self.n_sets, *_RELABELLINGS), _MOST_LABELS // len(codes) + 1)
        return np.array([units.relabel(codes.astype(np.int16), rng) for _ in range(count)])

    def share_beyond(self, x: Array) -> float:
        """Return the share that differ more than the groups do, in ``x : (k, n_samples)``.

        The jackknife misses the rare high samples that a small group happens to lack. Relabelling
        does not. It stops early, as Besag and Clifford's test (1991) does.
        """
        codes = self.groups.codes
        for group in range(codes.max() + 1):  # by the median, which those samples do not move
            x[:, codes == group] -= median(x[:, codes == group])
        observed, beyond = _spread(x, codes[None])[0] * (1 + 1e-9), 0
        for band in bands(len(self.labels), max(*x.shape, 2000), 1_000_000):
            beyond += int((_spread(x, self.labels[band]) > observed).sum())
            if beyond >= _ENOUGH:
                break
        return beyond / band.stop


def compare(result: Result, groups: Groups) -> xr.Dataset:
    """Return each community's mean correlation in each group, and test for a difference."""
    values, fitted_method = result.correlated("compare()")
    design, levels = groups.design, groups.levels
    masks = [groups.codes == g for g in range(len(levels))]
    units = design.jackknife_units(groups.codes)
    inflation = np.array([design.jackknife_inflation(np.flatnonzero(mask)) for mask in masks])
    means = np.full((len(result.member_lists), len(levels)), np.nan)
    p, relabellings = np.full(len(means), np.nan), _Relabellings(groups, len(means))
    for c, members in enumerate(result.member_lists):
        x = (values[members] * result.signs[members, None])[:, groups.samples].astype(float)
        x, method = (
            (design.adjusted_scores(x, fitted_method), "pearson")
            if groups.batches
            else (x, fitted_method)
        )
        parts = [x[:, mask] for mask in masks]
        good = np.all([usable(part) for part in parts], axis=0)
        if good.sum() >= 2:
            one_set = Partition.from_labels(good.astype(int) - 1)
            rows = one_set.members, one_set.signs, one_set.starts
            means[c] = [mean_associations(part, *rows, method)[0] for part in parts]
            scored = scores_by_group([part[good] for part in parts], method)
            p[c] = _jackknife_p(scored, [units[mask] for mask in masks], inflation)
            if p[c] < _CHECKED_BELOW:
                p[c] = max(p[c], relabellings.share_beyond(scores(x[good], method)))
    if np.isnan(p).any():
        warn(
            f"No test for the {result.plural} {listing(result.communities[np.isnan(p)])}: in some "
            f"group of {groups.name!r}, their members are constant, or too few samples have them."
        )
    taken = "community", "mean_correlation", "p_value", "q_value", "n"
    dim = "group" if groups.name in taken else groups.name
    return xr.Dataset(
        {
            "mean_correlation": (("community", dim), means),
            "p_value": ("community", p),
            "q_value": ("community", q_values(p)),
        },
        {"community": result.communities, dim: levels, "n": (dim, np.bincount(groups.codes))},
        {
            "adjusted_for": ", ".join(map(str, groups.batches)),
            "left_out_for_depth": groups.n_unmatched,
        },
    )
