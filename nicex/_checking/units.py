"""Tell what a table's values are, and how to prepare them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nicex._messages import preparing
from nicex._method import Array
from nicex._method.measures.standardise import median, random_positions, scores, unit_rows, usable

LARGEST_LOG = 45  #: logs of real measurements stay under this
FEWEST_FEATURES = 30  #: fewer say too little about the samples

_CLOSED = 0.05  # spread of the totals, where proportions were rounded or rare parts dropped
_STEADY = 0.03  # median deviation over the median, as of a scanner's signal; amounts vary more
_RATINGS = 10  # the widest scale of answers
_PANEL = 50  # features
_MANY_CELLS = 200
_FPKM_TOTALS = 1e5, 3e6  # 1e9 over the typical length of a transcript
_FEWEST_GENES = 500  # of a transcriptome that nearly all samples have; no microbiome has so many
_UNLOGGED_SAMPLES = 20
_FEW_READS = 20  # an instrument's intensities are hardly ever whole numbers under this
_TAXON = re.compile(r"^(z?otu|asv|sv)[\W_]?\d|\b[kdpcofgs]__|^(bacteria|archaea|fungi)[;|.]", re.I)


@dataclass(frozen=True)
class Unit:
    """What values look like, with each way to prepare them that could be right."""

    looks: str
    readings: tuple[dict[str, Any], ...]  #: arguments of `prepare`
    base: float | None = None  #: of the logs, if the values are such
    are_rates: bool = False  #: TPM, CPM or FPKM

    @property
    def is_logged_counts(self) -> bool:
        """Whether the logs must be undone first, as only ``kind="auto"`` does."""
        return self.base is not None and "kind" in self.readings[0]

    @property
    def is_raw(self) -> bool:
        """Whether removing each sample's offset would not do."""
        return self.base is None or self.is_logged_counts

    @property
    def calls(self) -> str:
        """The readings, as the user would write them."""
        if self.is_logged_counts and len(self.readings) == 1:
            return preparing(kind="auto")
        calls = " or ".join(preparing(**reading) for reading in self.readings)
        return calls + " on the unlogged values" * self.is_logged_counts


def _kinds(looks: str, *kinds: str) -> Unit:
    return Unit(looks, tuple({"kind": kind} for kind in kinds))


PROPORTIONS = _kinds("proportions", "composition")
#: A few features may each have their own unit, and what they share may be the subject's size.
PANEL = Unit("unlogged amounts", ({"kind": "intensities"}, {"log": True}))
_LESS_BACKGROUND = Unit(
    "intensities less a background", ({"floor": 1, "log": True, "normalize": True},)
)


def _rate_unit(x: Array, *, fpkm_too: bool = True) -> str | None:
    """Name the unit of unlogged features × samples, if they are scaled by the library's size."""
    totals, positive = np.nansum(x, axis=0), x[x > 0]
    if not len(positive) or _are_whole(positive, 0.5):
        return None
    if np.allclose(totals, 1e6, rtol=_CLOSED):
        return "TPM or CPM"
    # An instrument's intensities may have such totals, but they do not fade out gradually to zero.
    fades = (x == 0).any() and np.quantile(positive, 0.01) < np.median(positive) / 10
    like_fpkm = fpkm_too and _FPKM_TOTALS[0] <= totals.min() and totals.max() <= _FPKM_TOTALS[1]
    return "TPM or FPKM" if like_fpkm and fades and len(x) >= _FEWEST_GENES else None


def _are_whole(values: Array, share: float) -> bool:
    return bool((np.abs(values - values.round()) < 0.005).mean() > share)


def _few_samples(x: Array) -> Array:
    return x[:, :: -(-x.shape[1] // _UNLOGGED_SAMPLES)].astype(np.float64)


def rate_unit(x: Array) -> str | None:
    """Name the unit, if unlogged ``x : (n_features, n_samples)`` are TPM, CPM or FPKM."""
    return _rate_unit(_few_samples(x))


def are_ratings(x: Array) -> bool:
    """Whether the rows of `x` are answers on one short scale, or genotypes."""
    values = x[~np.isnan(x)]
    if not len(values) or not 2 <= np.ptp(values) <= _RATINGS or (values % 1).any():
        return False
    reach_both_ends = (x == values.min()).any(axis=1) & (x == values.max()).any(axis=1)
    return bool(reach_both_ends.mean() > 0.5 and (values == values.min()).mean() < 0.5)


def _counted(x: Array, labels: pd.Index, stated: str | None) -> Unit:
    """Tell counts of genes, of single cells and of taxa apart."""
    some = labels[random_positions(len(labels), 200)]
    if stated == "composition" or np.mean([bool(_TAXON.search(str(s))) for s in some]) > 0.5:
        return _kinds("counts of taxa", "composition")
    detected = (x > 0).mean(axis=1)
    if stated == "cells":
        return _kinds("raw counts of single cells", "cells")
    many, sparse = x.shape[1] >= _MANY_CELLS, detected[detected > 0].mean() < 0.5
    if not sparse or (detected > 0.9).sum() >= _FEWEST_GENES * (1 + many):
        return _kinds("raw counts", "counts")
    if many and len(x) >= _FEWEST_GENES and np.median(x[x > 0]) <= 2:
        return _kinds("raw counts of single cells", "cells")
    return _kinds("raw counts, of genes or of taxa", "cells" if many else "counts", "composition")


def _of_logs(x: Array, labels: pd.Index, stated: str | None) -> Unit | None:
    """Recognise logs of counts or of rates, to the base 2, e or 10, by undoing them."""
    few = _few_samples(x)
    for base in (2, np.e, 10):
        unlogged = np.exp(few * np.log(base))
        small = unlogged[(few > 0) & (unlogged < 1000)]  # of larger ones, rounding hides it
        if len(small) >= FEWEST_FEATURES and _are_whole(small, 0.9) and (few % 1 > 0).any():
            raw = _counted(np.exp(x * np.log(base)) - 1, labels, stated)
            return Unit(f"logs of {raw.looks}", raw.readings, base)
        # FPKM have no exact total, so some wrong base would often seem to fit.
        if unit := _rate_unit(unlogged - (few == 0).any(), fpkm_too=base == 2):
            return Unit(f"logs of {unit}", ({"normalize": True},), base, are_rates=True)
    return None


def _of_amounts(x: Array, values: Array, labels: pd.Index, stated: str | None) -> Unit | None:
    """Recognise unlogged amounts, of which `values` are some."""
    positive = values[values > 0]
    small = positive[positive < _FEW_READS]
    if stated == "intensities":
        return _kinds("unlogged intensities", "intensities")
    estimated = len(small) > 0.005 * len(positive) and (small % 1 == 0).mean() > 0.2
    whole = not (positive % 1).any() and np.median(positive) < 1e3
    if (x == values.max()).any(axis=1).mean() > 0.2:  # a scale with an upper end, as of a slider
        return None
    if estimated or whole or stated:
        return _counted(x, labels, stated)
    if unit := rate_unit(x):
        return Unit(unit, ({"log": True, "normalize": True},), are_rates=True)
    if len(x) < _PANEL:
        return PANEL
    if (values == 0).any() and np.quantile(positive, 0.01) < 2:
        return _kinds("unlogged intensities, or scaled counts", "intensities", "counts")
    return _kinds("unlogged intensities", "intensities")


def unit_of(x: Array, labels: pd.Index, stated: str | None = None) -> Unit | None:
    """Say what ``x : (n_features, n_samples)`` holds; None unless it is in need of preparing.

    `stated` is the kind that the file's format gave. It does not count once the values are logs.
    """
    some = x[:: max(1, x.size // 200_000)]
    some = some[usable(some)]
    values = some[~np.isnan(some)]
    if not len(values) or values.min() < -0.5 * values.max() or (values < 0).mean() > 0.4:
        return None
    low, high, totals = values.min(), values.max(), np.nansum(x, axis=0)
    closed = low >= 0 and np.median(totals) >= (1 - _CLOSED) * totals.max()
    if closed and np.isclose(totals.max(), [1, 100], rtol=0.01).any():
        return PROPORTIONS
    typical = median(some)
    is_steady = np.median(median(np.abs(some - typical)) < _STEADY * typical) > 0.5
    if (high > LARGEST_LOG and is_steady) or are_ratings(some):
        return None
    whole = low >= 0 and not (values % 1).any()
    if high <= LARGEST_LOG and not (whole and high > _RATINGS / (1 + ((values == 0).mean() > 0.5))):
        return _of_logs(x, labels, stated) if low >= 0 else None
    if not whole and _skewness(some) < 0.1 and np.quantile(values, 0.99) < 10 * np.median(values):
        return None
    if low < 0:
        return _LESS_BACKGROUND if np.median(values) > _FEW_READS else None
    return _of_amounts(x, values, labels, stated)


def _skewness(x: Array) -> float:
    """Return the median skewness of the rows of `x`."""
    u = unit_rows(scores(x, "pearson"))
    return float(np.median((u * u * u).sum(axis=1) * np.sqrt((~np.isnan(x)).sum(axis=1))))
