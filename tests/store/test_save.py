import datetime
import os
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FIXTURES
from numpy.testing import assert_allclose, assert_array_equal

import nicex
from nicex._store import atomic
from nicex.datasets import planted

suffixes = pytest.mark.parametrize("suffix", [".nc", ".zarr"])


def assert_same(loaded, fit):
    xr.testing.assert_identical(loaded, fit)
    assert {k: v.dtype for k, v in loaded.variables.items()} == {
        k: v.dtype for k, v in fit.variables.items()
    }
    assert loaded.estimate.chunks
    pd.testing.assert_frame_equal(loaded.nice.edges(), fit.nice.edges())


@suffixes
@pytest.mark.parametrize("name", ["fit", "matrix_fit", "empty_fit", "awkward_fit"])
def test_round_trip(request, name, suffix, tmp_path):
    fit = request.getfixturevalue(name)
    fit.nice.save(tmp_path / f"fit{suffix}")
    assert_same(nicex.load(tmp_path / f"fit{suffix}"), fit)


@pytest.mark.parametrize(
    "options",
    [{"method": "kendall"}, {"signed": False, "covariates": ["batch"], "method": "spearman"}],
)
def test_options_gaps_and_unusual_annotations(data, options, tmp_path):
    index = pd.MultiIndex.from_product([list("abc"), range(20)], names=["part", "rank"])
    ds = data.where(data.measurements < 2.5).drop_vars("gene")
    ds = ds.assign_coords(xr.Coordinates.from_pandas_multiindex(index, "gene")).assign_coords(
        {
            "day": ("sample", pd.date_range("2020-01-01", periods=80)),
            "kind": ("sample", pd.Categorical(["x", "y"] * 40, ordered=True)),
            "mg/dl": ("sample", np.arange(80.0), {"units": "mg/dl", "scale_factor": 2}),
            "site": "north",
        }
    )
    fit = ds.nice.fit(n_permutations=19, **options).assign_attrs(
        mine={"on": datetime.date(2020, 1, 2)}
    )
    fit["extra"] = ("gene", fit.membership.values * 2)
    fit.nice.save(tmp_path / "fit.nc")
    assert_same(nicex.load(tmp_path / "fit.nc"), fit)


@pytest.mark.parametrize("name", ["fit", "matrix_fit"])
def test_selections(request, name, tmp_path):
    fit, path = request.getfixturevalue(name), tmp_path / "fit.nc"
    for part in (
        fit.sortby("membership"),
        fit.isel(gene=slice(30), gene_2=slice(30)),
        fit.sel(community=2),
        fit.transpose("gene_2", "gene", ...),
    ):
        part.nice.save(path)
        xr.testing.assert_allclose(nicex.load(path), part, rtol=0, atol=1e-12)
    with pytest.raises(ValueError, match="square selection"):
        fit.isel(gene=slice(30)).nice.save(path)


def test_size_follows_the_samples_not_the_pairs(tmp_path):
    ds = planted(30, 3000, [50], 0.8)
    ds.nice.fit(test="edges").nice.save(tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").stat().st_size < 1.3 * ds.measurements.nbytes


@suffixes
def test_saving_over_the_loaded_file(fit, suffix, tmp_path):
    path = tmp_path / f"fit{suffix}"
    fit.nice.save(path)
    loaded = nicex.load(path)
    loaded.assign_attrs(note="again").nice.save(path)
    assert_same(loaded, fit)
    assert nicex.load(path).note == "again"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX resource limits")
@suffixes
def test_a_full_disk_leaves_the_old_file(fit, suffix, tmp_path):
    path = tmp_path / f"fit{suffix}"
    fit.nice.save(path)
    script = f"""
import resource, nicex
fit = nicex.load({str(path)!r}).assign_attrs(note="new")
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
fit.nice.save({str(path)!r})
"""
    assert (
        "File too large"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    )
    assert_same(nicex.load(path), fit)


def test_a_crash_between_the_two_renames_of_a_folder(fit, tmp_path):
    path = tmp_path / "fit.zarr"
    fit.nice.save(path)
    path.rename(atomic.set_aside(path))
    assert_same(nicex.load(path), fit)


def test_newer_damaged_and_foreign_files(data, fit, tmp_path):
    path = tmp_path / "fit.nc"
    fit.nice.save(path)
    whole = path.read_bytes()
    with pytest.raises(ValueError, match=r"nicex\.load"):
        nicex.read(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(ValueError, match="format version 5.*Upgrade"):
        nicex.load(path)
    at = whole.index(data.measurements.values[0].tobytes())
    for content in (
        whole[:at] + b"12345678" + whole[at + 8 :],
        whole[:2000],
        b"text",
        data.to_netcdf(),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged or is not a nicex result"):
            nicex.load(path)


@pytest.mark.filterwarnings("ignore:.*(Zarr|onsolidated)")
@suffixes
@pytest.mark.parametrize("name", ["fit", "empty_fit"])
def test_plain_xarray_writers(request, name, suffix, tmp_path):
    fit, path = request.getfixturevalue(name), tmp_path / f"fit{suffix}"
    fit.to_netcdf(path) if suffix == ".nc" else fit.to_zarr(path)
    with xr.open_dataset(path) as opened:
        assert_array_equal(opened.estimate, fit.estimate)
        pd.testing.assert_frame_equal(opened.nice.edges(), fit.nice.edges())
    assert_array_equal(nicex.load(path).lfdr, fit.lfdr)


def test_format_1_keeps_opening():
    """The fixture is a fit of simulated data; the JSON is what it showed when it was saved."""
    fit, then = (
        nicex.load(FIXTURES / "format_1.nc"),
        pd.read_json(FIXTURES / "format_1_edges.json", precise_float=True),
    )
    assert fit.format_version == 1
    assert fit.community_size.values.tolist() == [6, 4]
    assert fit.batch.values[:2].tolist() == ["a", "b"]
    pd.testing.assert_frame_equal(fit.nice.edges()[list(then)], then, rtol=1e-8)
    assert_allclose(fit.estimate.sel(mz=then.source[0], mz_2=then.target[0]), then.correlation[0])


@suffixes
def test_nans_of_either_sign(fit, suffix, tmp_path):
    fit = fit.assign_coords(ratio=("gene", [np.nan, -np.nan] * 30), rate=("gene", [-np.nan] * 60))
    fit.nice.save(tmp_path / f"fit{suffix}")
    assert_same(nicex.load(tmp_path / f"fit{suffix}"), fit)
