"""prepare(collapse=, blanks=, controls=), on simulated tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, study
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nicex

COUNTS = np.random.default_rng(0).poisson(np.exp(3 + noise(1, 60)), (48, 60))
DONOR, ARM = np.tile(list("fedcba"), 8), np.repeat(["mock", "drug"], 24)
GENE = np.tile([f"G{i}" for i in range(20)], 3)


@pytest.fixture
def cells():
    age = np.where(np.arange(48) == 0, np.nan, np.tile(np.arange(6.0), 8))
    data = study(COUNTS, donor=DONOR, arm=ARM, age=age)
    return data.assign_coords(gene=("feature", GENE), probe=("feature", np.arange(60) + 0.5))


@pytest.mark.parametrize("kind", ["counts", "cells", "composition"])
@pytest.mark.parametrize("lazy", [False, True])
def test_counts_are_summed_before_the_treatment(cells, kind, lazy):
    cells, frame = cells.chunk(7) if lazy else cells, pd.DataFrame(COUNTS)
    sums = {
        "donor": frame.groupby(DONOR, sort=False).sum(),
        "gene": frame.T.groupby(GENE, sort=False).sum().T,
    }
    for name, summed in sums.items():
        expected = study(summed.to_numpy()).nice.prepare(kind=kind)
        assert_allclose(cells.nice.prepare(kind=kind, collapse=name), expected, atol=1e-5)


@given(st.lists(st.integers(0, 5), min_size=8, max_size=8), st.booleans())
def test_other_values_are_averaged_on_the_scale_of_the_fit(more, log):
    tube, x = np.r_[:4, more], 2 ** (5 + noise(12, 5))
    found = study(x, tube=tube).nice.prepare(collapse="tube", log=log, quiet=True)
    expected = pd.DataFrame(np.log2(x) if log else x).groupby(tube, sort=False).mean()
    assert_allclose(found, expected)
    assert found.sample.values.tolist() == expected.index.tolist()


def test_a_missing_bright_probe_makes_no_jump():
    signal = noise(10, 2)
    x = signal[:, [0, 0, 1]] + [10, 2, 5]
    x[3, 0] = np.nan
    data = study(x).assign_coords(gene=("feature", list("aab")))
    assert_allclose(data.nice.prepare(collapse="gene"), signal + np.array([6, 5]))


def test_an_undetected_replicate_is_no_zero():
    x = np.repeat(2 ** (20 + noise(6, 40)), 2, axis=0)
    gappy = np.where((np.arange(12) % 2 == 0)[:, None] & (noise(12, 40, 1) > 1), 0, x)
    found = study(gappy, tube=np.arange(12) // 2).nice.prepare(kind="intensities", collapse="tube")
    assert_allclose(found, study(x[::2]).nice.prepare(kind="intensities"))


def test_coordinates_that_agree_stay_and_the_others_are_named(cells, capsys):
    ds = cells.T.to_dataset(name="counts").assign_attrs(study="mine")
    found = ds.nice.prepare(kind="counts", collapse="donor")
    assert found.counts.dims == ("feature", "sample")
    assert found.age.to_series().to_dict() == dict(zip("fedcba", range(6), strict=True))
    assert {"gene", "probe"} <= set(found.coords)
    assert found.study == "mine"
    assert "dropped what differs within those: 'arm'" in capsys.readouterr().out
    both = cells.nice.prepare(kind="counts", collapse=["donor", "arm"])
    assert both.arm.sel(sample="e_drug") == "drug"
    assert "by 'donor', 'arm', as sums" in both.nice.prepare(top=10).attrs["preparation"]


def test_collapse_loses_nothing_in_silence(cells):
    unnamed = cells.assign_coords(gene=("feature", np.where(GENE == "G0", "", GENE)))
    with pytest.warns(
        nicex.NiceWarning, match="Left out 3 feature labels without 'gene': 0, 20, 40"
    ):
        assert unnamed.nice.prepare(collapse="gene").sizes["feature"] == 19
    for name, words in [("age", "'s0'. Fill"), ("arm", "leaves only"), ("doner", "mean 'donor'")]:
        with pytest.raises(ValueError, match=words):
            cells.nice.prepare(collapse=name)
    with pytest.raises(ValueError, match="raw values"):
        (cells - 3).nice.prepare(kind="counts", collapse="donor")
    with pytest.raises(ValueError, match="cannot be combined with joined"):
        nicex.join(a=cells, b=cells).nice.prepare(collapse="donor")


@pytest.fixture
def run():
    """Eight specimens at 100, then two blanks, and a pool."""
    x = np.full((11, 5), 100.0) + np.arange(11)[:, None] % 2
    x[8:10] = [np.nan, 0, 30, 40, 100]
    return study(x)


def test_blanks_take_their_features_with_them(run):
    for table in (run, np.log2(run.where(run > 0))):
        found = table.nice.prepare(blanks=["s8", "s9"], controls="s10")
        xr.testing.assert_equal(found, table[:8, :3].assign_attrs(found.attrs))
    assert run.nice.prepare(controls=["s8", "s9"]).shape == (9, 5)


def test_a_mask_names_samples_by_label(run):
    mask = run.sample.isin(["s8", "s9"])[::-1]
    for given_ in (mask, mask.to_series(), mask.sample[mask]):
        assert run.nice.prepare(blanks=given_).shape == (9, 3)
    with pytest.raises(TypeError, match="sample labels"):
        run.nice.prepare(blanks=mask.values)
    with pytest.raises(ValueError, match="'S8'.*Did you mean 's8'"):
        run.nice.prepare(blanks=["S8"])
    with pytest.raises(ValueError, match="Hardly any feature"):
        run.nice.prepare(blanks=["s0"])
