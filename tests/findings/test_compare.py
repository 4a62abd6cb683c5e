"""Comparing correlations where outliers, depths, donors or batches would mislead; all simulated."""

import numpy as np
import pytest
from helpers import blocks, noise, study

QUICK = {"n_permutations": 19}


def split(fit, labels):
    return fit.assign_coords(group=("sample", labels)).nice.compare("group")


def test_a_small_group_that_lacks_the_high_samples_is_not_different():
    rng = np.random.default_rng(0)
    factors = 0.5 * noise(130, 6, 1) + 4 * (rng.random((130, 6)) < 0.06)
    fit = study(noise(130, 60) + np.repeat(factors, 10, axis=1)).nice.fit(as_is=True, **QUICK)
    p = np.array([split(fit, rng.permutation(130) < 25).p_value for _ in range(12)])
    assert (p < 0.01).sum() <= 2


def cells(spread):
    rng, deep = np.random.default_rng(0), np.arange(1200) < 600
    depth = np.where(deep, 3, 1) * rng.lognormal(0, spread, 1200)
    rates = np.exp(-1.5 + blocks(1200, 200, [15, 15], 0.8)) * depth[:, None]
    return study(rng.poisson(rates), deep=deep).nice.prepare(kind="cells", quiet=True)


def test_groups_are_matched_for_depth_or_refused():
    fit = cells(0.7).nice.fit(**QUICK)
    found = fit.nice.compare("deep")
    assert found.n[0] == found.n[1] == 600 - found.left_out_for_depth / 2 < 400
    assert found.p_value.min() > 0.05
    assert fit.drop_vars("nice_depth").nice.compare("deep").p_value.min() < 0.001
    named = fit.rename(nice_depth="nCount_RNA")
    assert named.nice.compare("deep").equals(found)
    with pytest.raises(ValueError, match="differ in sequencing depth.*Downsample"):
        cells(0.05).nice.fit(**QUICK).nice.compare("deep")


def test_a_batch_in_one_group_is_no_difference():
    group, batch = np.arange(120) < 60, np.arange(120) < 30
    x = blocks(120, 30, [15], 0.4) + 3 * batch[:, None] * (np.arange(30) < 15)
    fit = study(x).nice.fit(**QUICK)
    assert split(fit, group).p_value[0] < 0.001
    assert split(fit.assign_coords(batch=("sample", batch)), group).p_value[0] > 0.05


def test_groups_of_two_donors_are_refused():
    donor = np.arange(120) // 30
    fit = study(blocks(120, 30, [15])).nice.fit(**QUICK).assign_coords(donor=("sample", donor))
    with pytest.raises(ValueError, match="needs 3 subjects"):
        split(fit, donor % 2)
