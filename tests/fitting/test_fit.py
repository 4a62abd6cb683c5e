import tracemalloc

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import internals, noise, pair_f1, table
from numpy.testing import assert_allclose, assert_array_equal

import nicex
from nicex.datasets import planted

QUICK = {"n_permutations": 39}


def test_result_has_the_documented_shape(data, fit):
    matrices = ["correlation", "estimate", "edge", "lfdr"]
    per_community = ["community_size", "mean_correlation", "p_value", "p_tail"]
    assert list(fit) == [*matrices, "membership", "module_membership", *per_community]
    assert all(fit[name].dims == ("gene", "gene_2") and fit[name].chunks for name in matrices)
    assert_array_equal(fit.membership, data.truth)
    assert_array_equal(fit.community, [1, 2, 3])
    assert_array_equal(fit.community_size, [15, 10, 6])
    assert_array_equal(fit.p_value, 1 / 40)
    assert_array_equal(fit.gene_2, data.gene)
    assert {"truth", "batch", "age", "sample"} <= set(fit.coords)
    assert all(type(value) in (int, float, str) for value in fit.attrs.values())
    assert fit.pi0_in < fit.pi0_all < fit.pi0_out


def test_matrices_agree_with_each_other(data, fit):
    r, edge, off = np.corrcoef(data.measurements.T), fit.edge.values, ~np.eye(60, dtype=bool)
    assert_allclose(fit.correlation, r, atol=1e-12)
    assert_allclose(fit.estimate, np.where(edge | ~off, r, 0), atol=1e-12)
    assert_array_equal(edge, (fit.lfdr.values <= 0.2) & off)
    first = np.flatnonzero(data.truth == 1)
    assert fit.mean_correlation[0] == pytest.approx(
        r[np.ix_(first, first)][np.triu_indices(15, 1)].mean()
    )


@pytest.mark.parametrize(
    "labels", [np.arange(60) * 3, np.linspace(100.5, 900.25, 60), np.arange(60, dtype="f4") / 7]
)
def test_labels_keep_their_type(data, labels):
    fit = data.assign_coords(gene=labels).nice.fit(**QUICK)
    assert fit.gene.dtype == fit.gene_2.dtype == fit.nice.edges().source.dtype == labels.dtype
    assert list(fit.nice.to_networkx()) == labels.tolist()


@pytest.mark.parametrize("scheduler", ["sync", "threads", "processes"])
def test_same_answer_for_any_chunks_orientation_and_scheduler(data, fit, scheduler):
    with dask.config.set(scheduler="sync"):
        other = (
            data.transpose()
            if scheduler == "processes"
            else data.transpose().chunk(gene=7, sample=9)
        )
    with dask.config.set(
        scheduler=scheduler,
        **{"multiprocessing.context": "spawn"},
        num_workers=1 + (scheduler == "threads"),
    ):
        again = other.nice.fit(chunks=13, **QUICK)
    xr.testing.assert_allclose(again, fit, rtol=0, atol=1e-12)
    xr.testing.assert_identical(again.drop_dims("gene_2"), fit.drop_dims("gene_2"))


def test_seed_changes_the_permutations(data, fit):
    assert not np.array_equal(
        internals(data.nice.fit(seed=1, **QUICK)).null_statistic, internals(fit).null_statistic
    )


def test_order_of_features_does_not_matter():
    ds = planted(100, 1200, [60, 30, 12], 0.6)
    fit = ds.nice.fit(**QUICK)
    shuffled = ds.isel(feature=np.random.default_rng(0).permutation(1200)).nice.fit(**QUICK)
    assert_array_equal(shuffled.membership.sel(feature=ds.feature), fit.membership)
    assert_array_equal(fit.membership, ds.truth)


def test_fit_never_holds_a_square_array(fit):
    ds = planted(40, 9000, [300, 100], 0.7)
    tracemalloc.start()
    with dask.config.set(num_workers=2):
        found = ds.nice.fit(n_permutations=3, alpha=0.25)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9000**2  # not even of booleans
    assert pair_f1(found.membership, ds.truth) > 0.98


def test_input_and_result_are_independent(data):
    own = data.copy(deep=True)
    fit = own.nice.fit(covariates="age", **QUICK)
    xr.testing.assert_identical(own, data)
    before = fit.correlation.values
    own.measurements.values[:] = 0
    assert_array_equal(fit.correlation, before)


def test_ready_matrix(data, fit, matrix_fit):
    assert_array_equal(matrix_fit.membership, fit.membership)
    assert_allclose(matrix_fit.mean_correlation, fit.mean_correlation)
    scrambled = data.nice.correlation().compute().isel(gene_2=slice(None, None, -1)).drop_attrs()
    assert_array_equal(scrambled.nice.fit(n_samples=80, **QUICK).edge, matrix_fit.edge)


def test_constant_and_empty_features_stay_with_one_warning(data):
    x = data.measurements.copy()
    x[:, 0], x[:, 1], x[3:, 2] = 0.1, np.nan, np.nan
    with pytest.warns(nicex.NiceWarning, match="'f0', 'f1', 'f2'") as caught:
        fit = x.nice.fit(**QUICK)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert fit.correlation[:3].isnull().all()
    assert fit.estimate[:3].isnull().all()
    assert fit.estimate[3:, 3:].notnull().all()
    assert not fit.edge[:3].any()
    assert_array_equal(fit.membership, [0, 0, 0, *data.truth[3:].values])
    with pytest.warns(nicex.NiceWarning, match="3 features"):
        assert_array_equal(
            fit.correlation.nice.fit(n_samples=80, **QUICK).membership, fit.membership
        )


@pytest.mark.parametrize("shared", [3, 5, 9])
def test_few_shared_samples_make_no_edge(data, shared):
    extra = noise(80, 2)
    extra[:shared, 1] = extra[:shared, 0] + (0.4 * noise(shared, 1, 1)[:, 0] if shared > 5 else 0)
    extra[40:, 0] = extra[shared:40, 1] = np.nan
    fit = table(np.c_[extra, data.measurements]).nice.fit(**QUICK)
    assert fit.correlation[0, 1] > 0.75
    assert not fit.edge[0, 1]
    assert fit.lfdr[0, 1] == 1 if shared < 8 else 0.2 < fit.lfdr[0, 1] < 1


@pytest.mark.parametrize("method", ["pearson", "spearman", "bicor"])
def test_communities_survive_gaps(data, method):
    x = data.measurements.where(noise(80, 60) < 1.2)
    fit = x.nice.fit(method=method, **QUICK)
    assert pair_f1(fit.membership, data.truth) > 0.95
    first = np.flatnonzero(fit.membership == 1)
    block = fit.correlation.values[np.ix_(first, first)]
    assert fit.mean_correlation[0] == pytest.approx(block[np.triu_indices(len(first), 1)].mean())


def test_features_missing_together_are_no_community():
    x = noise(100, 80)
    x[6:, :30] = np.nan
    fit = table(x).nice.fit(**QUICK)
    assert not fit.membership.any()
    assert not fit.edge.any()


def test_identical_columns():
    x = noise(30, 20)
    x[:, :4] = x[:, :1]
    fit = table(x).nice.fit(**QUICK)
    assert_array_equal(np.flatnonzero(fit.membership), range(4))
    assert np.isfinite(fit.lfdr).all()


@pytest.mark.filterwarnings("ignore:One factor")
@pytest.mark.parametrize(
    "design",
    [{"rho": 0.15}, {"rho": 0.5, "spread": 0.2}, {"rho": 1.0}, {"rho": 0.5, "flipped": 0.5}],
)
def test_one_factor_is_one_community(design):
    fit = planted(100, 120, [120], **design).nice.fit(signed="flipped" not in design, **QUICK)
    assert fit.sizes["community"] == 1
    assert fit.community_size[0] >= 110


def test_no_community(empty_fit):
    assert empty_fit.sizes["community"] == 0
    assert empty_fit.pi0_out == pytest.approx(empty_fit.pi0_all, abs=0.01)
    assert_array_equal(empty_fit.estimate, np.eye(30))


@pytest.mark.parametrize(("sizes", "p"), [([3], 3), ([], 3), ([], 2)])
def test_tiny_tables(sizes, p):
    assert planted(50, p, sizes, 0.8, seed=1).nice.fit().community_size.values.tolist() == sizes


def test_signs():
    ds = planted(100, 60, [20], 0.6, flipped=0.5)
    unsigned, signed = ds.nice.fit(signed=False, **QUICK), ds.nice.fit(**QUICK)
    assert_array_equal(unsigned.membership, ds.truth)
    assert unsigned.mean_correlation[0] > 0.5
    assert signed.sizes["community"] == 2
    for fit in (signed, unsigned):
        assert (fit.estimate < 0).sum() == 2 * signed.community_size.prod()


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_background_does_not_swallow_tight_communities(seed):
    ds = planted(100, 600, [100, 60, 30], 0.6, seed=seed)
    fit = (ds + 0.45 * noise(100, 1, 9)).nice.fit(**QUICK)
    inside = ds.truth.values > 0
    assert pair_f1(fit.membership[inside], ds.truth[inside]) > 0.98
    assert sorted(fit.community_size.values) == pytest.approx([30, 60, 100, 410], abs=10)


def test_merge_sets_the_granularity():
    ds = planted(300, 200, [30, 30], 0.6, between=0.5)
    fits = [ds.nice.fit(merge=m, **QUICK) for m in (0.2, 0.55)]
    assert [fit.nice.modules().community_size.values.tolist() for fit in fits] == [[60], [30, 30]]
    assert [fit.community_size.values.tolist() for fit in fits] == [[30, 30], [30, 30]]


def test_a_community_past_the_edge_budget_is_put_back_together(monkeypatch):
    monkeypatch.setattr("nicex._method.search.scan._EDGE_BUDGET", 1)
    monkeypatch.setattr("nicex._method.refine.merge._BATCH", 10)
    ds = planted(100, 1200, [500, 200], 0.5)
    assert pair_f1(ds.nice.fit(min_size=100, **QUICK).membership, ds.truth) > 0.99


@pytest.mark.parametrize("batches", [["a", "b", "c"], [1, 2, 3]])
def test_covariates_undo_a_batch_effect(batches):
    ds = planted(120, 150, [20, 20], 0.5).assign_coords(batch=("sample", batches * 40))
    ds["measurements"] = ds.measurements + 4 * (ds.batch == batches[1]) * (ds.truth > 0)
    assert ds.nice.fit(**QUICK).nice.modules().community_size.values.tolist() == [40]
    fit = ds.nice.fit(covariates=["batch"], **QUICK)
    assert pair_f1(fit.membership, ds.truth) == 1
    assert fit.null_sd == pytest.approx(1 / np.sqrt(120 - 2 - 3))


def test_an_outlying_sample_is_named_and_makes_no_community():
    ds = planted(60, 300, [30], 0.6)
    ds["measurements"][7] *= 12
    with pytest.warns(nicex.NiceWarning, match="outlying sample, 's7'"):
        fit = ds.nice.fit(**QUICK)
    assert pair_f1(fit.membership, ds.truth) > 0.95


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.random.default_rng(0).poisson(40, (30, 25)), "raw counts.*kind='counts'"),
        (np.exp(noise(200, 25) + 8), "unlogged amounts.*kind='intensities'"),
        (noise(30, 25) + 2 * noise(30, 1, 1), "One factor.*covariates="),
        (noise(6, 10), "only 6 samples"),
    ],
)
def test_doubtful_data_warn_with_a_remedy(x, message):
    with pytest.warns(nicex.NiceWarning, match=message):
        fit = table(x).nice.fit(**QUICK)
    assert "Warning:" in repr(fit.nice.summary())


def test_an_annotation_named_like_a_result_is_kept(data):
    with pytest.warns(nicex.NiceWarning, match="community_input"):
        fit = data.rename(truth="community").nice.fit(**QUICK)
    assert_array_equal(fit.community_input, data.truth)


def test_permutations_follow_size_and_alpha(data):
    assert data.nice.fit().n_permutations > 39
    assert data.isel(gene=slice(6)).nice.fit(alpha=0.005).n_permutations >= 399


def test_multiindex_labels(data):
    index = pd.MultiIndex.from_product([list("abc"), range(20)], names=["part", "rank"])
    ds = data.drop_vars("gene").assign_coords(xr.Coordinates.from_pandas_multiindex(index, "gene"))
    assert list(ds.nice.fit(**QUICK).nice.to_networkx()) == list(index)
