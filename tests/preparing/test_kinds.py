"""Raw measurements of each kind: the treatments against references, and the faults they mend."""

import tracemalloc

import anndata
import dask
import numpy as np
import pytest
import scanpy
from helpers import blocks, noise, pair_f1, study, truth_of
from numpy.testing import assert_allclose
from scipy import sparse

import nicex
from nicex._preparing import censored, counts

pytestmark = pytest.mark.filterwarnings("ignore:Not reported as communities:nicex.NiceWarning")


def prepared(x, kind, **options):
    return study(x).nice.prepare(kind=kind, quiet=True, **options)


def agreement(x, kind, sizes):
    fit = prepared(x, kind).nice.fit(n_permutations=19)
    truth = truth_of(sizes, x.shape[1])[fit.feature]
    return min(pair_f1(level, truth) for level in (fit.membership, fit.module_membership))


def test_counts_follow_deseq2(reference):
    r = reference["designs"]
    assert_allclose(
        counts.fit_counts(r["counts"], np.arange(5))[1],
        r["size_factors"] / np.exp(np.log(r["size_factors"]).mean()),
        rtol=1e-8,
    )
    found = prepared(r["counts"], "counts")
    theirs = r["vst"][:, found.feature]
    assert np.abs(found - theirs).mean() < 0.15
    assert (
        np.corrcoef(
            (found - found.mean("sample")).values.ravel(), (theirs - theirs.mean(0)).ravel()
        )[0, 1]
        > 0.995
    )


def test_cells_equal_scanpy():
    x = np.random.default_rng(0).poisson(np.exp(noise(200, 1) / 2 + noise(1, 40, 1)))
    adata = anndata.AnnData(x.astype(float))
    scanpy.experimental.pp.normalize_pearson_residuals(adata)
    assert_allclose(prepared(x, "cells"), adata.X, atol=1e-4)
    assert prepared(x, "cells", top=9).feature.values.tolist() == sorted(
        np.argsort(-adata.X.var(axis=0))[:9]
    )


def test_composition_equals_vegan(reference):
    assert_allclose(
        prepared(reference["designs"]["parts"], "composition"),
        reference["designs"]["clr"],
        atol=1e-8,
    )


def test_censored_values_give_the_mean_of_survreg(reference):
    x = reference["designs"]["censored"][:, None]
    hidden = x <= 19
    seen = np.where(hidden, np.nan, x)
    seen[np.nanargmin(seen)] = 19  # so that the lowest value seen is the limit itself
    given = seen, hidden, np.full((60, 1), 19.0)
    found = censored.imputed(*given, censored.fit_censored(*given))
    assert found.mean() == pytest.approx(reference["designs"]["tobit"][0], abs=0.01)


def test_zeros_for_undetected_make_no_community():
    x = 2 ** (0.5 * blocks(60, 400, [30, 30]) + 25 + 2 * noise(1, 400, 1) + 0.7 * noise(60, 1, 2))
    assert agreement(np.where(x < 2**23.5, 0, x), "intensities", [30, 30]) > 0.85


@pytest.mark.parametrize("level", [25, 30])
def test_proteins_of_one_group_are_kept_and_found(level):
    x = noise(60, 300) + 26 + noise(1, 300, 1)
    x[:, :25] = np.where(np.arange(60)[:, None] % 2, level + noise(60, 25, 2), 0)
    assert agreement(np.where(x < 23, np.nan, 2**x), "intensities", [25]) > 0.9


def test_a_value_lost_at_random_stays_a_gap():
    x = 2 ** (0.3 * noise(40, 100) + np.linspace(20, 30, 100))
    x[5, -1] = 0
    assert np.argwhere(prepared(x, "intensities").isnull().values).tolist() == [[5, 99]]


def test_depth_makes_no_community_of_cells():
    mean = np.exp(
        -1 + noise(1, 400, 1) + 0.5 * noise(1000, 1, 2) + 0.7 * blocks(1000, 400, [25, 25], 0.8)
    )
    assert agreement(np.random.default_rng(0).poisson(mean), "cells", [25, 25]) > 0.85


@pytest.mark.parametrize("shallow", [[3], [1, 3, 5, 7, 9]])
def test_shallow_libraries_make_no_community(shallow):
    mean = np.exp(5 + 1.8 * noise(1, 600, 1) + 0.4 * blocks(40, 600, [40, 30]))
    mean[shallow] *= 0.02
    assert agreement(np.random.default_rng(0).poisson(mean), "counts", [40, 30]) > 0.85


@pytest.mark.parametrize("total", [None, 1, 100])
def test_proportions_tie_no_taxa(total):
    rng, a = np.random.default_rng(0), np.exp(1.5 * noise(1, 150, 1) + blocks(80, 150, [15, 12]))
    a[:, -1] = np.exp(6 + 1.2 * noise(80, 1, 2)[:, 0])
    reads = rng.multinomial(rng.integers(5_000, 60_000, 80), a / a.sum(axis=1, keepdims=True))
    x = reads if total is None else total * reads / reads.sum(axis=1, keepdims=True)
    assert agreement(x, "composition", [15, 12]) > 0.9


def test_sparse_cells_are_never_dense_at_full_size():
    x = sparse.random_array(
        (12_000, 8_000),
        density=0.005,
        dtype="f4",
        random_state=np.random.default_rng(0),
        format="csr",
    ).ceil()
    ds = nicex.from_anndata(anndata.AnnData(x))
    tracemalloc.start()
    with dask.config.set(num_workers=1):
        values = ds.nice.prepare(kind="cells", top=100, quiet=True).measurements.values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.shape == (12_000, 100)
    assert peak < 0.5 * 4 * 12_000 * 8_000


def test_what_was_done_is_printed_and_kept(capsys):
    x = np.random.default_rng(0).poisson(50, (20, 30))
    ds = study(x).to_dataset(name="reads").nice.prepare(kind="counts", top=25)
    (line,) = capsys.readouterr().out.splitlines()
    assert "size factors" in line
    assert ds.attrs["preparation"] == line == ds.nice.fit(n_permutations=19).preparation


@pytest.mark.parametrize(
    ("x", "kind", "message"),
    [
        *(
            (noise(9, 9), kind, "negative values.*leave kind out")
            for kind in ("counts", "cells", "intensities", "composition")
        ),
        (25 + noise(9, 9), "intensities", "like logs"),
        (np.full((9, 9), 0.1), "counts", "kind='composition'"),
        (np.tril(np.ones((9, 9)), -1), "counts", "'s0' have nothing but zeros"),
        (np.ones((9, 9)), "count", "Did you mean 'counts'"),
    ],
)
def test_a_wrong_kind_is_refused(x, kind, message):
    with pytest.raises(ValueError, match=message):
        prepared(x, kind)


RAW = {
    "counts": np.random.default_rng(0).poisson(np.exp(4 + noise(1, 40)), (30, 40)),
    "cells": np.random.default_rng(0).poisson(np.exp(noise(1, 40) - 1), (300, 40)),
    "intensities": np.where(noise(30, 40) < -1, 0, 2 ** (20 + noise(30, 40, 1))),
    "composition": np.random.default_rng(0).dirichlet(np.ones(40), 30),
}


@pytest.mark.parametrize("kind", RAW)
def test_raw_data_are_told_a_call_that_ends_it(kind):
    with pytest.raises((ValueError, nicex.NiceWarning), match=f"prepare.kind={kind!r}"):
        study(RAW[kind]).nice.fit(n_permutations=19)
    assert "look like" not in prepared(RAW[kind], kind).nice.fit(n_permutations=19).warnings


@pytest.mark.parametrize(
    "x",
    [
        np.log1p(RAW["counts"]),
        np.log1p(RAW["cells"]),
        noise(30, 40),
        (9000 + 50 * noise(99, 40)).round(),
    ],
    ids=["logs", "sparse logs", "z-scores", "scanner"],
)
def test_other_data_get_none(x):
    assert "look like" not in study(x).nice.fit(n_permutations=19).warnings
