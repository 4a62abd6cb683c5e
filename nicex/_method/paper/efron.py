"""Efron's local false discovery rate, with the defaults of R's locfdr."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr, ndtri

from nicex._method import Array
from nicex._method.mixture.histogram import Z_CENTRES, Histogram
from nicex._method.mixture.model import Mixture, bounded_share, monotone_from_zero
from nicex._method.mixture.null import Null, estimate_null, theoretical_sd
from nicex._method.mixture.priors import PairCounts
from nicex._method.mixture.threshold import EdgeModel

MIN_FEATURES = 15  # about a pair per bin
_BREAKS, _SPLINE_DF = 120, 7  # locfdr's defaults
_MOST_NULL = 0.999  # locfdr's share can pass 1, which leaves no prior odds


def _poisson_spline(counts: Array) -> Array:
    """Smooth counts by Poisson regression on a natural cubic spline."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 1, _SPLINE_DF + 1)
    basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    design = basis(np.linspace(0, 1, len(counts)))
    log_mean = np.log(counts + 0.1)
    for _ in range(50):
        root = np.exp(log_mean / 2)
        target = (log_mean - 1) * root + counts / root
        fitted = design @ np.linalg.lstsq(design * root[:, None], target, rcond=None)[0]
        previous = log_mean
        log_mean = np.clip(fitted, -30, math.log(counts.sum()) + 1)
        if np.abs(log_mean - previous).max() < 1e-8:
            break
    return np.exp(log_mean)


def _truncated_normal(histogram: Histogram, mean: float, sd: float, reach: float) -> Array:
    """Maximise the likelihood of the pairs within `reach` sd; return mean, sd and π0."""
    from scipy.optimize import minimize

    t = (Z_CENTRES - mean) / sd
    near = np.abs(t) <= reach
    count = histogram.counts[near].sum()
    if count == 0:
        return np.array([mean, sd, 0.0])
    first, second = (histogram.counts[near] @ t[near] ** k / count for k in (1, 2))

    def mass(centre: float, width: float) -> float:
        return float(ndtr((reach - centre) / width) - ndtr((-reach - centre) / width))

    def loss(point: Array) -> float:
        centre, width = point
        squares = second - 2 * first * centre + centre**2
        return float(squares / (2 * width**2) + math.log(width * max(mass(centre, width), 1e-300)))

    centre, width = minimize(loss, [0, 1], bounds=[(-2, 2), (0.2, 5)], tol=1e-12).x
    return np.array([mean + centre * sd, width * sd, count / histogram.total / mass(centre, width)])


def local_fdr(
    histogram: Histogram, known: Null | None, fallback_sd: float
) -> tuple[Array, Array, float, float, float]:
    """Return knots of z, the local fdr at them, and the null's mean, sd and share.

    The null is `known`, or else estimated by maximum likelihood on the histogram's centre.
    """
    total = histogram.total
    if known is None:
        lower, mean, upper = histogram.z_at_count(total * np.array([0.25, 0.5, 0.75]))
        sd = (upper - lower) / (2 * ndtri(0.75))
        sd = sd if sd > 1e-3 else fallback_sd
        reach = 4.3 * math.exp(-0.26 * math.log10(total)) if total <= 500_000 else 1.0
        for _ in range(2):
            mean, sd, pi0 = _truncated_normal(histogram, mean, sd, reach)
    else:
        mean, sd = known.mean, known.sd
        central = np.diff(histogram.count_below([mean - sd, mean + sd]))[0]
        pi0 = central / total / (2 * ndtr(1) - 1)
    low, high = histogram.extent()
    edges = np.linspace(min(low, mean - sd), max(high, mean + sd), _BREAKS)
    knots = (edges[1:] + edges[:-1]) / 2
    smooth = _poisson_spline(histogram.rebin(edges))
    null = np.exp(-(((knots - mean) / sd) ** 2) / 2)
    fdr = np.minimum(pi0 * null / max(null.sum(), 1e-300) * smooth.sum() / smooth, 1)
    # Efron's zero assumption: the centre, out to the last point that reaches 1, is all null.
    certain = np.append(knots[fdr == 1], [mean - sd, mean + sd])
    fdr[(knots >= certain.min()) & (knots <= certain.max())] = 1
    return knots, fdr, float(mean), float(sd), float(pi0)


def efron_mixture(histogram: Histogram, n: float, null: str) -> Mixture:
    """Return the two-group model that the local fdr implies, under this kind of null."""
    known = None if null == "empirical" else estimate_null(histogram, n, null)
    knots, fdr, mean, sd, pi0 = local_fdr(histogram, known, theoretical_sd(n))
    pi0 = bounded_share(min(pi0, _MOST_NULL), histogram.total)
    log_odds = np.log(np.maximum(1 - fdr, 1e-12) / np.maximum(fdr, 1e-300))
    # The spline can turn back in a sparse tail, and a stronger edge must not count for less.
    middle = np.searchsorted(knots, mean)
    log_odds[middle:] = np.maximum.accumulate(log_odds[middle:])
    log_odds[:middle] = np.maximum.accumulate(log_odds[:middle][::-1])[::-1]
    log_factor = monotone_from_zero(knots, log_odds + math.log(pi0 / (1 - pi0)))
    return Mixture(Null(mean, sd, n), pi0, knots, log_factor)


def null_share(mixture: Mixture, histogram: Histogram) -> float:
    """Estimate π0 of some pairs by maximum likelihood, with f0 and f1 held fixed."""
    if not histogram.total:
        return mixture.pi0
    filled = histogram.counts > 0
    counts = histogram.counts[filled]
    factor = np.exp(
        np.minimum(np.interp(Z_CENTRES[filled], mixture.knots, mixture.log_factor), 200)
    )
    low, high = 0.0, 1.0
    for _ in range(45):  # the log-likelihood is concave, so bisect on its slope
        pi0 = (low + high) / 2
        rising = counts @ ((1 - factor) / (pi0 + (1 - pi0) * factor)) > 0
        low, high = (pi0, high) if rising else (low, pi0)
    return bounded_share(low, histogram.total)


def edges_with_two_priors(counts: PairCounts, n: float, null: str) -> EdgeModel:
    """Fit the paper's model of the edges: one prior inside communities, and one outside."""
    model = efron_mixture(counts.everything, n, null)
    pi0_in, pi0_out = null_share(model, counts.inside), null_share(model, counts.outside)
    return EdgeModel(
        model.null, model.knots, model.log_factor, model.pi0, pi0_in, pi0_out, counts, None
    )
