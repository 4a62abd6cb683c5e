"""Fits of simulated data, saved in each released format. Each .npz holds what its fit showed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import FIXTURES
from numpy.testing import assert_allclose, assert_array_equal

import nicex

FOLDERS = {1: FIXTURES / "format_1", 2: Path(__file__).parent / "format_2"}
SAVED = {
    1: [
        "samples.zarr", "matrix.nc", "gaps_covariates.nc", "paper.nc", "no_community.nc",
        "unsigned_kendall.nc", "by_xarray.nc",
    ],
    2: [
        "plain.nc", "modules.nc", "background.zarr", "subject.nc", "consensus.nc", "contrast.nc",
        "matrix.nc", "unsigned_gaps.nc",
    ],
}  # fmt: skip


def located(name, tmp_path, version=1):
    if name.endswith(".nc"):
        return FOLDERS[version] / name
    shutil.unpack_archive(FOLDERS[version] / f"{name}.zip", tmp_path / name)
    return tmp_path / name


def assert_as_recorded(fit, name, version=1):
    with np.load(FOLDERS[version] / f"{name.partition('.')[0]}.npz") as file:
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
    modules = then.get("module_membership", then["membership"])
    assert_array_equal(fit.module_membership, modules)
    assert_array_equal(fit.nice.modules().membership, modules)
    assert len(fit.nice.summary().table) == len(then["p_value"])
    assert len(fit.nice.edges()) == then["edge"].sum() // 2


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in SAVED for name in SAVED[v]])
def test_opens_whole_and_saves_again(version, name, tmp_path):
    fit = nicex.load(located(name, tmp_path, version))
    assert_as_recorded(fit, name, version)
    fit.nice.save(tmp_path / "again.nc")
    xr.testing.assert_identical(nicex.load(tmp_path / "again.nc"), fit)


@pytest.mark.parametrize(
    ("version", "name"), [(1, "samples.zarr"), (2, "plain.nc"), (2, "consensus.nc")]
)
def test_follow_ups_work_on_a_saved_result(version, name, tmp_path):
    fit = nicex.load(located(name, tmp_path, version))
    assert fit.nice.stability(n_resamples=3).jaccard.max() > 0.75
    assert (fit.nice.preservation(fit, n_permutations=99).z_density > 3).all()
    own = fit.membership == fit.community
    assert fit.nice.overlap().member.where(own, True).all()


def test_the_design_of_an_older_result_is_read_from_its_annotations(tmp_path):
    fit = nicex.load(located("subject.nc", tmp_path, 2))
    subjects = np.unique(fit[fit.attrs["subject"]], return_inverse=True)[1]
    trait = fit.assign_coords(height=(fit[fit.attrs["subject"]].dims, subjects**2.0))
    assert (trait.nice.traits("height").n == subjects.max() + 1).all()


def test_zarr_with_computed_nans_opens(tmp_path):
    assert_as_recorded(nicex.load(located("computed_nan.zarr", tmp_path)), "computed_nan")
    with pytest.warns(nicex.NiceWarning, match="checksum cannot be confirmed: 'ratio'"):
        assert_as_recorded(nicex.load(located("mixed_nan.zarr", tmp_path)), "mixed_nan")


def test_a_lost_chunk_is_still_damage(tmp_path):
    path = located("computed_nan.zarr", tmp_path)
    shutil.rmtree(path / "data_measurements" / "c")
    with pytest.raises(ValueError, match="damaged.*checksum"):
        nicex.load(path)
