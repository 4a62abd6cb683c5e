"""Strong communities among the modules, and modules of another breadth."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import best_jaccard, blocks, noise, pair_f1, study, truth_of
from numpy.testing import assert_allclose, assert_array_equal

import nicex

QUICK = {"n_permutations": 39}
RELEASED = Path(__file__).parents[1] / "released"
FINE, BROAD = truth_of([40, 40, 30], 200), truth_of([80, 30], 200)


def related(n=200):
    """Simulate three groups, of which the first two have factors that correlate by 0.7."""
    factors = noise(n, 3, 1)
    factors[:, 1] = 0.7 * factors[:, 0] + np.sqrt(0.51) * factors[:, 1]
    x = noise(n, 200)
    x[:, :110] += 1.3 * np.repeat(factors, [40, 40, 30], axis=1)
    return x


@pytest.fixture(scope="module")
def related_fit():
    return study(related(), age=noise(200, 1, 2)[:, 0]).nice.fit(**QUICK)


def assert_same_pairs(one, other):
    for name in ("edge", "lfdr"):
        assert_array_equal(one[name], other[name])


def test_a_strong_community_that_a_broad_module_holds_loosely_is_a_module():
    x = noise(50, 1200) + 1.5 * noise(50, 3, 1) @ noise(3, 1200, 2)
    shared, own = noise(50, 1, 3), np.repeat(noise(50, 2, 4), [14, 10], axis=1)
    x[:, :24] = shared + 0.5 * own + 0.25 * noise(50, 24, 5)
    fit = study(x).nice.fit(**QUICK)
    assert fit.membership[0] != fit.membership[23]
    assert best_jaccard(fit.module_membership, range(24)) > 0.9


def test_the_dosr_regulon_is_a_module(public):
    counts = nicex.read(public / "mtb_counts.csv.gz", quiet=True)
    prepared = counts.nice.annotate(public / "mtb_samples.csv").nice.prepare(
        kind="counts", quiet=True
    )
    fit = prepared.nice.fit(covariates="study")
    genes = [f"gene:Rv{number}" for number in ("2031c", "3133c", "1738", "2626c")]
    modules = fit.module_membership.sel(feature=genes).values
    assert len(set(modules)) == 1
    assert 60 <= (fit.module_membership == modules[0]).sum() <= 120  # with its UTRs and sRNAs


@pytest.mark.parametrize(
    "design", ["plain", "unsigned", "covariates", "gaps", "matrix", "consensus"]
)
def test_modules_are_split_and_joined_as_a_new_fit_would(design):
    x, batch = related(), np.arange(200) % 2
    changed = {
        "unsigned": x * np.where(np.arange(200) % 3, 1, -1),
        "covariates": x + 3 * batch[:, None],
        "gaps": np.where(noise(200, 200, 9) > 1.5, np.nan, x),
    }
    options = {
        "unsigned": {"signed": False},
        "covariates": {"covariates": "batch"},
        "consensus": {"consensus": "batch"},
    }
    data = study(changed.get(design, x), batch=batch)
    data = data.nice.correlation() if design == "matrix" else data
    broad, fine = (data.nice.fit(merge=m, **QUICK, **options.get(design, {})) for m in (0.4, 0.85))
    split, joined = broad.nice.modules(merge=0.85), fine.nice.modules(merge=0.4)
    assert pair_f1(split.membership, FINE) > 0.97
    assert pair_f1(joined.membership, BROAD) > 0.97
    assert_allclose(split.mean_correlation, fine.nice.modules().mean_correlation, atol=0.02)
    assert (split.p_value <= 0.05).all()
    for fit, other in [(broad, split), (fine, joined)]:
        assert_array_equal(other.community_membership, fit.membership)
        assert_same_pairs(fit, other)


def test_the_fits_own_breadth_changes_nothing(related_fit):
    named = related_fit.nice.with_names(modules={1: "Mine"})
    xr.testing.assert_identical(named.nice.modules(merge=0.55), named.nice.modules())
    assert "Mine" not in named.nice.modules(merge=0.85).nice.sets().name.tolist()


def test_other_modules_are_a_whole_result(related_fit, tmp_path):
    related_fit.nice.save(tmp_path / "fit.nc")
    finer = nicex.load(tmp_path / "fit.nc").nice.modules(merge=0.85)
    xr.testing.assert_identical(finer, related_fit.nice.modules(merge=0.85))
    finer.nice.save(tmp_path / "finer.nc")
    xr.testing.assert_identical(nicex.load(tmp_path / "finer.nc"), finer)
    assert_array_equal(finer.community_size, np.bincount(finer.membership)[1:])
    first = finer.measurements.where(finer.membership == 1, drop=True).mean("feature")
    assert xr.corr(finer.nice.eigenfeatures().sel(community=1), first) > 0.99
    assert finer.nice.traits("age").sizes["community"] == 3
    assert finer.nice.stability(n_resamples=3).jaccard.min() > 0.75
    assert pair_f1(finer.nice.modules(merge=0.55).membership, BROAD) > 0.97
    finer.nice.export(tmp_path / "report.html")
    assert "merged again, at 0.85" in (tmp_path / "report.html").read_text()


def test_a_selection_of_communities_gives_the_modules_that_hold_them(related_fit):
    chosen = related_fit.sel(community=[int(related_fit.membership[0])])
    finer = chosen.nice.modules(merge=0.85)
    assert finer.community.values.tolist() == [finer.membership[0]]


@pytest.mark.parametrize(
    "name", ["format_2/plain", "format_2/unsigned_gaps", "format_3/modules", "format_3/streamed"]
)
@pytest.mark.parametrize("merge", [0.05, 0.95])
def test_a_result_of_an_earlier_release_keeps_its_edges(name, merge):
    fit = nicex.load(RELEASED / f"{name}.nc")
    other = fit.nice.modules(merge=merge)
    assert other.sizes["community"] > 0
    assert_same_pairs(fit, other)


def test_what_cannot_be_tested_again_is_refused(related_fit):
    data = study(blocks(60, 40, [10]), arm=np.arange(60) % 2)
    refused = {
        "refine=False": data.nice.fit(refine=False, **QUICK),
        "test='edges'": data.nice.fit(test="edges", **QUICK),
        "contrast": data.nice.fit(contrast="arm", **QUICK),
        "features": related_fit.isel(feature=slice(100)),
        "samples": related_fit.isel(sample=slice(100)),
    }
    for cause, fit in refused.items():
        with pytest.raises(ValueError, match=cause):
            fit.nice.modules(merge=0.7)
    with pytest.raises(ValueError, match="merge"):
        related_fit.nice.modules(merge=70)
