"""Step 8: how many of a community's members chance has put there."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from nicex._method import Array
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import bands
from nicex._method.mixture.null import Null
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source
from nicex._method.significance.statistic import correlation_with_means

_BINS = np.arange(0, 7, 0.5)  # in sd of the noise; the last holds all that is further out


def chance_members(source: Source, communities: Partition, null: Null, signed: bool) -> Array:
    """Return the ``(n_communities,)`` shares of members that are unrelated to their community.

    Their number is the sum of the members' local false discovery rates (Efron 2004), for the
    correlation with the community's mean: the features that the `null` puts in a member's bin, over
    all that are there. One is not counted, or a doubtful member would cost a small community many
    of its true edges.
    """
    cuts = np.tanh(null.z_at(_BINS))
    expected = len(source) * np.diff(ndtr(_BINS), append=1) * (1 if signed else 2)
    counts = []
    for band in bands(len(communities), len(source), 8_000_000):
        checkpoint()
        part = communities.take(np.arange(band.start, band.stop))
        for r, span in zip(correlation_with_means(source, part), part.spans(), strict=True):
            r = r if signed else np.abs(r)
            own = np.maximum(np.searchsorted(cuts, r[part.members[span]], "right") - 1, 0)
            found = np.searchsorted(cuts, r[r >= cuts[own.min()]], "right") - 1
            observed = np.maximum(np.bincount(found, minlength=len(cuts)), 1)
            counts.append(np.minimum(expected / observed, 1)[own].sum())
    return np.maximum(np.array(counts) - 1, 0) / communities.sizes
