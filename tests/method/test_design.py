"""The design on arrays: adjusting, permuting and counting."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from nicex._method.contrast import Contrast
from nicex._method.design.design import Design
from nicex._method.design.series import Series
from nicex._method.design.subjects import Subjects
from nicex._method.measures.standardise import orthonormal

seeds = st.integers(0, 2**32 - 1)


def with_covariates(columns):
    n = len(columns)
    return Design(n, orthonormal(np.column_stack([np.ones(n), columns])))


def autocorrelated(rows, n, seed):
    return signal.lfilter([1], [1, -0.8], noise(rows, n + 50, seed))[:, 50:]


@given(seeds)
def test_each_stratum_is_regressed_and_standardised_on_its_own(seed):
    x, age, strata = noise(5, 30, seed), noise(30, 1, [seed, 1]), np.arange(30) % 2
    adjusted = with_covariates(age).stratified(strata).adjust(x)
    for own in (strata == 0, strata == 1):
        columns = np.column_stack([np.ones(15), age[own]])
        rest = x[:, own].T - columns @ np.linalg.lstsq(columns, x[:, own].T)[0]
        assert_allclose(adjusted[:, own], stats.zscore(rest).T * np.sqrt(13 / 14), atol=1e-10)


def test_continuous_features_are_ranked_after_regression_and_sparse_ones_before():
    design = with_covariates(np.exp(noise(200, 1, 1)))
    x = np.vstack([noise(3, 200), np.maximum(noise(3, 200, 2) - 1, 0)])
    after, before = stats.rankdata(design.adjust(x), axis=1), stats.rankdata(x, axis=1)
    expected = np.vstack([after[:3], design.adjust(before)[3:]])
    assert_allclose(np.corrcoef(design.adjusted_scores(x, "spearman")), np.corrcoef(expected))


@given(seeds)
def test_subjects_get_the_seen_values_of_one_other_subject(seed):
    rng = np.random.default_rng(seed)
    who = rng.permutation(np.repeat(np.arange(30), 4))
    values = np.where(rng.random((5, 120)) < 0.3, np.nan, who + rng.random(120))
    out = Design(120, subjects=Subjects(who)).permute(values, ~np.isnan(values), rng)
    assert_array_equal(np.isnan(out), np.isnan(values))
    donors = np.floor(out[:, np.argsort(who)].reshape(5, 30, 4))
    assert not (np.fmax.reduce(donors, axis=2) > np.fmin.reduce(donors, axis=2)).any()
    assert (np.fmax.reduce(donors, axis=2) != np.arange(30)).mean() > 0.5


@given(seeds)
def test_series_keep_their_autocorrelation_within_their_subject(seed):
    """Rows with ties are rotated, and so keep their values. The others keep their mean."""
    who, x = np.arange(300) % 3, np.repeat(autocorrelated(100, 100, seed), 3, axis=1)
    x[:50] = x[:50].round()
    x += 10 * who
    design = Design(300, series=Series(who, np.arange(300)))
    out = design.permute(x, None, np.random.default_rng(seed))
    before, after = x[:, 1::3], out[:, 1::3]
    assert_array_equal(np.sort(after[:50]), np.sort(before[:50]))
    assert_allclose(after.mean(axis=1), before.mean(axis=1))
    steps = [np.diff(own).var() / own.var(axis=1).mean() for own in (before, after)]
    assert steps[1] == pytest.approx(steps[0], abs=0.15)
    assert np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(before, after, strict=True)]) < 0.15


@pytest.mark.parametrize("lengths", [[300], [40, 60, 80, 120]])
def test_series_count_as_the_samples_that_give_their_spread_of_r(lengths):
    who = np.repeat(np.arange(len(lengths)), lengths)
    design = replace(Design(300).stratified(who), series=Series(who, np.arange(300)))
    x = design.adjust(autocorrelated(300, 300, 0))
    variance = np.corrcoef(x)[np.triu_indices(300, 1)].var()
    assert design.vectors(x, np.arange(300), "pearson").n == pytest.approx(1 / variance, rel=0.1)
    each = [design.series.variance_inflation(x, row[None] / np.linalg.norm(row)) for row in x[:30]]
    assert np.mean(each) == pytest.approx(300 * variance, rel=0.1)


def test_each_labelling_of_a_contrast_counts_its_own_samples():
    batch = np.r_[np.arange(40) // 2, [20] * 40]  # pairs take half of the first group's samples
    arm = (batch == 20).astype(int)
    design = replace(with_covariates(batch[:, None] == np.arange(21)), groups=arm).stratified(arm)
    contrast = Contrast.of(design.adjust(noise(300, 80)), np.arange(300), design)
    assert contrast.gains_and_losses(arm)[0].n == pytest.approx(3 + 1 / (1 / 20 + 1 / 39), rel=0.03)
    gain = contrast.gains_and_losses(np.arange(80) % 2)[0]  # these halves share each pair
    assert gain.n == pytest.approx(3 + 1 / gain.r.var(), rel=0.05)


def test_a_jackknife_is_widened_by_what_small_batches_take():
    batches = with_covariates(np.arange(60)[:, None] // 3 == np.arange(20))
    assert batches.jackknife_inflation(np.arange(30)) == pytest.approx(3 / 2)
    as_subjects = replace(batches, subjects=Subjects(np.arange(60) // 3))
    assert as_subjects.jackknife_inflation(np.arange(30)) == pytest.approx(1)
