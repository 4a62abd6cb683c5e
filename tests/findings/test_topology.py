import numpy as np
import pytest
from helpers import noise, pair_f1, study
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from shaped import coupled, heavy_tailed, in_two_groups, one_factor, shape_of

from nicex._method import shapes

QUICK = {"n_permutations": 19}
CLUB = [0.92] * 12 + [0.65] * 28


def modules(table, **options):
    return table.nice.fit(**QUICK, **options).nice.modules()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "draw"), [(24, noise), (400, heavy_tailed)])
def test_equal_correlations_are_a_clique(n, draw, seed):
    shape, parts = shape_of(modules(study(one_factor(n, [0.8] * 40, seed, draw=draw))), 40)
    assert (shape, parts.max()) == ("clique", 1)


def test_gaps_make_no_periphery():
    x = one_factor(100, [0.85] * 40, 0)
    x[:, :20][noise(100, 20, 5) > 0.3] = np.nan
    assert shape_of(modules(study(x)), 40)[0] == "clique"


def test_chance_members_of_the_other_sign_make_no_side():
    fits = [modules(study(one_factor(12, [0.8] * 40, seed)), signed=False) for seed in range(2, 10)]
    assert sum((fit.member_sign < 0).sum() >= 2 for fit in fits) >= 3
    assert not any(shape_of(fit, 40)[0] == "partite" for fit in fits)


@pytest.mark.parametrize("from_matrix", [False, True])
def test_a_core_is_part_one(from_matrix):
    table = study(one_factor(120, CLUB, 0))
    shape, parts = shape_of(modules(table.nice.correlation() if from_matrix else table), 40)
    assert shape == "rich club"
    assert_array_equal(parts, np.repeat([1, 2], [12, 28]))


def test_an_even_spread_of_strengths_is_no_core():
    assert not shapes.core_members(np.linspace(0.5, 1.5, 400), noise=0.02).any()


def test_a_difference_too_small_to_matter_is_no_core():
    x = one_factor(4000, [0.8] * 12 + [0.73] * 28, 0, 60)
    assert shape_of(modules(study(x)), 40)[0] == "clique"


def test_members_that_run_against_the_others_are_a_side():
    fit = modules(study(one_factor(40, [-0.8] * 15 + [0.8] * 25, 0)), signed=False)
    shape, parts = shape_of(fit, 40)
    assert shape == "partite"
    assert_array_equal(parts, np.repeat([2, 1], [15, 25]))


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("sizes", [[25, 15], [16, 14, 12, 10]])
def test_modules_that_become_coupled_are_sides(sizes, swapped):
    table = coupled(100, sizes, 0)
    table = table.assign_coords(group=("sample", table.group.values[:: -1 if swapped else 1]))
    fit = table.nice.fit(contrast="group", **QUICK)
    shape, parts = shape_of(fit, sum(sizes))
    assert (shape, int(fit.nice.topology().n_parts[0])) == ("partite", len(sizes))
    assert pair_f1(parts, np.repeat(np.arange(len(sizes)) + 1, sizes)) > 0.95


def test_a_clique_that_appears_in_one_group_stays_one():
    table = in_two_groups(noise(40, 200, 7), one_factor(40, [0.8] * 40, 0, 200))
    assert shape_of(table.nice.fit(contrast="group", **QUICK), 40)[0] == "clique"


@given(st.integers(0, 999), st.integers(30, 2000))
def test_one_normal_distribution_has_no_core(seed, size):
    assert not shapes.core_members(noise(1, size, seed)[0], 0.7).any()


@given(st.integers(0, 999), st.lists(st.integers(3, 12), min_size=2, max_size=5))
def test_clear_sides_are_found_in_any_order(seed, sizes):
    truth = np.random.default_rng(seed).permutation(np.repeat(np.arange(len(sizes)), sizes))
    r = np.triu(0.6 * (truth[:, None] != truth) + 0.05 * noise(len(truth), len(truth), seed), 1)
    assert pair_f1(shapes.find_sides(r + r.T) + 1, truth + 1) == 1


def test_the_table_is_labelled(fit, empty_fit):
    found = fit.assign_coords(part=("gene", ["own"] * 60)).nice.topology()
    assert_array_equal(found.part > 0, fit.membership > 0)
    assert found.indexes["gene"].equals(fit.indexes["gene"])
    assert (found.part_input == "own").all()
    assert empty_fit.nice.topology().sizes["community"] == 0
