"""Traits under batches, subjects and skewness: against R, and on simulated null studies."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, blocks, noise, study
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import nicex
from nicex._findings.traits.reference import plain_reference
from nicex._method.design.regression import Regression

QUICK = {"n_permutations": 19}
R = json.loads((FIXTURES / "traits.json").read_text())


def noted(fit, **notes):
    return fit.assign_coords({name: ("sample", np.asarray(own)) for name, own in notes.items()})


def from_r(fit, *names):
    return noted(fit, **{name: R["sheet"][name] for name in names})


@pytest.fixture(scope="module")
def fit():
    """The annotations come after the fit, so its plan knows none of them."""
    found = study(np.array(R["x"])).nice.fit(test="samples", **QUICK)
    assert found.membership.values.tolist() == [1] * 10 + [0] * 10
    return found


@pytest.fixture(scope="module")
def cells():
    """Eight donors of 40 cells, who differ in the first community, and in how it responds."""
    donor, treated = np.repeat(np.arange(8), 40), np.arange(320) % 2
    x = blocks(320, 30, [10, 10])
    x[:, :10] += noise(8, 1, 1)[donor] + noise(8, 1, 2)[donor] * treated[:, None]
    return study(x).nice.fit(**QUICK), donor, treated


@pytest.mark.parametrize("trait", R["independent"])
def test_tests_beside_a_batch_equal_lm(fit, trait):
    found = from_r(fit, "batch", "diet", "sex", "age").nice.traits(trait)
    assert found.p_value.item() == pytest.approx(R["independent"][trait])
    assert found.adjusted_for.item() == "batch"


@pytest.mark.parametrize("trait", R["repeated"])
def test_repeated_measures_equal_nlme_and_paired_tests(fit, trait):
    found = from_r(fit, "patient", "dx", "visit", "months").nice.traits(trait)
    assert found.p_value.item() == pytest.approx(R["repeated"][trait], rel=1e-4)


def test_levels_against_a_reference_equal_lm(fit):
    found = from_r(fit, "batch", "diet").nice.effects("diet", "chow").sel(community=1)
    assert_allclose(np.c_[found.difference, found.p_value][1:], R["against_chow"])
    assert_allclose(found.difference, found["mean"] - found["mean"][0], atol=1e-12)
    assert_allclose(found.q_value[1:], stats.false_discovery_control(found.p_value[1:]))
    assert found.direction.values[:2].tolist() == ["the reference", "higher in fat than in chow"]


def test_levels_nested_in_a_batch_are_compared_within_it(fit):
    diet, score = np.array(R["sheet"]["diet"]), fit.nice.eigenfeatures().values[:, 0]
    nested = noted(fit, diet=diet, study=np.isin(diet, ["chow", "fat"]))
    with pytest.warns(nicex.NiceWarning, match="'fish', 'sugar'.*with 'chow'.*share their study"):
        found = nested.nice.effects("diet", "chow").sel(community=1)
    assert_allclose([found.difference[1], found.p_value[1]], R["fat_within_study"])
    assert found.p_value[2:].isnull().all()
    rest = nested.nice.effects("diet").sel(community=1, level="fish")
    assert rest.difference == pytest.approx(
        score[diet == "fish"].mean() - score[diet == "sugar"].mean()
    )


def test_a_small_group_of_wide_spread_gets_its_own_variance():
    ill = np.arange(100) < 15
    x = np.c_[blocks(100, 10, [10]), noise(100, 600, 1) * np.where(ill, 2.5, 1)[:, None]]
    found = study(x, ill=ill).nice.fit(as_is=True, **QUICK).nice.feature_traits()
    assert (stats.ttest_ind(x[ill], x[~ill]).pvalue < 0.05).mean() > 0.2
    assert (found.p_value < 0.05).mean() < 0.12


@pytest.mark.parametrize("name", ["donor", "orig.ident", "vial"])
def test_a_trait_of_donors_is_tested_on_the_donors(cells, name):
    fit, donor, _ = cells
    found = noted(fit, **{name: donor.astype(str)}, ill=donor % 2).nice.traits("ill")
    means = fit.nice.eigenfeatures().values.reshape(8, 40, -1).mean(axis=1)
    assert_allclose(found.p_value[:, 0], stats.ttest_ind(means[::2], means[1::2]).pvalue)
    assert (found.unit.item(), found.n[0].item()) == (name, 8)


def test_plates_that_hold_every_donor_cost_no_donors(cells):
    fit, donor, _ = cells
    plate = np.random.default_rng(0).integers(10, size=320)
    means = fit.nice.eigenfeatures().values[:, 0].reshape(8, 40).mean(axis=1)
    plain = noted(fit, donor=donor, ill=(means > np.median(means))[donor])
    adjusted = noted(plain, plate=plate).nice.traits("ill")
    assert adjusted.p_value[0] < 2 * plain.nice.traits("ill").p_value[0] < 0.1


def test_healthy_people_beside_paired_patients_are_not_missed():
    who = np.r_[np.arange(12), 12 + np.arange(24) // 2]
    state = np.array(["healthy"] * 12 + ["pre", "post"] * 12)
    x = blocks(36, 30, [12]) + 3 * (state == "healthy")[:, None] * (np.arange(30) < 12)
    fit = noted(study(x).nice.fit(**QUICK), patient=who, state=state)
    assert fit.nice.traits("state").p_value.item() < 1e-6
    found = fit.nice.effects("state", "pre").sel(community=1)
    assert found.p_value.sel(level="healthy") < 1e-6
    score = fit.nice.eigenfeatures().values[12:, 0]
    assert found.p_value.sel(level="post") == pytest.approx(
        stats.ttest_rel(score[::2], score[1::2]).pvalue
    )


def test_a_test_that_cannot_be_made_says_why(cells):
    fit, donor, treated = cells
    halves = noted(fit, arm=donor // 4, other=treated)
    with pytest.raises(ValueError, match="'arm' is the same throughout each 'patient'.*only 2"):
        noted(halves, patient=donor // 4).nice.traits("arm")
    batched = noted(halves, batch=donor // 4)
    with pytest.warns(nicex.NiceWarning, match=r"each 'batch'.*covariates=\[\]"):
        assert batched.nice.traits().not_tested == "arm"
    assert batched.nice.traits("arm", covariates=[]).p_value.notnull().all()
    with pytest.raises(ValueError, match="lacks some combinations"):
        noted(halves, same=donor // 4).nice.traits("arm:same")


def test_as_is_infers_no_batch_or_donor():
    notes = {"batch": np.arange(40) % 2, "donor": np.arange(40) // 4, "ill": np.arange(40) < 20}
    found = study(blocks(40, 20, [10]), **notes).nice.fit(as_is=True, **QUICK).nice.traits("ill")
    assert (found.adjusted_for.item(), found.unit.item()) == ("", "sample")


@pytest.mark.parametrize("n", [24, 60])
def test_skewed_scores_and_rare_or_skewed_traits_keep_the_error_rate(n):
    rng = np.random.default_rng(n)
    fit = study(np.exp(noise(n, 300, 1))).nice.fit(as_is=True, **QUICK)
    for draw in (lambda: rng.permutation(n) < 3, lambda: rng.lognormal(0, 1.5, n)):
        found = noted(fit, **{f"t{i}": draw() for i in range(40)}).nice.feature_traits()
        assert (found.p_value < 0.001).mean() < 0.002


def test_a_large_effect_in_three_samples_is_not_capped_by_ranks():
    ill = np.arange(12) < 3
    fit = study(blocks(12, 30, [15], 0.9) + 12 * ill[:, None] * (np.arange(30) < 15), ill=ill)
    assert fit.nice.fit(as_is=True, **QUICK).nice.traits().p_value[0] < 1e-7


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ("AD|control", 1), ("InfluenzaA|InfluenzaB|NonInfected", 2), ("Day0|Day4|Day8", 0),
        ("KO|wild type", 1), ("KO_drug|KO_veh|WT_drug|WT_veh", 3), ("0.5 mM|0 mM|5 mM", 1),
        ("control|pre-eclampsia", 0), ("tumour|adjacent normal", 1), ("female|male", None),
        ("B|CD4 Naive T|NK", None), ("glucose|hypoxia_day0|iron", None),
    ],
)  # fmt: skip
def test_the_plain_reference(levels, expected):
    levels = pd.Index(levels.split("|"))
    assert plain_reference(pd.Series(levels), levels) == expected


def test_the_sign_is_measured_from_the_reference(fit):
    high = fit.nice.eigenfeatures().values[:, 0] > 0
    named = noted(fit, dx=np.where(high, "AD", "control"))
    plain, other = (named.nice.traits(reference=own) for own in (None, {"dx": "AD"}))
    assert plain.correlation.item() == -other.correlation.item() > 0.5
    assert plain.direction.item() == other.direction.item() == "higher in AD than in control"
    with pytest.raises(ValueError, match="'Control', which is no level of 'dx'. Did you mean"):
        named.nice.traits(reference="Control")
    with pytest.raises(ValueError, match="'diagnosis', which is no annotation"):
        named.nice.traits(reference={"diagnosis": "AD"})


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.lists(st.integers(1, 15), max_size=3))
def test_absorbing_a_factor_gives_the_residuals_of_least_squares(seed, counts):
    rng, (columns, y) = np.random.default_rng(seed), np.split(noise(50, 4, seed), 2, axis=1)
    factors = [rng.integers(count, size=50) for count in counts]
    x = np.hstack([np.ones((50, 1)), columns, *(own[:, None] == np.unique(own) for own in factors)])
    model = Regression.on(columns, factors)
    assert_allclose(model.residuals(y), y - x @ np.linalg.lstsq(x, y)[0], atol=1e-9)
    assert model.free == 50 - np.linalg.matrix_rank(x)


def test_survival_counts_annotated_patients_once(cells):
    fit, donor, _ = cells
    found = noted(fit, patient=donor, months=1.0 + donor, died=donor >= 0).nice.survival(
        "months", "died"
    )
    assert (found.n == 8).all()
