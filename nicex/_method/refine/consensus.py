"""Keep of each set what holds within every group of samples."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nicex._method import Array
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source
from nicex._method.significance.statistic import likelihood_ratio, mean_correlation, own_closeness

_MEMBER = 0.5  # of its fellows' closeness, which a member must reach in each group
_WEAKEST = 0.25  # of the strongest group's correlation; on real data, less is mere background
_ROUNDS = 3  # dropping members raises the bar for the rest


def _present(parts: Sequence[Source], sets: Partition, bar: float) -> Array:
    ratios = [likelihood_ratio(sets.sizes, mean_correlation(part, sets), part.n) for part in parts]
    return np.min(ratios, axis=0) > bar


def in_every_group(
    parts: Sequence[Source], sets: Partition, alpha: float, least: int
) -> tuple[Partition, Array]:
    """Give the sets that are left, and their former positions."""
    kept, bar = np.arange(len(sets)), math.log(max(len(sets), 1) / alpha)
    # Judged before any trimming too, which would pick out chance matches in a group without it.
    present = _present(parts, sets, bar)
    sets, kept = sets.take(np.flatnonzero(present)), kept[present]
    for _ in range(_ROUNDS):
        close = np.array([own_closeness(part, sets) for part in parts])
        typical = np.array([sets.total(row) / sets.sizes for row in close])
        stays = (close > _MEMBER * np.maximum(typical, 0)[:, sets.owner]).all(axis=0)
        kept = kept[sets.total(stays) >= least]
        sets = sets.regroup(np.where(stays, sets.owner, -1), least)
    r = np.array([mean_correlation(part, sets) for part in parts])
    holds = _present(parts, sets, bar) & (r.min(axis=0) >= _WEAKEST * r.max(axis=0))
    return sets.take(np.flatnonzero(holds)), kept[holds]
