"""The methods that the paper compares NICE with, labelled in and out.

Each takes samples × features (or, where it can, a correlation matrix with ``n_samples``), and
returns a Dataset with ``estimate`` and ``edge`` matrices. They hold whole matrices in memory.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from nicex._fitting.fit import labels_only
from nicex._fitting.plan import mixture_of
from nicex._fitting.problem import set_up_problem
from nicex._inputs import limits
from nicex._inputs.table import Labelled, Table, as_table, second_dim
from nicex._messages import warn
from nicex._method import Array
from nicex._method.measures.association import associate, discounted_tile
from nicex._method.measures.standardise import centre, unit_rows
from nicex._method.mixture.histogram import BINS, Histogram
from nicex._method.mixture.threshold import EdgeRule
from nicex._options import Options, check_between
from nicex._result import schema

__all__ = [
    "adaptive_threshold",
    "clime",
    "graphical_lasso",
    "hard_threshold",
    "universal_threshold",
]


@dataclass(frozen=True)
class _Input:
    """The usable features' correlation, and the way back to labels."""

    table: Table
    keep: Array
    r: Array
    x: Array | None

    @classmethod
    def of(cls, data: Labelled, limit: int, layout: dict[str, Any]) -> _Input:
        if not isinstance(data, xr.Dataset | xr.DataArray):
            raise TypeError(
                f"data must be a Dataset or DataArray; got {type(data).__name__}. See "
                "nicex.from_pandas."
            )
        table = as_table(data, **layout)
        if table.size > limit:
            raise ValueError(
                f"This baseline is limited to {limit:,} features; got {table.size:,}. Select fewer."
            )
        limits.check_size(table, Options())
        problem = set_up_problem(table, Options(as_is=True))[2]
        for message in problem.warnings:
            warn(message)
        keep = problem.keep
        if problem.x is None:
            assert problem.stored is not None
            return cls(table, keep, problem.stored[np.ix_(keep, keep)], None)
        x = problem.x[keep].astype(np.float64)
        return cls(table, keep, associate(x, x, "pearson"), x)

    def result(
        self, edge: Array, attrs: dict[str, Any], estimate: Array | None = None, **more: Array
    ) -> xr.Dataset:
        edge = edge & ~np.eye(len(edge), dtype=bool)
        estimate = np.where(edge, self.r, 0) if estimate is None else estimate
        feature, variables = self.table.feature, {}
        for name, values in {"estimate": estimate, "edge": edge, **more}.items():
            full = np.full(
                (self.table.size,) * 2, np.nan if name in more else 0, dtype=values.dtype
            )
            full[np.ix_(self.keep, self.keep)] = values
            variables[name] = ((feature, second_dim(feature)), full)
        np.fill_diagonal(variables["estimate"][1], 1)
        labelled = labels_only(self.table, frozenset(variables)).drop_dims(
            [self.table.sample], errors="ignore"
        )
        labelled = labelled.assign_coords(schema.second_axis(labelled, feature)).assign(variables)
        return labelled.assign_attrs(n_samples=self.table.n_samples, **attrs)


def universal_threshold(
    data: Labelled,
    odds: float = 4,
    *,
    mixture: str = "efron",
    null: str = "empirical",
    **layout: Any,
) -> xr.Dataset:
    """Threshold by empirical Bayes, with one prior for all pairs: NICE without communities.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Up to 5,000 features.
    odds, mixture, null
        As in ``fit()``; the defaults are the paper's.
    **layout
        ``variable``, ``feature_dim``, ``sample_dim`` or ``n_samples``, as in ``fit()``.

    Returns
    -------
    xarray.Dataset
        ``estimate``, ``edge`` and ``lfdr``.
    """
    options = Options(odds=odds, mixture=mixture, null=null)
    given = _Input.of(data, 5000, layout)
    limits.check_efron(len(given.r), options)
    r = given.r if given.x is None else discounted_tile(given.r, given.x, given.x)
    counts, _ = np.histogram(r[np.triu(~np.isnan(r), 1)], BINS, (-1, 1))
    model = mixture_of(options)(Histogram(counts), given.table.n_samples)
    rule = EdgeRule.from_two_priors(model.knots, model.log_factor, model.pi0, model.pi0, odds)
    outside = np.zeros(r.shape, dtype=np.int8)
    attrs = {
        "odds": odds,
        "null_mean": model.null.mean,
        "null_sd": model.null.sd,
        "pi0_all": model.pi0,
    }
    return given.result(rule.keeps(r, outside), attrs, lfdr=rule.lfdr(r, outside))


def hard_threshold(
    data: Labelled, delta: float = 2.0, *, two_sided: bool = True, **layout: Any
) -> xr.Dataset:
    """Keep correlations past ``delta * sqrt(log(p) / n)`` (Bickel and Levina 2008).

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Up to 5,000 features.
    delta : float
        The tuning constant.
    two_sided : bool
        False keeps positive correlations only, as the paper's Table 1 does.
    **layout
        As in :func:`universal_threshold`.

    Returns
    -------
    xarray.Dataset
        ``estimate`` and ``edge``.

    Examples
    --------
    >>> import nicex
    >>> found = nicex.baselines.hard_threshold(nicex.datasets.planted(n_samples=500), 3)
    >>> int(found.edge.sum()) // 2
    150
    """
    check_between("delta", delta, 0, math.inf)
    given = _Input.of(data, 5000, layout)
    cutoff = delta * math.sqrt(math.log(len(given.r)) / given.table.n_samples)
    return given.result(
        (np.abs(given.r) if two_sided else given.r) > cutoff, {"delta": delta, "cutoff": cutoff}
    )


def adaptive_threshold(data: Labelled, delta: float = 2.0, **layout: Any) -> xr.Dataset:
    """Threshold each covariance by its own variability θ: ``delta * sqrt(θ * log(p) / n)``.

    This is the rule of Cai and Liu (2011). It needs samples.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Up to 5,000 features.
    delta : float
        The tuning constant; the authors suggest 2.
    **layout
        As in :func:`universal_threshold`.

    Returns
    -------
    xarray.Dataset
        ``estimate`` (on the scale of correlations) and ``edge``.
    """
    check_between("delta", delta, 0, math.inf)
    given = _Input.of(data, 5000, layout)
    if given.x is None:
        raise ValueError(
            "adaptive_threshold() needs the samples; for a matrix, use hard_threshold()."
        )
    u = unit_rows(centre(given.x))
    seen = (~np.isnan(given.x)).astype(float)
    n = np.maximum(seen @ seen.T, 1)
    covariance = u @ u.T / n
    theta = np.maximum(u**2 @ (u**2).T / n - covariance**2, 0)
    edge = np.abs(covariance) > delta * np.sqrt(theta * math.log(len(u)) / n)
    return given.result(
        edge & ~np.isnan(discounted_tile(given.r, given.x, given.x)), {"delta": delta}
    )


def _as_correlation(covariance: Array) -> Array:
    sd = np.sqrt(np.abs(np.diagonal(covariance)))
    return covariance / np.maximum(np.outer(sd, sd), 1e-300)


def graphical_lasso(data: Labelled, alpha: float = 0.3, **layout: Any) -> xr.Dataset:
    """Estimate a sparse inverse correlation with scikit-learn's graphical lasso.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Up to 2,000 features.
    alpha : float
        The L1 penalty.
    **layout
        As in :func:`universal_threshold`.

    Returns
    -------
    xarray.Dataset
        ``precision``, ``edge`` where it is not zero, and the correlation it implies, ``estimate``.
    """
    from sklearn import covariance
    from sklearn.exceptions import ConvergenceWarning

    check_between("alpha", alpha, 0, math.inf)
    given, rounds = _Input.of(data, 2000, layout), 200
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # also raised by inner steps
            fitted, precision, used = covariance.graphical_lasso(
                np.nan_to_num(given.r), alpha, enet_tol=1e-7, max_iter=rounds, return_n_iter=True
            )
    except FloatingPointError as error:
        raise ValueError(
            f"The graphical lasso is ill-conditioned at alpha={alpha}. Raise alpha."
        ) from error
    if used >= rounds:
        warn(f"The graphical lasso did not converge at alpha={alpha}. A larger alpha will.")
    return given.result(
        precision != 0, {"alpha": alpha}, _as_correlation(fitted), precision=precision
    )


def _clime_column(r: Array, j: int, bound: float) -> Array:
    """Minimise |b|₁ subject to |r b − e_j| ≤ bound, with b split into its two signs."""
    from scipy.optimize import LinearConstraint, milp

    unit = np.eye(1, len(r), j)[0]
    if (1 - bound) * np.abs(r[j] * (1 - unit)).max() <= bound * r[j, j]:
        # The diagonal alone is feasible, and nothing is smaller.
        return unit * (1 - bound) / r[j, j]
    within = LinearConstraint(np.hstack([r, -r]), unit - bound, unit + bound)
    solved = milp(np.ones(2 * len(r)), constraints=within, options={"presolve": False})
    if not solved.success:
        raise ValueError(f"CLIME has no solution at bound={bound}. Raise bound, or raise ridge.")
    return solved.x[: len(r)] - solved.x[len(r) :]


def clime(
    data: Labelled, bound: float = 0.3, *, ridge: float | None = None, **layout: Any
) -> xr.Dataset:
    """Estimate a sparse inverse correlation by CLIME (Cai, Liu and Luo 2011), with HiGHS.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Up to 500 features.
    bound : float
        The paper's λ: how far R·Ω may stray from the identity.
    ridge : float, optional
        Added to R's diagonal. By default 0, or the authors' ``sqrt(log(p) / n)`` when p ≥ n.
    **layout
        As in :func:`universal_threshold`.

    Returns
    -------
    xarray.Dataset
        ``precision``, ``edge`` where it is not zero, and the correlation it implies, ``estimate``.
    """
    check_between("bound", bound, 0, 1)
    given = _Input.of(data, 500, layout)
    n, p = given.table.n_samples, len(given.r)
    ridge = math.sqrt(math.log(p) / n) * (p >= n) if ridge is None else ridge
    check_between("ridge", ridge, 0, math.inf, closed=True)
    r = np.nan_to_num(given.r) + ridge * np.eye(p)
    columns = np.array([_clime_column(r, j, bound) for j in range(p)])
    smaller = np.triu(np.where(np.abs(columns) <= np.abs(columns.T), columns, columns.T))
    precision = smaller + np.triu(smaller, 1).T
    precision[np.abs(precision) < 1e-8] = 0
    estimate = _as_correlation(np.linalg.pinv(precision, hermitian=True))
    return given.result(
        precision != 0, {"bound": bound, "ridge": ridge}, estimate, precision=precision
    )
