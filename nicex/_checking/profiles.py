"""Put raw or prepared samples on one scale, on which they can be compared."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from nicex._checking.units import LARGEST_LOG
from nicex._inputs.table import dense
from nicex._method import Array
from nicex._method.measures.standardise import median, random_positions, usable
from nicex._tiles.blocks import SPARSE_BLOCK, in_blocks
from nicex._tiles.runner import Runner

_MOST_FEATURES = 1000  # gives a distance between two samples to about 5%
_MOST_VALUES = 20_000_000
_REFERENCE_SAMPLES = 300  # that give each feature its centre and spread
_STRETCHES, _STRETCH = 50, 500  # of neighbouring samples, that stand for a very long table
_QUARTILE = 1.15  # of |z| in normal data, at three quarters
_FARTHEST = 10  # sd; one wild value must not decide a distance
_FOURFOLD = 2.0  # in log2
_CLEAR = 3.0  # sd


def some_samples(x: xr.DataArray) -> Array:
    """Return ``(n_features, n)`` values of some of the samples × features, in place of all."""
    if len(x) > 4 * _STRETCHES * _STRETCH:  # all over the table, they would cost a pass through it
        starts = np.linspace(0, len(x) - _STRETCH, _STRETCHES).astype(int)
        near = (starts[:, None] + np.arange(_STRETCH)).ravel()
        x = x[near[random_positions(len(near), _REFERENCE_SAMPLES)]]
    elif len(x) > _REFERENCE_SAMPLES:
        x = x[random_positions(len(x), _REFERENCE_SAMPLES)]
    return dense(x).T.astype(np.float64, copy=False)


def scale_of(x: Array) -> str:
    """Say whether features × samples are "counts", "intensities", their "logs", or "other"."""
    values = x[:: 1 + x.size // 500_000]
    values = values[np.isfinite(values)]
    if not len(values) or (values < 0).mean() > 0.01:
        return "other"
    whole = (values[values > 0] % 1 == 0).sum() > (values > 0).sum() / 2
    if values.max() <= LARGEST_LOG and (values == 0).mean() < 0.5:
        return "other" if whole else "logs"  # small whole numbers are ratings or genotypes
    if values.min() < 0:
        return "other"
    return "counts" if whole and (values == 1).any() else "intensities"


def _chosen_features(x: Array, raw: bool, most: int) -> Array:
    """Choose up to `most` features at random, preferring those that half of the samples have.

    Requiring all samples would be wrong: in a table with blanks, only the solvent's peaks pass.
    """
    seen = np.minimum((x > 0 if raw else ~np.isnan(x)).sum(axis=1), x.shape[1] / 2)
    order = np.random.default_rng(0).permutation(np.flatnonzero(usable(x)))
    return np.sort(order[np.argsort(-seen[order], kind="stable")[:most]])


def _logged(x: Array, scale: str, depth: Array) -> Array:
    """Take log2 of raw features × samples. An undetected value becomes half of the lowest one."""
    if scale == "counts":
        return np.log2(1 + x.clip(0) / depth.astype(x.dtype)) + np.log2(depth).astype(x.dtype)
    lowest = np.where(x > 0, x, np.inf).min(axis=1, keepdims=True)
    return np.log2(np.maximum(x, lowest / 2))


def _block_profiles(
    shared: tuple[bool, Array, Any], block: Array, _: None
) -> tuple[list[Array], Any]:
    """Return each sample's total and its number of values, and the chosen features × samples."""
    raw, features, centre = shared
    has = block > 0 if raw else np.isfinite(block)
    totals = (block if has.all() else np.where(has, block, 0)).sum(axis=1, dtype=float)
    chosen = np.clip(block[:, features].T.astype(float) - centre, -1e30, 1e30).astype(np.float32)
    return [], (totals, np.count_nonzero(has, axis=1), chosen)


@dataclass(frozen=True)
class Profiles:
    """Each sample's level, and its standardised values once that level is taken out."""

    scale: str  #: of the table: "counts", "intensities", their "logs", or "other"
    z: Array  #: (n_features, n_samples) of some features, with NaN where missing
    #: The rest are (n_samples,).
    signal: Array  #: the total of raw values, or the mean of others
    missing: Array  #: the share of features that are missing or, if raw, zero
    level: Array  #: the offset from the typical sample, in log2 unless the scale is "other"
    lower: Array  #: the share of features that are clearly under a quarter of their typical value
    higher: Array  #: and over four times it

    @property
    def raw(self) -> bool:
        """Whether the table is not logged."""
        return self.scale in ("counts", "intensities")

    @classmethod
    def of(cls, table: xr.DataArray, *, one_unit: bool = True) -> Profiles:
        """Read samples × features a band at a time. Joined tables do not have `one_unit`."""
        n, size = table.shape
        reference = some_samples(table)
        scale = scale_of(reference) if one_unit else "other"
        raw = scale in ("counts", "intensities")
        features = _chosen_features(reference, raw, min(_MOST_FEATURES, _MOST_VALUES // n))
        # Float32 would lose a small spread around a large mean.
        shared = raw, features, 0 if raw else median(reference[features])
        if n * size <= SPARSE_BLOCK:
            parts = [_block_profiles(shared, dense(table), None)[1]]
        else:
            blocks = in_blocks(table.data, max(1, SPARSE_BLOCK // size))
            with Runner("auto") as runner:
                nothing = [None] * blocks.numblocks[0]
                _, parts = runner.reduce("Checking", _block_profiles, shared, blocks, nothing)
        signal, present, x = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
        signal = signal if raw else signal / np.where(present > 0, present, np.nan)
        missing = 1 - present / size
        if not len(features):
            return cls(scale, x, signal, missing, *np.zeros((3, n)))
        depth = np.maximum(signal, 1) / max(np.median(signal), 1) if scale == "counts" else signal
        x = _logged(x, scale, depth) if raw else x
        some = random_positions(n, _REFERENCE_SAMPLES)
        x -= median(x[:, some])
        level = np.log2(depth) if scale == "counts" else np.nan_to_num(median(x.T)[:, 0])
        z = x - level.astype(np.float32)
        z -= median(z[:, some])
        spread = _spread(z[:, some])
        clear = np.maximum(_FOURFOLD, _CLEAR * spread)
        lower = (x < -clear).mean(axis=0)
        higher = (x > clear).mean(axis=0)
        z = np.clip(z / spread, -_FARTHEST, _FARTHEST)
        return cls(scale, z, signal, missing, level, lower, higher)


def _spread(x: Array) -> Array:
    """Return ``(n_features, 1)`` robust sd of centred rows; of mostly tied ones, the plain sd."""
    sizes = np.sort(np.abs(x), axis=1)
    count = (~np.isnan(x)).sum(axis=1, keepdims=True)
    robust = np.take_along_axis(sizes, (3 * count - 1) // 4, axis=1) / _QUARTILE
    plain = np.sqrt(np.nansum(sizes.astype(float) ** 2, axis=1, keepdims=True) / count)
    return np.where(plain > 0, np.maximum(robust, plain / _CLEAR), np.inf).astype(np.float32)
