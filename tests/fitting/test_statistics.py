"""Error rates and the paper's theorems, on seeded simulations."""

import numpy as np
import pytest
from helpers import edge_errors, internals, noise, pair_f1, table
from scipy.signal import lfilter

import nicex
from nicex.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::nicex.NiceWarning")


def alarms(draw, runs=60, **options):
    fits = (draw(seed).nice.fit(n_permutations=19, seed=seed, **options) for seed in range(runs))
    return sum(bool(fit.membership.any()) for fit in fits)


def series(seed):
    return table(lfilter([1], [1, -0.8], noise(200, 30, seed), axis=0)[50:])


def adjusted(seed):
    return table(noise(20, 40, seed)).assign_coords(batch=("sample", list("abcdefghij") * 2))


@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (lambda seed: table(noise(25, 60, seed)), {}),
        (lambda seed: table(np.exp(1.2 * noise(25, 60, seed))), {"signed": False}),
        (adjusted, {"covariates": "batch"}),
        (series, {"test": "shifts"}),
    ],
    ids=["normal", "log-normal", "covariates", "autocorrelated"],
)
def test_false_alarms_stay_near_alpha(draw, options):
    assert alarms(draw, **options) <= 7  # the 99th percentile of Binomial(60, 0.05)


def test_autocorrelation_fools_the_plain_test():
    assert alarms(series, runs=10, null="theoretical", test="samples", as_is=True) >= 8


def test_shifts_still_find_a_community():
    x = series(0)
    x[:, :8] += 1.5 * series(1)[:, 0].values[:, None]
    fit = x.nice.fit(test="shifts", n_permutations=39)
    assert pair_f1(fit.membership, np.arange(30) < 8) > 0.85


def test_edge_and_entry_errors_vanish_as_n_grows():
    wrong, largest = [], []
    for n in (20, 80, 1280):
        sets = [planted(n, seed=seed) for seed in range(5)]
        fits = [ds.nice.fit(n_permutations=19) for ds in sets]
        truths = [ds.truth.values for ds in sets]
        wrong.append(
            np.mean([sum(edge_errors(f.edge, t)) for f, t in zip(fits, truths, strict=True)])
        )
        real = [np.maximum(0.5 * ((t[:, None] == t) & (t > 0)), np.eye(100)) for t in truths]
        largest.append(
            np.mean([np.abs(f.estimate.values - r).max() for f, r in zip(fits, real, strict=True)])
        )
    assert wrong[0] > wrong[1] >= wrong[2] == 0
    assert largest[0] > largest[1] > largest[2]
    assert largest[2] < 0.08


def test_guidance_lowers_both_kinds_of_error():
    guided, universal = np.zeros(2), np.zeros(2)
    for seed in range(15):
        ds = planted(50, seed=seed)
        guided += edge_errors(ds.nice.fit(n_permutations=19).edge, ds.truth)
        rival = nicex.baselines.universal_threshold(ds, mixture="shifted", null="auto")
        universal += edge_errors(rival.edge, ds.truth)
    assert (guided < universal).all()


def test_few_samples_do_not_turn_heavy_tails_into_edges():
    assert table(noise(8, 1500)).nice.fit(n_permutations=19).edge.sum() <= 4


def distance(a, b):
    """Sees any dependence, and is above zero under the null."""
    return abs(np.corrcoef(a**2, b**2)[0, 1])


@pytest.mark.parametrize("method", ["spearman", "bicor", "kendall", "polychoric", distance])
def test_each_measure_has_a_null_of_the_right_width(method):
    ds = planted(150, 24, [6], 0.9)
    if method == "polychoric":
        ds["measurements"] = ds.measurements.round().clip(-1, 1)
    fit = ds.nice.fit(method=method, n_permutations=19)
    assert pair_f1(fit.membership, ds.truth) == 1
    free = table(
        noise(150, 50, 1).round().clip(-1, 1) if method == "polychoric" else noise(150, 50, 1)
    )
    z = np.arctanh(free.nice.correlation(method=method).values[np.triu_indices(50, 1)])
    assert fit.null_sd == pytest.approx(z.std(), rel=0.1)
    assert internals(fit).null_mean == pytest.approx(z.mean(), abs=0.01)
    assert edge_errors(fit.edge, ds.truth)[1] == 0
