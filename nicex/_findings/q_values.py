"""The false discovery rate of a table of tests."""

from __future__ import annotations

import numpy as np
from scipy import stats

from nicex._method import Array


def q_values(p: Array) -> Array:
    """Adjust p-values of any shape by Benjamini and Hochberg (1995); NaN counts as no test."""
    q, tested = np.full(p.shape, np.nan), ~np.isnan(p)
    if tested.any():
        q[tested] = stats.false_discovery_control(p[tested])
    return q
