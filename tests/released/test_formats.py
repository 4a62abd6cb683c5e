"""Fits of simulated data, saved in each released format. Each .npz holds what its fit showed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import FIXTURES, internals
from numpy.testing import assert_allclose, assert_array_equal

import nicex
from nicex._result.dropped import dropped_features

FOLDERS = {1: FIXTURES / "format_1"} | {k: Path(__file__).parent / f"format_{k}" for k in (2, 3, 4)}
SAVED = {
    1: [
        "samples.zarr", "matrix.nc", "gaps_covariates.nc", "paper.nc", "no_community.nc",
        "unsigned_kendall.nc", "by_xarray.nc",
    ],
    2: [
        "plain.nc", "modules.nc", "background.zarr", "subject.nc", "consensus.nc", "contrast.nc",
        "matrix.nc", "unsigned_gaps.nc",
    ],
    3: [
        "named.nc", "modules.nc", "one_community.nc", "one_module.nc", "reordered.zarr",
        "design.nc", "contrast.nc", "matrix.nc", "unsigned_gaps.nc", "paper.nc", "no_community.nc",
        "by_xarray.nc", "streamed.nc",
    ],
    4: ["prepared.nc", "remerged.nc", "contrast.nc", "unsigned_gaps.nc"],
}  # fmt: skip


def located(name, tmp_path, version=1):
    if name.endswith(".nc"):
        return FOLDERS[version] / name
    shutil.unpack_archive(FOLDERS[version] / f"{name}.zip", tmp_path / name)
    return tmp_path / name


def in_earlier_terms(fit):
    """Gather all that a result holds, under the names that it had in formats 1 to 3."""
    model = internals(fit)
    shown = model.sets_at(model.level).loc[np.ravel(fit.community)]
    modules = model.sets_at("module")
    groups = np.append(0, modules.prior_group)[fit.module_membership]
    names = {
        f"{level}_names": json.dumps({k: v for k, v in model.sets_at(level).name.items() if v})
        for level in ("module", "community")
    }
    return {
        **vars(model),
        **model.options,
        **names,
        **{f"module_{name}": modules[name] for name in modules},
        "n_communities": len(model.sets_at(model.level)),
        "n_modules": len(modules),
        "level": {"module": "modules", "community": "communities"}[model.level],
        "test_statistic": shown.statistic,
        "inner_community": shown.inner,
        "prior_block": np.c_[model.communities_in(fit), groups],
        **fit.attrs,
        **fit.variables,
    }


def assert_as_recorded(fit, name, version=1):
    with np.load(FOLDERS[version] / f"{name.partition('.')[0]}.npz") as file:
        then = dict(file)
    about, now = json.loads(then.pop("about").item()), in_earlier_terms(fit)
    assert {key: now[key] for key in about["attrs"]} == about["attrs"]
    assert set(about["data_vars"]) <= set(fit.data_vars)
    for key, values in then.items():
        assert key not in fit.variables or list(fit[key].dims) == about["dims"][key]
        if key in ("correlation", "estimate", "lfdr"):  # computed anew, on this processor
            assert_allclose(fit[key], values, rtol=1e-9, atol=1e-13)
        else:
            assert_array_equal(now[key], values)
    assert fit.edge.chunks
    assert len(fit.nice.summary().table) == then["p_value"].size
    assert len(fit.nice.edges()) == about.get("n_edges", then["edge"].sum() // 2)
    if version < 3:
        modules = then.get("module_membership", then["membership"])
        assert_array_equal(fit.nice.modules().membership, modules)
    else:
        assert fit.nice.summary().table.central_members.tolist() == about["hubs"]
    if "eigenfeatures" in about:
        assert_allclose(fit.nice.eigenfeatures()[:5], about["eigenfeatures"], atol=1e-9)


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in SAVED for name in SAVED[v]])
def test_opens_whole_and_saves_again(version, name, tmp_path):
    fit = nicex.load(located(name, tmp_path, version))
    assert_as_recorded(fit, name, version)
    fit.nice.save(tmp_path / "again.nc")
    xr.testing.assert_identical(nicex.load(tmp_path / "again.nc"), fit)


@pytest.mark.parametrize(
    ("version", "name"),
    [(1, "samples.zarr"), (2, "plain.nc"), (2, "consensus.nc"), (3, "named.nc")],
)
def test_follow_ups_work_on_a_saved_result(version, name, tmp_path):
    fit = nicex.load(located(name, tmp_path, version))
    assert fit.nice.stability(n_resamples=3).jaccard.max() > 0.75
    assert (fit.nice.preservation(fit, n_permutations=99).z_density > 3).all()
    own = fit.membership == fit.community
    assert fit.nice.overlap().member.where(own, True).all()


def test_the_design_of_an_older_result_is_read_from_its_annotations(tmp_path):
    fit = nicex.load(located("subject.nc", tmp_path, 2))
    who = fit[fit.membership.attrs["subject"]]
    subjects = np.unique(who, return_inverse=True)[1]
    trait = fit.assign_coords(height=(who.dims, subjects**2.0))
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


def test_an_earlier_result_has_the_table_of_sets():
    sets = nicex.load(FOLDERS[3] / "named.nc").nice.sets()
    assert sets.parent.tolist() == [0, 0, 0, 1, 1, 2, 3]
    assert sets["size"].tolist() == [34, 14, 6, 26, 8, 14, 6]
    assert sets.name[[0, 4]].tolist() == ["Broad", "Second"]


def test_a_prepared_result_scores_raw_samples_as_it_did():
    fit = nicex.load(FOLDERS[4] / "prepared.nc")
    raw = xr.load_dataarray(FOLDERS[4] / "raw_counts.nc")
    assert_allclose(fit.nice.project(raw), fit.nice.eigenfeatures()[: len(raw)], atol=1e-6)
    assert "Gene59" in str(dropped_features(internals(fit).dropped_features))


def test_a_file_that_xarray_opens_needs_no_loading():
    with xr.open_dataset(FOLDERS[3] / "by_xarray.nc") as opened:
        assert opened.nice.with_names({1: "Mine"}).nice.sets().name.tolist().count("Mine") == 2


def test_an_earlier_result_keeps_its_attribute_preparation():
    path = FOLDERS[3] / "by_xarray.nc"
    assert nicex.load(path).attrs["preparation"] == xr.load_dataset(path).attrs["preparation"]
