"""Communities as lists of members, each with the sign that aligns it with the others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nicex._method import Array


@dataclass(frozen=True)
class Partition:
    """Disjoint communities; community c holds ``members[starts[c]:starts[c + 1]]``."""

    members: Array  #: (n_members,) feature indices, sorted by community
    starts: Array  #: (n_communities + 1,)
    signs: Array  #: (n_members,) -1 for a member that runs against its community

    @classmethod
    def from_labels(cls, labels: Array, signs: Array | None = None, min_size: int = 1) -> Partition:
        """Group features by label, in label order. Negative labels and small groups drop out."""
        members = np.flatnonzero(labels >= 0)
        sizes = np.bincount(labels[members])
        members = members[sizes[labels[members]] >= min_size]
        members = members[np.argsort(labels[members], kind="stable")]
        starts = np.concatenate([[0], np.cumsum(sizes[sizes >= min_size])])
        aligned = np.ones(len(members)) if signs is None else signs[members]
        return cls(members, starts, aligned.astype(np.float32))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def sizes(self) -> Array:
        """Members per community."""
        return np.diff(self.starts)

    @cached_property
    def pairs(self) -> Array:
        """Pairs per community."""
        return self.sizes * (self.sizes - 1) // 2

    @cached_property
    def owner(self) -> Array:
        """The community of each entry of `members`."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def first_members(self) -> Array:
        """One member of each community, from which to read what all its members share."""
        return self.members[self.starts[:-1]]

    def spans(self) -> list[slice]:
        """Return each community's slice of `members` and `signs`."""
        return [slice(a, b) for a, b in zip(self.starts[:-1], self.starts[1:], strict=True)]

    def labels(self, size: int) -> Array:
        """Return the ``(size,)`` community of each feature, with -1 for none."""
        labels = np.full(size, -1)
        labels[self.members] = self.owner
        return labels

    def feature_signs(self, size: int) -> Array:
        """Return the ``(size,)`` sign of each feature, with 1 outside the communities."""
        signs = np.ones(size, dtype=np.float32)
        signs[self.members] = self.signs
        return signs

    def sum_rows(self, rows: Array) -> Array:
        """Return ``(n_communities, n_columns)`` sums of the members' `rows`, times their signs."""
        from nicex._method.search.loops import add_members

        totals = np.zeros((len(self), rows.shape[1]), dtype=rows.dtype)
        add_members(np.ascontiguousarray(rows), self.members, self.owner, self.signs, totals)
        return totals

    def total(self, values: Array) -> Array:
        """Sum ``values : (n_members,)`` over each community."""
        return np.bincount(self.owner, values, len(self))

    def variance(self, own: Array) -> Array:
        """Return the variance of each community's sum of members: k + Σ r over ordered pairs.

        `own` is ``(n_members,)``, from `aligned_sums`.
        """
        return self.sizes + self.total(own)

    def regroup(self, groups: Array, min_size: int = 1) -> Partition:
        """Regroup the members by ``(n_members,)`` new labels; -1 drops a member."""
        new = Partition.from_labels(groups, self.signs, min_size)
        return Partition(self.members[new.members], new.starts, new.signs)

    def keep_members(self, stays: Array, min_size: int) -> tuple[Partition, Array]:
        """Keep the marked members, where `min_size` are left. Returns sets and their indices."""
        kept = np.flatnonzero(self.total(stays) >= min_size)
        return self.regroup(np.where(stays, self.owner, -1), min_size), kept

    def take(self, which: Array) -> Partition:
        """Keep the communities at these positions, in this order."""
        rank = np.full(len(self), -1)
        rank[which] = np.arange(len(which))
        return self.regroup(rank[self.owner])

    def with_signs(self, signs: Array) -> Partition:
        """Return the same communities with other signs."""
        return Partition(self.members, self.starts, signs.astype(np.float32))

    def with_majority_positive(self) -> Partition:
        """Flip the communities in which most signs are negative."""
        return self.with_signs(self.signs * np.where(self.total(self.signs) < 0, -1, 1)[self.owner])


def ranks_in_groups(groups: Array, values: Array) -> Array:
    """Rank each item in its group, from 0 for the largest value. All are ``(n_items,)``."""
    order = np.lexsort((-values, groups))
    ranks = np.empty(len(order), dtype=int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks
