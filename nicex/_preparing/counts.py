"""Bulk counts: size factors and the variance-stabilising transform of Anders and Huber (2010)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from nicex._method import Array
from nicex._method.measures.standardise import median

_FEWEST_COMPLETE = 20  # features without a zero; the median of fewer ratios is unsteady
_TREND_FROM = 5.0  # mean count, under which a dispersion is mostly noise; as in DESeq2's vst
_OUTLYING = 1e-4, 15.0  # dispersions this far from the trend do not shape it; as in DESeq2
_LEAST_DISPERSION = 1e-4
_FURTHER_DEPTHS = 12  # steps of a half in the log, so 400 times beyond the fitted libraries
_QUANTILES = (np.arange(200) + 0.5) / 200


def typical_logs(counts: Array) -> Array:
    """Return the ``(n_features,)`` mean logs of ``counts : (n_samples, n_features)``.

    They are NaN for the features that do not serve to size a sample, and for all if too few do.
    """
    positive = counts > 0
    complete = positive.all(axis=0)
    used = complete if complete.sum() >= _FEWEST_COMPLETE else positive.mean(axis=0) >= 0.5
    out = np.full(counts.shape[1], np.nan)
    if used.sum() >= _FEWEST_COMPLETE and positive[:, used].any(axis=1).all():
        out[used] = np.ma.log(np.ma.masked_array(counts, ~positive)[:, used]).mean(axis=0)
    return out


def log_sizes(counts: Array, typical: Array, shares: Array) -> Array:
    """Return each sample's ``(n_samples,)`` log of its median ratio to the `typical` logs.

    Without any of those, it is the log of its total, which the features' `shares` complete.
    """
    used = ~np.isnan(typical)
    if not used.any():
        return np.log(totals(counts, shares))
    return median(np.log(np.where(counts > 0, counts, np.nan)[:, used]) - typical[used])[:, 0]


def totals(counts: Array, shares: Array) -> Array:
    """Return the ``(n_samples,)`` totals, in which a feature that all lack has its usual share."""
    return np.nansum(counts, axis=1) / shares[~np.isnan(counts).all(axis=0)].sum()


@dataclass(frozen=True)
class Trend:
    """The dispersion at a mean count μ: `asymptote` + `extra` / μ."""

    asymptote: float
    extra: float

    @classmethod
    def fit(cls, counts: Array, sizes: Array) -> Trend:
        """Fit the trend to ``(n_samples, n_features)`` counts with these size factors.

        Each feature's dispersion is the moment estimate (Σ (count − μ)² − Σ μ) / Σ μ². The trend is
        their gamma regression on 1 / mean, by reweighted least squares.
        """
        depth = np.where(np.isnan(counts), np.nan, sizes[:, None])
        mean = np.nansum(counts, axis=0) / np.nansum(depth, axis=0)
        expected, n = depth * mean, (~np.isnan(counts)).sum(axis=0)
        excess = np.nansum((counts - expected) ** 2, axis=0) * n / np.maximum(n - 1, 1)
        moments = (excess - np.nansum(expected, axis=0)) / np.nansum(expected**2, axis=0)
        used = mean >= min(_TREND_FROM, float(np.median(mean)))
        design = np.c_[np.ones(used.sum()), 1 / mean[used]]
        moments = moments[used]
        fitted = np.array([max(float(np.median(moments)), _LEAST_DISPERSION), 0.0])
        for _ in range(10):
            trend = design @ fitted
            near = (moments > _OUTLYING[0] * trend) & (moments < _OUTLYING[1] * trend)
            if near.sum() > 2:
                rows = design[near] / trend[near, None]
                fitted = np.linalg.lstsq(rows, moments[near] / trend[near], rcond=None)[0]
                fitted = np.maximum(fitted, [_LEAST_DISPERSION, 0])
        return cls(*fitted.tolist())

    def stabilise(self, q: Array) -> Array:
        """Transform normalised counts q, of any shape; large ones come out as their log2.

        This is the integral of 1 / √variance, for the variance (1 + extra) q + asymptote × q².
        """
        a, b = self.asymptote, 1 + self.extra
        return np.log2((b + 2 * a * q + 2 * np.sqrt(a * q * (b + a * q))) / (4 * a))

    def expected(self, means: Array, size: float) -> Array:
        """Return the ``(n_means, 2)`` mean and sd of transformed counts, at this size factor."""
        from scipy.stats import nbinom

        shape = 1 / (self.asymptote + self.extra / means[:, None])
        counts = nbinom.ppf(_QUANTILES, shape, shape / (shape + size * means[:, None]))
        values = self.stabilise(counts / size)
        return np.column_stack([values.mean(axis=1), np.maximum(values.std(axis=1), 1e-3)])


def fit_counts(counts: Array, kept: Array) -> tuple[dict[str, Any], Array]:
    """Return the parameters of `stabilised`, and the ``(n_samples,)`` size factors of product 1.

    `counts` is ``(n_samples, n_features)``, and `kept` holds the positions of those to transform.
    """
    typical, shares = typical_logs(counts), np.nansum(counts, axis=0) / np.nansum(counts)
    offsets = log_sizes(counts, typical, shares)
    sizes, own = np.exp(offsets - offsets.mean()), counts[:, kept]
    trend = Trend.fit(own, sizes)
    place = np.log(np.nansum(own, axis=0) / np.where(np.isnan(own), 0, sizes[:, None]).sum(axis=0))
    means = np.linspace(place.min() - 0.1, min(place.max(), np.log(1e4 / sizes.min())) + 0.1, 40)
    return {
        "typical": typical,
        "shares": shares,
        "usual_size": offsets.mean(),
        "kept": kept,
        "trend": np.array([trend.asymptote, trend.extra]),
        "place": place,
        "means": np.sort(means),
        "depths": np.linspace(np.log(sizes.min()) - 0.1, np.log(sizes.max()) + 0.1, 12),
    }, sizes


def stabilised(
    counts: Array,
    typical: Array,
    shares: Array,
    usual_size: float,
    kept: Array,
    trend: Array,
    place: Array,
    means: Array,
    depths: Array,
) -> Array:
    """Transform ``(n_samples, n_features)`` counts, and correct each library for its depth.

    In a shallow library, weak features come out low and noisy, which would make a community of
    them. So each library gets the mean, and at most the sd, that the model expects at a typical
    depth. Those are tabulated at the logs `depths` and `means`, and `place` is the log mean of each
    feature that is `kept`. The other features become NaN.
    """
    from scipy.interpolate import RegularGridInterpolator

    sizes, model = log_sizes(counts, typical, shares) - usual_size, Trend(*trend)
    reach = np.arange(1, _FURTHER_DEPTHS + 1) / 2  # for new samples, and only as far as they go
    below, above = depths[0] - reach[::-1], depths[-1] + reach
    depths = np.r_[
        below[below > np.nanmin(sizes) - 0.5], depths, above[above < np.nanmax(sizes) + 0.5]
    ]
    table = np.array([model.expected(np.exp(means), size) for size in np.exp(depths)])
    moments = RegularGridInterpolator((depths, means), table, bounds_error=False)
    place, out = np.clip(place, means[0], means[-1]), np.full(counts.shape, np.nan)
    usual_mean, usual_sd = moments(np.c_[np.zeros(len(place)), place]).T
    for row, own, size in zip(out, counts[:, kept], sizes, strict=True):
        mean, sd = moments(np.c_[np.full(len(place), size.clip(*depths[[0, -1]])), place]).T
        shrink = np.minimum(usual_sd / sd, 1)
        row[kept] = usual_mean + (model.stabilise(own / np.exp(size)) - mean) * shrink
    return out
