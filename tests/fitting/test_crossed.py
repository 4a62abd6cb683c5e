"""Options and kinds of data together. tests/benchmarks/sweep.py runs every pair."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from crossed import (
    Score,
    adjusted_traits,
    compare,
    effects,
    feature_traits,
    overlap,
    preservation,
    project,
    run_cell,
    survival,
    traits,
)
from helpers import blocks, internals, noise, study
from numpy.testing import assert_allclose, assert_array_equal

import nicex
from nicex._method.contrast import Contrast
from nicex._method.design.design import Design

QUICK = {"n_permutations": 19}
unwarned = pytest.mark.filterwarnings("ignore::nicex.NiceWarning")


CELLS = [
    ("spearman+covariates+ties", [preservation]),
    ("covariates+consensus", [project]),
    ("contrast+missing", [compare]),
    ("subject+nested+missing", [survival]),
    ("subject+shifts", [traits, adjusted_traits, feature_traits, effects]),
    ("ties", [survival, overlap]),
]


@unwarned
def test_the_fits_of_the_sweep_keep_their_level():
    """A test at 5% exceeds either limit for under one seed in a hundred."""
    alarms = [np.sum(run_cell(cell.split("+"), 25, 0)["fit"].alarms) for cell, _ in CELLS]
    assert max(alarms) <= 5
    assert sum(alarms) <= 14  # of 150


@unwarned
@pytest.mark.parametrize(("cell", "follow_ups"), CELLS)
def test_part_of_the_sweep(cell, follow_ups):
    scores = run_cell(cell.split("+"), 0, 3, follow_ups=follow_ups)
    assert scores.pop("fit").power >= 0.5
    assert len(scores) == len(follow_ups)
    assert all(isinstance(score, Score) and score.holds for score in scores.values()), scores


def sparse_counts(seed, rho=0.0):
    rng = np.random.default_rng(seed)
    x = rng.poisson(np.exp(-2.5 + 1.5 * blocks(150, 120, [25], rho, seed)))
    return study(x, crp=rng.lognormal(size=150), batch=np.arange(150) % 4)


@unwarned
@pytest.mark.parametrize("method", ["spearman", "bicor"])
def test_covariates_do_not_order_the_zeros_of_sparse_counts(method, tmp_path):
    options = {"method": method, "covariates": ["crp", "batch"]}
    data = sparse_counts(0, 0.9)
    fit = data.nice.fit(**options, **QUICK)
    unrelated = fit.correlation.values[25:, 25:][np.triu_indices(95, 1)]
    assert unrelated.std() < 1.1 / np.sqrt(145)
    assert_array_equal(np.flatnonzero(fit.module_membership[25:]), [])
    assert (fit.module_membership[:25] > 0).sum() >= 20
    assert_allclose(data.nice.correlation(**options), fit.correlation, atol=1e-12)
    edges = fit.nice.edges()
    assert_allclose(edges.correlation, fit.correlation.values[edges.source, edges.target])
    own = fit.nice.preservation(fit, n_permutations=19)
    assert_allclose(own.density, fit.mean_correlation, atol=1e-5)
    fit.nice.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(nicex.load(tmp_path / "fit.nc"), fit)


@unwarned
def test_kendall_with_covariates_is_refused_for_sparse_counts_alone():
    with pytest.raises(ValueError, match="'kendall' cannot be combined with covariates=.*tied"):
        sparse_counts(0).nice.fit(method="kendall", covariates="crp", **QUICK)
    assert "tied" in run_cell(["kendall", "nested", "ties"], 1, 0)["fit"]
    data = study(blocks(30, 40, [15]), crp=np.exp(noise(30, 1, 1)[:, 0]))
    assert data.nice.fit(method="kendall", covariates="crp", **QUICK).sizes["community"] == 1


@unwarned
def test_a_few_large_values_join_no_feature_to_a_community():
    x = np.exp(blocks(100, 80, [20], 0.9))
    top = np.argsort(x[:, :20].mean(axis=1))[-2:]
    x[top, 50] = 60
    fit = study(x).nice.fit(**QUICK)
    fit = fit.assign(membership=fit.membership.where(fit.feature != 50, 0))
    assert fit.nice.overlap().member[:20].any("community").all()
    assert not fit.nice.overlap().member[50].any()


def test_outlying_samples_do_not_set_a_groups_scale_in_a_contrast():
    x, arm = blocks(40, 80, [15]).T, np.arange(40) % 2
    x[:, [0, 2]] += 100
    design = Design(40, groups=arm).stratified(arm)
    u = Contrast.of(design.adjust(x), np.arange(80), design).vectors.u
    assert u[:, 4::2].std() > 0.5 * u[:, 1::2].std()


def test_small_groups_share_their_slopes_only_if_asked():
    age, bmi = noise(2, 20, 1)
    data = study(blocks(20, 40, [15], 0.9), tissue=np.arange(20) % 4, age=age, bmi=bmi)
    with pytest.raises(ValueError, match="small groups of 'tissue'.*as_is=True"):
        data.nice.fit(consensus="tissue", covariates=["age", "bmi"], **QUICK)
    fit = data.nice.fit(consensus="tissue", covariates=["age", "bmi"], as_is=True, **QUICK)
    assert internals(fit).covariate_df == 3 + 2


@unwarned
@pytest.mark.parametrize("name", ["rna_input", "dose, mg", "community", 7])
def test_a_new_cohort_is_adjusted_however_the_covariate_is_spelt(name):
    def cohort(seed):
        amount, age = noise(2, 60, [seed, 1])
        data = study(blocks(60, 60, [20], seed=seed) + 2 * amount[:, None], age=age, dose=age**2)
        return data.assign_coords({name: ("sample", amount)})

    fit, new = cohort(0).nice.fit(covariates=["age", name], **QUICK), cohort(1)
    assert_allclose(fit.nice.project(cohort(0)), fit.nice.eigenfeatures(), atol=1e-9)
    scores = fit.nice.project(new, relative=True).values[:, 0]
    assert abs(np.corrcoef(scores, new.coords[name])[0, 1]) < 1e-8
    assert abs(np.corrcoef(scores, new.dose)[0, 1]) > 1e-3


def test_a_category_stays_one_in_a_new_cohort():
    diet = np.arange(60) % 3
    x = blocks(60, 60, [20]) + 3 * (diet == 1)[:, None]
    fit = study(x, diet=diet.astype(str)).nice.fit(covariates="diet", **QUICK)
    assert_allclose(fit.nice.project(study(x, diet=diet)), fit.nice.eigenfeatures(), atol=1e-8)


@unwarned
@pytest.mark.parametrize("test", ["samples", "shifts"])
def test_the_design_outlives_its_annotations_and_their_order(test, tmp_path):
    who, x = np.arange(120) // 20, blocks(120, 50, [20]).cumsum(axis=0) / 4 + blocks(120, 50, [20])
    data = study(x, who=who, mood=noise(120, 1, 1)[:, 0].cumsum(), arm=who % 2)
    fit = data.nice.fit(subject="who", test=test, **QUICK)
    fit.drop_vars("who").isel(sample=np.argsort(noise(1, 120)[0])).nice.save(tmp_path / "fit.nc")
    loaded = nicex.load(tmp_path / "fit.nc")
    assert fit.sizes["community"]
    xr.testing.assert_allclose(loaded.nice.traits("mood"), fit.nice.traits("mood"))
    xr.testing.assert_allclose(loaded.nice.compare("arm"), fit.nice.compare("arm"))


def test_preservation_is_not_lowered_by_missing_values():
    fit, x = study(blocks(60, 80, [25])).nice.fit(**QUICK), blocks(300, 80, [25], seed=1)
    gapped = np.where(noise(300, 80, 2) > 0.25, np.nan, x)
    found = fit.nice.preservation(study(gapped), n_permutations=19)
    r = pd.DataFrame(gapped[:, fit.membership == 1]).corr().to_numpy()
    assert found.density[0] == pytest.approx(r[np.triu_indices(len(r), 1)].mean(), abs=0.005)


@pytest.mark.parametrize("dtype", ["str", "string"])
def test_text_annotations_from_a_series(dtype, tmp_path):
    """Under pandas 3 they have a type that xarray cannot index."""
    symbols = pd.Series([f"G{i}" for i in range(50)], dtype=dtype)
    arm = pd.Series(["a", "b"] * 20, dtype=dtype)
    data = study(blocks(40, 50, [20])).assign_coords(arm=("sample", arm))
    fit = data.nice.prepare(top=50, quiet=True).nice.fit(covariates="arm", **QUICK)
    fit = fit.assign_coords(symbol=("feature", symbols))
    assert fit.nice.project(data).shape == (40, 1)
    assert fit.nice.preservation(data, n_permutations=19).z_density[0] > 3
    assert set(fit.nice.hubs(community=1).symbol) == set(symbols[fit.membership.values == 1])
    assert fit.nice.enrichment({"first": symbols[:10]}).overlap.tolist() == [10]
    assert data.nice.fit(contrast="arm", **QUICK).membership.contrast == "arm"
    fit.nice.save(tmp_path / "fit.nc")
    assert_array_equal(nicex.load(tmp_path / "fit.nc").symbol, symbols)


def test_overlap_counts_the_samples_of_a_series_alike_after_kendall():
    """Kendall's null is narrower than Pearson's, which must not pass for more samples."""
    score = run_cell(("shifts", "kendall"), 0, 4, seed=3, follow_ups=[overlap])["overlap"]
    assert (score.rate, score.power) == (0, 1)
