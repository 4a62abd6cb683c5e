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
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Vectors
from nicex._method.significance.statistic import set_statistic


def without_broad_factors(whitened: Vectors, components: Components, modules: Partition) -> Vectors:
    """Project out of each module's members the principal components of all other features.

    Of q other features, a component counts if its eigenvalue exceeds (1 + √(q / (n − 1)))², the
    most that noise gives (Marchenko and Pastur 1967). A module's own groups thus stay in it.
    """
    u, loadings = whitened.u.copy(), components.loadings
    everything = loadings.T @ loadings
    for span in modules.spans():
        members = modules.members[span]
        variances, turn = np.linalg.eigh(everything - loadings[members].T @ loadings[members])
        noise = (1 + math.sqrt((len(u) - len(members)) / (components.n - 1))) ** 2
        broad, rows = components.directions @ turn[:, variances > noise], u[members]
        rest = rows - rows @ broad @ broad.T
        rest *= 1 if whitened.seen is None else whitened.seen[members]
        u[members] = unit_rows(rest) * np.linalg.norm(rows, axis=1, keepdims=True)
    return replace(whitened, u=u)


def rests_on_broad_factors(
    tested: Vectors, components: Components, nesting: Nesting, critical: float, signed: bool
) -> Array:
    """Mark the communities that lose half of their correlation without them, and fail the test.

    `tested` are the whitened features, as the inner test saw them. Returns ``(n_communities,)``.
    """
    sets, hosted = nesting.communities, nesting.hosts >= 0
    hosts = nesting.modules.take(np.unique(nesting.hosts[hosted]))
    before, after = (
        nesting.against_rest(vectors)[1]
        for vectors in (tested, without_broad_factors(tested, components, hosts))
    )
    fails = set_statistic(sets.sizes, after, tested.n, len(tested), signed) <= critical
    return hosted & fails & (after < before / 2)
