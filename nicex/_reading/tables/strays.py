"""Tell columns of measurements from other numbers.

A column that is labelled like its neighbours is one of them. One that differs from them both in
its label and in its values is not.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicex._method import Array
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.label_patterns import differ_in_label, has_unpatterned_name
from nicex._reading.tables.summaries import is_abbreviated, last_place, summaries

_FEWEST_ROWS = 10  # to say what a column is like
_ROWS, _COLUMNS = 2000, 100  # enough to judge by
_MANY_FEATURES = 40  # more than a table of body measurements has
_ALIKE = 0.6  # rank correlation with the median, from which samples are expected to agree
_LEAST_AGREEMENT = 0.55  # of the samples' own agreement; different tissues stay well above it
_AGREEING = 0.85  # of the samples' own agreement, from which a column passes for one of them
_ABBREVIATION = 3  # letters; so short a technical word, as RT or SD, may be a sample's name
#: Samples that are meant to be unlike the rest.
_CONTROLS = re.compile(
    r"blank|blk|qc|contr|ctrl|neg|pos|pool|water|buffer|input|igg|mock|ntc|std", re.I
)


def _kind(values: Array) -> tuple[float, float, float]:
    """Return the shares of whole numbers, of those up to 1, and of negative ones; zeros aside."""
    values = values[np.isfinite(values) & (values != 0)]
    if not len(values):
        return np.nan, np.nan, np.nan
    return (values % 1 == 0).mean(), ((values > 0) & (values <= 1)).mean(), (values < 0).mean()


def other_kind(column: Array, rest: Array) -> bool:
    """Whether a column holds another kind of number than the `rest`, such as whole or negative."""
    (whole, unit, negative), (wholes, units, negatives) = _kind(column), _kind(rest)
    return bool(
        (whole == 1 and wholes < 0.2)
        or (whole < 0.2 and wholes == 1)
        or (unit == 1 and units < 0.5 and (whole < 1 or wholes < 1 or units < 0.1))
        or (negative > 0.2 and negatives == 0)
    )


def _agreement(values: Array, usual: Array) -> Array:
    """Return each column's rank correlation, (n_columns,), with the median of the `usual` ones."""
    ranks = pd.DataFrame(values).rank(pct=True)
    profile = ranks[usual].median(axis=1)
    if profile.nunique() < 2:
        return np.zeros(values.shape[1])
    with np.errstate(all="ignore"):
        varied = ranks.loc[:, ranks.nunique() > 1]
        return varied.corrwith(profile).reindex(ranks.columns).fillna(0).to_numpy()


def _resemblance(values: Array, samples: Array) -> Array:
    """Judge the columns of `values` (n_rows, k) by `samples` (n_rows, n): 1 alike, −1 not, or 0.

    A sample has their kind of numbers and their level, and ranks the features as they do. Where
    they share no ranking, as with log ratios, it has their quartiles instead.
    """
    step, k = max(1, len(values) // _ROWS), values.shape[1]
    values, samples = values[::step], samples[::step, :: max(1, samples.shape[1] // _COLUMNS)]
    if not k or samples.shape[1] < 2 or len(values) < _FEWEST_ROWS or np.isnan(samples).all():
        return np.zeros(k)
    both = pd.DataFrame(np.hstack([values, samples])).replace([np.inf, -np.inf], np.nan)
    agreement = _agreement(both.to_numpy(), np.arange(k, both.shape[1]))
    typical = np.median(agreement[k:])
    levels = both.abs().mean().to_numpy()
    quartiles = both.quantile([0.25, 0.5, 0.75]).to_numpy()
    low, high = np.nanquantile(samples, [0.001, 0.999])
    unlike = (quartiles[1, :k] < low) | (quartiles[1, :k] > high)
    unlike |= [other_kind(column, samples) for column in values.T]
    alike = (levels[:k] > np.nanmin(levels[k:]) / 3) & (levels[:k] < 3 * np.nanmax(levels[k:]))
    if typical >= _ALIKE:
        alike &= agreement[:k] >= _AGREEING * typical
        unlike |= agreement[:k] < _LEAST_AGREEMENT * typical
    else:
        usual = np.nanmedian(quartiles[:, k:], axis=1, keepdims=True)
        alike &= (np.abs(quartiles[:, :k] - usual) < np.ptp(usual) / 3).all(axis=0)
    return np.where(unlike, -1, alike)


def misnamed_samples(values: Array, names: Sequence[str], kept: Array, doubted: Array) -> Array:
    """Mark the `doubted` columns, set aside for a name such as RT, that hold a sample's values.

    `values` is (n_features, n_columns), and `kept` (n_columns,) marks the undoubted samples.
    """
    technical = [
        quantities.names_summary(name)
        or (quantities.is_statistic(name) and len(name) > _ABBREVIATION)
        for name in names
    ]
    doubted = doubted & ~np.array(technical, dtype=bool)
    passing = _resemblance(values[:, doubted], values[:, kept]) > 0
    # A poor replicate goes with the others of its name.
    patterns = np.array([vocabulary.pattern(name) for name in names])
    doubted &= np.isin(patterns, patterns[doubted][passing])
    return doubted & ~summaries(values, names, doubted)


def among_annotations(names: Sequence[str], runs: Array) -> Array:
    """Mark the columns without a pattern that text parts from the block of nearly all others.

    `runs` (n_columns,) counts the columns of text to the left of each.
    """
    outside = runs != np.bincount(runs).argmax()
    is_control = np.array([bool(_CONTROLS.search(name)) for name in names])
    return outside & (outside.mean() < 0.2) & differ_in_label(names) & ~is_control


def stray_samples(values: Array, names: Sequence[str]) -> Array:
    """Mark, among the columns of `values` (n_features, n_columns), those that are no samples."""
    worded = np.array([quantities.names_summary(name) for name in names])
    plain = [name for name, summary in zip(names, worded, strict=True) if not summary]
    # A table of nothing but group means, or fold changes, is read as it is.
    worded &= len(plain) > max(1, worded.sum()) or (~has_unpatterned_name(plain)).sum() > 1
    stray = worded | summaries(values, names)
    rest = np.flatnonzero(~stray & ~np.isnan(values).all(axis=0))
    labels = [names[j] for j in rest.tolist()]
    terse = is_abbreviated(labels)
    doubted = differ_in_label(labels) | (terse & (terse.sum() < len(rest) / 2))
    samples = values[:, rest[~doubted]]
    judged = _resemblance(values[:, rest[doubted]], samples)
    # A control, or a small group such as Blood_A and Blood_B, may well rank the features otherwise.
    kin = Counter(name[:-1] for name in labels)
    for j in rest[doubted][judged < 0].tolist():
        may_differ = _CONTROLS.search(names[j]) or kin[names[j][:-1]] > 1
        stray[j] = not may_differ or other_kind(values[:, j], samples)
    return stray


def _unlike_features(column: Array, features: Array) -> bool:
    """Whether no one of `features` (n_samples, n_features) has numbers such as `column` has."""
    column, features = column[np.isfinite(column)], features[:, np.isfinite(features).any(axis=0)]
    if len(set(column)) < 2 or not features.size:
        return False
    some = features[:, :: max(1, features.shape[1] // (10 * _COLUMNS))]
    steps = [last_place(own[np.isfinite(own)]) for own in some.T if len(set(own)) > 2] or [1]
    # Where features share a scale, as ratings or logs do, that scale has ends.
    low, high = np.nanmin(features), np.nanmax(features)
    shared = high <= 3 * np.quantile(np.nanmedian(some, axis=0), 0.9) or (some < 0).mean() > 0.25
    beyond = abs(np.median(column) - (low + high) / 2) > 0.75 * (high - low)
    (finest, coarsest), step = np.quantile(steps, [0.02, 0.98]), last_place(column)
    rounded = step > 10 * coarsest or step == 1 > coarsest or step < 1 == finest
    return bool((shared and beyond) or rounded)


def stray_features(values: Array, names: Sequence[str]) -> Array:
    """Mark, among the columns of `values` (n_samples, n_columns), those that are no features.

    Features differ in level, so only the columns before or after all others are in doubt.
    """
    of_body = np.array([vocabulary.is_body_measure(name) for name in names], dtype=bool)
    alone = has_unpatterned_name(names)
    stray = of_body & alone & (len(names) >= _MANY_FEATURES)
    are_few = alone.sum() <= max(2, len(names) / 10) and alone.mean() < 0.5
    doubted = of_body | (
        alone & (are_few | np.array([*map(vocabulary.may_describe_samples, names)]))
    )
    at_ends = np.minimum.accumulate(doubted) | np.minimum.accumulate(doubted[::-1])[::-1]
    if len(values) >= _FEWEST_ROWS // 2:
        for j in np.flatnonzero(at_ends & ~stray):
            stray[j] = _unlike_features(values[:, j], values[:, ~at_ends])
    return stray
