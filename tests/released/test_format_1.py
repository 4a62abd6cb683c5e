"""Fits of simulated data, saved by release 0.1. Each .npz holds all that its fit showed then."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import FIXTURES
from numpy.testing import assert_allclose, assert_array_equal

import nicex

FOLDER = FIXTURES / "format_1"


def located(name, tmp_path):
    if name.endswith(".nc"):
        return FOLDER / name
    shutil.unpack_archive(FOLDER / f"{name}.zip", tmp_path / name)
    return tmp_path / name


def assert_as_recorded(fit, name):
    with np.load(FOLDER / f"{name.partition('.')[0]}.npz") as file:
        then = dict(file)
    about = json.loads(then.pop("about").item())
    assert {key: fit.attrs[key] for key in about["attrs"]} == about["attrs"]
    assert set(about["data_vars"]) <= set(fit.data_vars)
    for key, values in then.items():
        assert list(fit[key].dims) == about["dims"][key]
        if key in ("correlation", "estimate", "lfdr"):  # computed anew, on this processor
            assert_allclose(fit[key], values, rtol=1e-9, atol=1e-13)
        else:
            assert_array_equal(fit[key], values)
    assert fit.edge.chunks
    assert_array_equal(fit.module_membership, then["membership"])
    assert_array_equal(fit.nice.modules().membership, then["membership"])
    assert len(fit.nice.summary().table) == len(then["p_value"])
    assert len(fit.nice.edges()) == then["edge"].sum() // 2


@pytest.mark.parametrize(
    "name",
    [
        "samples.zarr", "matrix.nc", "gaps_covariates.nc", "paper.nc", "no_community.nc",
        "unsigned_kendall.nc", "by_xarray.nc",
    ],
)  # fmt: skip
def test_opens_whole_and_saves_again(name, tmp_path):
    fit = nicex.load(located(name, tmp_path))
    assert_as_recorded(fit, name)
    fit.nice.save(tmp_path / "again.nc")
    xr.testing.assert_identical(nicex.load(tmp_path / "again.nc"), fit)


def test_zarr_with_computed_nans_opens(tmp_path):
    assert_as_recorded(nicex.load(located("computed_nan.zarr", tmp_path)), "computed_nan")
    with pytest.warns(nicex.NiceWarning, match="checksum cannot be confirmed: 'ratio'"):
        assert_as_recorded(nicex.load(located("mixed_nan.zarr", tmp_path)), "mixed_nan")


def test_a_lost_chunk_is_still_damage(tmp_path):
    path = located("computed_nan.zarr", tmp_path)
    shutil.rmtree(path / "data_measurements" / "c")
    with pytest.raises(ValueError, match="damaged.*checksum"):
        nicex.load(path)
