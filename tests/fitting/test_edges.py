"""`lfdr` is the probability that a pair is unrelated, whatever else the table holds."""

import numpy as np
import pytest
from helpers import blocks, inner_communities, internals, noise, study
from numpy.testing import assert_array_equal

import nicex

QUICK = {"n_permutations": 19}


def pairs(matrix):
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def with_factors(n, p=400, strength=0.5, seed=0):
    """Simulate factors that touch every feature, as real data have; give the true correlations."""
    loadings = strength * noise(6, p, [seed, 1])
    covariance = loadings.T @ loadings + np.eye(p)
    sd = np.sqrt(np.diag(covariance))
    return noise(n, 6, [seed, 2]) @ loadings + noise(n, p, seed), covariance / np.outer(sd, sd)


def verdicts(n):
    """Give the pairs' lfdr, whether they are unrelated, and whether they share a community."""
    columns = []
    for seed in range(4):
        x, true = with_factors(n, seed=seed)
        fit = study(x).nice.fit(**QUICK)
        r, membership = fit.correlation.values, fit.membership.values
        inside = (membership[:, None] == membership) & (membership > 0)
        judged = np.abs(pairs(r)) >= 0.1
        columns.append([pairs(m)[judged] for m in (fit.lfdr, true * np.sign(r) <= 0.1, inside)])
    return map(np.concatenate, zip(*columns, strict=True))


@pytest.mark.parametrize("n", [24, 100])
def test_lfdr_is_calibrated_from_0_to_1_and_inside_communities(n):
    lfdr, unrelated, inside = verdicts(n)
    for low, high in [(0, 0.05), (0.05, 0.2), (0.2, 0.4), (0.4, 1)]:
        band = (lfdr > low) & (lfdr <= high)
        assert unrelated[band].mean() == pytest.approx(lfdr[band].mean(), abs=0.02 + high / 5)
    assert unrelated[inside & (lfdr < 0.05)].mean() < 0.05


def test_a_strong_pair_is_an_edge_however_wide_the_background():
    x, true = with_factors(50, strength=1.5)
    fit = study(x).nice.fit(**QUICK)
    assert pairs(fit.edge)[np.abs(pairs(true)) > 0.7].mean() > 0.999
    assert pairs(fit.edge).mean() > 1 / 3
    assert internals(fit).n_edges_approx == pytest.approx(pairs(fit.edge).sum(), rel=0.02)


def test_lfdr_falls_as_the_correlation_grows():
    x = with_factors(40)[0] + 1.5 * blocks(40, 400, [40, 20], 0.9, 7)
    fit = study(x).nice.fit(**QUICK)
    membership = fit.membership.values
    prior = pairs(np.where(membership[:, None] == membership, membership, 0))
    r, lfdr = pairs(fit.correlation), pairs(fit.lfdr)
    assert prior.max() >= 2
    for own in np.unique(prior):
        for side in (r > 0, r < 0):
            at = side & (prior == own)
            assert (np.diff(lfdr[at][np.argsort(np.abs(r[at]))]) <= 1e-12).all()


def test_edges_hardly_depend_on_the_other_features_or_on_merge():
    x = with_factors(50, 300, strength=1)[0]
    alone = pairs(study(x).nice.fit(**QUICK).edge)
    diluted = study(np.c_[x, with_factors(50, 600, 0.3, 1)[0]]).nice.fit(**QUICK)
    finer = study(x).nice.fit(merge=0.8, **QUICK)
    for fit, least in [(diluted, 0.7), (finer, 0.95)]:
        other = pairs(fit.edge[:300, :300])
        assert (alone & other).sum() / (alone | other).sum() > least


def test_a_more_cautious_design_gives_fewer_edges():
    who = np.repeat(np.arange(16), 3)
    data = study(with_factors(16, strength=1)[0][who] + 0.7 * noise(48, 400, 5), who=who)
    cautious, bold = (
        data.nice.fit(**how, **QUICK) for how in ({"subject": "who"}, {"as_is": True})
    )
    assert 0 < cautious.edge.sum() < 0.8 * bold.edge.sum()
    assert (cautious.edge & ~bold.edge).sum() < 0.05 * cautious.edge.sum()


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
@pytest.mark.parametrize("kind", ["normal", "skewed", "rare", "uneven samples"])
def test_noise_has_next_to_no_edges(kind):
    x = noise(40, 600)
    x = {
        "normal": x,
        "skewed": np.exp(1.2 * x),
        "rare": (x > 1.7) * 1.0,
        "uneven samples": x * np.exp(0.5 * noise(40, 1, 1)),
    }[kind]
    assert study(x).nice.fit(as_is=True, **QUICK).edge.sum() // 2 <= 10


def test_an_empirical_null_keeps_only_the_pairs_that_stand_out():
    data = study(with_factors(100)[0])
    default, empirical = (data.nice.fit(null=null, **QUICK) for null in ("auto", "empirical"))
    assert default.null_sd == pytest.approx(default.theoretical_sd, rel=0.1)
    assert empirical.null_sd == pytest.approx(np.arctanh(pairs(default.correlation)).std(), rel=0.1)
    assert empirical.edge.sum() < default.edge.sum() / 10


def test_a_community_lowers_the_threshold_inside_it():
    fit = study(blocks(30, 200, [30], 0.5)).nice.fit(**QUICK)
    r, edge = fit.correlation.values, fit.edge.values
    assert r[:30, :30][edge[:30, :30]].min() < 0.3
    assert r[30:, 30:][~edge[30:, 30:] & ~np.eye(170, dtype=bool)].max() > 0.55


def test_a_community_never_costs_an_edge():
    x = blocks(22, 1500, [25, 15, 10], 0.8) + noise(22, 4, 1) @ noise(4, 1500, 2)
    fit = study(x).nice.fit(n_permutations=39)
    r, edge, membership = fit.correlation.values, fit.edge.values, fit.membership.values
    inside = (membership[:, None] == membership) & (membership > 0)
    assert len(inner_communities(fit)) >= 3
    assert pairs(edge)[pairs(r) > r[edge & ~inside & (r > 0)].min()].all()
    assert (edge & inside).any(axis=1)[membership > 0].mean() > 0.95


def test_the_edges_of_chance_members_are_doubted():
    """With 12 samples, chance puts some of 3,000 features into every community."""
    lfdr, false = [], []
    for seed in (1, 2, 3):
        edges = study(blocks(12, 3000, [150], 0.7, seed)).nice.fit(**QUICK).nice.edges()
        lfdr.append(edges.lfdr.mean())
        false.append((edges.target >= 150).mean())
    assert np.mean(false) < 2 * np.mean(lfdr)


def test_a_dense_community_does_not_vouch_for_a_loose_one():
    def draw(n, seed):
        x = blocks(n, 400, [120], 0.8, seed)
        x[:, 120:240] += noise(n, 1, [seed, 1]) * np.linspace(0.25, 0.9, 120)
        return x + noise(n, 8, [seed, 2]) @ noise(8, 400, 3) / 3  # a background, as in real data

    true, excess = pairs(np.corrcoef(draw(10_000, 9).T)), []
    for seed in range(4):
        fit = study(draw(60, seed)).nice.fit(**QUICK)
        r, lfdr, kept = (pairs(fit[name]) for name in ("correlation", "lfdr", "edge"))
        weakest = kept & (np.abs(r) <= np.quantile(np.abs(r[kept]), 0.1))
        excess.append((true * np.sign(r) <= 0.1)[weakest].mean() - lfdr[weakest].mean())
        assert np.abs(r[kept]).min() >= 0.1
        assert_array_equal(kept, lfdr < 0.2)
    assert np.mean(excess) < 0.03


def test_unrelated_modules_get_no_edges_from_their_chance_correlation():
    for seed in range(8):
        fit = study(blocks(25, 100, [30, 30], 0.8, seed)).nice.fit(**QUICK)
        assert fit.edge[:30, 30:60].sum() <= 45


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_in_the_liver_edges_replicate_and_doubted_pairs_do_not(public):
    x = nicex.read(public / "liver_expression.csv.gz", quiet=True).measurements.values[:, :1000]
    x = x[np.random.default_rng(0).permutation(len(x))]
    fit, again = study(x[::2]).nice.fit(**QUICK), study(x[1::2]).nice.correlation()
    lfdr, held_out = pairs(fit.lfdr), pairs(again.values * np.sign(fit.correlation.values))
    assert (held_out[lfdr < 0.2] > 0).mean() > 0.93
    assert abs(held_out[lfdr > 0.8].mean()) < 0.06
