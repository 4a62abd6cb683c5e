"""Find what was regressed out of a table beforehand, which leaves fewer samples than it seems."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from nicex._checking.groups import level_codes
from nicex._checking.likeness import ALL_PAIRS_UP_TO, HARMFUL
from nicex._method import Array
from nicex._method.measures.standardise import indicator, scores, unit_rows

_LEFT = 0.15  # of what chance puts between groups; ComBat shrinks its effects, and leaves a little
_EMPTY = 0.01  # of the next eigenvalue; rounding in a file leaves less
_SPARE = 1.25  # features per sample; with fewer, noise has eigenvalues near 0 too


def centred_annotations(x: Array, annotations: pd.DataFrame) -> list[Hashable]:
    """Name the annotations whose groups have the same mean in ``x : (n_features, n_samples)``.

    By chance, the share of a feature's variance between k groups is Beta((k − 1) / 2, (n − k) / 2).
    """
    u, n, found = unit_rows(scores(x, "pearson")), x.shape[1], list[Hashable]()
    taken = np.ones((n, 1))
    for name, column in annotations.items():
        if not HARMFUL * n < (k := column.nunique()) - 1 <= n / 2 - 1:
            continue
        groups = indicator(level_codes(column))
        share = ((groups @ u.T) ** 2 / groups.sum(axis=1)[:, None]).sum(axis=0)
        if np.median(share) < _LEFT * betaincinv((k - 1) / 2, (n - k) / 2, 0.5):
            both = np.c_[taken, groups.T.toarray()]
            if groups.shape[0] == k and np.linalg.matrix_rank(both) > np.linalg.matrix_rank(taken):
                found, taken = [*found, name], both
    return found


def empty_directions(x: Array) -> Array:
    """Return the ``(n_samples, k)`` directions in which no feature of `x` varies, but the constant.

    They are the null space of the samples' Gram matrix. `x` is ``(n_features, n_samples)``.
    """
    n, none = x.shape[1], np.empty((x.shape[1], 0))
    complete = ~np.isnan(x).any(axis=1)
    x = x[complete] if complete.sum() >= _SPARE * n else x
    if n > ALL_PAIRS_UP_TO or len(x) < _SPARE * n:
        return none
    u = unit_rows(scores(x, "pearson"))
    gram = u.T @ u
    values, vectors = np.linalg.eigh(gram + len(u) / n)  # which makes the constant the largest
    values = np.maximum(values[:-1], 1e-9 * values[-1])
    gaps = np.flatnonzero((values[:-1] < _EMPTY * values[1:])[: 2 * n // 3])
    if not len(gaps):
        return none
    # The difference between two copies of a sample is empty too, but is a matter of groups.
    distances = np.add.outer(np.diag(gram), np.diag(gram)) - 2 * gram + np.diag(np.full(n, np.inf))
    return none if distances.min() < 10 * values[gaps[-1]] else vectors[:, : gaps[-1] + 1]
