"""The plan acts on a table, refuses it, or says nothing. All tables here are simulated."""

import numpy as np
import pytest
import xarray as xr
from helpers import best_jaccard, blocks, internals, noise, study
from misleading import (
    MISLEADING,
    autocorrelated,
    has_a_set,
    marked_blanks,
    skipped_page,
    uneven_loading,
    visits,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats
from scipy.spatial import KDTree
from sklearn.datasets import load_breast_cancer, load_digits

import nicex

QUICK = {"n_permutations": 19}
unwarned = pytest.mark.filterwarnings("ignore::nicex.NiceWarning")


def rng(seed=0):
    return np.random.default_rng(seed)


def decided(data, **options):
    return " ".join(internals(data.nice.fit(**QUICK, **options)).decisions)


@unwarned
@pytest.mark.parametrize("make", MISLEADING, ids=lambda make: make.__name__)
def test_one_right_reading_is_taken_and_said_once(make):
    fit = make(rng(), [25]).nice.fit(**QUICK)
    assert repr(fit.nice.summary()).count(MISLEADING[make]) == 1
    assert best_jaccard(fit.module_membership, range(25)) >= 0.8


@unwarned
def test_misleading_tables_keep_the_level():
    """A test at 5% exceeds either limit for under one seed in a hundred."""
    alarms = [sum(has_a_set(make, seed) for seed in range(5)) for make in MISLEADING]
    assert max(alarms) <= 3
    assert sum(alarms) <= 10  # of 85
    assert sum(has_a_set(make, 0, as_is=True) for make in MISLEADING) >= 14


# Values


def counts(depth=0.4, genes=200):
    level = 5 + 1.5 * noise(1, genes, 1) + depth * noise(30, 1, 2)
    return rng().poisson(np.exp(level + 0.3 * blocks(30, genes, [20], 0.7)))


def tpm():
    rates = counts(0, 600) / rng().lognormal(0.5, 0.5, 600)
    rates[:, -1] = rates.sum(axis=1) * np.exp(noise(30, 1, 3)[:, 0]) / 2
    return 1e6 * rates / rates.sum(axis=1, keepdims=True)


INTENSITIES = 2 ** (20 + noise(1, 200, 1) + 0.5 * noise(30, 1, 2) + 0.5 * blocks(30, 200, [20]))
RAW = {
    "raw counts": (counts(), "kind='counts'"),
    "logs of raw counts": (np.log1p(counts()), "kind='auto'"),
    "proportions": (counts() / counts().sum(axis=1, keepdims=True), "kind='composition'"),
    "TPM or CPM": (tpm(), "log=True, normalize=True"),
    "unlogged intensities": (INTENSITIES, "kind='intensities'"),
}


@pytest.mark.parametrize("looks", RAW)
def test_a_depth_is_refused_with_the_call_that_mends_it(looks):
    x, call = RAW[looks]
    with pytest.raises(ValueError, match=rf"look like {looks}\..*prepare\({call}\).*as_is=True"):
        study(x).nice.fit(**QUICK)
    prepared = study(x).nice.prepare(kind="auto")
    assert f"took the values for {looks};" in prepared.preparation
    fit = prepared.nice.fit(**QUICK)
    assert best_jaccard(fit.module_membership, range(20)) >= 0.75


def test_logs_of_counts_are_prepared_as_their_counts_are():
    expected = study(counts()).nice.prepare(kind="counts")
    for logs in (np.log2(counts() + 1), np.log10(counts() + 1)):
        assert_allclose(study(logs).nice.prepare(kind="auto"), expected)


@unwarned
def test_whole_or_skewed_values_without_a_depth_are_fitted():
    assert decided(study(counts(0))) == decided(study(np.exp(8 + noise(30, 200)))) == ""
    lane = np.arange(30) % 2
    deeper = study(np.log1p(counts(0) * (1 + 2 * lane[:, None])), lane=lane)
    assert decided(deeper, covariates="lane") == ""


@unwarned
@pytest.mark.parametrize("options", [{"as_is": True}, dict(nicex.PAPER) | QUICK])
def test_as_is_infers_and_refuses_nothing(options):
    fit = study(counts()).nice.fit(**QUICK | options)
    assert_allclose(fit.correlation, np.corrcoef(counts().T), atol=1e-12)
    assert not internals(visits(rng(), []).nice.fit(**QUICK | options)).decisions


def test_sparse_counts_need_their_labels_or_a_kind():
    x = rng().poisson(np.exp(2 * noise(1, 300) - 2 + noise(40, 300, 1)))
    with pytest.raises(ValueError, match="genes or of taxa.*'counts'.*'composition'"):
        study(x).nice.prepare(kind="auto")
    taxa = study(x).assign_coords(feature=[f"ASV{k}" for k in range(300)])
    assert_allclose(taxa.nice.prepare(kind="auto"), taxa.nice.prepare(kind="composition"))


def test_shallow_libraries_in_tpm_are_no_blanks():
    depth = np.where(np.arange(30) < 3, 0.02, 1)[:, None]
    rates = rng().poisson(depth * np.exp(2 + noise(1, 600))) / rng().lognormal(0.5, 0.5, 600)
    assert not study(1e6 * rates / rates.sum(axis=1, keepdims=True)).nice.check().control.any()


def test_rates_taken_for_counts_are_named():
    with pytest.warns(nicex.NiceWarning, match="TPM"):
        study(tpm()).nice.prepare(kind="counts")


@unwarned
@pytest.mark.parametrize(("make", "size"), [(uneven_loading, 25), (skipped_page, 140)])
def test_new_samples_are_treated_as_the_fitted_ones_were(make, size):
    data = make(rng(), [size])
    fit = data.nice.fit(**QUICK)
    scores = fit.nice.eigenfeatures()[:1]
    assert_allclose(fit.nice.project(data[:1]), scores, atol=1e-9)
    model = nicex.NICE(**QUICK).fit(data.values)
    assert_allclose(model.transform(data.values[:1]), scores * np.sqrt(len(data) - 1), atol=1e-9)


def test_what_is_said_of_samples_left_out_holds_no_folder():
    data = marked_blanks(rng(), []).assign_coords(sample=[f"/home/jo/r{k}.raw" for k in range(33)])
    assert "controls: 'r0.raw', 'r1.raw', 'r2.raw'." in decided(data)


def test_zeros_among_logs_are_missing_before_the_samples_are_levelled():
    x = study(24 + 2 * noise(1, 100) + noise(20, 100, 1))
    gaps = x.where(noise(20, 100, 2) < 2)
    for filled, options in [(gaps.fillna(0), {}), ((2**gaps).fillna(0), {"log": True})]:
        prepared = filled.nice.prepare(normalize=True, **options)
        assert_allclose(prepared, gaps.nice.prepare(normalize=True), atol=1e-4)
    ones, zeros = ((2**gaps).fillna(v).nice.prepare(kind="intensities") for v in (1, 0))
    assert_allclose(ones, zeros)


@unwarned
@pytest.mark.parametrize(
    "x",
    [
        np.log1p(rng().poisson(2, (60, 80))),
        np.log2(8 + rng().poisson(np.exp(3 * noise(1, 300)), (30, 300))),
        noise(60, 80).clip(-1, 2),
        noise(60, 80) > 1,
    ],
    ids=["logs of small counts", "stabilised counts", "clipped", "binary"],
)
def test_a_pile_next_to_the_other_values_is_a_measurement(x):
    assert "missing" not in decided(study(1.0 * x))


def test_reverse_worded_items_join_their_scale_unless_signs_are_asked_for():
    x = np.clip(np.round(3 + 1.1 * blocks(200, 30, [8, 8], 0.5)), 1, 5)
    x[:, :16:2] = 6 - x[:, :16:2]
    assert study(x).nice.fit(**QUICK).module_size.values.tolist() == [8, 8]
    assert study(x).nice.fit(signed=True, **QUICK).module_size.values.tolist() == [4] * 4


PARTS = np.exp(6 + noise(1, 150) + 0.5 * noise(20, 150, 1))


@pytest.mark.parametrize(
    "members", [slice(None), slice(40, 120), [3, 77, 141]], ids=["total", "class", "scattered"]
)
def test_a_sum_of_other_features_is_refused(members):
    x = PARTS.copy()
    x[:, [3, 77, 141]] *= 5
    data = study(np.c_[x, x[:, members].sum(axis=1)].round(1))
    first = np.arange(150)[members][0]
    for call in (data.nice.fit, lambda: data.nice.prepare(kind="intensities")):
        with pytest.raises(ValueError, match=rf"150 is the sum of {first}, .*feature=\[150\]"):
            call()
    study(np.c_[PARTS, PARTS].round()).nice.prepare(kind="intensities")  # copies are no sums


def test_of_taxa_at_every_rank_the_lowest_is_kept():
    species = [f"g__{k // 3}|s__{k}" for k in range(150)]
    x = np.c_[PARTS, PARTS.reshape(20, 50, 3).sum(axis=2)]
    data = study(x).assign_coords(feature=[*species, *(f"g__{k}" for k in range(50))])
    with pytest.raises(ValueError, match="several ranks.*'g__0'"):
        data.nice.fit()
    prepared = data.nice.prepare(kind="composition")
    xr.testing.assert_allclose(prepared, data[:, :150].nice.prepare(kind="composition"))


def test_what_is_no_composition_is_refused():
    readings = np.c_[7 + 0.3 * noise(30, 1, 4), np.round(20 + noise(30, 1, 5))]
    data = study(np.c_[counts(0.8), readings])
    with pytest.raises(ValueError, match=r"200, 201 are no counts.*feature=\[200, 201\]"):
        data.nice.prepare(kind="composition")
    with pytest.raises(ValueError, match="only 3 parts"):
        data[:, :3].nice.prepare(kind="composition")


# Samples


def run_with_blanks(**notes):
    logs = 20 + 1.5 * noise(1, 300, 1) + 0.5 * blocks(33, 300, [30])
    logs[30:, 60:] -= 6
    return study(2**logs, **notes)


def test_blanks_that_nothing_marks_are_refused_with_the_call():
    with pytest.raises(ValueError, match=r"prepare\(blanks=\['s30', 's31', 's32'\]\)"):
        run_with_blanks().nice.prepare(kind="intensities").nice.fit()


def test_prepare_leaves_out_marked_controls_unless_told_to_keep_them():
    data = run_with_blanks(group=["QC"] * 2 + ["case"] * 28 + ["blank"] * 3)
    assert_array_equal(data.nice.prepare(kind="intensities")["sample"], data["sample"][2:30])
    assert len(data.nice.prepare(kind="intensities", controls=[])) == 33


def test_an_untreated_group_called_blank_and_the_province_of_quebec_stay():
    notes = {"group": ["blank", "model", "drug"] * 10, "province": ["QC", "ON"] * 15}
    assert decided(study(20 + noise(30, 100), **notes)) == ""


def slide():
    fields = ndimage.gaussian_filter(noise(256, 80).reshape(16, 16, 80), (1.5, 1.5, 0))
    spot = rng(1).permutation(256)
    x = fields.reshape(256, 80)[spot] / fields.std() + noise(256, 80, 1)
    return study(x, depth=noise(256, 1, 2)[:, 0], row=spot // 16 * 1.5, column=spot % 16 * 1.5)


def two_slides():
    one = slide()
    places = {name: np.tile(one[name], 2) for name in ("row", "column")}
    x = np.vstack([one, one.values[:, ::-1] + noise(1, 80, 3)])
    return study(x, patient=np.repeat(["a", "b"], 256), **places)


def smoothed():
    x = noise(200, 200)
    places = np.linalg.svd(x)[0][:, :8]
    neighbours = KDTree(places).query(places, 10)[1]
    return study(x[neighbours].mean(1)[neighbours].mean(1)[neighbours].mean(1))


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (slide, {}, "neighbours in 'row' and 'column'"),
        (two_slides, {}, "as on a slide"),
        (smoothed, {}, "smoothed or imputed"),
        (lambda: study(noise(4, 80)[np.arange(12) % 4] + 0.1 * noise(12, 80, 1)), {}, "4 groups"),
        (lambda: visits(rng(), []), {"method": "kendall"}, "'patient'.*cannot be combined"),
    ],
    ids=[
        "slide",
        "two slides",
        "smoothed",
        "a few specimens or treatments",
        "no room in the options",
    ],
)
def test_dependence_with_no_one_remedy_is_refused(make, options, words):
    with pytest.raises(ValueError, match=words):
        make().nice.fit(**options)


def test_the_inferred_design_is_the_one_that_could_have_been_named():
    data = visits(rng(), [25])
    inferred, named = data.nice.fit(**QUICK), data.nice.fit(subject="patient", **QUICK)
    assert_array_equal(internals(inferred).null_statistic, internals(named).null_statistic)
    assert inferred.membership.subject == "patient"
    assert not internals(named).decisions


def test_of_nested_groups_the_larger_are_kept_together():
    who, tube = np.arange(60) // 6, np.arange(60) // 2
    x = noise(10, 100)[who] + noise(30, 100, 1)[tube] + 0.3 * noise(60, 100, 2)
    assert "'cage'" in decided(study(x, specimen=tube, cage=who))


def test_a_patients_traits_are_no_slide():
    who = np.arange(90) // 3
    data = visits(rng(), [], who)
    age, bmi = noise(2, 30)[:, who] + 0.01 * noise(2, 90, 1)
    assert "'patient'" in decided(data.assign_coords(age=("sample", age), bmi=("sample", bmi)))


def test_a_condition_with_replicates_stays_testable():
    data = visits(rng(), [25], name="condition")
    fit = data.nice.fit(**QUICK)
    assert fit.membership.subject == "condition"
    found, scores = fit.nice.traits().sel(community=1), fit.nice.eigenfeatures()[:, 0].to_series()
    if found.ranked.item():
        scores[:] = stats.norm.ppf(scores.rank() / (len(scores) + 1))
    expected = stats.f_oneway(*(own for _, own in scores.groupby(data.condition.values))).pvalue
    assert found.p_value.sel(trait="condition") == pytest.approx(expected, rel=1e-4)
    assert fit.nice.effects("condition").low.notnull().all()


def test_a_series_loses_its_bright_first_volumes():
    x = autocorrelated(blocks(100, 60, [15, 10]), 0.5) + 100 + 10 * noise(1, 60, 1)
    x[:3] += np.array([[20], [10], [5]]) * rng().uniform(0.5, 1.5, 60)
    for options in ({}, {"test": "shifts"}):
        fit = study(x).nice.fit(**QUICK, **options)
        assert (fit["sample"][0], fit.module_size.values.tolist()) == ("s3", [15, 10])


@unwarned
def test_members_that_share_a_spike_stay_in_their_module():
    for seed in range(3):
        x = blocks(60, 200, [80], 0.5, seed)
        x[5, :16] += 15
        assert len(study(x).nice.fit(**QUICK).module_size) == 1


def test_a_covariate_of_a_few_whole_numbers_has_levels():
    notes = {"SeqRound": np.arange(60) % 3 + 1, "age": rng().integers(20, 80, 60)}
    fit = study(noise(60, 9), **notes).nice.fit(covariates=list(notes), **QUICK)
    assert internals(fit).covariate_df == 2 + 1


@pytest.mark.parametrize("n", [12, 24, 48, 150])
def test_sound_studies_get_no_word(n):
    """They are sorted by a treatment, and drift with the day."""
    arm = np.arange(n) * 4 // n
    for seed in range(3):
        x = blocks(n, 200, [40, 30, 20], 0.7, seed) + 8 + 2 * noise(1, 200, 9)
        x += noise(4, 200, [seed, 1])[arm] + np.linspace(-0.5, 0.5, n)[:, None] * noise(1, 200, 8)
        data = study(x, arm=arm.astype(str), age=noise(n, 1, 7)[:, 0], day=np.arange(n))
        assert decided(data) == ""


def test_a_factorial_design_is_no_set_of_patients():
    cell = np.arange(24) // 3
    data = study(noise(8, 200)[cell] + noise(24, 200, 1), sex=cell % 2, dose=cell // 2)
    assert decided(data) == ""


@unwarned
@pytest.mark.parametrize("load", [load_breast_cancer, load_digits])
def test_short_real_tables_are_fitted(load):
    assert "missing" not in decided(study(load().data), method="spearman")
