"""New samples are treated one by one as the fitted ones were, on simulated tables."""

import numpy as np
import pytest
from helpers import blocks, noise, study
from numpy.testing import assert_allclose

import nicex
from nicex._inputs import limits

QUICK = {"n_permutations": 19}
SITE = np.tile(["a", "b"], 20)


def amounts(seed=0, raised=0):
    z = blocks(40, 120, [20], 0.7, seed) + raised * (np.arange(120) < 20)
    z += (SITE == "a")[:, None] * np.linspace(-1, 1, 120)
    return np.exp(4 + 1.3 * noise(1, 120, 99) + 0.5 * z + 0.4 * noise(40, 1, [seed, 1]))


def table(x, **notes):
    return study(x, site=SITE, **notes).assign_coords(feature=[f"g{i}" for i in range(120)])


def counts(seed=0, raised=0):
    return table(np.random.default_rng(seed).poisson(amounts(seed, raised)))


def intensities(seed=0):
    return table(np.where((x := amounts(seed)) > 6, 1000 * x, 0))


def prepared(raw, **options):
    return raw.nice.prepare(quiet=True, **options)


@pytest.fixture(scope="module")
def fit():
    return prepared(counts(), kind="counts").nice.fit(covariates="site", **QUICK)


@pytest.mark.parametrize(
    ("raw", "preparing", "fitting"),
    [
        (counts(), {"kind": "counts", "top": 100}, {"covariates": "site"}),
        (counts(), {"kind": "cells"}, {"method": "spearman", "covariates": "site"}),
        (counts(), {"kind": "composition"}, {}),
        (counts(), {"log": "cpm"}, {"consensus": "site"}),
        (np.log2(counts() + 1), {"kind": "auto"}, {}),
        (intensities(), {"kind": "intensities", "floor": 7000}, {}),
        (intensities(), {"log": True, "floor": 7000, "normalize": True}, {}),
        (
            table(np.where(noise(40, 120, 3) > 1.5, np.nan, amounts())),
            {"log": True},
            {"covariates": "site"},
        ),
    ],
)
def test_each_raw_sample_alone_gets_its_fitted_score(raw, preparing, fitting, tmp_path):
    ready = prepared(raw, **preparing)
    ready.nice.fit(**fitting, **QUICK).nice.save(tmp_path / "fit.nc")
    fit = nicex.load(tmp_path / "fit.nc")
    expected = fit.nice.eigenfeatures()
    assert expected.size
    for same in (raw[:, ::-1], ready, ready.drop_attrs()):
        assert_allclose(fit.nice.project(same), expected, atol=1e-6)
    for sample in (0, 7):
        assert_allclose(fit.nice.project(raw[[sample]]), expected[[sample]], atol=1e-6)


def test_joined_and_collapsed_tables_are_replayed():
    probes = counts().assign_coords(gene=("feature", [f"G{i // 2}" for i in range(120)]))
    fit = prepared(probes, kind="counts", collapse="gene").nice.fit(**QUICK)
    assert_allclose(fit.nice.project(probes), fit.nice.eigenfeatures(), atol=1e-9)
    raw, kinds = {"rna": counts(), "protein": intensities()[:30]}, ["counts", "intensities"]
    apart = {name: prepared(raw[name], kind=kind) for name, kind in zip(raw, kinds, strict=True)}
    together = prepared(nicex.join(**raw), kind=dict(zip(raw, kinds, strict=True)))
    for ready in (nicex.join(**apart), together):
        fit = ready.nice.fit(**QUICK)
        assert_allclose(fit.nice.project(nicex.join(**raw)), fit.nice.eigenfeatures(), atol=1e-9)


def test_a_streamed_fit_keeps_its_covariates_effects(monkeypatch):
    for name in ("STREAM_SAMPLES", "STREAM_SAMPLES_PER_FEATURE", "STREAM_VALUES"):
        monkeypatch.setattr(limits, name, 1000 * (name == "STREAM_SAMPLES"))
    group, batch = np.arange(1200) % 2, np.arange(1200) % 3
    x = blocks(1200, 20, [10]) * (1 + group[:, None]) + batch[:, None] * noise(1, 20) + 5
    data = study(x, group=group, batch=batch)
    fit = data.nice.fit(covariates="batch", consensus="group", **QUICK)
    assert "eigenfeature_scores" in fit.coords
    assert_allclose(fit.nice.project(data[:3]), fit.nice.eigenfeatures()[:3], atol=1e-6)


def test_one_sample_may_come_in_any_form(fit):
    new = counts(1)
    expected = fit.nice.project(new)[[2]]
    shared = new[[2]].drop_vars("site").assign_coords(site="a")
    for one in (new[2], new.to_dataset(name="counts").isel(sample=2), shared):
        assert_allclose(fit.nice.project(one), expected)
    plain = prepared(new, kind="counts").nice.fit(**QUICK)
    assert_allclose(plain.nice.project(new.to_pandas().iloc[2]), plain.nice.eigenfeatures()[[2]])


def test_a_cohort_that_is_all_ill_stays_high(fit):
    ill, sd = counts(1, raised=1.5), fit.nice.eigenfeatures()[:, 0].std()
    assert fit.nice.project(ill)[:, 0].mean() > sd
    assert abs(fit.nice.project(ill, relative=True)[:, 0].mean()) < 1e-9
    assert abs(fit.nice.project(counts(1) * 50)[:, 0].mean()) < 0.5 * sd


def test_a_deeper_cohort_that_was_prepared_on_its_own_is_levelled(fit):
    deeper = table(np.random.default_rng(1).poisson(1.5 * amounts(1)))
    raw, ready = (fit.nice.project(new) for new in (deeper, prepared(deeper, kind="counts")))
    assert abs(raw - ready).mean() < 0.3 * fit.nice.eigenfeatures().std()


def test_selections_and_new_names_keep_the_scores(fit):
    new, renamed = counts(1), {"feature": [f"h{i}" for i in range(120)]}
    expected = fit.nice.project(new)
    assert_allclose(fit.isel(feature=slice(100, None, -1)).nice.project(new), expected)
    fit = fit.assign_coords(renamed | {"feature_2": renamed["feature"]})
    assert_allclose(fit.nice.project(new.assign_coords(renamed)), expected)


@pytest.mark.parametrize("wrong", [np.log1p, lambda x: (x - x.mean("sample")) / x.std("sample")])
def test_another_scale_is_refused(fit, wrong):
    with pytest.raises(ValueError, match="another scale.*raw values.*relative=True"):
        fit.nice.project(wrong(counts(1)))


def test_raw_values_are_refused_by_a_fit_that_nicex_did_not_prepare():
    fit = np.log2(table(amounts())).nice.fit(**QUICK)
    for call in (fit.nice.project, fit.nice.preservation):
        with pytest.raises(ValueError, match="another scale.*Prepare them"):
            call(table(amounts(1)))


def test_what_would_hide_a_difference_is_refused(fit):
    elsewhere = counts(1).assign_coords(site=("sample", ["c"] * 40))
    with pytest.raises(ValueError, match="'site' has 'c'.*only the effects of 'a', 'b'.*relative"):
        fit.nice.project(elsewhere)
    assert fit.nice.project(elsewhere, relative=True).notnull().all()
    cells = prepared(counts(), kind="cells").nice.fit(**QUICK)
    with pytest.raises(ValueError, match="centred among themselves"):
        cells.nice.project(prepared(counts(1), kind="cells"))


def test_preservation_prepares_a_raw_cohort(fit):
    raw, ready = counts(1), prepared(counts(1), kind="counts")
    found = [
        fit.nice.preservation(new, n_permutations=19).density.values[0] for new in (raw, ready)
    ]
    assert found[0] == pytest.approx(found[1], abs=0.02)


def test_a_cohort_without_the_groups_of_a_consensus_is_refused():
    fit = table(blocks(40, 120, [20])).nice.fit(consensus="site", **QUICK)
    with pytest.raises(ValueError, match="adjusted for 'site', which the new table lacks"):
        fit.nice.preservation(table(noise(40, 120)).drop_vars("site"))
