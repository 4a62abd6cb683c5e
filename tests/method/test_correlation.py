import dask
import numpy as np
import pandas as pd
import pytest
from helpers import noise, table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from nicex._tiles import matrices

shapes = st.tuples(st.integers(5, 30), st.integers(2, 12), st.integers(0, 1000))


@given(shapes, st.integers(2, 8), st.sampled_from([0, 1e9]))
def test_tiles_equal_numpy(shape, chunks, mean):
    x = noise(*shape) + mean
    r = table(x).nice.correlation(chunks=chunks).values
    assert_allclose(r, np.corrcoef(x - mean, rowvar=False), atol=1e-12)
    assert_array_equal(r, r.T)


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
@given(shapes, st.booleans(), st.sampled_from([0, 0.2]))
def test_gaps_and_ties_agree_with_pandas(method, shape, ties, missing):
    x = noise(shape[0] + 10, *shape[1:])
    x = x.round() if ties else x
    x[np.random.default_rng(shape[2]).random(x.shape) < missing] = np.nan
    r = table(x).nice.correlation(method=method, chunks=5)
    assert_allclose(r, pd.DataFrame(x).corr(method), atol=1e-10)


def test_gaps_beside_a_huge_mean_or_an_unshared_outlier():
    x = noise(30, 4)
    x[0] = 1e12, np.nan, np.nan, np.nan
    assert_allclose(
        table(x + 1e9).nice.correlation(), pd.DataFrame(x + 1e9 - 1e9).corr(), atol=1e-9
    )


def test_bicor_agrees_with_wgcna(reference):
    assert_allclose(
        table(reference["x"]).nice.correlation(method="bicor"), reference["bicor"], atol=1e-10
    )


def test_polychoric_agrees_with_psych(reference):
    r = table(reference["ordinal"]).nice.correlation(method="polychoric", chunks=3)
    assert_allclose(r, reference["polychoric"], atol=1e-3)


def test_callable_sees_only_shared_samples():
    x = noise(20, 5)
    x[3, 1] = np.nan
    assert_allclose(
        table(x).nice.correlation(method=stats.pearsonr, chunks=2), pd.DataFrame(x).corr()
    )


def test_covariates_give_partial_correlations(data):
    design = np.c_[np.ones(80), data.batch == "a", data.age]
    x = data.measurements.values.copy()
    x[:5, 0] = np.nan
    rest = np.full_like(x, np.nan)
    for j, seen in enumerate(~np.isnan(x.T)):
        rest[seen, j] = x[seen, j] - design[seen] @ np.linalg.lstsq(design[seen], x[seen, j])[0]
    r = data.measurements.copy(data=x).nice.correlation(covariates=["batch", "age"])
    assert_allclose(r, pd.DataFrame(rest).corr(), atol=1e-12)
    assert r.attrs["n_samples"] == 78


def test_nothing_is_computed_early(data, fit):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        r = data.chunk(sample=7, gene=11).nice.correlation()
        assert "dask.array" in repr(r) + repr(fit)


@pytest.mark.filterwarnings("error")
def test_many_tiles_raise_no_warning(data):
    assert data.nice.fit(chunks=4, n_permutations=19).lfdr.data.numblocks == (15, 15)


def test_a_selection_computes_only_its_tiles(data, monkeypatch):
    fit, calls, associate = data.nice.fit(chunks=10, n_permutations=39), [], matrices.associate
    monkeypatch.setattr(matrices, "associate", lambda *a: calls.append(1) or associate(*a))
    fit.estimate.sel(gene="f3", gene_2="f45").compute()
    assert len(calls) == 1
    fit.lfdr.sel(gene="f3").compute()
    assert len(calls) == 1 + 6
