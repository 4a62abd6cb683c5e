import itertools

import numpy as np
import pytest
from helpers import noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform
from sklearn.metrics import rand_score

from nicex._method import map_serially
from nicex._method.design.shuffle import permute_rows
from nicex._method.mixture.histogram import BINS
from nicex._method.mixture.null import Null, theoretical_sd
from nicex._method.mixture.weights import Weights
from nicex._method.paper.shuffle import Urn
from nicex._method.refine.merge import _average_linkage
from nicex._method.search import scan
from nicex._method.search.partition import Partition
from nicex._method.search.potts import local_search
from nicex._method.search.sources import Matrix, Vectors
from nicex._method.significance.statistic import (
    correlation_with_means,
    gamma_statistic,
    likelihood_statistic,
    p_values,
)

seeds = st.integers(0, 10_000)


def vectors(x):
    return Vectors.standardise(x.T, np.arange(x.shape[1]), "pearson", None)


def test_histogram_counts_every_pair_once():
    x = noise(10, 700)
    counts = scan.count_pairs(vectors(x), None, range(0, 700, scan.TILE))
    expected, _ = np.histogram(np.corrcoef(x.T)[np.triu_indices(700, 1)], BINS, (-1, 1))
    assert counts.sum() == expected.sum()
    assert np.abs(counts.cumsum() - expected.cumsum()).max() <= 2


def as_tasks(stage, function, shared, items):
    return [function(shared, item) for item in items]


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize(
    ("spread", "room"),
    [(map_serially, 32), (as_tasks, 32), (as_tasks, 100)],
    ids=["one task", "upper tiles merged", "whole rows"],
)
def test_scan_keeps_each_features_strongest_edges(signed, spread, room, monkeypatch):
    monkeypatch.setattr(scan, "_TASK_WORK", 1)  # or so small a table would be one task
    x, identity = noise(12, 1100), Weights(0.0, np.linspace(0, 1, 512))
    r = np.corrcoef(x.T) - np.eye(1100)
    r = r if signed else np.abs(r)
    expected = np.where(r >= np.sort(r, axis=1)[:, [-room]], r, 0)
    found = scan.strongest_edges(vectors(x), identity, signed, spread, room).undirected()
    assert_allclose(found.toarray(), np.maximum(expected, expected.T), atol=1e-5)


def test_search_reaches_the_exhaustive_optimum():
    rng, truth = np.random.default_rng(0), np.array([0, 0, 0, 1, 1, 1, 2])
    w = np.triu(np.where(truth[:, None] == truth, 0.8, 0.01) + 0.2 * rng.random((7, 7)), 1)

    def score(labels):
        same = np.triu(np.equal.outer(labels, labels), 1)
        return w[same].sum() / max(same.sum(), 1) ** 0.5

    found = local_search(csr_array(w + w.T), map_serially, penalty=0.5, pooled=True)
    assert score(found.labels) == pytest.approx(
        max(map(score, itertools.product(range(4), repeat=7)))
    )
    assert found.scores.max() == pytest.approx(score(found.labels))


@given(seeds, st.floats(0, 0.6))
def test_linkage_equals_scipy_on_repeated_leaves(seed, least):
    alike = np.corrcoef(noise(6, 12, seed).T)
    sizes = np.random.default_rng(seed).integers(1, 4, 12)
    copies = np.repeat(np.arange(12), sizes)
    tree = linkage(
        squareform(np.maximum(1 - alike[np.ix_(copies, copies)], 0), checks=False), "average"
    )
    expected = fcluster(tree, 1 - least, "distance")
    assert rand_score(_average_linkage(alike, sizes, least)[copies], expected) == 1


@given(seeds, st.booleans())
def test_closeness_leaves_a_member_out(seed, as_matrix):
    x = stats.zscore(noise(15, 8, seed))
    source = Matrix.clean(np.corrcoef(x.T), 15) if as_matrix else vectors(x)
    signs = np.array([1, 1, -1, 1, 0, 0, 0, 0])
    found = correlation_with_means(source, Partition.from_labels(np.abs(signs) - 1, signs))[0]
    expected = [np.corrcoef(x[:, j], x @ signs - signs[j] * x[:, j])[0, 1] for j in range(8)]
    assert_allclose(found, expected, atol=1e-5)


def test_statistic_is_the_gaussian_likelihood_ratio():
    x = stats.zscore(noise(40, 9) + noise(40, 1, 1), ddof=1)
    r = np.corrcoef(x[:, :4].T)[np.triu_indices(4, 1)].mean()
    joint = stats.multivariate_normal(cov=r + (1 - r) * np.eye(4)).logpdf(x[:, :4]).sum()
    ratio = (joint - stats.norm.logpdf(x[:, :4]).sum()) * 39 / 40
    partition = Partition.from_labels(np.repeat([0, -1], [4, 5]))
    assert likelihood_statistic(vectors(x), partition, True)[0] == pytest.approx(
        ratio - np.log(126), rel=1e-4
    )


def test_gamma_statistic_in_and_past_the_range_of_floats():
    total = np.array([5.0, 600, 5000])
    exact = total - np.log(1 + total + total**2 / 2)
    assert_allclose(gamma_statistic(total, np.array(3)), exact, rtol=1e-6)


def test_p_values_count_ties_against_the_candidate():
    assert_allclose(
        p_values(np.array([9, 2, -50.0]), np.array([-np.inf, 1, 2, 3])), [0.2, 0.6, 0.8]
    )


@pytest.mark.parametrize("n", [8, 25, 500])
def test_null_has_the_tails_of_student(n):
    null, deviate = Null(0, theoretical_sd(n), n), np.array([1.0, 3, 5])
    t = np.sinh(null.z_at(deviate)) * np.sqrt(n - 2)
    assert_allclose(stats.norm.isf(stats.t.sf(t, n - 2)), deviate, rtol=0.02)
    assert_allclose(null.deviate(null.z_at(deviate)), deviate)


@given(seeds, st.integers(0, 5))
def test_scrambling_keeps_values_and_gaps(seed, stretches):
    x = np.where(noise(5, 30, seed) > 1, np.nan, noise(5, 30, seed + 1))
    out = permute_rows(x, ~np.isnan(x), stretches, np.random.default_rng(seed))
    assert_array_equal(np.isnan(out), np.isnan(x))
    assert_array_equal(np.sort(out), np.sort(x))
    assert not np.array_equal(out, x, equal_nan=True)


def test_every_permutation_is_equally_likely():
    rows = permute_rows(np.tile(np.arange(4.0), (24_000, 1)), None, 0, np.random.default_rng(0))
    _, counts = np.unique(rows, axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.01


def test_urn_deals_like_a_plain_shuffle():
    rng, pairs = np.random.default_rng(0), np.array([10, 1200, 45])
    urn = Urn(np.array([0.0, 1, 6]), np.array([1200, 500, 300]), pairs)
    edges, starts = np.repeat(urn.levels, urn.counts), pairs.cumsum() - pairs
    totals = [np.add.reduceat(rng.permutation(edges)[: pairs.sum()], starts) for _ in range(1000)]
    plain = [gamma_statistic(total, pairs).max() for total in totals]
    assert stats.ks_2samp(plain, urn.shuffled_maxima(rng, 1000)).pvalue > 0.01
