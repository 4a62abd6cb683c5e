"""Which prior applies to each pair of features."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nicex._method import Array


@dataclass(frozen=True)
class PriorIndex:
    """Each feature's community, group and sign, and the prior of each kind of pair.

    A pair within one community takes that community's prior, and any other takes prior 0. Results
    of formats 2 and 3 also have priors `between` groups of features, their largest modules.
    """

    community: Array  #: per feature; 0 outside communities
    group: Array  #: per feature
    sign: Array  #: per feature
    between: Array  #: group × group
    pooled: bool = False  #: whether all communities share prior 1, as in the paper

    @classmethod
    def of_communities(cls, community: Array, sign: Array) -> PriorIndex:
        """Give each community a prior; `community` and `sign` are ``(n_features,)``."""
        none = np.zeros(len(community), np.int32)
        return cls(community.astype(np.int32), none, sign.astype(np.int8), np.zeros((1, 1), "i4"))

    def __getitem__(self, which: Array | slice) -> PriorIndex:
        return replace(
            self, community=self.community[which], group=self.group[which], sign=self.sign[which]
        )

    def pairs(self, other: PriorIndex) -> Array:
        """Return each pair's prior, ``(len(self), len(other))``; negated where the signs differ."""
        priors = self.between[self.group].take(other.group, axis=1)
        shared = np.intersect1d(self.community[self.community > 0], other.community)
        rows, columns = (np.flatnonzero(np.isin(side.community, shared)) for side in (self, other))
        if len(rows):
            at, own = np.ix_(rows, columns), self.community[rows, None]
            priors[at] = np.where(
                own == other.community[columns], 1 if self.pooled else own, priors[at]
            )
        if (self.sign < 0).any() or (other.sign < 0).any():
            priors *= self.sign[:, None] * other.sign
        return priors
