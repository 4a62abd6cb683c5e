"""Choose the estimate's weights by the likelihood of held-out samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from nicex._method import Array, TaskMap
from nicex._method.design.design import Design
from nicex._method.interrupt import checkpoint
from nicex._method.measures.standardise import orthonormal, random_positions, unit_rows
from nicex._method.refine.reassign import MembershipRules, merge_and_reassign
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Vectors
from nicex._method.shrinkage.model import Shrinkage, Structure
from nicex._method.shrinkage.structured import BlocksAndFactors

_FOLDS = 5
_ENOUGH_VALUES = 100_000  # held out; further folds would not change the weights
_MOST_SCORED = 1000  # features, and samples, of a fold; enough to fix five numbers
_NEARLY_ALL = 0.999  # the identity keeps the rest, so the estimate can be inverted
_DOUBT = 1 / 3  # of the variance of a feature that one sample carries, taken as noise
#: The search's start and bounds: the factors' weight, the modules' share of it, the neighbours'
#: weight, and the logarithms to base 100 of the ridge and of the steepness.
_START = 0.8, 0.3, 0.6, 0.6, 0.3
_BOUNDS = (0, _NEARLY_ALL), (0, 1), (0, _NEARLY_ALL), (-1.5, 2), (-0.5, 0.75)


@dataclass(frozen=True)
class Evidence:
    """The data, and what the fit knows of them."""

    u: Array  #: (n_features, n_samples) adjusted values, whose products are the correlations
    design: Design
    modules: Partition
    rules: MembershipRules


def _held_out_samples(design: Design, features: int) -> list[Array]:
    """List each fold's samples. A subject, or a stretch of time, is held out whole."""
    units = design.jackknife_units(np.zeros(design.n_samples, dtype=int))
    distinct, units = np.unique(units, return_inverse=True)
    fold = np.random.default_rng(0).permutation(len(distinct))[units] % _FOLDS
    folds = [np.flatnonzero(fold == k) for k in np.unique(fold)]
    return folds[: math.ceil(_ENOUGH_VALUES / (len(folds[0]) * min(features, _MOST_SCORED)))]


def _fold(evidence: Evidence, held_out: Array) -> tuple[Structure, Array]:
    """Return the structure of the other samples, and ``(n_features, df)`` values to score it on.

    Regression ties the residuals of a batch together. So those values are the contrasts that the
    training samples' own regression leaves out, which are independent of its residuals.
    """
    u, covariates = evidence.u, evidence.design.covariates
    others = np.setdiff1d(np.arange(u.shape[1]), held_out)
    basis = orthonormal(covariates[others])
    train = u[:, others] - (u[:, others] @ basis) @ basis.T
    train = unit_rows(np.where(np.abs(train) > 1e-12, train, 0))
    # Members chosen with the held-out samples' help would flatter the modules.
    source = Vectors(train.astype(np.float32), len(others) - basis.shape[1] + 1)
    modules, _ = merge_and_reassign(source, evidence.modules, evidence.rules)
    structure, features = Structure.of(train, modules).at_most(_MOST_SCORED)
    scored = held_out[random_positions(len(held_out), _MOST_SCORED)]
    rest = u[features][:, scored] - (u[features] @ covariates) @ covariates[scored].T
    leverage = covariates[scored] @ covariates[scored].T
    variances, axes = np.linalg.eigh(np.eye(len(scored)) - leverage)
    free, df = variances > 1e-6, u.shape[1] - covariates.shape[1]
    return structure, rest @ axes[:, free] * np.sqrt(df / variances[free])


def _shrinkage(point: Array) -> Shrinkage:
    broad, share, near, ridge, steepness = point.tolist()
    return Shrinkage(broad * (1 - share), broad * share, near, 100**ridge, 100**steepness)


def best_estimate(evidence: Evidence, map_tasks: TaskMap) -> tuple[BlocksAndFactors, Shrinkage]:
    """Return the estimate from all samples, and its weights, which best predict held-out ones."""
    held_out = _held_out_samples(evidence.design, len(evidence.u))
    folds = map_tasks("Shrinkage", _fold, evidence, held_out)
    count = sum(z.size for _, z in folds)

    def deviance(point: Array) -> float:
        checkpoint()
        return sum(part.estimate(_shrinkage(point)).deviance(z) for part, z in folds) / count

    best = minimize(deviance, _START, method="L-BFGS-B", bounds=_BOUNDS, options={"ftol": 1e-4})
    shrinkage = _shrinkage(best.x)
    estimate = Structure.of(evidence.u, evidence.modules).estimate(shrinkage)
    # Features that are extreme in the same one sample look identical, and no fold can tell.
    concentration = (evidence.u**4).sum(axis=1)  # 1 / the samples that carry a feature
    return estimate.toward_identity(_DOUBT * concentration**2), shrinkage
