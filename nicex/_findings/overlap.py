"""Features that belong to a further community, once their own is accounted for."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from scipy import stats

from nicex._findings.eigen import eigenfeature_scores
from nicex._method import Array
from nicex._method.design.design import Design
from nicex._method.measures.standardise import bands, scores, unit_rows, usable
from nicex._method.refine.beyond_module import Nesting
from nicex._method.search.sources import Vectors
from nicex._result.result import Result
from nicex._result.schema import tables_of

_MOST_ADDED = 3  # communities per feature; more could not be told apart in most studies
_LEAST_LOADING = 0.3  # a tenth of the variance; in a large study, far less is significant
_OVERLAP_R2 = (
    0.8  # of a community's variance; larger ones that explain this much make it their overlap
)
_COLLINEAR = 0.1  # a community must have this much variance of its own, beside those chosen
_MOST_CELLS = 200_000_000


def _forward_selection(
    y: Array,
    factors: Array,
    first: Array,
    allowed: Array,
    free: float,
    level: float,
    signed: bool,
    least: Array | float = _LEAST_LOADING,
) -> tuple[Array, Array]:
    """Regress each row of ``y : (n_rows, n_samples)`` on `factors`, by forward selection.

    `factors` is ``(n_factors, n_samples)``, and all rows have length 1. Each row starts with its
    `first` factor (-1 for none), and adds up to three of its ``(n_rows, n_factors)`` `allowed`
    ones. An added factor needs a coefficient of `least`, and a p-value of at most `level` on `free`
    samples.

    Returns the ``(n_rows, n_factors)`` joint coefficients, and the ``(n_rows,)`` R².
    """
    rows = np.arange(len(y))
    gram = np.pad(factors @ factors.T, (0, 1))
    products = np.pad(y @ factors.T, ((0, 0), (0, 1)))
    chosen = np.full((len(y), 1 + _MOST_ADDED), -1)
    chosen[:, 0] = first
    for step in range(1, 2 + _MOST_ADDED):
        inner = gram[chosen[:, :, None], chosen[:, None]] + (chosen < 0)[:, None] * np.eye(
            1 + _MOST_ADDED
        )
        inverse, reach = np.linalg.pinv(inner), gram[chosen]
        slopes = np.einsum("iab,ib->ia", inverse, products[rows[:, None], chosen])
        explained = (slopes * products[rows[:, None], chosen]).sum(axis=1)
        if step > _MOST_ADDED:
            break
        left = (products - np.einsum("ia,iak->ik", slopes, reach))[:, :-1]
        own = 1 - np.einsum("iak,iak->ik", reach, inverse @ reach)[:, :-1]
        candidates = allowed & (own > _COLLINEAR)
        size = left if signed else np.abs(left)
        own = np.maximum(own, _COLLINEAR)
        partial = np.where(candidates & (size >= least * own), size / np.sqrt(own), 0)
        share = partial.max(axis=1) ** 2 / np.maximum(1 - explained, 1e-12)
        needed = stats.beta.sf(share, 0.5, max(free - step - 1, 1) / 2) <= level
        chosen[needed, step] = partial.argmax(axis=1)[needed]
    out = np.zeros((len(y), len(factors) + 1))
    out[rows[:, None], chosen] = slopes
    return out[:, :-1], explained


def _shares_beyond_module(
    source: Vectors, nesting: Nesting, free: float, level: float, signed: bool
) -> Array:
    """Mark, as ``(n_features, n_communities)``, which features may join which communities.

    For an inner community, a feature must correlate with it by more than its module explains. Any
    feature may join another kind.
    """
    sets = nesting.communities
    inside = sets.total(nesting.member_correlations(source)) / sets.sizes
    # Turns a mean correlation with the members into the correlation with their mean.
    scale = np.sqrt(sets.sizes / (1 + (sets.sizes - 1) * np.maximum(inside, 0)))
    r = nesting.feature_correlations(source).T * scale
    critical = math.sqrt(stats.beta.isf(level, 0.5, max(free - 3, 1) / 2))
    return (nesting.hosts < 0) | ((r if signed else np.abs(r)) >= max(critical, _LEAST_LOADING))


def _loadings(result: Result, x: Array, eigen: Array, design: Design) -> Array:
    """Return the ``(n_features, n_communities)`` coefficients, on the samples of `design`.

    `x` is ``(n_features, n_samples)``, and `eigen` ``(n_communities, n_samples)``.
    """
    count, signed = len(eigen), bool(result.options["signed"])
    own = result.membership[:, None] == result.communities
    factors, ranked = (unit_rows(scores(eigen, method)) for method in ("pearson", "spearman"))
    free = design.vectors(x, np.flatnonzero(usable(x)), "pearson").n
    level = result.options["alpha"] / (len(x) * count)
    sizes, everything = own.sum(axis=0), np.arange(len(x))
    source = Vectors.standardise(x, everything, "pearson", None)
    allowed = _shares_beyond_module(source, result.nesting(everything), free, level, signed)
    followed = np.array([allowed[members].mean(axis=0) > 0.5 for members in result.member_lists])
    # The features that two communities share often form a small one, which explains them away.
    larger = followed & (sizes > sizes[:, None])
    slopes, explained = _forward_selection(
        factors, factors, np.full(count, -1), larger, free, level, signed
    )
    is_overlap = ((slopes != 0).sum(axis=1) >= 2) & (explained >= _OVERLAP_R2)
    first = np.where((own & ~is_overlap).any(axis=1), own.argmax(axis=1), -1)
    loading = np.zeros((len(x), count))
    for band in bands(len(x), count * (1 + _MOST_ADDED)):
        # The ranks must agree, or a few large values would join a feature to any community.
        y = unit_rows(scores(x[band], "spearman"))
        candidates = allowed[band] & ~is_overlap
        candidates &= (
            _forward_selection(y, ranked, first[band], candidates, free, level, signed, 0)[0] != 0
        )
        y = unit_rows(scores(x[band], "pearson"))
        # Missing values count as 0, which shrinks the coefficients by this factor.
        kept = np.sqrt(np.maximum((~np.isnan(x[band])).mean(axis=1, keepdims=True), 1e-6))
        least = _LEAST_LOADING * kept
        slopes, _ = _forward_selection(
            y, factors, first[band], candidates, free, level, signed, least
        )
        loading[band] = np.where(own[band] & is_overlap, y @ factors.T, slopes) / kept
    return loading


def _partial_tables(result: Result, x: Array) -> list[tuple[Array, Array]]:
    """Mark the features and samples of each joined table that lacks some, from the largest."""
    tables = tables_of(result.fit.coords)
    features = [tables == name for name in dict.fromkeys([] if tables is None else tables)]
    parts = [(own, ~np.isnan(x[own]).all(axis=0)) for own in features if usable(x[own]).any()]
    return sorted((part for part in parts if not part[1].all()), key=lambda part: -part[1].sum())


def overlap(result: Result) -> xr.Dataset:
    """Return each feature's communities, and its standardised coefficient on each."""
    result.refuse_contrast("overlap()")
    _, x = result.samples("overlap()")
    count = len(result.communities)
    if len(x) * count > _MOST_CELLS:
        raise ValueError(
            f"overlap() is limited to {_MOST_CELLS:,} features × communities. Use "
            ".nice.modules(), or fit fewer features."
        )
    loading = np.zeros((len(x), count))
    if count:
        eigen = eigenfeature_scores(result, "overlap()")
        loading = _loadings(result, x, eigen, result.design)
        # A table's features, and its own communities, are judged on the samples that it has.
        for features, has in _partial_tables(result, x):
            design = result.design.select_samples(np.flatnonzero(has))
            there = _loadings(result, x[:, has], eigen[:, has], design)
            only_there = np.isnan(eigen[:, ~has]).all(axis=1)
            redone = (features[:, None] | only_there) & usable(x[:, has])[:, None]
            loading = np.where(redone, there, loading)
    own = result.membership[:, None] == result.communities
    member = own | ((loading if result.options["signed"] else np.abs(loading)) >= _LEAST_LOADING)
    dims = result.feature, "community"
    coords = {"community": result.communities, **result.fit["membership"].coords}
    return xr.Dataset({"member": (dims, member), "loading": (dims, loading * member)}, coords)
