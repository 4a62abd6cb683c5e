"""The distribution of Fisher's z among unrelated pairs: in theory, and as the data show it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from nicex._method import Array
from nicex._method.mixture.histogram import Histogram

_WINDOW = 2.0  # null sd on either side of the centre that are taken to hold null pairs only
_QUARTILE = float(ndtri(0.25 + ndtr(_WINDOW) / 2))  # of a normal cut to that window
_FEWEST_PAIRS = 100  # fewer give no usable quartiles
_SLACK = 1.05  # a null this little wider than theory changes no decision
_OFF_CENTRE = 0.5  # in sd; a peak further from zero is made of true edges
_PEAKED = 0.5  # of the highest bin; a centre that is emptier lies between two groups
#: The sd of true correlations (as z) if six equal factors held all variance. A wider spread is the
#: work of a few dominant factors, which are structure to find and not background.
_WIDEST_BACKGROUND = 0.4


def theoretical_sd(n: float) -> float:
    """Return the sd of Fisher's z for independent features on `n` samples."""
    return 1 / math.sqrt(max(n - 3, 1))


def wider_than_theory(sd: float, n: float, count: float) -> bool:
    """Whether an sd, read off the quartiles of `count` values, exceeds theory beyond doubt."""
    return sd > theoretical_sd(n) * (_SLACK + 3 / math.sqrt(max(count, 1)))


@dataclass(frozen=True)
class Null:
    """A null with this centre and width, and the tails of a correlation on `n` samples.

    At small n those tails are much heavier than normal; a normal null would call them edges.
    """

    mean: float
    sd: float
    n: float

    @classmethod
    def in_theory(cls, n: float) -> Null:
        """Return the null of independent normal features on `n` samples."""
        return cls(0.0, theoretical_sd(n), n)

    def deviate(self, z: ArrayLike) -> Array:
        """Return the standard normal value that is as rare as z (Wallace 1959).

        That is ±√((2n − 5) log cosh t), where t is z less the mean, on the theoretical scale.
        """
        t = (np.asarray(z) - self.mean) * theoretical_sd(self.n) / self.sd
        return np.sign(t) * np.sqrt((2 * self.n - 5) * np.abs(np.logaddexp(t, -t) - math.log(2)))

    def z_at(self, deviate: Array) -> Array:
        """Invert `deviate`."""
        log_cosh = deviate**2 / (2 * self.n - 5)
        t = np.sign(deviate) * (log_cosh + np.log1p(np.sqrt(-np.expm1(-2 * log_cosh))))
        return self.mean + t * self.sd / theoretical_sd(self.n)


def _match_quartiles(histogram: Histogram, sd: float, *, left_only: bool) -> tuple[float, float]:
    """Estimate the null's mean and sd from the quartiles of the histogram's centre.

    A window starts at zero, and is moved and resized until the quartiles inside it are those of a
    truncated normal distribution. With `left_only`, the mean stays 0 and only negative z count.
    """
    mean = 0.0
    for _ in range(60):
        low, high = histogram.count_below(
            [mean - _WINDOW * sd, 0 if left_only else mean + _WINDOW * sd]
        )
        if high - low < 10:
            break
        lower, middle, upper = histogram.z_at_count(
            low + (high - low) * np.array([0.25, 0.5, 0.75])
        )
        centre, half = (0.0, -middle) if left_only else (middle, (upper - lower) / 2)
        moved = abs(half / _QUARTILE - sd) + abs(centre - mean)
        mean, sd = float(centre), max(float(half) / _QUARTILE, 1e-4)
        if moved < 2e-3 * sd:
            break
    return mean, sd


def _has_peak(histogram: Histogram, mean: float, sd: float) -> bool:
    """Whether the histogram is high at `mean`, and has no trough between two groups there."""
    counts = np.diff(histogram.count_below(mean + sd * np.linspace(-7 / 3, 7 / 3, 8)))
    return bool(counts[3] >= _PEAKED * counts.max())


def estimate_null(histogram: Histogram, n: float, kind: str) -> Null:
    """Choose the null: `kind` is 'auto', 'empirical' or 'theoretical'."""
    theory = Null.in_theory(n)
    if kind == "empirical":
        return Null(*_match_quartiles(histogram, theory.sd, left_only=False), n)
    if kind == "theoretical" or histogram.total < _FEWEST_PAIRS:
        return theory
    # Communities crowd the positive side, so the negative side decides whether theory holds.
    _, left = _match_quartiles(histogram, theory.sd, left_only=True)
    if not wider_than_theory(left, n, float(histogram.count_below(0))):
        return theory
    mean, sd = _match_quartiles(histogram, theory.sd, left_only=False)
    if abs(mean) > _OFF_CENTRE * sd:
        mean, sd = 0.0, left
    return Null(mean, sd, n) if sd > theory.sd and _has_peak(histogram, mean, sd) else theory


def limit_null_width(null: Null) -> Null:
    """Limit a null's width, so that the search still has edges where a few factors dominate."""
    return replace(null, sd=min(null.sd, math.hypot(theoretical_sd(null.n), _WIDEST_BACKGROUND)))
