"""Adjusted traits, each feature's tests, and the means of levels, on simulated studies."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, noise, study
from numpy.testing import assert_allclose
from scipy import stats

import nicex

QUICK = {"n_permutations": 19}
AGE, WEIGHT = noise(2, 60, 1)
STAGE, BATCH = np.arange(60) % 3 + 1, np.repeat(list("abcd"), 15)


@pytest.fixture(scope="module")
def staged():
    """The first community peaks at stage 2."""
    x = blocks(60, 80, [20, 15])
    x[:, :20] += 2 * (STAGE == 2)[:, None]
    x[:4, 70] = np.nan
    notes = {"age": AGE, "weight": WEIGHT + AGE + x[:, 20], "stage": STAGE, "batch": BATCH}
    return study(x, **notes, diet=BATCH < "c").nice.fit(**QUICK)


def regression(y, *columns):
    """Give least-squares slopes and their two-sided p-values."""
    x = np.column_stack(columns).astype(float)
    slopes, (squares,), *_ = np.linalg.lstsq(x, y)
    free = len(y) - x.shape[1]
    errors = np.sqrt(squares / free * np.diag(np.linalg.inv(x.T @ x)))
    return slopes, 2 * stats.t.sf(np.abs(slopes / errors), free)


def test_covariates_give_the_multiple_regression(staged):
    gappy = staged.assign_coords(age=staged.age.where(np.arange(60) >= 5))
    with pytest.warns(nicex.NiceWarning, match="5 samples without 'age', 'batch'"):
        found = gappy.nice.traits("weight", covariates=["age", "batch"])
    batches = BATCH[:, None] == np.unique(BATCH)
    for score, p in zip(staged.nice.eigenfeatures().values.T, found.p_value[:, 0], strict=True):
        expected = regression(score[5:], staged.weight[5:], AGE[5:], batches[5:])[1][0]
        assert p == pytest.approx(expected)
    assert (found.n == 55).all()


def test_a_covariate_may_be_a_column_of_the_sheet(staged):
    sheet = pd.DataFrame({"mass": staged.weight.values, "years": AGE}, staged.sample.values)[::-1]
    found = staged.nice.traits(sheet, covariates="years")
    assert_allclose(found.p_value, staged.nice.traits("weight", covariates="age").p_value)


def test_each_feature_is_tested_on_its_own_samples(staged):
    found = staged.nice.feature_traits(["weight", "batch"], covariates=[])
    x, weight = staged.measurements.values.T, staged.weight.values
    r, p = np.transpose([stats.pearsonr(f[f == f], weight[f == f]) for f in x])
    assert_allclose(found.sel(trait="weight").correlation, r)
    assert_allclose(found.sel(trait="weight").q_value, stats.false_discovery_control(p))
    anova = stats.f_oneway(*(x[0][BATCH == batch] for batch in "abcd"))
    assert found.p_value[0, 1] == pytest.approx(anova.pvalue)
    assert found.n[70, 0] == 56
    assert (found.membership == staged.membership).all()


def test_a_trait_that_coincides_with_a_covariate_is_named_with_it(staged):
    adjusted = staged.measurements.reset_coords("measurements", drop=True)
    adjusted = adjusted.nice.fit(covariates=["age", "batch"], **QUICK)
    for fit, more in ((adjusted, None), (staged, ["age", "batch"])):
        with pytest.warns(nicex.NiceWarning, match="'diet' coincides with 'batch', whose"):
            assert fit.nice.traits(["diet", "weight"], covariates=more).trait == "weight"
        for call in (fit.nice.traits, fit.nice.feature_traits, fit.nice.effects):
            with pytest.raises(ValueError, match="'diet' coincides with 'batch', whose"):
                call("diet", covariates=more)


def test_numbered_conditions_are_tested_as_a_slope_and_as_groups(staged):
    found = staged.nice.traits("stage", covariates=[]).sel(trait="stage")
    for k, score in enumerate(staged.nice.eigenfeatures().values.T):
        slope, groups = stats.pearsonr(STAGE, score), stats.f_oneway(*score.reshape(-1, 3).T)
        assert found.p_value[k] == pytest.approx(min(2 * slope.pvalue, 2 * groups.pvalue, 1))
        assert found.correlation[k] == pytest.approx(slope.statistic)
    assert found.direction.values[0].startswith("higher in 2 than in")


def test_many_numbers_under_the_name_of_conditions_are_groups_too(staged):
    condition = np.argsort(np.argsort(staged.nice.eigenfeatures().values[:, 1])) // 4 * 7 % 15
    noted = staged.assign_coords(condition=("sample", condition), amount=("sample", condition))
    p = noted.nice.traits(["condition", "amount"]).p_value.sel(community=2).values
    assert p[0] < 1e-10 < 1e-4 < p[1]


def test_effects_are_students_intervals(staged):
    found, scores = staged.nice.effects("stage", covariates=[]), staged.nice.eigenfeatures().values
    assert found.level.values.tolist() == [1, 2, 3]
    for level in (1, 2, 3):
        expected = stats.ttest_1samp(scores[STAGE == level], 0).confidence_interval()
        assert_allclose(found[["low", "high"]].sel(level=level).to_dataarray(), expected)
    ordered = staged.assign_coords(stage=("sample", pd.Categorical(STAGE, [3, 1, 2])))
    assert ordered.nice.effects("stage").level.values.tolist() == [3, 1, 2]
    with pytest.raises(ValueError, match="'age' has 60 values"):
        staged.nice.effects("age")


def test_effects_are_not_shrunk_by_a_batch_that_partly_follows_the_trait():
    treated = noise(60, 1, 2)[:, 0] + 1.5 * (BATCH < "c") > 0.75
    x = blocks(60, 60, [20]) + 2 * treated[:, None] * (np.arange(60) < 20)
    fit = study(x, batch=BATCH, treated=treated).nice.fit(covariates="batch", **QUICK)
    score = fit.nice.eigenfeatures().values[:, 0]
    expected = regression(score, treated, BATCH[:, None] == np.unique(BATCH))[0][0]
    assert np.diff(fit.nice.effects("treated")["mean"][0]) == pytest.approx(expected)


def test_effects_count_each_subject_once():
    mouse = np.arange(60) // 3
    x = blocks(20, 60, [20], 0.8)[mouse] + 0.5 * noise(60, 60, 3)
    fit = study(x, mouse=mouse, arm=mouse % 2).nice.fit(subject="mouse", **QUICK)
    means = fit.nice.eigenfeatures().values[:, 0].reshape(20, 3).mean(axis=1)
    expected = stats.ttest_1samp(means[::2], 0).confidence_interval()
    assert_allclose(fit.nice.effects("arm")[["low", "high"]].to_dataarray()[:, 0, 0], expected)


def test_effects_of_a_skewed_eigenfeature_keep_their_coverage():
    x = np.exp(1.2 * blocks(240, 40, [20], 0.9))
    fit = study(x).nice.fit(method="spearman", **QUICK)
    arms = (np.random.default_rng(seed).permutation(240) % 12 for seed in range(40))
    found = [fit.assign_coords(arm=("sample", arm)).nice.effects("arm") for arm in arms]
    assert np.mean([one.low[0] * one.high[0] > 0 for one in found]) < 0.08
