"""Repeated measures, several cohorts, two conditions and several tables."""

import numpy as np
import pytest
import xarray as xr
from helpers import blocks, internals, noise, pair_f1, study, truth_of
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import nicex

QUICK = {"n_permutations": 39}


def survives_saving(fit, tmp_path):
    fit.nice.save(tmp_path / "fit.nc")
    loaded = nicex.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded, fit)
    return loaded


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
@pytest.mark.parametrize("visits", [[4] * 12, [1, 2, 2, 3, 3, 4, 5, 5, 6, 7, 8, 9]])
def test_repeated_measures_make_no_community(visits):
    who = np.repeat(np.arange(12), visits)
    tables = [
        study(1.2 * noise(12, 100, s)[who] + noise(len(who), 100, [s, 1]), patient=who)
        for s in range(25)
    ]
    fits = [data.nice.fit(subject="patient", n_permutations=19) for data in tables]
    assert sum(bool(fit.membership.any()) for fit in fits) <= 4
    z = np.arctanh(fits[0].correlation.values[np.triu_indices(100, 1)])
    assert fits[0].theoretical_sd == pytest.approx(z.std(), rel=0.08)
    assert tables[0].nice.fit(as_is=True, n_permutations=19).theoretical_sd < 0.75 * z.std()


def test_findings_follow_the_subjects(tmp_path):
    who, rng = np.repeat(np.arange(40), 3), np.random.default_rng(0)
    x = blocks(40, 100, [20, 15], 0.7)[who] + 0.4 * noise(120, 100, 1)
    visit = np.arange(120) % 3
    x[:, :20] += 0.15 * visit[:, None]
    nulls = {f"t{i}": rng.permutation(np.arange(40) % 2)[who] for i in range(100)}
    data = study(
        x,
        patient=who,
        visit=visit,
        months=rng.exponential(size=40)[who],
        died=np.ones(120),
        **nulls,
    )
    fit = survives_saving(data.nice.fit(subject="patient", **QUICK), tmp_path)
    assert pair_f1(fit.membership, truth_of([20, 15], 100)) > 0.95
    traits = fit.nice.traits(list(nulls))
    assert (traits.n == 40).all()
    assert (traits.p_value < 0.05).mean() < 0.1
    assert fit.nice.traits("visit").p_value.sel(community=fit.membership[0]) < 1e-6
    assert np.mean([fit.nice.compare(name).p_value < 0.05 for name in list(nulls)[:60]]) < 0.12
    assert (fit.nice.survival("months", "died").n == 40).all()
    assert fit.nice.stability(n_resamples=3).jaccard.min() > 0.8
    with pytest.raises(ValueError, match="one time and one event per subject"):
        fit.nice.survival("visit", "died")


def test_consensus_agrees_with_wgcna_and_ignores_levels(reference, tmp_path):
    r = reference["designs"]
    x = r["studies"] * np.repeat([1, 5], 40)[:, None] + np.repeat(9 * noise(2, 90), 40, axis=0)
    fit = survives_saving(
        study(x, lab=["a"] * 40 + ["b"] * 40).nice.fit(consensus="lab", **QUICK), tmp_path
    )
    for level in (fit.membership, fit.module_membership):
        assert pair_f1(level, r["consensus"]) > 0.95
        assert not level[45:].any()
    assert fit.nice.stability(n_resamples=2).jaccard.min() > 0.8


def test_consensus_drops_the_members_that_one_group_lacks():
    x = np.vstack([blocks(60, 200, [40], 0.7), blocks(60, 200, [25], 0.7, 1)])
    fit = study(x, sex=np.repeat(["f", "m"], 60)).nice.fit(consensus="sex", **QUICK)
    assert pair_f1(fit.membership, truth_of([25], 200)) > 0.95


@pytest.fixture(scope="module")
def rewired():
    """The first 20 features stay together, the next 25 lose that, and the next 15 gain it."""
    before, after = blocks(70, 150, [20, 25]), blocks(70, 150, [20], seed=1) + 2
    after[:, 45:60] = blocks(70, 15, [15], 0.7, 2)
    return study(np.vstack([before, after]), arm=np.repeat(["control", "treated"], 70))


def test_contrast_finds_gains_and_losses(rewired, tmp_path):
    fit = survives_saving(rewired.nice.fit(contrast="arm", covariates="arm", **QUICK), tmp_path)
    assert pair_f1(fit.membership, np.repeat([0, 1, 2, 0], [20, 25, 15, 90])) > 0.95
    first, second = (np.corrcoef(part.T) for part in np.split(rewired.values, 2))
    assert_allclose(fit.correlation, second - first, atol=1e-10)
    assert fit.mean_correlation.sel(community=fit.membership[[20, 45]]).round().values.tolist() == [
        -1,
        1,
    ]
    assert fit.edge[20:45, 20:45].mean() > 0.7
    assert fit.edge[60:].mean() < 0.002
    assert "treated less control" in repr(fit.nice.summary())
    labels = fit.nice.plot.compare(ax=Figure().subplots()).get_xticklabels()
    assert [label.get_text() for label in labels] == ["control (n = 70)", "treated (n = 70)"]
    assert fit.nice.export(tmp_path / "report.html").exists()
    for call in ("stability", "shrunk", "overlap"):
        with pytest.raises(ValueError, match=f"{call}.*contrast="):
            getattr(fit.nice, call)()


def test_contrast_finds_nothing_where_only_levels_differ():
    arm = np.repeat([0, 1], 30)

    def fitted(seed):
        spread, level = np.exp(1.5 * noise(2, 80, [seed, 1])), 3 * noise(2, 80, [seed, 2])
        data = study(blocks(60, 80, [25], seed=seed) * spread[arm] + level[arm], arm=arm)
        return data.nice.fit(contrast="arm", n_permutations=19)

    fits = [fitted(seed) for seed in range(10)]
    assert sum(fit.sizes["community"] > 0 for fit in fits) <= 2
    # Levels left in would widen the null, and so hide any true change.
    plain = study(blocks(60, 80, [25]), arm=arm).nice.fit(contrast="arm", n_permutations=19)
    assert_allclose(internals(fits[0]).null_statistic, internals(plain).null_statistic, atol=0.01)


def test_compare(rewired):
    fit = rewired.nice.fit(covariates="arm", **QUICK)
    found = fit.nice.compare("arm").sel(community=fit.membership[[0, 20]].values)
    assert found.q_value[0] > 0.05 > 1e-4 > found.q_value[1]
    r = np.corrcoef(rewired.values[70:, fit.membership == fit.membership[20]].T)
    assert found.mean_correlation.sel(arm="treated")[1] == pytest.approx(
        r[np.triu_indices(len(r), 1)].mean()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subject": "batch", "test": "edges"}, "subject= cannot be combined with test='edges'"),
        ({"subject": "age", "test": "shifts"}, "test='shifts' for series of under 20 rows"),
        (
            {"consensus": "batch", "contrast": "batch"},
            "contrast= cannot be combined with consensus=",
        ),
        (
            {"consensus": "batch", "refine": False},
            "consensus= cannot be combined with refine=False",
        ),
        ({"contrast": "batch", "method": "kendall"}, "contrast= cannot be combined with a method"),
        ({"contrast": "age"}, "exactly two values"),
        ({"consensus": "sample"}, "at least 5 samples"),
        ({"subject": "btach"}, "Did you mean 'batch'"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.nice.fit(**options)


@pytest.mark.parametrize("name", ["patient", "SubjectID", "batch_no", "plate"])
def test_numbered_labels_are_never_silently_a_slope(name):
    fit = study(noise(40, 9), **{name: np.arange(40) // 4}).nice.fit(covariates=name, **QUICK)
    assert internals(fit).covariate_df == 9
    with pytest.raises(ValueError, match="looks like labels.*slope"):
        study(noise(40, 9), **{name: np.arange(40) % 30}).nice.fit(covariates=name, **QUICK)


def test_join_matches_by_label_and_finds_communities_across_tables(tmp_path):
    x, first, second = blocks(60, 300, [50, 20]), np.r_[15:50, 70:240], np.r_[0:15, 50:70, 240:300]
    rna, protein = (
        study(x, age=np.arange(60))[:, first],
        study(x, age=np.arange(60))[29::-1, second],
    )
    joined = nicex.join(rna=rna, protein=protein)
    assert_array_equal(joined.feature, np.r_[first, second])
    assert_array_equal(joined.measurements[:30], x[:30, np.r_[first, second]])
    assert joined.measurements[30:, len(first) :].isnull().all()
    assert_array_equal(joined.age, np.arange(60))
    fit = survives_saving(joined.nice.fit(**QUICK), tmp_path)
    assert pair_f1(fit.membership, truth_of([50, 20], 300)[fit.feature]) > 0.85
    assert_allclose(fit.nice.summary().table[["n_rna", "n_protein"]], [[35, 15], [0, 20]], atol=3)


def test_join_keeps_what_collides_and_refuses_what_does_not_meet():
    a, b = study(noise(9, 2), day=np.arange(9)), study(noise(9, 2), day=np.ones(9))
    with pytest.warns(nicex.NiceWarning, match="disagree on 'day'"):
        joined = nicex.join(a=a, b=b)
    assert joined.feature.values.tolist() == ["a:0", "a:1", "b:0", "b:1"]
    assert {"a_day", "b_day"} <= set(joined.coords)
    with pytest.raises(ValueError, match="shares 0 samples"):
        nicex.join(a=a, b=b.assign_coords(sample=list("abcdefghi")))
    with pytest.raises(ValueError, match="never matched by position"):
        nicex.join(a=a, b=b.drop_vars("sample"))


def test_prepare_treats_each_joined_table_on_its_own():
    rna = study(np.random.default_rng(0).poisson(80, (30, 40)))
    protein = study(2 ** (20 + noise(12, 25))).assign_coords(feature=100 + np.arange(25))
    kinds, joined = (
        {"rna": "counts", "protein": "intensities"},
        nicex.join(rna=rna, protein=protein),
    )
    both = joined.nice.prepare(kind=kinds, top=20, quiet=True)
    for name, alone in (("rna", rna), ("protein", protein)):
        alone = alone.nice.prepare(kind=kinds[name], top=20, quiet=True)
        assert_allclose(both.measurements.sel(feature=alone.feature, sample=alone["sample"]), alone)
    with pytest.warns(
        nicex.NiceWarning, match=r"kind=\{'rna': 'counts', 'protein': 'intensities'\}"
    ):
        joined.nice.fit(n_permutations=19)
