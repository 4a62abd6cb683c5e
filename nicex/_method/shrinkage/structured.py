"""A p × p matrix that is held, inverted and scored without a p × p array."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri
from scipy.sparse import block_diag, csr_array

from nicex._method import Array


def _inverse_root(matrix: Array) -> Array:
    """Return L⁻¹ for a positive definite ``(k, k)`` matrix L Lᵀ, with L lower triangular."""
    root = cholesky(matrix, lower=True, check_finite=False)
    return np.asarray(dtrtri(root, lower=1)[0])


@dataclass(frozen=True)
class BlocksAndFactors:
    """The matrix B + sign · F Fᵀ, where B is block-diagonal and F has few columns."""

    members: list[Array]  #: the features of each block; every feature is in one
    blocks: list[Array]  #: (k, k) for a block of k members
    factors: Array  #: F, (n_features, rank)
    sign: int = 1

    def sparse_part(self) -> csr_array:
        """Return B, ``(n_features, n_features)``."""
        place = np.argsort(np.concatenate(self.members))
        return csr_array(block_diag(self.blocks, "csr"))[place][:, place]

    def dense(self) -> Array:
        """Return the whole ``(n_features, n_features)`` matrix."""
        return self.sign * (self.factors @ self.factors.T) + self.sparse_part()

    def toward_identity(self, shares: Array) -> BlocksAndFactors:
        """Replace these ``(n_features,)`` shares of unit variances by independent noise."""
        kept = np.sqrt(1 - shares)
        blocks = [
            block * np.outer(kept[own], kept[own]) + np.diag(shares[own])
            for own, block in zip(self.members, self.blocks, strict=True)
        ]
        return BlocksAndFactors(self.members, blocks, self.factors * kept[:, None], self.sign)

    def inverse(self) -> BlocksAndFactors:
        """Invert by Woodbury's identity: B⁻¹ − sign · B⁻¹F (I + sign · FᵀB⁻¹F)⁻¹ FᵀB⁻¹."""
        blocks = [root.T @ root for root in map(_inverse_root, self.blocks)]
        solved = np.empty_like(self.factors)
        for own, block in zip(self.members, blocks, strict=True):
            solved[own] = block @ self.factors[own]
        core = np.eye(solved.shape[1]) + self.sign * self.factors.T @ solved
        return BlocksAndFactors(self.members, blocks, solved @ _inverse_root(core).T, -self.sign)

    def deviance(self, z: Array) -> float:
        """Return Σ (log det A + zᵀA⁻¹z) for this matrix A, over ``z : (n_features, n_samples)``.

        That is −2 times the samples' normal log-likelihood, less a constant.
        """
        roots = [_inverse_root(block) for block in self.blocks]
        pairs = list(zip(roots, self.members, strict=True))
        factors, z = (np.vstack([root @ x[own] for root, own in pairs]) for x in (self.factors, z))
        core = _inverse_root(np.eye(factors.shape[1]) + self.sign * factors.T @ factors)
        distance = (z**2).sum() - self.sign * ((core @ (factors.T @ z)) ** 2).sum()
        log_determinant = -2 * sum(np.log(root.diagonal()).sum() for root in (*roots, core))
        return float(z.shape[1] * log_determinant + distance)
