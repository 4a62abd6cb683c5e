"""pandas, AnnData, sample sheets and preparation."""

import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import table
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nicex


def test_from_pandas():
    frame = pd.DataFrame(
        {100.5: [1, 2], 200.0: pd.array([3, None]), "batch": pd.Categorical([1, 2])}, ["a", "b"]
    )
    ds = nicex.from_pandas(frame)
    assert_array_equal(ds.measurements, [[1, 3], [2, np.nan]])
    assert ds.feature.dtype == float
    assert ds.batch.values.tolist() == ["1", "2"]
    turned = nicex.from_pandas(frame, samples="columns")
    assert (turned.batch.dims, turned.feature.values.tolist()) == (("feature",), ["a", "b"])
    with pytest.raises(ValueError, match="'x'.*'oops' in row 1"):
        nicex.from_pandas(pd.DataFrame({"x": [1, "oops", 3], "y": [1, 2, 3]}))


def test_from_pandas_recognises_a_matrix(data):
    ds = nicex.from_pandas(data.measurements.to_pandas().corr())
    assert_array_equal(ds.nice.fit(n_samples=80, n_permutations=19).membership, data.truth)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_matrix, sparse.csc_array])
def test_anndata_there_and_back(data, storage):
    adata = anndata.AnnData(data.measurements.to_pandas() * 0)
    adata.layers["log"] = storage(data.measurements.values)
    adata.obs["kind"] = pd.Categorical(["x", None] * 40)
    ds = nicex.from_anndata(adata, layer="log")
    assert ds.kind.values[:2].tolist() == ["x", ""]
    ds.isel(feature=slice(None, 0, -1)).nice.fit(n_permutations=19).nice.write_membership(adata)
    assert adata.var["nice_community"].tolist() == [pd.NA, *data.truth.values[1:]]
    with pytest.raises(ValueError, match="'log'; got 'raw'"):
        nicex.from_anndata(adata, layer="raw")


def test_sample_sheet_is_joined_by_key(data, tmp_path):
    sheet = pd.DataFrame({"dose": np.arange(90) * 1.5, "mouse": [f"s{i}" for i in range(90)]})[
        :1:-1
    ]
    sheet.to_csv(tmp_path / "sheet.csv", sep=";", decimal=",")
    for given, key in (
        (sheet, "mouse"),
        (sheet.set_index("mouse"), None),
        (tmp_path / "sheet.csv", None),
    ):
        with pytest.warns(nicex.NiceWarning, match="2 sample labels unmatched.*'s0', 's1'"):
            ds = data.nice.annotate(given, key=key)
        assert_array_equal(ds.dose, [np.nan, np.nan, *np.arange(2, 80) * 1.5])


def test_a_sheet_of_one_column_under_a_blank_corner(data, tmp_path):
    pd.Series(np.arange(80.5, 160), data.sample.values, name="weight").to_csv(tmp_path / "w.csv")
    assert_array_equal(data.nice.annotate(tmp_path / "w.csv").weight, np.arange(80.5, 160))


def test_feature_annotations_and_a_stray_word(data):
    sheet = pd.DataFrame({"mass": ["heavy", *map(str, range(59))]}, data.gene.values)
    with pytest.warns(nicex.NiceWarning, match="'mass'.*'heavy' \\(at 'f0'\\)"):
        assert data.nice.annotate(sheet, dim="gene").mass[2] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: pd.concat([s, s[:1]]), "duplicate keys: 's0'"),
        (lambda s: s.rename(index=lambda label: "t" + label[1:]), "No sample label"),
    ],
)
def test_bad_sheets(data, change, message):
    with pytest.raises(ValueError, match=message):
        data.nice.annotate(change(pd.DataFrame({"dose": 1.0}, data.sample.values)))


COUNTS = np.array([[10, 0, 100, 5], [20, 0, 400, 5], [30, 7, 100, 0], [40, 0, 900, 5.0]])


@pytest.mark.parametrize("lazy", [False, True])
def test_log_cpm_counts_dropped_features_in_the_library(lazy, capsys):
    x = table(COUNTS).T
    prepared = (x.chunk(gene=2) if lazy else x).nice.prepare(log="cpm")
    expected = np.log2(COUNTS / COUNTS.sum(axis=1, keepdims=True) * 1e6 + 1)
    assert_allclose(prepared.T, expected[:, [0, 2, 3]])
    assert "Kept 3 of 4 features" in capsys.readouterr().out


@pytest.mark.parametrize("lazy", [False, True])
def test_normalising_undoes_dilution(lazy):
    ds = nicex.datasets.planted(60, 300, [20, 10], 0.7)
    rng = np.random.default_rng(1)
    raw = 2 ** (ds + rng.normal(0, 3, (60, 1)) + rng.uniform(5, 15, 300))
    raw = raw.where(rng.random((60, 300)) > 0.05).transpose()
    prepared = (raw.chunk(50) if lazy else raw).nice.prepare(log=True, normalize=True)
    logged = np.log2(raw.measurements.to_pandas().T)
    expected = logged.sub((logged - logged.median()).median(axis=1), axis=0)
    assert_allclose(prepared.measurements.T, expected)
    assert prepared.nice.fit(n_permutations=39).community_size.values.tolist() == [20, 10]


def test_log_floor_and_top():
    ds = xr.Dataset({"counts": table(COUNTS - 1)})
    with pytest.raises(ValueError, match="floor="):
        ds.nice.prepare(log=True)
    prepared = ds.nice.prepare(log=True, floor=3, top=2)
    assert_allclose(prepared.counts, np.log2(COUNTS[:, [0, 2]] - 1))
    assert prepared.gene.values.tolist() == ["g0", "g2"]
