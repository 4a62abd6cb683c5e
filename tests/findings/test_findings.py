import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, table
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import nicex
from nicex._findings.methods import FollowUps
from nicex._findings.study import Study
from nicex._result.result import Result
from nicex.datasets import planted

QUICK = {"n_permutations": 19}


@pytest.mark.filterwarnings("ignore:One factor")
def test_eigenfeatures_and_hubs_agree_with_wgcna(reference):
    fit = table(reference["x"]).nice.fit(**QUICK)
    membership = reference["membership"]
    assert_array_equal(fit.membership, membership)
    scores, hubs = fit.nice.eigenfeatures(), fit.nice.hubs()
    assert_allclose(scores, reference["eigengenes"], atol=1e-9)
    assert_allclose(scores.variance_explained, reference["explained"], atol=1e-9)
    own = reference["kme"][np.arange(14), membership[:14] - 1]
    assert_allclose(hubs.kme[fit.gene.values[:14]], own, atol=1e-9)
    assert hubs.connectivity["g0"] == pytest.approx(
        np.corrcoef(reference["x"][:, :8].T)[0, 1:].sum()
    )
    assert fit.nice.hubs(top=1).index.tolist() == [
        f"g{own[:8].argmax()}",
        f"g{8 + own[8:].argmax()}",
    ]


def test_eigenfeatures_with_gaps_and_signs(data, fit):
    x = data.measurements.where(noise(80, 60) < 1.3) * np.where(np.arange(60) % 5, 1, -1)
    x[0, data.truth == 3] = np.nan
    gappy = x.nice.fit(signed=False, **QUICK)
    scores = gappy.nice.eigenfeatures()
    assert (xr.corr(scores, fit.nice.eigenfeatures(), "sample") > 0.97).all()
    assert_array_equal(np.argwhere(scores.isnull().values), [[0, 2]])
    assert "batch" in scores.coords
    hubs = gappy.nice.hubs()
    assert_array_equal(np.sign(hubs.kme), hubs.member_sign)


@pytest.fixture(scope="module")
def sheet(fit):
    first = fit.nice.eigenfeatures().values[:, 0]
    weight = first + 0.1 * noise(80, 1)[:, 0]
    weight[:7] = np.nan
    columns = {
        "weight": weight,
        "state": np.where(first > 0, "ill", "fit"),
        "site": list("abcd") * 20,
    }
    return pd.DataFrame(columns, fit.sample.values)


def test_traits_agree_with_scipy(fit, sheet):
    found, score = (
        fit.nice.traits(sheet[::-1], covariates=[]),
        fit.nice.eigenfeatures().values[:, 0],
    )
    first = found.sel(community=1)
    pearson = stats.pearsonr(score[7:], sheet.weight[7:])
    two, four = (
        [score[sheet[name] == level] for level in np.unique(sheet[name])]
        for name in ("state", "site")
    )
    assert_allclose(
        first.p_value, [pearson.pvalue, stats.ttest_ind(*two).pvalue, stats.f_oneway(*four).pvalue]
    )
    assert first.correlation[0] == pytest.approx(pearson.statistic)
    assert first.correlation[1] > 0.7
    assert first.n.values.tolist() == [73, 80, 80]
    assert first.kind.values.tolist() == ["numeric", "ill vs fit", "4 groups"]
    assert_allclose(
        found.q_value.values.ravel(), stats.false_discovery_control(found.p_value.values.ravel())
    )
    xr.testing.assert_identical(
        fit.nice.annotate(sheet).nice.traits(list(sheet), covariates=[]), found
    )


def test_traits_from_xarray_and_numbered_groups(fit, sheet):
    expected = fit.nice.traits(sheet)
    numbered = xr.Dataset(
        sheet.assign(site=[1, 2, 3, 4] * 20).sort_values("weight").rename_axis("sample")
    )
    assert_allclose(fit.nice.traits(numbered).p_value, expected.p_value)
    assert fit.nice.traits(numbered.weight).equals(fit.nice.traits(sheet.weight))


def test_traits_respect_covariates(data):
    trait = noise(80, 1)[:, 0] + 3 * data.age.values
    fit = data.assign_coords(trait=("sample", trait)).nice.fit(covariates="age", **QUICK)
    found = fit.nice.traits(covariates=[]).sel(community=1)
    rest = trait - np.polyval(np.polyfit(data.age, trait, 1), data.age)
    r = np.corrcoef(rest, fit.nice.eigenfeatures()[:, 0])[0, 1]
    assert found.p_value.sel(trait="trait") == pytest.approx(
        2 * stats.t.sf(abs(r) * np.sqrt(77 / (1 - r * r)), 77)
    )
    assert found.not_tested == "age"
    with pytest.raises(ValueError, match="'age' is a covariate"):
        fit.nice.traits("age")


def test_untestable_traits_are_reported(fit, sheet):
    with pytest.warns(nicex.NiceWarning, match="'plate' has 80 values|'same' has 1 value"):
        assert (
            fit.nice.traits(sheet.assign(plate=[f"c{i}" for i in range(80)], same=1)).sizes["trait"]
            == 3
        )
    with pytest.raises(ValueError, match="'height' is neither.*'age'"):
        fit.nice.traits("height")


def test_stability_tells_firm_from_marginal():
    fit = planted(50, 100, [15, 8], [0.75, 0.4], seed=2).nice.fit(**QUICK)
    found = fit.nice.stability(n_resamples=10, fraction=0.6)
    assert found.jaccard[0] > 0.95
    assert found.jaccard[1] < 0.7
    assert found.retention[fit.membership == 1].min() > 0.85
    assert_array_equal(found.retention.isnull(), fit.membership == 0)
    xr.testing.assert_identical(found, fit.nice.stability(n_resamples=10, fraction=0.6))


def test_preservation_tells_kept_weakened_and_destroyed_apart():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2, 3], [210, 30, 30, 30])
    loading = rng.uniform(0.5, 0.95, 300)

    def cohort(strength):
        a = loading * np.array(strength)[truth]
        return table(
            a * rng.standard_normal((100, 4))[:, truth]
            + np.sqrt(1 - a**2) * rng.standard_normal((100, 300))
        )

    fit = cohort([0, 1, 1, 1]).nice.fit(**QUICK)
    with pytest.warns(nicex.NiceWarning, match="1 member absent"):
        found = fit.nice.preservation(
            cohort([0, 1, 0.4, 0]).drop_sel(gene="g210")[:, ::-1], n_permutations=199
        )
    kept, weakened, destroyed = (
        found.sel(community=fit.membership.values[i + 5]) for i in (210, 240, 270)
    )
    assert kept.z_density > 3 * weakened.z_density > 15
    assert kept.z_connectivity > 3
    assert abs(destroyed.z_summary) < 2
    assert kept.p_density == weakened.p_density == 1 / 200
    assert destroyed.p_density > 0.05
    assert kept.n_shared == 29
    with pytest.raises(ValueError, match="share only 0"):
        fit.nice.preservation(planted())


def test_enrichment_is_fishers_exact_test(fit, tmp_path):
    inside, outside = (fit.gene.values[fit.membership == c].tolist() for c in (2, 0))
    sets = {"hit": [*inside[:6], *outside[:3], "unmeasured", inside[0]], "miss": outside[:9]}
    sets["small"] = inside[6:7]  # is not tested, but is part of the background
    found = fit.nice.enrichment(sets, "annotated")
    best = found.iloc[0]
    assert (best.community, best.set, best.overlap, best.set_size, best.members) == (
        2,
        "hit",
        6,
        9,
        inside[:6],
    )
    assert best.p_value == pytest.approx(stats.fisher_exact([[6, 3], [1, 6]], "greater").pvalue)
    assert len(found) == 1  # the other five tests share nothing, and count all the same
    assert best.q_value == pytest.approx(stats.false_discovery_control([best.p_value, *[1] * 5])[0])
    text = "".join("\t".join([name, "", *members]) + "\t\r\n" for name, members in sets.items())
    (tmp_path / "sets.gmt").write_text(text, "utf-16")
    pd.testing.assert_frame_equal(fit.nice.enrichment(tmp_path / "sets.gmt", "annotated"), found)
    with pytest.raises(ValueError, match="on="):
        fit.nice.enrichment({"other": ["HBB", "HBA1"]})


def test_enrichment_gives_the_same_numbers_in_the_report(fit):
    named = fit.assign_coords(symbol=("gene", np.char.add("S", fit.gene.values)))
    symbols = named.symbol.values[np.argsort(fit.membership.values)]
    sets = {f"set{size}": symbols[-size:] for size in (2, 3, 8, 50)}
    findings = Study.of(Result.of(named), None, FollowUps(sets)).tight
    assert set(findings.enrichment.set) == set(sets)
    pd.testing.assert_frame_equal(findings.enrichment, named.nice.enrichment(sets))


def test_enrichment_matches_numeric_ids_that_a_gap_made_floats(fit):
    named = fit.assign_coords(entrez=("gene", [np.nan, *range(101, 160)]))
    members = named.entrez[named.membership == 2].dropna("gene")
    sets = {"text": [str(int(value)) for value in members], "array": members.astype(int)}
    found = named.nice.enrichment(sets, on="entrez").query("community == 2")
    assert found.overlap.tolist() == [len(members)] * 2


def test_enrichment_counts_a_gene_with_many_probes_once(fit):
    named = fit.assign_coords(symbol=("gene", np.where(fit.membership == 1, "ONE", fit.gene)))
    found = named.nice.enrichment({"set": ["ONE"]}, on="symbol", min_size=1)
    assert found.p_value[0] == pytest.approx(1 / 46)


def test_findings_without_communities_are_empty(empty_fit):
    fit = empty_fit.assign_coords(age=("sample", np.arange(40)))
    assert fit.nice.eigenfeatures().shape == (40, 0)
    assert fit.nice.traits().p_value.shape == (0, 1)
    assert len(fit.nice.hubs()) == len(fit.nice.enrichment({"s": ["f1", "f2"]})) == 0
    assert fit.nice.stability(n_resamples=2).sizes["community"] == 0
    assert fit.nice.preservation(fit).sizes["community"] == 0
    assert_allclose(fit.nice.shrunk(), np.eye(30), atol=0.1)


@pytest.mark.filterwarnings("ignore")
def test_estimator_passes_scikit_learns_checks():
    results = check_estimator(nicex.NICE(**QUICK))
    assert sum(result["status"] == "passed" for result in results) > 40


def test_estimator_in_a_pipeline():
    ds = planted(160, 60, [15, 10], 0.6)
    x = ds.measurements.to_pandas()
    y = x.loc[:, ds.truth.values == 2].mean(axis=1)
    model = make_pipeline(nicex.NICE(**QUICK), LinearRegression()).set_output(transform="pandas")
    assert model.fit(x[:100], y[:100]).score(x[100:], y[100:]) > 0.99
    assert model[0].feature_names_in_.tolist() == x.columns.tolist()
    scores = model[0].transform(x[:100])
    assert list(scores) == ["community_1", "community_2"]
    assert_allclose(scores, model[0].result_.nice.eigenfeatures() * np.sqrt(99))
