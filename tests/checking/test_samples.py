"""check(). All studies here are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import AWKWARD, blocks, noise, study
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

from nicex._checking import flags


def flagged(marks):
    return np.flatnonzero(marks).tolist()


def run_with_controls(background=0.2):
    """30 specimens, 3 blanks that keep a share of the features, and 3 injections of a pool."""
    level = 20 + 1.5 * noise(1, 300, 1)
    specimens = 2 ** (level + 0.5 * blocks(30, 300, [30]))
    blanks = 2 ** (level - 6 * (np.arange(300) >= 300 * background) + 0.5 * noise(3, 300, 2))
    pools = specimens.mean(axis=0) * 2 ** (0.1 * noise(3, 300, 3))
    return study(np.vstack([specimens, blanks, pools]))


@pytest.mark.parametrize("background", [0.2, 0.7])
@pytest.mark.parametrize(
    "treat",
    [lambda x: x, np.log2, lambda x: x.chunk(7), lambda x: x.nice.prepare(kind="intensities")],
    ids=["raw", "logged", "lazy", "levelled"],
)
def test_blanks_and_pools_show_in_the_values(treat, background):
    kinds = treat(run_with_controls(background)).nice.check().control_type
    assert kinds.values.tolist() == [""] * 30 + ["blank"] * 3 + ["pool"] * 3


def test_no_control_is_a_dilute_specimen_another_tissue_or_an_untreated_group():
    x = 20 + 0.5 * noise(30, 300) + 1.5 * noise(1, 300, 1)
    x[0] -= 3
    x[1] += 3 * noise(1, 300, 2)[0]
    checked = study(2**x).nice.check()
    assert (flagged(checked.control), flagged(checked.outlier)) == ([], [1])
    effects = np.vstack([np.zeros(300), 4 * noise(11, 300, 3)])
    assert not study(np.repeat(effects, 3, axis=0) + noise(36, 300)).nice.check().control.any()


@pytest.mark.parametrize(
    ("values", "kinds"),
    [
        (["Calibrator", "Buffer", "QC", "Sample"], ["calibrator", "blank", "pool", ""]),
        (["PLATE_CONTROL", "NEGATIVE_CONTROL", "SAMPLE_CONTROL", "SAMPLE"],
         ["calibrator", "blank", "pool", ""]),
        (["Standard", "Blank", "QC", "Sample"], ["calibrator", "blank", "pool", ""]),
        (["control", "buffer", "standard", "drug"], [""] * 4),
        (["negative control", "blank", None, "mutant"], ["", "blank", "", ""]),
    ],
    ids=["SomaScan", "Olink", "MS-DIAL", "treatments", "classes"],
)  # fmt: skip
def test_a_file_marks_its_controls_by_type(values, kinds):
    data = study(noise(12, 40), kind=np.array(values + values[-1:] * 8, dtype=object))
    assert data.nice.check().control_type.values[:4].tolist() == kinds


def test_labels_mark_controls_but_not_the_control_group():
    marked = ["CONTROL_SAMPLE_AS 1", "run_Blank2", "QC03", "NEG_CTRL_1"]
    labels = [*marked, "control_1", "control_sample_2", "Blankenberg", "WT_pool1", "a", "b"]
    checked = study(noise(10, 40)).assign_coords(sample=labels).nice.check()
    assert checked.sample[checked.control].values.tolist() == marked
    pooled = study(noise(10, 40)).assign_coords(sample=[f"pool{i}" for i in range(10)])
    assert not pooled.nice.check().control.any()


def test_empty_channels_are_blanks_but_a_shallow_library_is_not():
    x = 2 ** (15 + 2 * noise(1, 300, 1) + noise(16, 300))
    x[:4] /= 100
    x[4:7, 30:] = np.nan
    checked = study(x).nice.check()
    assert flagged(checked.near_empty) == flagged(checked.control) == [*range(7)]
    mean = np.exp(4 + 2 * noise(1, 300)) * np.r_[0.02, np.ones(15)][:, None]
    checked = study(np.random.default_rng(0).poisson(mean)).nice.check()
    assert (flagged(checked.near_empty), flagged(checked.control)) == ([0], [])


def test_signal_missing_and_components_are_what_they_say():
    x = 2 ** (12 + noise(40, 200) + 2 * (np.arange(40) % 2)[:, None] * noise(1, 200, 1))
    x[0, :20], x[1, :10] = 0, np.nan
    checked = study(x).nice.check()
    assert_allclose(checked.signal, np.nansum(x, axis=1))
    assert_allclose(checked.missing[:3], [0.1, 0.05, 0])
    assert abs(np.corrcoef(checked.pc1, np.arange(40) % 2)[0, 1]) > 0.98


def replicated(noise_sd=0.3):
    specimen = np.random.default_rng(0).permutation(np.repeat(np.arange(16), [2, 3] * 8))
    return study(
        noise(16, 200)[specimen] + noise_sd * noise(40, 200, 1), tube=specimen, arm=specimen % 2
    )


def test_twins_are_runs_of_one_specimen():
    data = replicated().where(noise(40, 200, 2) < 1.3)
    twin = data.nice.check().twin
    assert_array_equal(data.tube.sel(sample=twin.values), data.tube)
    assert (twin != twin.sample).all()


def test_among_very_many_samples_a_copy_is_found():
    x = noise(flags.ALL_PAIRS_UP_TO + 1, 40)
    x[4000] = x[7]
    twin = study(x).nice.check().twin
    assert twin[twin != ""].to_series().to_dict() == {"s7": "s4000", "s4000": "s7"}


def test_a_noisy_sample_is_an_outlier_and_few_others_are():
    tables = np.array([blocks(24, 300, [40, 30, 20], seed=seed) for seed in range(20)])
    tables[:, 0] += 2 * noise(20, 300, 99)
    outlier = np.array([study(x).nice.check().outlier for x in tables])
    assert outlier[:, 0].all()
    assert outlier[:, 1:].mean() < 0.01


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, min_side=4, max_side=45),
        elements=st.sampled_from([0, 1, 1.5, 7, 1e6, np.nan]) | st.floats(-1e3, 1e3, width=32),
    )
)
def test_any_table_can_be_checked(x):
    checked = study(x).nice.check()
    assert np.isfinite(checked[["distance", "missing", "pc1", "pc2"]].to_dataarray()).all()
    assert (checked.twin != checked.sample).all()


def test_a_result_is_checked_as_its_table_was(data, fit, matrix_fit):
    xr.testing.assert_allclose(fit.nice.check().distance, data.nice.check().distance)
    with pytest.raises(ValueError, match="needs the samples"):
        matrix_fit.nice.check()


def test_the_figure_has_three_panels_and_names_flagged_samples_literally():
    data = run_with_controls().assign_coords(day=("sample", pd.date_range("2020", periods=36)))
    data = data.assign_coords(
        sample=[f"s{i}" for i in range(30)] + [f"{AWKWARD[9]}{i}" for i in range(6)]
    )
    for by in (None, "day"):
        ax = plt.subplots()[1]
        assert data.nice.plot.samples(by, ax=ax) is ax
        ax.figure.canvas.draw()
        assert [a.get_ylabel() for a in ax.figure.axes[1:]] == [
            "total signal",
            "share missing or zero",
        ]
        assert ax.get_title() == "36 samples, 6 flagged"
        assert all(text.get_text().startswith(AWKWARD[9]) for text in ax.texts)
        assert len(ax.texts) >= 2
    with pytest.raises(ValueError, match="Did you mean 'day'"):
        data.nice.plot.samples(by="dya")
    plt.close("all")
