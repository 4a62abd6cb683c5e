import numpy as np
import pytest
from helpers import blocks, noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.cluster.hierarchy import linkage
from scipy.linalg import sqrtm
from scipy.special import comb

from nicex._method import map_serially
from nicex._method.design.subjects import Subjects
from nicex._method.refine import hierarchy, inner, single_sample, whiten, winsorise
from nicex._method.refine.beyond_module import Nesting, correlation_beyond_module
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Vectors
from nicex._method.significance.statistic import detectable_correlation, tail_p_values

seeds = st.integers(0, 10_000)


def vectors(x):
    return Vectors.standardise(x.T, np.arange(x.shape[1]), "pearson", None)


def mean_r(x):
    return np.corrcoef(x.T)[np.triu_indices(x.shape[1], 1)].mean()


def tree_of(source, signed=True):
    return hierarchy.Hierarchy.of(
        source, hierarchy.neighbours(source, signed, map_serially), signed
    )


def first_features(count, size):
    return Partition.from_labels(np.repeat([0, -1], [count, size - count]))


@given(seeds)
def test_linkage_equals_scipy_when_every_pair_is_a_neighbour(seed):
    x = noise(30, 16, seed) + 2 * noise(30, 1, seed + 1)
    tree = tree_of(vectors(x))
    expected = linkage(x.T, "average", "correlation")
    assert_allclose(tree.joins_at[tree.children[:, 0]], 1 - expected[:, 2], atol=1e-5)
    assert tree.inside[-1] == pytest.approx(mean_r(x), abs=1e-5)


@pytest.mark.parametrize("shape", [(20, 50), (50, 20)])
def test_whitening_is_the_inverse_root_of_the_damped_gram_matrix(shape):
    source = vectors(blocks(*shape, [12]))
    w = source.u @ np.linalg.inv(sqrtm(source.u.T @ source.u + whiten.RIDGE * np.eye(shape[0])))
    found = whiten.whiten(source)[0].u
    assert_allclose(found @ found.T, np.corrcoef(w), atol=1e-4)


@pytest.mark.parametrize("n", [12, 60, 900])
def test_unrelated_features_count_all_their_samples(n):
    assert whiten.effective_samples(vectors(noise(n, 400)).u) == pytest.approx(n, rel=0.03)


@given(seeds)
def test_winsorising_clips_the_z_scores_of_the_values_present(seed):
    x = np.exp(noise(30, 4, seed))
    expected = np.clip(stats.zscore(x), -1.5, 1.5)
    found = winsorise.winsorise(vectors(x), 1.5).u
    assert_allclose(found @ found.T, np.corrcoef(expected.T), atol=1e-5)
    gapped = winsorise.winsorise(vectors(np.vstack([x, np.full((9, 4), np.nan)])), 1.5).u
    assert_allclose(gapped[:, :30] @ gapped[:, :30].T, np.corrcoef(expected.T), atol=5e-3)


@pytest.mark.parametrize("n", [12, 48, 500])
def test_normality_is_the_squared_correlation_of_a_normal_probability_plot(n):
    assert np.median(winsorise.normality(vectors(noise(n, 2000)))) == pytest.approx(1, abs=0.005)
    x = np.exp(noise(n, 5))
    w = np.array([stats.probplot(column)[1][2] ** 2 for column in x.T])
    typical = np.median([stats.probplot(column)[1][2] ** 2 for column in noise(n, 500).T])
    assert_allclose(winsorise.normality(vectors(x)), w / typical, atol=0.015)


@given(st.floats(0.1, 0.9), st.floats(0.1, 0.9), st.floats(0.1, 0.9), st.floats(-0.9, 0.9))
def test_the_tetrad_gives_the_partial_correlation_given_the_factor(a, b, rest, partial):
    r = a * b + partial * np.sqrt((1 - a**2) * (1 - b**2))
    precision = np.linalg.inv([[1, r, a], [r, 1, b], [a, b, 1]])
    expected = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    assert correlation_beyond_module(r, a * rest, b * rest, rest**2) == pytest.approx(expected)


def test_members_share_beyond_their_module_what_the_residuals_share():
    residuals, factor = blocks(20_000, 40, [6], 0.3), noise(20_000, 1, 1)
    nesting = Nesting.of(first_features(6, 40), first_features(30, 40), np.array([True]), 40)
    x = residuals + factor * (np.arange(40) < 30)
    assert_allclose(nesting.member_correlations(vectors(x)), mean_r(residuals[:, :6]), atol=0.02)
    expected = np.repeat([0.3, 0], [6, 34])
    assert_allclose(nesting.feature_correlations(vectors(x))[0], expected, atol=0.03)


@given(seeds, st.booleans())
def test_every_node_gets_the_correlation_of_its_members_beyond_its_module(seed, signed):
    flips = np.where(signed | (noise(1, 24, seed)[0] > 0), 1.0, -1.0)
    x = (blocks(30, 24, [14, 6], 0.4, seed) + blocks(30, 24, [4, 4], 0.6, seed + 1)) * flips
    source, labels = vectors(x), np.repeat([0, 1, -1], [14, 6, 4])
    tree, modules = tree_of(source, signed), Partition.from_labels(labels, flips)
    hosts, whole = inner._main_modules(tree, modules)
    nodes = np.flatnonzero((tree.sizes > 1) & ~whole)
    found = inner._node_correlations(source.u, tree, nodes, modules, hosts[nodes])
    for node, r in zip(nodes, found, strict=True):
        inside = (tree.starts[node] <= tree.starts[:24]) & (tree.starts[:24] < tree.stops[node])
        rest = (labels == hosts[node]) & (labels >= 0) & ~inside
        members, others = (x * tree.signs)[:, inside], (x * flips)[:, rest]
        explained = 0
        if rest.any() and mean_r(others) > 0:
            c = np.corrcoef(members.T, others.T)[: inside.sum(), inside.sum() :].mean()
            explained = min(c**2 / mean_r(others), 0.999)
        beyond = (mean_r(members) - explained) / (1 - explained)
        if abs(beyond - explained) > 0.01:
            assert r == pytest.approx(beyond * (beyond > explained), abs=2e-3)


@given(seeds)
def test_leaving_a_sample_out_equals_deleting_it(seed):
    x = noise(20, 6, seed)
    x[3] += 6
    extreme, sums = single_sample._without_extreme_sample(vectors(x), first_features(6, 6))
    assert extreme == 3
    assert_allclose(sums, np.corrcoef(np.delete(x, 3, axis=0).T).sum(axis=1) - 1, atol=1e-4)


@pytest.mark.parametrize(
    ("maxima", "least"),
    [(stats.gumbel_r(), 0), (stats.expon(), 0), (stats.genpareto(0.15), 0.2)],
    ids=["Gumbel", "exponential", "heavy, as in real studies"],
)
def test_tail_p_values_are_not_too_small(maxima, least):
    rows = maxima.rvs((300, 39 + 2000), random_state=0)
    p = np.concatenate([tail_p_values(row[39:], row[:39]) for row in rows])
    for level in (1e-2, 1e-3, 1e-4):
        assert least * level <= (p <= level).mean() < 1.1 * level


def test_the_detectable_correlation_is_where_the_likelihood_ratio_pays_for_the_search():
    r = detectable_correlation(10, 2.0, 12, 3000, signed=True)
    needed = 2.0 + np.log(float(comb(3000, 10, exact=True)))
    below, above = (
        -11 / 2 * np.linalg.slogdet(np.eye(10) * (1 - value) + value)[1] for value in (r - 0.01, r)
    )
    assert below < needed < above


@given(seeds)
def test_subjects_trade_whole_sets_of_visits(seed):
    who = np.random.default_rng(seed).permutation(np.repeat(np.arange(20), [2] * 10 + [3] * 10))
    values = np.tile(who + np.arange(50) / 100, (5, 1))
    out = Subjects(who).permute(values, None, np.random.default_rng(seed))
    assert_allclose(np.sort(out), np.sort(values))
    assert all((np.ptp(out[:, who == k].astype(int), axis=1) == 0).all() for k in range(20))
    assert not np.array_equal(out.astype(int), values.astype(int))


def test_the_inner_null_of_a_part_is_no_lower_than_that_of_the_whole(monkeypatch):
    source = vectors(np.exp(noise(12, 1200)))
    null = inner.InnerNull.of(inner.InnerStatistic(True, 3, has_samples=True), source)
    maxima = []
    for features in (300, 1200):
        monkeypatch.setattr(inner, "_NULL_FEATURES", (features, features))
        maxima.append([null.max_statistic(np.random.default_rng(seed)) for seed in range(20)])
    assert 0 < np.median(maxima[0]) - np.median(maxima[1]) < 5
