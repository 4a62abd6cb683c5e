"""The end of step 7: fit the modules and the inner communities into each other."""

from __future__ import annotations

import math

import numpy as np

from nicex._method import Array
from nicex._method.level import Level
from nicex._method.mixture.null import theoretical_sd
from nicex._method.refine.beyond_module import Nesting
from nicex._method.refine.merge import merge
from nicex._method.refine.reassign import MembershipRules
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source
from nicex._method.significance.statistic import aligned_sums

_STRONG = 7.0  # the variance that 13 features share at r = 0.5, or 8 at r = 0.86
_RELATED = 3.0  # sd; in a small study, two communities reach `merge` by chance


def _from_labels(labels: Array, signs: Array, min_size: int, *origins: Level) -> Level:
    """Build a level from ``(n_features,)`` labels that index the concatenated `origins`."""
    sets = Partition.from_labels(labels, signs, min_size)
    present = labels[sets.first_members]
    names = ("statistics", "p_values", "p_tail", "inner")
    return Level(sets, *(np.concatenate([getattr(o, n) for o in origins])[present] for n in names))


def _assign_to_modules(groups: Partition, modules: Partition, size: int) -> tuple[Array, Array]:
    """Move each group into the module that has most of its members, unless most are in none.

    Returns each feature's module (or -1) and its sign, both ``(size,)``.
    """
    labels, signs = modules.labels(size), modules.feature_signs(size)
    for span in groups.spans():
        members, own = groups.members[span], groups.signs[span]
        counts = np.bincount(labels[members] + 1)
        host = -1 if 2 * counts[0] > len(members) else counts[1:].argmax()
        opposed = host >= 0 and (own * signs[members])[labels[members] == host].sum() < 0
        labels[members], signs[members] = host, -own if opposed else own
    return labels, signs


def nested(groups: Partition, modules: Partition, size: int) -> Nesting:
    """Return the inner communities inside the modules that they are assigned to."""
    labels, signs = _assign_to_modules(groups, modules, size)
    aligned = groups.with_signs(signs[groups.members])
    return Nesting.of(aligned, Partition.from_labels(labels, signs), np.array(True), size)


def tight_level(inner: Level, modules: Level, size: int, min_size: int) -> Level:
    """Return the tight level, among `size` features.

    A module's members outside its inner communities form a community too, unless the module holds
    several inner communities.
    """
    broad, signs = _assign_to_modules(inner.sets, modules.sets, size)
    hosts = broad[inner.sets.first_members]
    undivided = np.bincount(hosts[hosts >= 0], minlength=len(modules.sets)) <= 1
    tight = inner.sets.labels(size)
    rest = (tight < 0) & np.append(undivided, False)[broad]
    tight[rest] = len(inner.sets) + broad[rest]
    return _from_labels(tight, signs, min_size, inner, modules)


def broad_level(source: Source, inner: Level, modules: Level, rules: MembershipRules) -> Level:
    """Return the modules, and beside them the strong communities that no module stands for.

    Those lie in no module, or correlate with the rest of theirs by less than `merge`. Related ones
    are joined, and become a module if their mean has a variance of `_STRONG`: 1 + (k − 1) r. It
    takes the test of its strongest community. Its members are not reassigned, since loose ones
    would dilute it until a larger module absorbed it.
    """
    labels, signs = _assign_to_modules(inner.sets, modules.sets, len(source))
    nesting = nested(inner.sets, modules.sets, len(source))
    is_module = (labels[inner.sets.first_members] >= 0) & (nesting.hosts < 0)
    apart = np.flatnonzero(~is_module & (nesting.against_rest(source)[0] < rules.merge))
    level = max(rules.merge, math.tanh(_RELATED * theoretical_sd(source.n)))
    groups, joined = merge(
        source, nesting.communities.take(apart), level, rules.signed, margin=False
    )
    strong = groups.variance(aligned_sums(source, groups)) >= _STRONG * groups.sizes
    for group in np.flatnonzero(strong):
        parts, own = apart[joined == group], groups.take(np.array([group])).with_majority_positive()
        labels[own.members] = len(modules.sets) + parts[inner.statistics[parts].argmax()]
        signs[own.members] = own.signs
    return _from_labels(labels, signs, rules.min_size, modules, inner)
