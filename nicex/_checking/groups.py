"""Find groups of samples that resemble each other: by an annotation, or by the values alone."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from nicex._checking.likeness import ALL_PAIRS_UP_TO, CLEAR, HARMFUL, Likeness
from nicex._inputs.annotations import has_levels, is_missing
from nicex._inputs.identifiers import names_subjects
from nicex._method import Array

MANY_GROUPS = 8  #: fewer are taken for the levels of a treatment, which is signal

_TWINS = 0.2  # of the distance to the next samples; unrelated people's samples stay above 0.3
_ALIKE, _UNRELATED = 0.75, 0.7  # the same share, where the next samples are this far (1 − r)


def level_codes(column: pd.Series) -> Array:
    """Return an annotation's values as numbers from 0. A sample that lacks it gets its own."""
    codes = pd.factorize(column)[0]
    if (missing := is_missing(column)).any():
        codes[missing] = codes.max() + 1 + np.arange(missing.sum())
    return np.unique(codes, return_inverse=True)[1]


def are_many_and_small(codes: Array) -> bool:
    """Whether groups are like patients or specimens, and unlike the levels of a treatment."""
    return bool(codes.max() + 1 >= max(MANY_GROUPS, np.sqrt(len(codes))))


def pairs_within(codes: Array) -> tuple[Array, Array]:
    """Pair each sample with another of its group, drawn at random, since rows may be in order."""
    order = np.lexsort((np.random.default_rng(0).random(len(codes)), codes))
    same = codes[order[:-1]] == codes[order[1:]]
    return order[:-1][same], order[1:][same]


def harm(likeness: Likeness, codes: Array, companions: float, finer: Array | None = None) -> float:
    """Return the share that groups add to the variance of a chance correlation; 0 if not clear.

    That is (m − 1) ρ², with ρ the intraclass correlation and m − 1 a sample's mean number of
    `companions` in its group (Kish 1965, with ρ² since both features have it). `codes` is
    ``(n_samples,)``. Pairs that share one of the `finer` groups do not count.
    """
    a, b = pairs_within(codes)
    if finer is not None:
        a, b = (side[finer[a] != finer[b]] for side in (a, b))
    first, second, r = likeness.random_pairs
    inside, outside = likeness.between(a, b), r[codes[first] != codes[second]]
    if not (len(inside) and len(outside)):
        return 0.0
    excess = inside.mean() - outside.mean()
    if excess <= CLEAR * outside.std() * np.sqrt(1 / len(inside) + 1 / len(outside)):
        return 0.0
    return float(companions * (excess / (1 - outside.mean())) ** 2)


def mean_companions(codes: Array) -> float:
    """Return how many others share a sample's group, on average."""
    return float(np.bincount(codes)[codes].mean() - 1)


@dataclass(frozen=True)
class Groups:
    """Samples that are not independent of each other."""

    codes: Array  #: (n_samples,)
    name: Hashable | None = None  #: the annotation; None if only the values show them


def annotated_groups(likeness: Likeness, annotations: pd.DataFrame, rows: Array) -> Groups | None:
    """Return the annotation whose groups resemble each other enough to do harm.

    `annotations` are of all samples, and `likeness` is of those at `rows`. A few large groups count
    only under a name such as patient. Of nested groups, the largest that matter are taken.
    """
    found = []
    for name, column in annotations.items():
        named, n = names_subjects(name), len(column)
        if not (2 if named else MANY_GROUPS) <= column.nunique() < n:
            continue
        codes = level_codes(column)
        if named or are_many_and_small(codes):
            size = harm(likeness, codes[rows], mean_companions(codes))
            # Any sheet has some column, such as a date, that goes slightly with the values.
            if size > (HARMFUL if named else 2 * HARMFUL):
                found.append(((named, size), Groups(codes, name)))
    if not found:
        return None
    best = max(found, key=lambda one: one[0])[1]
    for _, other in sorted(found, key=lambda one: -one[1].codes.max()):
        a, b = pairs_within(best.codes)
        beyond = harm(likeness, other.codes[rows], mean_companions(other.codes), best.codes[rows])
        if beyond > HARMFUL and (other.codes[a] == other.codes[b]).all():
            best = other
    return best


def _largest_nodes(tree: Array, chosen: Array) -> Array:
    """Return ``(n_samples,)`` numbers of the largest `chosen` node above each leaf of a linkage."""
    n = len(tree) + 1
    top = np.arange(2 * n - 1)
    for step in reversed(range(n - 1)):
        if chosen[step] or top[n + step] != n + step:
            top[tree[step, :2].astype(int)] = top[n + step]
    return np.unique(top[:n], return_inverse=True)[1]


def unannotated_groups(likeness: Likeness) -> Array | None:
    """Return the ``(n_samples,)`` groups that show in the values, if they do harm.

    Twins are far nearer to each other than to the next samples. Looser groups count if most samples
    are in one and the groups are unrelated, for then no smooth factor explains them.
    """
    n = len(likeness)
    if n > ALL_PAIRS_UP_TO:
        return None
    tree = linkage(squareform(np.maximum(1 - likeness.matrix, 0), checks=False), "average")
    above = np.zeros(2 * n - 1)
    above[tree[:, :2].astype(int)] = tree[:, [2]]
    height, above, small = tree[:, 2], above[n:], tree[:, 3] <= max(np.sqrt(n), 3)
    are_twins = small & (height < _TWINS * above)
    are_alike = small & (height < _ALIKE * above) & (above > _UNRELATED)
    twins, loose = (_largest_nodes(tree, own) for own in (are_twins, are_twins | are_alike))
    codes = loose if (np.bincount(loose)[loose] > 1).mean() > 0.75 else twins
    return codes if harm(likeness, codes, mean_companions(codes)) > HARMFUL else None


def are_treatments(codes: Array, annotations: pd.DataFrame) -> bool:
    """Whether groups are mostly the combinations of annotations that have a few levels."""
    few = [c for _, c in annotations.items() if 1 < c.nunique() < MANY_GROUPS]
    coded = [level_codes(column) for column in few if has_levels(column.dropna())]
    a, b = pairs_within(codes)
    shared = [own for own in coded if (own[a] == own[b]).mean() > 0.75]
    if not shared:
        return False
    a, b = pairs_within(np.unique(shared, axis=1, return_inverse=True)[1].ravel())
    return bool(len(a) and (codes[a] == codes[b]).mean() > 0.5)
