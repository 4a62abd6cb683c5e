"""explain(), and where it shows. The studies are simulated, but for those of the last two tests."""

import numpy as np
import pytest
from helpers import blocks, noise, study
from numpy.testing import assert_allclose

import nicex

QUICK = {"n_permutations": 39}


def home(fit, features):
    return int(np.bincount(fit.membership.values[features]).argmax())


def mean_r(x):
    return np.corrcoef(x.T)[np.triu_indices(x.shape[1], 1)].mean()


def test_the_share_is_what_a_regression_takes_of_the_correlation():
    dose, age, x = np.arange(90) % 3 + 1, noise(90, 1, 1)[:, 0], blocks(90, 200, [20, 20, 20], 0.3)
    x[:, :20] += 2 * (dose == 2)[:, None]
    x[:, 20:40] += age[:, None]
    known = np.arange(90) >= 10
    notes = {
        "cage": (np.arange(90) % 9).astype(str),
        "dose": dose,
        "age": np.where(known, age, np.nan),
    }
    fit = study(x, **notes).nice.fit(**QUICK)
    numbers = [home(fit, slice(start, start + 20)) for start in (0, 20, 40)]
    why = fit.nice.explain().sel(community=numbers)
    assert why.coordinate.values.tolist() == ["dose", "age", ""]
    designs = [(dose[:, None] == [1, 2, 3], np.ones(90, bool)), (np.c_[np.ones(90), age], known)]
    for k, (design, rows) in enumerate(designs):
        members, design = x[rows][:, fit.membership.values == numbers[k]], design[rows] * 1.0
        rest = members - design @ np.linalg.lstsq(design, members)[0]
        assert_allclose(why.share[k], 1 - mean_r(rest) / mean_r(members), atol=1e-4)
    assert why.share[2] == 0
    assert (why.n_carrying > 20).all()
    assert f"dose {float(why.share[0]):.0%}" in repr(fit.nice.summary())


def contaminated(n, samples, **notes):
    x = blocks(n, 300, [40], 0.8)
    x[samples, 100:160] += 7
    return study(x, **notes)


@pytest.mark.parametrize(("n", "samples"), [(12, [3, 9]), (16, [1, 2, 8]), (100, [17, 90])])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_community_of_few_samples_is_flagged_with_their_names(n, samples, gaps):
    data = contaminated(n, samples).where(noise(n, 300, 5) < (1.5 if gaps else 9))
    with pytest.warns(nicex.NiceWarning, match="1 community rests on three samples or fewer"):
        fit = data.nice.fit(**QUICK)
    number, why = home(fit, slice(100, 160)), fit.nice.explain()
    assert sorted(why.rests_on.sel(community=number).item().split(", ")) == [
        f"s{i}" for i in samples
    ]
    assert why.n_carrying.sel(community=number) == pytest.approx(len(samples), abs=0.3)
    assert (why.rests_on != "").sum() == 1
    assert f"* Community {number} rests on s" in repr(fit.nice.summary())


def test_the_replicates_of_a_condition_are_named_by_it_and_get_no_warning():
    fit = contaminated(18, [3, 4, 5], arm=np.repeat(list("abcdef"), 3)).nice.fit(**QUICK)
    assert fit.nice.explain().coordinate.sel(community=home(fit, slice(100, 160))) == "arm"


def test_selections_and_fits_without_an_answer(fit, empty_fit, matrix_fit, data):
    whole = fit.nice.explain()
    assert_allclose(fit.sel(community=[2]).nice.explain().n_carrying, whole.n_carrying[[1]])
    assert (
        fit.isel(gene=[0, int(fit.membership.argmax("gene"))]).nice.explain().share.notnull().all()
    )
    assert empty_fit.nice.explain().sizes["community"] == 0
    with pytest.raises(ValueError, match="needs the samples"):
        matrix_fit.nice.explain()
    with pytest.raises(ValueError, match="cannot be combined with contrast"):
        data.nice.fit(contrast="batch", n_permutations=19).nice.explain()


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_two_livers_hold_muscle(public):
    fit = nicex.read(public / "liver_expression.csv.gz").nice.fit()
    assert "features) on 'F2_80', 'F2_81';" in fit.warnings


def test_blood_cells_follow_their_type_or_the_interferon(public):
    pytest.importorskip("anndata", reason="a plain install cannot read .h5ad files")
    cells = nicex.read(public / "pbmc_interferon.h5ad").nice.prepare(kind="cells", top=1000)
    modules = cells.nice.fit().nice.modules()
    numbers = modules.membership.sel(feature=["ISG15", "NKG7"]).values
    found = modules.nice.explain().coordinate.sel(community=numbers)
    assert found.values.tolist() == ["condition", "cell_type"]
