"""Tight communities inside modules, and sets that rest on one sample."""

import numpy as np
import pytest
import xarray as xr
from helpers import blocks, inner_communities, nested, noise, pair_f1, study, truth_of
from numpy.testing import assert_allclose, assert_array_equal

import nicex

QUICK = {"n_permutations": 39}


def assert_nested(fit):
    for community in fit.community.values:
        assert len(set(fit.module_membership.values[fit.membership == community])) == 1


@pytest.mark.parametrize(
    "design", ["plain", "unsigned", "covariates", "gaps", "shifts", "matrix", "tall"]
)
def test_both_levels_are_found(design):
    x, tight, broad = nested(400 if design == "tall" else 120)
    options = {
        "unsigned": {"signed": False},
        "covariates": {"covariates": "batch"},
        "shifts": {"test": "shifts"},
    }
    batch, flips = np.arange(len(x)) % 2, np.where(np.arange(300) % 3, 1, -1)
    changed = {
        "unsigned": x * flips,
        "covariates": x + 3 * batch[:, None],
        "gaps": np.where(noise(*x.shape, 9) > 1.5, np.nan, x),
    }
    data = study(changed.get(design, x), batch=batch)
    fit = (data.nice.correlation() if design == "matrix" else data).nice.fit(
        **QUICK, **options.get(design, {})
    )
    assert pair_f1(fit.membership, tight) > 0.95
    assert pair_f1(fit.module_membership, broad) > 0.97
    assert_nested(fit)
    if design == "unsigned":
        assert abs((fit.member_sign[:120] * flips[:120]).mean()) > 0.97


def test_a_large_ready_matrix_uses_its_leading_directions(monkeypatch):
    monkeypatch.setattr("nicex._method.refine.whiten._EXACT_UP_TO", 10)
    x, tight, _ = nested()
    assert pair_f1(study(x).nice.correlation().nice.fit(**QUICK).membership, tight) > 0.95


def test_without_refinement_the_levels_are_one():
    fit = study(nested()[0]).nice.fit(refine=False, **QUICK)
    assert_array_equal(fit.membership, fit.module_membership)


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
@pytest.mark.parametrize("df", [1000, 3])
def test_a_module_without_inner_structure_is_rarely_split(df):
    def split(seed):
        x = np.random.default_rng(seed).standard_t(df, (60, 150))
        x[:, :80] += 1.2 * x.std() * noise(60, 1, [seed, 1])
        return len(inner_communities(study(x).nice.fit(n_permutations=19))) > 0

    assert sum(map(split, range(30))) <= 3


def test_modules_are_a_result_with_the_same_edges(nested_fit, tmp_path):
    broad = nested_fit.nice.modules()
    assert_array_equal(broad.membership, nested_fit.module_membership)
    assert_array_equal(broad.community_size, np.bincount(broad.membership)[1:])
    assert set(broad.data_vars) == {*nested_fit.data_vars, "community_membership"}
    assert_array_equal(broad.community_membership, nested_fit.membership)
    first = np.flatnonzero(broad.membership == 1)
    r = np.corrcoef(nested_fit.measurements[:, first].T)
    assert broad.mean_correlation[0] == pytest.approx(r[np.triu_indices(len(r), 1)].mean())
    edges, same = broad.nice.edges(), nested_fit.nice.edges()
    assert edges.drop(columns="within").equals(same.drop(columns="within"))
    assert edges.within.sum() > same.within.sum()
    broad.nice.save(tmp_path / "broad.nc")
    xr.testing.assert_identical(nicex.load(tmp_path / "broad.nc"), broad)
    xr.testing.assert_identical(broad.nice.modules(), broad)
    for call in ("eigenfeatures", "traits", "overlap"):
        assert getattr(broad.nice, call)().sizes["community"] == 2


def test_both_levels_reach_tables_graphs_and_the_estimator(nested_fit):
    assert_array_equal(nested_fit.nice.nodes().module, nested_fit.module_membership)
    assert nested_fit.nice.to_networkx().nodes[0]["module"] == nested_fit.module_membership[0]
    assert sorted(nested_fit.nice.summary().table.module) == [1, 1, 1, 2]
    theirs = nested_fit.assign_coords(module=("feature", ["blue"] * 300)).nice.nodes()
    assert (theirs.module[0], theirs.module_membership[0]) == ("blue", 1)
    x = nested_fit.measurements.values
    assert_array_equal(nicex.NICE(**QUICK).fit(x).module_labels_, nested_fit.module_membership)
    assert nicex.NICE(level="modules", **QUICK).fit_transform(x).shape == (120, 2)
    for fit in (nested_fit, nested_fit.nice.modules()):
        assert fit.nice.stability(n_resamples=3).jaccard.min() > 0.75


@pytest.mark.parametrize("also_in_the_community", [0, 3])
def test_no_community_rests_on_one_sample(also_in_the_community):
    x = blocks(40, 600, [50, 30], 0.5)
    x[7, 300:340] += 8
    x[7, :50] += also_in_the_community
    with pytest.warns(nicex.NiceWarning, match="rests on one sample.*'s7'"):
        fit = study(x).nice.fit(**QUICK)
    for level in (fit.membership, fit.module_membership):
        assert pair_f1(level, truth_of([50, 30], 600)) > 0.9
    assert "'s7'" in repr(fit.nice.summary())


def test_a_subtype_of_five_samples_is_found():
    x = blocks(100, 500, [40])
    x[:5, 40:70] += 5
    assert pair_f1(study(x).nice.fit(**QUICK).membership, truth_of([40, 30], 500)) > 0.95


def test_the_tail_extends_p_values_and_ranks_them(fit, data):
    assert (np.diff(fit.p_tail) > 0).all()
    assert 0 < fit.p_tail[0] < fit.p_tail[-1] < fit.p_value[-1]
    assert data.nice.fit(test="edges").p_tail.isnull().all()
    shown = [f"{p:.1g}" for p in fit.p_tail.values]
    assert len(set(shown)) == 3
    assert all(p in repr(fit.nice.summary()) for p in shown)


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_a_null_from_part_of_the_features_keeps_the_level(monkeypatch):
    monkeypatch.setattr("nicex._method.significance.draws._WHOLE_UP_TO", 30)
    monkeypatch.setattr("nicex._method.significance.draws._PART", (30, 30))
    # In skewed noise the largest statistic grows with the features. Refinement would mask that.
    tables = (study(np.exp(1.5 * noise(40, 300, seed))) for seed in range(12))
    fits = [data.nice.fit(n_permutations=19, refine=False) for data in tables]
    assert sum(bool(fit.membership.any()) for fit in fits) <= 2
    found = study(blocks(60, 200, [30, 15])).nice.fit(**QUICK)
    assert_allclose(found.community_size, [30, 15], atol=1)


def test_a_spike_that_members_share_does_not_split_their_module():
    x = blocks(80, 400, [200])
    x[5, :10] += 7
    fit = study(x).nice.fit(n_permutations=19)
    assert fit.sizes["community"] == 1
    assert (fit.membership[:10] == 1).all()


@pytest.mark.parametrize(("inner", "sizes"), [([10], [290, 10]), ([10, 10, 10], [10, 10, 10])])
def test_a_module_that_holds_several_communities_is_not_listed_as_one(inner, sizes):
    x = blocks(80, 600, inner, 0.7)
    x[:, :300] += noise(80, 1, [0, 1])
    fit = study(x).nice.fit(n_permutations=19)
    assert_allclose(fit.module_size, [300], atol=3)
    assert_allclose(fit.community_size, sizes, atol=3)


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_skewed_noise_seldom_splits_a_module():
    def is_split(seed):
        x = np.exp(1.2 * noise(80, 500, seed))
        x[:, :200] += x.std() * noise(80, 1, [seed, 1])
        fit = study(x).nice.fit(n_permutations=19, seed=seed)
        return np.isin(fit.membership[:200], inner_communities(fit)).any()

    assert sum(map(is_split, range(12))) <= 2


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize(("p", "module"), [(200, 40), (1000, 100)])
def test_a_strong_module_does_not_hide_the_one_group_inside_it(p, module, signed):
    x = blocks(80, p, [6])
    x[:, :module] = np.sqrt(0.4) * x[:, :module] + np.sqrt(0.6) * noise(80, 1, 1)
    x[:, ::2] *= 1 if signed else -1
    fit = study(x).nice.fit(n_permutations=19, signed=signed)
    assert np.flatnonzero(fit.membership == fit.membership[0]).tolist() == [*range(6)]
    assert fit.module_size.values.tolist() == [module]


@pytest.mark.parametrize("seed", range(5))
def test_broad_factors_that_touch_every_feature_do_not_split_a_strong_module(seed):
    x = blocks(200, 300, [60, 40], 0.7, seed)
    x += 0.2 * noise(200, 5, [seed, 1]) @ noise(5, 300, [seed, 2])
    fit = study(x).nice.fit(n_permutations=19)
    assert not np.isin(fit.membership[:100], inner_communities(fit)).any()
    assert_allclose(fit.community_size[:2], [60, 40], atol=1)


def test_a_true_group_inside_a_module_outlasts_broad_factors():
    x = blocks(200, 300, [60, 40], 0.7)
    x[:, :8] += 0.6 * noise(200, 1, 3)
    x += 0.2 * noise(200, 5, 1) @ noise(5, 300, 2)
    fit = study(x).nice.fit(n_permutations=19)
    assert np.flatnonzero(fit.membership == fit.membership[0]).tolist() == [*range(8)]


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_the_ribosome_of_the_cerebellum_is_not_taken_for_a_broad_factor(public):
    counts = nicex.read(public / "cerebellum_counts.csv.gz", quiet=True)
    fit = counts.nice.prepare(kind="counts", quiet=True).nice.fit()
    assert int(fit.membership.sel(feature="Rps7")) in inner_communities(fit).values
