import numpy as np
import pytest
from helpers import blocks, noise
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.cluster.hierarchy import linkage
from scipy.linalg import sqrtm

from nicex._method import in_turn
from nicex._method.refine import hierarchy, leverage, nest, whiten
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Vectors
from nicex._method.significance.statistic import set_statistic, tail_p_values
from nicex._method.significance.subjects import Subjects

seeds = st.integers(0, 10_000)


def vectors(x):
    return Vectors.standardise(x.T, np.arange(x.shape[1]), "pearson", None)


def mean_r(x):
    return np.corrcoef(x.T)[np.triu_indices(x.shape[1], 1)].mean()


@given(seeds)
def test_linkage_equals_scipy_when_every_pair_is_a_neighbour(seed):
    x = noise(30, 16, seed) + 2 * noise(30, 1, seed + 1)
    tree = hierarchy.Hierarchy.of(vectors(x), hierarchy.neighbours(vectors(x), True, in_turn), True)
    expected = linkage(x.T, "average", "correlation")
    assert_allclose(tree.joins_at[tree.children[:, 0]], 1 - expected[:, 2], atol=1e-5)
    assert tree.inside[-1] == pytest.approx(mean_r(x), abs=1e-5)


@pytest.mark.parametrize("shape", [(20, 50), (50, 20)])
def test_whitening_is_the_inverse_root_of_the_damped_gram_matrix(shape):
    source = vectors(blocks(*shape, [12]))
    w = source.u @ np.linalg.inv(sqrtm(source.u.T @ source.u + whiten._TIGHT * np.eye(shape[0])))
    found = whiten.whiten(source, 99).vectors.u
    assert_allclose(found @ found.T, np.corrcoef(w), atol=1e-4)


@given(seeds)
def test_partial_statistic_is_that_of_the_residuals(seed):
    x = stats.zscore(noise(40, 12, seed) + noise(40, 1, seed + 1))
    x[:, :4] = stats.zscore(x[:, :4] + noise(40, 1, seed + 2))
    module, group = (Partition.from_labels(np.repeat([0, -1], [k, 12 - k])) for k in (10, 4))
    mean = x[:, :10].sum(axis=1, keepdims=True)
    rest = x[:, :4] - mean @ np.linalg.lstsq(mean, x[:, :4])[0]
    found = nest.host(vectors(x), vectors(x), module, group, True, 3)
    assume(len(found.groups.members) == 4)
    assert_allclose(found.partial, set_statistic(4, mean_r(rest), 39, 12, True), atol=1e-3)


@given(seeds)
def test_leaving_a_sample_out_equals_deleting_it(seed):
    x = noise(20, 6, seed)
    x[3] += 6
    loudest, sums = leverage._leave_out(vectors(x), Partition.from_labels(np.zeros(6, int)))
    assert loudest == 3
    assert_allclose(sums, np.corrcoef(np.delete(x, 3, axis=0).T).sum(axis=1) - 1, atol=1e-4)


@pytest.mark.parametrize("draw", ["gumbel", "exponential"])
def test_tail_p_values_are_calibrated(draw):
    rng = np.random.default_rng(0)
    rows = getattr(rng, draw)(size=(300, 39 + 2000))
    p = np.concatenate([tail_p_values(row[39:], row[:39]) for row in rows])
    for level in (1e-2, 1e-3, 1e-4):
        assert level / 3 < (p <= level).mean() < 1.6 * level


@given(seeds)
def test_subjects_trade_whole_sets_of_visits(seed):
    who = np.random.default_rng(seed).permutation(np.repeat(np.arange(20), [2] * 10 + [3] * 10))
    values = np.tile(who + np.arange(50) / 100, (5, 1))
    out = Subjects(who).scramble(values, np.random.default_rng(seed))
    assert_allclose(np.sort(out), np.sort(values))
    assert all((np.ptp(out[:, who == k].astype(int), axis=1) == 0).all() for k in range(20))
    assert not np.array_equal(out.astype(int), values.astype(int))
