"""Tables of very many samples, which are read in blocks. Small limits make small tables so."""

import _thread
import os
import time

import anndata
import dask
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import blocks, internals, noise, pair_f1, study, truth_of
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nicex
from nicex._fitting import streamed
from nicex._inputs import limits
from nicex._method.design.design import Design
from nicex._method.design.subjects import Subjects
from nicex._method.measures.standardise import bands, orthonormal
from nicex._method.streaming.moments import BlockAdjustment, DesignRows, Moments
from nicex._method.streaming.pools import Pools, basis_means
from nicex._reading.containers import on_disk

N, SIZES = 1200, [12, 8]
QUICK = {"n_permutations": 19}


def stream_small_tables(monkeypatch, pools=N, rows=250):
    monkeypatch.setattr(limits, "STREAM_SAMPLES", 1000)
    monkeypatch.setattr(limits, "STREAM_SAMPLES_PER_FEATURE", 0)
    monkeypatch.setattr(limits, "STREAM_VALUES", 0)
    monkeypatch.setattr(streamed, "POOLS", pools)
    monkeypatch.setattr(streamed, "_BLOCK", (0, rows))


@pytest.fixture
def streaming(monkeypatch):
    stream_small_tables(monkeypatch, pools=400)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    batch, donor, x = rng.integers(3, size=N), rng.integers(30, size=N), blocks(N, 40, SIZES, 0.4)
    x += 0.3 * noise(30, 40, 2)[donor] + 0.3 * noise(3, 40, 3)[batch]
    weight = x[:, 0] + noise(N, 1, 4)[:, 0]
    return study(x, batch=batch.astype(str), donor=donor, age=rng.random(N), weight=weight)


@pytest.mark.usefixtures("streaming")
def test_the_plan_reads_a_streamed_table(monkeypatch):
    monkeypatch.setattr(streamed, "_CHECKED", (20, 30))
    who = np.random.default_rng(0).integers(20, size=N)
    data = study(noise(20, 40, 1)[who] + noise(N, 40), donor=who).chunk(sample=300)
    fit = data.nice.fit(**QUICK)
    assert (fit.membership.subject, fit.n_pools > 0, fit.sizes["community"]) == ("donor", True, 0)
    with pytest.raises(ValueError, match="-999 is filled in.*isin"):
        data.where(data < 3, -999).nice.fit(**QUICK)


DESIGNS = [
    {},
    {"signed": False},
    {"covariates": ["batch", "age"]},
    {"subject": "donor", "covariates": "batch"},
    {"consensus": "batch", "covariates": "age", "subject": "donor"},
]


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: " ".join(design))
def test_streaming_agrees_with_the_fit_in_memory(monkeypatch, table, design):
    held = table.nice.fit(**design, **QUICK)
    stream_small_tables(monkeypatch)
    fit = table.nice.fit(**design, **QUICK)
    assert ("n_pools" in held.attrs, fit.n_pools) == (False, N)
    for name in ("membership", "module_membership", "edge", "p_value"):
        assert_array_equal(fit[name], held[name])
    assert_allclose(fit.correlation, held.correlation, atol=1e-12)
    assert_allclose(fit.measurements, held.measurements, atol=1e-10)
    assert_allclose(fit.theoretical_sd, held.theoretical_sd, rtol=1e-4)
    assert_allclose(internals(fit).null_statistic, internals(held).null_statistic, atol=0.01)
    pd.testing.assert_frame_equal(fit.nice.hubs(), held.nice.hubs())
    for call in (
        lambda nice: nice.eigenfeatures(),
        lambda nice: nice.modules().nice.eigenfeatures(),
        lambda nice: nice.traits("weight").correlation,
        lambda nice: nice.project(table.isel(sample=slice(300))),
        lambda nice: nice.feature_traits("weight").correlation,
        lambda nice: nice.compare("batch").p_value,
        lambda nice: nice.explain().share,
    ):
        assert_allclose(call(fit.nice), call(held.nice), atol=1e-5)
    assert_allclose(fit.nice.explain().n_carrying, held.nice.explain().n_carrying, rtol=0.05)


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
@pytest.mark.slow
def test_streaming_agrees_on_blood_cells(monkeypatch, public):
    cells = nicex.read(public / "pbmc_interferon.h5ad").nice.prepare(kind="cells", top=1000)
    held = cells.nice.fit()
    stream_small_tables(monkeypatch, pools=20_000, rows=500)
    for chunks in ({"sample": 137}, {"sample": -1, "feature": 300}):
        fit = cells.chunk(chunks).nice.fit()
        assert_allclose(fit.correlation, held.correlation, atol=1e-6)
        assert_array_equal(fit.membership, held.membership)
        assert_array_equal(fit.module_membership, held.module_membership)


@pytest.mark.parametrize("chunks", [{"sample": 77}, {"sample": -1, "feature": 7}])
def test_neither_chunks_nor_threads_change_a_bit(streaming, table, chunks):
    table = table.astype("float32")
    with dask.config.set(scheduler="sync"):
        fit = table.nice.fit(covariates="batch", **QUICK)
    xr.testing.assert_identical(table.chunk(chunks).nice.fit(covariates="batch", **QUICK), fit)
    assert fit.n_pools < N / 2
    assert_array_equal(fit.membership, truth_of(SIZES, 40))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_large_mean_and_a_constant(streaming, dtype):
    x = (1e5 + blocks(N, 30, SIZES)).astype(dtype)
    x[:, -1] = 0.1
    with pytest.warns(nicex.NiceWarning, match="1 feature cannot be used"):
        fit = study(x).nice.fit(**QUICK)
    assert_allclose(fit.correlation[:-1, :-1], np.corrcoef(x[:, :-1].T.astype(float)), atol=1e-6)
    assert fit.correlation[-1].isnull().all()


@given(st.integers(0, 999), st.booleans(), st.sampled_from([5, 30]), st.integers(1, 59))
def test_the_adjustment_from_blocks_is_the_designs(seed, stratified, smallest, cut):
    rng = np.random.default_rng(seed)
    x, strata = 50 + noise(60, 5, seed), rng.permutation(np.arange(60) < smallest).astype(int)
    x[strata == 1, 0] = 3
    design = Design(60, orthonormal(np.c_[np.ones(60), noise(60, 3, seed + 1)]))
    design = design.stratified(strata) if stratified else design
    rows, count = DesignRows.of(design), 1 + stratified
    parts = [Moments.of(x[s], rows.take(s), x[0], count, count) for s in np.s_[:cut, cut:]]
    moments = Moments(*map(sum, zip(*parts, strict=True)))
    adjustment = BlockAdjustment.of(moments, x[0], rows, stratified=stratified)
    expected = design.adjust(x.T).T
    assert_allclose(adjustment.apply(x, rows, np.float64), expected, atol=1e-9)
    assert_allclose(adjustment.lengths, np.linalg.norm(expected, axis=0))


def test_pools_keep_the_covariances_of_sorted_samples_and_the_subjects_means():
    subjects = Subjects(np.arange(20_000) // 2000)
    x = blocks(20_000, 6, [3]) + noise(10, 6, 1)[subjects.codes]
    x = x[np.lexsort((x[:, 0], subjects.codes))]
    rows = DesignRows.of(Design(20_000, subjects=subjects))
    means = subjects.means(x), basis_means(rows)
    rng, spans = np.random.default_rng(0), bands(20_000, 1, 800)
    parts = [Pools.of(x[span], rows.take(span), means, 160, rng) for span in spans]
    pools = Pools(*map(np.concatenate, zip(*parts, strict=True)))
    assert_allclose(np.cov(pools.values.T), np.cov(x.T), atol=0.15)
    assert_allclose(Subjects(pools.subjects).means(pools.values), means[0], atol=0.2)


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
@pytest.mark.parametrize("kind", ["rare counts", "donors"])
def test_the_level_holds_in_pools(monkeypatch, kind):
    stream_small_tables(monkeypatch, pools=300, rows=1500)
    alarms = 0
    for seed in range(20):
        rng, donor = np.random.default_rng(seed), np.arange(3000) % 12
        if kind == "donors":
            ds, design = (
                study(noise(3000, 40, seed) + rng.normal(size=(12, 40))[donor], donor=donor),
                "donor",
            )
        else:
            ds, design = study(rng.poisson(0.004, (3000, 100)).astype(float)), None
        alarms += ds.nice.fit(subject=design, seed=seed, **QUICK).sizes["community"] > 0
    assert alarms <= 3


def test_a_programme_of_few_samples_survives_pooling(monkeypatch):
    stream_small_tables(monkeypatch, pools=500, rows=5000)
    x = np.random.default_rng(0).poisson(0.01, (10_000, 40)).astype(float)
    x[:25, :6] += np.random.default_rng(1).poisson(4, (25, 6))
    with pytest.warns(nicex.NiceWarning, match="raw counts"):
        assert_array_equal(study(x).nice.fit(**QUICK).membership, truth_of([6], 40))


def test_one_wild_sample_is_named(streaming):
    x = noise(N, 40)
    x[777, :8] = 60
    with pytest.warns(nicex.NiceWarning, match="'s777'"):
        assert study(x).nice.fit(**QUICK).sizes["community"] == 0


def test_what_cannot_be_streamed_is_held_or_refused(streaming, monkeypatch, table):
    gappy = table.where(table["sample"] != "s900")
    assert "n_pools" not in gappy.nice.fit(**QUICK).attrs
    assert "n_pools" not in table.nice.fit(method="spearman", **QUICK).attrs
    with pytest.raises(ValueError, match="infinite values, first at sample 's900'"):
        gappy.fillna(np.inf).nice.fit()
    fit = table.nice.fit(**QUICK)
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(ValueError, match="Missing values, as at sample 's900'.*in memory"):
        gappy.nice.fit()
    with pytest.raises(ValueError, match="other than 'pearson' needs the whole table"):
        table.nice.fit(method="spearman")
    with pytest.raises(ValueError, match=r"compare\(\) needs the raw values in memory"):
        fit.nice.compare("batch")
    monkeypatch.setattr(limits, "physical_memory", lambda: 2e6)
    with pytest.raises(ValueError, match="mostly for the covariates.*subject="):
        table.nice.fit(covariates="donor")


def test_a_selection_of_a_streamed_result(streaming, table):
    fit = table.nice.fit(**QUICK)
    scores = fit.nice.eigenfeatures()
    assert_allclose(fit.sel(community=[2]).nice.eigenfeatures(), scores.sel(community=[2]))
    half = fit.isel(sample=slice(0, N, 2)).nice.eigenfeatures()
    assert_allclose(xr.corr(half, scores[::2], "sample"), 1)
    assert_allclose((half**2).sum("sample"), 1)
    first = np.linalg.svd(((x := table.values[:, :5]) - x.mean(0)) / x.std(0), False)[0][:, 0]
    assert_allclose(abs(fit.isel(feature=slice(5)).nice.eigenfeatures()[:, 0]), abs(first))


def test_the_stability_of_a_streamed_result(streaming, table):
    assert table.nice.fit(**QUICK).nice.stability(n_resamples=2).jaccard.min() > 0.9


def counts(n=N):
    rates = np.exp(0.8 * blocks(n, 40, SIZES, 0.9) * (truth_of(SIZES, 40) > 0))
    return np.random.default_rng(0).poisson(rates).astype("float32")


def write_cells(path, form=sparse.csr_matrix):
    obs = pd.DataFrame({"size": counts()[:, 0]}, [f"c{i}" for i in range(N)])
    getattr(anndata.AnnData(form(counts()), obs), f"write_{path.suffix[1:]}")(path)
    return path


@pytest.mark.filterwarnings("ignore:.*(Zarr|zarr|onsolidated)")
@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_matrix, np.asarray])
@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_many_cells_stay_in_their_file(streaming, monkeypatch, tmp_path, capsys, form, suffix):
    monkeypatch.setattr(on_disk, "SPARSE_BLOCK", 7000)
    ds = nicex.read(write_cells(tmp_path / f"cells.{suffix}", form))
    assert ("stay in the file" in capsys.readouterr().out) == (form is not sparse.csc_matrix)
    assert_array_equal(ds.measurements, counts())


@pytest.mark.filterwarnings("ignore:.*(Zarr|zarr|onsolidated)")
@pytest.mark.parametrize("writer", ["to_netcdf", "to_zarr"])
def test_a_tall_array_stays_in_its_file(streaming, tmp_path, table, writer):
    getattr(table.to_dataset(name="x"), writer)(
        path := tmp_path / f"x.{'nc' if 'cdf' in writer else 'zarr'}"
    )
    ds = nicex.read(path)
    assert ds.measurements.chunks
    assert_array_equal(ds.measurements, table)
    assert_array_equal(ds.age, table.age)


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_a_saved_result_needs_no_source_and_says_what_does(streaming, tmp_path):
    path = write_cells(tmp_path / "cells.h5ad")
    fit = nicex.read(path).nice.prepare(kind="cells").nice.fit(**QUICK)
    assert pair_f1(fit.membership.values, truth_of(SIZES, 40)) > 0.3
    os.utime(path, (0, 0))
    with pytest.raises(ValueError, match="has changed or gone since it was read"):
        fit.nice.feature_traits("size")
    path.unlink()
    fit.nice.save(tmp_path / "fit.nc")
    loaded = nicex.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded, fit.drop_vars("measurements"))
    assert loaded.nice.traits().correlation.max() > 0.3
    assert loaded.nice.explain().coordinate.isin("size").any()
    assert len(loaded.nice.edges())
    sheet = pd.DataFrame({"age": np.arange(N)}, loaded.get_index("sample"))
    assert loaded.nice.annotate(sheet).age.dims == ("sample",)
    loaded.nice.export(tmp_path / "report.html")
    assert f"{fit.n_pools} random pools" in (tmp_path / "report.html").read_text("utf-8")
    for call in (loaded.nice.stability, loaded.nice.check, loaded.nice.overlap):
        with pytest.raises(ValueError, match="needs the raw values.*before saving"):
            call()


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_on_a_cluster_only_the_workers_read_the_file(streaming, monkeypatch, tmp_path):
    monkeypatch.setattr(on_disk, "SPARSE_BLOCK", 7000)
    cells = nicex.read(write_cells(tmp_path / "cells.h5ad"))

    def analyse():
        return cells.nice.prepare(kind="cells").nice.fit(**QUICK).drop_vars("measurements")

    expected = analyse()
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster):
        monkeypatch.setattr(h5py, "File", None)  # in this process alone
        fit = analyse()
    xr.testing.assert_identical(fit, expected)


def test_an_interrupt_stops_the_pass(streaming):
    made = []

    def slowly(block):
        made.append(1)
        if len(made) == 3:
            _thread.interrupt_main()
        time.sleep(0.02)
        return block

    x = da.from_array(noise(100_000, 4), (250, 4)).map_blocks(slowly, meta=np.empty((0, 0)))
    with pytest.raises(KeyboardInterrupt):
        xr.DataArray(x, dims=("sample", "feature")).nice.fit()
    assert len(made) < 100
