"""The compiled loops of the two-group model."""

from __future__ import annotations

from nicex._method import Array
from nicex._method.compiler import compiled


@compiled
def fit_shares(density: Array, observed: Array, shares: Array, update: Array, steps: int) -> None:
    """Run EM on the shares of fixed components; `density` is bins × components."""
    for _ in range(steps):
        for k in range(shares.size):
            update[k] = 0.0
        for b in range(observed.size):
            total = 1e-100
            for k in range(shares.size):
                total += density[b, k] * shares[k]
            ratio = observed[b] / total
            for k in range(shares.size):
                update[k] += ratio * density[b, k]
        for k in range(shares.size):
            shares[k] = shares[k] * update[k] + 1e-30  # the offset keeps denormals away
