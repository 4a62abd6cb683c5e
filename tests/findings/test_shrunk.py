"""The network-guided estimate, its partial correlations, and the covariance estimator."""

import numpy as np
import pytest
from helpers import blocks, held_out_scores, noise, study, table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.covariance import LedoitWolf, ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils.estimator_checks import check_estimator

import nicex
from nicex._method.shrinkage.structured import BlocksAndFactors
from nicex.datasets import planted

QUICK = {"n_permutations": 19}


def chains(n, p, seed=0):
    """Chains of ten features, in which only neighbours are linked directly."""
    x = noise(n, p, seed)
    for j in range(p):
        if j % 10:
            x[:, j] = 0.85 * x[:, j - 1] + np.sqrt(1 - 0.85**2) * x[:, j]
    return x


def off_diagonal(matrix):
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.integers(1, 9), st.integers(0, 99))
def test_the_structured_matrix_agrees_with_numpy(sizes, rank, seed):
    rng, size = np.random.default_rng(seed), sum(sizes)
    members = np.split(rng.permutation(size), np.cumsum(sizes)[:-1])
    parts = [root @ root.T for root in (rng.standard_normal((k, k + 3)) for k in sizes)]
    factors, z = rng.standard_normal((size, rank)), rng.standard_normal((size, 3))
    whole = factors @ factors.T
    for own, part in zip(members, parts, strict=True):
        whole[np.ix_(own, own)] += part
    matrix = BlocksAndFactors(members, parts, factors)
    assert_allclose(matrix.dense(), whole)
    assert_allclose(matrix.inverse().dense(), np.linalg.inv(whole), atol=1e-8)
    likelihood = stats.multivariate_normal(cov=whole).logpdf(z.T).sum()
    assert matrix.deviance(z) == pytest.approx(-2 * likelihood - z.size * np.log(2 * np.pi))


def test_planted_communities_are_estimated_far_better_than_by_ledoit_wolf():
    ds = planted(60, 400, [60, 30, 15], 0.5)
    truth = ds.truth.values
    real = np.maximum(0.5 * ((truth[:, None] == truth) & (truth > 0)), np.eye(400))
    shrunk = ds.nice.fit(**QUICK).nice.shrunk()
    rival = ledoit_wolf(stats.zscore(ds.measurements.values))[0]
    assert np.linalg.norm(shrunk.values - real) < np.linalg.norm(rival - real) / 3


def test_real_samples_are_predicted_better_than_by_ledoit_wolf(public):
    x = nicex.read(public / "liver_expression.csv.gz", quiet=True).measurements.dropna("feature")
    x = np.random.default_rng(0).permutation(x.values[:, np.argsort(-x.values.var(axis=0))[:400]])
    with pytest.warns(nicex.NiceWarning):
        ours = table(x[:24]).nice.fit().nice.shrunk().values
    theirs, new = ledoit_wolf(stats.zscore(x[:24]))[0], stats.zscore(x[24:])
    (likelihood, left, _), rival = held_out_scores(ours, new), held_out_scores(theirs, new)
    assert likelihood > rival[0] + 0.05
    assert left < 0.9 * rival[1]


def test_partial_inverts_shrunk_across_tiles_and_finds_direct_links(monkeypatch):
    order = np.random.default_rng(0).permutation(300)
    fit = table(chains(120, 300)[:, order]).nice.fit(**QUICK)
    monkeypatch.setattr("nicex._tiles.matrices.tile_size", lambda *_: 110)
    shrunk, partial = fit.nice.shrunk(), fit.nice.partial()
    for matrix in (shrunk, partial):
        assert matrix.data.numblocks == (3, 3)
        assert matrix.dims == fit.correlation.dims
        assert_array_equal(matrix[matrix.dims[1]], fit[matrix.dims[0]])
        assert_array_equal(matrix, matrix.values.T)
        assert_array_equal(np.diagonal(matrix), 1)
    inverse = np.linalg.inv(shrunk.values)
    scale = np.sqrt(inverse.diagonal())
    assert_allclose(
        off_diagonal(partial), off_diagonal(-inverse / np.outer(scale, scale)), atol=1e-9
    )
    linked = off_diagonal(
        (abs(order[:, None] - order) == 1) & (order[:, None] // 10 == order // 10)
    )
    assert linked[np.argsort(-off_diagonal(partial))[:270]].mean() > 0.97


def test_features_that_one_sample_carries_are_not_taken_as_identical():
    x = chains(24, 100)
    x[0, :20] += 50
    with pytest.warns(nicex.NiceWarning):
        shrunk = table(x).nice.fit(as_is=True, **QUICK).nice.shrunk().values
    assert off_diagonal(shrunk[:20, :20]).max() < 0.8 < off_diagonal(shrunk[20:, 20:]).max()


def test_small_batches_leave_no_trace():
    batch = np.repeat(np.arange(12), 3)
    x = noise(36, 150) + 2 * noise(12, 150, 1)[batch]
    fit = study(x, batch=batch.astype(str)).nice.fit(covariates="batch", **QUICK)
    assert off_diagonal(fit.nice.shrunk()).std() < 0.02


def test_repeated_measures_are_held_out_together():
    donor = np.repeat(np.arange(12), 4)
    x = 0.4 * noise(48, 150) + noise(12, 150, 1)[donor]
    fit = study(x, donor=donor.astype(str)).nice.fit(subject="donor", **QUICK)
    assert off_diagonal(fit.nice.shrunk()).std() < 0.03


def test_missing_values_do_not_weaken_the_correlations():
    x = blocks(100, 80, [40], 0.6)
    whole = off_diagonal(np.corrcoef(x[:, :40].T)).mean()
    x[np.random.default_rng(1).random(x.shape) < 0.25] = np.nan
    x[:, -1] = 1
    with pytest.warns(nicex.NiceWarning):
        shrunk = table(x).nice.fit(**QUICK).nice.shrunk().values
    assert off_diagonal(shrunk[:40, :40]).mean() == pytest.approx(whole, abs=0.04)
    assert_array_equal(shrunk[-1], np.eye(80)[-1])
    assert np.linalg.eigvalsh(shrunk).min() > 0


def test_many_samples_give_the_sample_correlation():
    x = noise(5000, 6) @ noise(6, 6, 1) + 0.5 * noise(5000, 6, 2)
    assert_allclose(nicex.NICECovariance().fit(x).covariance_, np.cov(x.T), atol=0.15)


def test_the_covariance_estimator_passes_scikit_learns_checks():
    check_estimator(nicex.NICECovariance(), on_skip=None)


def test_the_covariance_keeps_each_features_scale():
    x = chains(60, 20) * np.arange(20) + 0.1  # the first is constant
    model = nicex.NICECovariance().fit(x)
    assert_allclose(model.location_, x.mean(axis=0))
    assert_allclose(model.covariance_.diagonal(), x.var(axis=0), atol=1e-12)
    assert_allclose(model.precision_, np.linalg.pinv(model.covariance_), atol=1e-8)
    model, new = nicex.NICECovariance().fit(x[:, 1:]), x[:9, 1:]
    normal = stats.multivariate_normal(model.location_, model.covariance_)
    assert model.score(new) == pytest.approx(normal.logpdf(new).mean())
    assert_allclose(
        model.mahalanobis(new), 2 * (normal.logpdf(model.location_) - normal.logpdf(new))
    )


def test_the_covariance_of_unrelated_time_series_is_nearly_diagonal():
    x = stats.zscore(lfilter([1], [1, -0.8], noise(150, 60), axis=0))
    ours, theirs = (model.fit(x).covariance_ for model in (nicex.NICECovariance(), LedoitWolf()))
    assert off_diagonal(ours).std() < off_diagonal(theirs).std() / 2


def test_discriminant_analysis_gains_from_the_covariance():
    y = np.arange(1060) % 2
    x = chains(1060, 100) + y[:, None] * 0.15 * noise(1, 100, 1)
    ours, theirs = (
        LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=model)
        .fit(x[:60], y[:60])
        .score(x[60:], y[60:])
        for model in (nicex.NICECovariance(), LedoitWolf())
    )
    assert ours > theirs
