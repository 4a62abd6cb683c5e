"""Find samples that were measured together, and so lack the same features, as a TMT plex does."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from nicex._checking.likeness import ALL_PAIRS_UP_TO
from nicex._method import Array

_SAME = 0.25  # of the mean difference between two samples' patterns; label-free runs exceed 0.5
_SMALLEST = 4  # samples; iTRAQ's smallest kit
_FEWEST_FEATURES = 10


def plexes(missing: Array) -> Array | None:
    """Return ``(n_samples,)`` plexes, if ``missing : (n_features, n_samples)`` goes by such."""
    n = missing.shape[1]
    gaps = missing[missing.any(axis=1) & ~missing.all(axis=1)].astype(np.float32)
    if len(gaps) < _FEWEST_FEATURES or not 2 * _SMALLEST <= n <= ALL_PAIRS_UP_TO:
        return None
    own = gaps.sum(axis=0)
    differing = squareform(np.add.outer(own, own) - 2 * gaps.T @ gaps, checks=False)
    codes = fcluster(linkage(differing, "average"), _SAME * differing.mean(), "distance") - 1
    sizes = np.bincount(codes)
    # A failed channel stands alone, and does not undo the others' plexes.
    return (
        codes
        if (sizes >= _SMALLEST).sum() > 1 and (sizes[codes] >= _SMALLEST).mean() > 0.9
        else None
    )
