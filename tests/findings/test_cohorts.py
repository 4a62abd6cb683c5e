"""New samples, survival, overlap, and the names that a reader sees."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, study
from numpy.testing import assert_allclose, assert_array_equal

import nicex

QUICK = {"n_permutations": 39}


def test_project_gives_the_eigenfeatures_back_in_any_order(data, fit):
    assert_allclose(
        fit.nice.project(data.isel(gene=slice(None, None, -1)).transpose()),
        fit.nice.eigenfeatures(),
    )
    assert_allclose(fit.nice.project(data.isel(sample=[3]))[0], fit.nice.eigenfeatures()[3])
    with pytest.warns(
        nicex.NiceWarning, match="2 fitted features absent.*2 of them in communities"
    ):
        fewer = fit.nice.project(data.drop_isel(gene=np.flatnonzero(fit.membership == 1)[:2]))
    assert fewer.n_absent.values.tolist() == [2, 0, 0]
    assert np.corrcoef(fewer[:, 0], fit.nice.eigenfeatures()[:, 0])[0, 1] > 0.99
    with pytest.raises(ValueError, match="labels must match"):
        fit.nice.project(data.assign_coords(gene=np.arange(60)))


def test_a_second_cohort_loses_the_fits_covariates():
    sex = np.arange(60) % 2
    a, b = blocks(60, 200, [30, 25], 0.5), blocks(60, 200, [30], 0.5, 1)
    a[:, 30:55] += 2 * sex[:, None]
    b[:, 30:55] += 2 * sex[:, None]
    fit = study(a, sex=sex).nice.fit(covariates="sex", **QUICK)
    z = fit.nice.preservation(study(b, sex=sex)).z_density.sel(community=fit.membership[[0, 30]])
    assert z[0] > 10 > 3 > z[1]
    assert_allclose(fit.nice.project(study(a, sex=sex)), fit.nice.eigenfeatures(), atol=1e-12)
    with pytest.raises(ValueError, match="adjusted for 'sex', which the new table lacks"):
        fit.nice.preservation(study(b))


@pytest.mark.parametrize("labels", [np.arange(60) * 3, [f"g{i}" for i in range(60)]])
def test_the_estimator_follows_labels(data, labels):
    x = data.measurements.assign_coords(gene=labels)
    model = nicex.NICE(**QUICK).fit(x)
    assert_allclose(model.transform(x[:, ::-1].T), model.transform(x))


def test_survival_equals_coxph(reference):
    r = reference["designs"]
    fit = study(r["x"], months=r["time"], died=r["event"], age=r["age"]).nice.fit(**QUICK)
    found = fit.nice.survival("months", "died", covariates="age").sel(
        community=fit.membership[[0, 10]].values
    )
    names = ["hazard_ratio", "hazard_ratio_low", "hazard_ratio_high", "p_value"]
    assert_allclose(found[names].to_dataarray().T, r["cox"], rtol=1e-5)
    with pytest.raises(ValueError, match="must be 1.*Recode"):
        fit.assign_coords(died=fit.died + 1).nice.survival("months", "died")


@pytest.mark.parametrize("shared", [2, 10])
def test_overlap_finds_the_features_of_two_communities(shared):
    x = blocks(100, 300, [50, 50])
    x[:, 100 : 100 + shared] = (
        0.55 * x[:, 100 : 100 + shared] + 1.55 * x[:, :100].mean(axis=1)[:, None]
    )
    fit = study(x).nice.fit(**QUICK)
    found = fit.nice.overlap().sel(community=fit.membership[[0, 50]].values)
    assert np.flatnonzero(found.member.all("community")).tolist() == list(range(100, 100 + shared))
    assert_allclose(found.loading[100], 0.6, atol=0.15)


def test_overlap_judges_a_joined_table_on_its_own_samples():
    x = blocks(300, 150, [50, 50])
    x[:, 100:110] = 0.55 * x[:, 100:110] + 1.55 * x[:, :100].mean(axis=1)[:, None]
    fit = nicex.join(rna=study(x)[:, :100], protein=study(x)[:50, 100:]).nice.fit(**QUICK)
    member = fit.nice.overlap().member.sel(community=fit.membership[[0, 50]].values)
    assert np.flatnonzero(member.all("community")).tolist() == list(range(100, 110))


def test_traits_take_another_fits_eigenfeatures(fit):
    found = fit.nice.traits(fit.nice.eigenfeatures()[::-1], covariates=[])
    assert_allclose(found.correlation, np.corrcoef(fit.nice.eigenfeatures().T), atol=1e-10)


def test_one_ranking_and_one_label(nested_fit, tmp_path):
    hubs = nested_fit.nice.hubs(top=4).groupby("community").symbol.agg(", ".join)
    assert_array_equal(nested_fit.nice.summary().table.central_members, hubs)
    assert "Gene" not in nested_fit.nice.summary(label="feature").table.central_members[1]
    nested_fit.nice.save(tmp_path / "fit.nc")
    edges = pd.read_csv(nicex.load(tmp_path / "fit.nc").nice.export(tmp_path / "edges.csv"))
    assert_array_equal("Gene" + edges.source.astype(str), edges.source_label)
    assert "Gene" not in repr(nested_fit.nice.with_label(None).nice.summary())
    assert "Gene" in repr(nested_fit.nice.summary())


def test_annotate_sees_that_a_sheet_describes_features(data, fit):
    sheet = pd.DataFrame({"probe": data.gene.values[::-1], "symbol": np.arange(60)[::-1]})
    for obj in (data, fit):
        assert_array_equal(obj.nice.annotate(sheet).symbol.sel(gene=data.gene), np.arange(60))


def test_enrichment_lists_overlaps_alone_and_bridges_letter_case(nested_fit):
    with pytest.warns(nicex.NiceWarning, match="letter case.*'Gene0' from 'GENE0'"):
        found = nested_fit.nice.enrichment({"first": [f"GENE{i}" for i in range(20)]})
    assert found.overlap.tolist() == [20]


def test_misspellings_get_a_suggestion(data, fit):
    with pytest.raises(TypeError, match="'covariate'. Did you mean 'covariates'"):
        data.nice.fit(covariate="age")
    with pytest.raises(ValueError, match="Did you mean 'spearman'"):
        data.nice.fit(method="Spearmann")
    with pytest.raises(ValueError, match="Did you mean 'batch'"):
        fit.nice.traits("bacth")
