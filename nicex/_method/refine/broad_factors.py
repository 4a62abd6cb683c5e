"""Step 7: find the inner communities that share no more than factors of the whole table.

Whitening damps such factors, but does not remove them. Little else varies in a strong module, so
the members that follow them alike then look like a group.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import unit_rows
from nicex._method.refine.beyond_module import Nesting
from nicex._method.refine.whiten import Components
from nicex._method.search.sources import Vectors
from nicex._method.significance.statistic import set_statistic

_KEPT = 0.5  # of its correlation; the known groups of real studies keep more
_OWN_FACTOR = 25  # of shared variance; twice the most that weak factors gave in simulations
_MEDIAN_SQUARE = 0.23  # of the mean square; half of that of normal loadings


def _broad_factors(components: Components, module: Array) -> Array:
    """Return ``(n_columns, n_factors)`` principal components that most other features follow.

    Of q features outside the `module`, noise gives a component a variance of at most
    (1 + √(q / (n − 1)))² (Marchenko and Pastur 1967). A component of a few features, such as the
    markers of a cell type, has more too, but the median feature hardly loads on it.
    """
    others = np.delete(components.loadings, module, axis=0)
    if not len(others):
        return components.directions[:, :0]
    variances, axes = np.linalg.eigh(others.T @ others)
    noise = (1 + math.sqrt(len(others) / (components.n - 1))) ** 2
    widespread = len(others) * np.median((others @ axes) ** 2, axis=0) > _MEDIAN_SQUARE * variances
    return components.directions @ axes[:, (variances > noise) & widespread]


def rests_on_broad_factors(
    tested: Vectors, components: Components, nesting: Nesting, critical: float, signed: bool
) -> Array:
    """Mark the communities that lose half of their correlation without them, and fail the test.

    `tested` are the whitened features, as the inner test saw them. Returns ``(n_communities,)``.
    A very strong community is spared: the broad factor may well be its own, with a long tail.
    """
    modules, hosted, u = nesting.modules, nesting.hosts >= 0, tested.u.copy()
    for host in np.unique(nesting.hosts[hosted]):
        module = modules.members[modules.owner == host]
        broad, rows = _broad_factors(components, module), u[module]
        rest = (rows - rows @ broad @ broad.T) * (1 if tested.seen is None else tested.seen[module])
        u[module] = unit_rows(rest) * np.linalg.norm(rows, axis=1, keepdims=True)
    before, after = (nesting.against_rest(own)[1] for own in (tested, replace(tested, u=u)))
    sizes = nesting.communities.sizes
    fails = set_statistic(sizes, after, tested.n, len(tested), signed) <= critical
    return hosted & fails & (1 + (sizes - 1) * before < _OWN_FACTOR) & (after < _KEPT * before)
