"""The table of sets, and that a selection, a level or a name only picks or labels its rows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import blocks, nested, noise, study
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import nicex
from nicex._result import annotated, schema

KNOWN = {"first": range(15), "second": range(18, 32), "far": range(110, 260)}


@pytest.fixture(scope="module")
def fit(nested_fit):
    months = np.argsort(noise(1, 120, 3)[0]) + 1.0
    return nested_fit.assign_coords(months=("sample", months), died=("sample", [1, 1, 0] * 40))


def test_both_levels_are_one_table(fit):
    sets = fit.nice.with_names({2: "Mine"}).nice.sets()
    assert list(sets) == "level number parent name size mean_correlation p_value p_tail".split()
    r = np.corrcoef(fit.measurements.values.T)
    for row in sets.itertuples():
        numbers = fit.membership if row.level == "community" else fit.module_membership
        members = np.flatnonzero(numbers == row.number)
        assert row.size == len(members)
        pairs = r[np.ix_(members, members)][np.triu_indices(len(members), 1)]
        assert row.mean_correlation == pytest.approx(pairs.mean())
        hosts = set(fit.module_membership.values[members]) if row.level == "community" else {0}
        assert hosts == {row.parent}
    modules, communities = (sets[sets.level == level] for level in ("module", "community"))
    assert_array_equal(modules.p_tail, fit.nice.modules().p_tail)
    assert_array_equal(communities.p_value, fit.p_value)
    hubs = fit.nice.hubs(top=3).groupby("community").symbol.agg(", ".join)
    assert communities.name.tolist() == [hubs[1], "Mine", *hubs[2:]]


def test_a_selection_or_a_level_picks_its_rows(fit):
    sets = fit.nice.sets()
    host = sets.query("level == 'community' and number == 2").parent.item()
    wanted = sets.query(f"level + number.astype('str') in ['community2', 'module{host}']")
    for part in (fit.sel(community=2), fit.sel(community=[2])):
        assert_frame_equal(part.nice.sets(), wanted.reset_index(drop=True))
        assert_frame_equal(part.nice.modules().nice.sets(), wanted[:1].reset_index(drop=True))
    assert_frame_equal(fit.nice.modules().nice.sets(), sets.query("level == 'module'"))


def test_fits_without_sets_or_samples_have_the_table(empty_fit, matrix_fit):
    assert empty_fit.nice.sets().shape == (0, 8)
    assert matrix_fit.nice.sets()["size"].tolist() == [15, 10, 6] * 2


FINDINGS = {
    "traits": lambda nice: nice.traits(["weight", "site"]),
    "feature_traits": lambda nice: nice.feature_traits("weight"),
    "effects": lambda nice: nice.effects("site"),
    "compare": lambda nice: nice.compare("arm"),
    "survival": lambda nice: nice.survival("months", "died"),
    "explain": lambda nice: nice.explain(),
    "topology": lambda nice: nice.topology(),
    "overlap": lambda nice: nice.overlap(),
    "eigenfeatures": lambda nice: nice.eigenfeatures(),
    "project": lambda nice: nice.project(study(nested(40, 1)[0])),
    "preservation": lambda nice: nice.preservation(study(nested(40, 1)[0]), n_permutations=19),
    "stability": lambda nice: nice.stability(n_resamples=1),
}


@pytest.mark.parametrize("name", FINDINGS)
def test_a_selection_changes_no_number(fit, name):
    whole, part = (FINDINGS[name](one.nice) for one in (fit, fit.sel(community=[3, 2])))
    rows = {"community": [2, 3]} if "community" in whole.dims else {}
    if "feature" in whole.dims and name != "overlap":  # which is about the other features
        rows["feature"] = np.flatnonzero(fit.membership.isin([2, 3]))
    xr.testing.assert_equal(part, whole.sel(rows))


def test_a_selection_has_its_part_of_the_shrunken_matrix(fit):
    members = np.flatnonzero(fit.membership == 2)
    wanted = fit.nice.shrunk().isel(feature=members, feature_2=members)
    xr.testing.assert_identical(fit.sel(community=2).nice.shrunk(), wanted)


def test_a_selection_keeps_the_background_of_enrichment(fit):
    first = int(fit.membership[0])
    host = int(fit.module_membership[0])
    part = fit.sel(community=first)
    for whole, one, number in ((fit, part, first), (fit.nice.modules(), part.nice.modules(), host)):
        wanted = whole.nice.enrichment(KNOWN).query(f"community == {number}")
        assert wanted.p_value.min() < 1e-3
        assert_frame_equal(one.nice.enrichment(KNOWN), wanted.reset_index(drop=True))


def test_a_workbook_of_one_community_has_the_numbers_of_the_whole(fit, tmp_path):
    first, host = int(fit.membership[0]), int(fit.module_membership[0])
    whole, part = (
        pd.read_excel(fit.nice.export(tmp_path / f"{c}.xlsx", community=c, sets=KNOWN), None)
        for c in (None, first)
    )
    both = f"level + number.astype('str') in ['community{first}', 'module{host}']"
    rows = {
        "Communities": f"community == {first}",
        "Modules": f"module == {host}",
        "Members": f"community == {first}",
        "Traits": both,
        "Enrichment": both,
    }
    for sheet, query in rows.items():
        wanted = whole[sheet].query(query).reset_index(drop=True)
        assert len(wanted)
        assert_frame_equal(part[sheet], wanted, check_dtype=False)
    assert_frame_equal(part["Eigenfeatures"], whole["Eigenfeatures"][list(part["Eigenfeatures"])])


def test_the_plot_of_a_selection_stars_by_the_whole_tests(fit, monkeypatch):
    monkeypatch.setattr("nicex._plots.traits.trait_grid", lambda _, table, *rest: table)
    drawn = fit.sel(community=[2]).nice.plot.traits("weight")
    xr.testing.assert_identical(drawn.q_value, fit.nice.traits("weight").q_value.sel(community=[2]))


def test_what_compares_with_the_other_features_refuses_a_selection_of_them(fit):
    members = fit.sel(feature=fit.membership == 1).nice
    for call in (lambda: members.enrichment(KNOWN), lambda: members.preservation(fit)):
        with pytest.raises(ValueError, match="needs all 300 fitted features.*Select communities"):
            call()


def test_a_result_prints_on_one_screen(tmp_path):
    pd.DataFrame(blocks(100, 1200, [30]), [f"s{i}" for i in range(100)]).add_prefix("gene").to_csv(
        tmp_path / "table.csv", index_label="sample"
    )
    for table in (nicex.datasets.planted(), nicex.read(tmp_path / "table.csv", quiet=True)):
        fit = table.nice.fit(n_permutations=19)
        assert len(repr(fit).splitlines()) <= 32
        assert len(fit.dims) <= 7


def test_the_registry_describes_every_variable(data):
    fit = data.nice.fit(covariates="batch", method="spearman", signed=False, n_permutations=19)
    for result in (fit, fit.nice.modules()):
        for name in set(result.variables) - {*data.coords, "gene_2", "community"}:
            assert result[name].long_name == schema.VARIABLES[name].description


@pytest.mark.filterwarnings("ignore:The data type")  # Zarr's, on labels
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_the_model_survives_xarray(fit, suffix, tmp_path):
    fit = fit.drop_vars(["symbol", "site", "arm"]).nice.with_names({1: "Mine"})
    changed = fit.sortby("p_tail", ascending=False).sortby(-fit.feature).sel(community=[2, 1])
    changed["extra"] = changed.nice.traits("weight").q_value.isel(trait=0, drop=True)
    path = tmp_path / f"fit{suffix}"
    changed.to_netcdf(path) if suffix == ".nc" else changed.to_zarr(path, consolidated=False)
    options = {"consolidated": False, "engine": "zarr"} if suffix == ".zarr" else {}
    with xr.open_dataset(path, **options) as opened:
        for again in (changed, opened, nicex.load(path)):
            assert_frame_equal(again.nice.sets(), fit.sel(community=[1, 2]).nice.sets())
            assert len(again.nice.edges()) == len(fit.nice.edges(community=[1, 2]))


def test_every_auto_is_stored_as_what_it_came_to():
    x = blocks(60, 200, [20])
    plain = study(x).nice.fit().membership.attrs
    assert (plain["null_used"], plain["n_permutations"]) == ("theoretical", 99)
    wide = x + 0.25 * noise(60, 8, 1) @ noise(8, 200, 2)
    assert study(wide).nice.fit(n_permutations=19).membership.attrs["null_used"] == "empirical"


def test_a_question_about_one_annotation_builds_no_other(data, monkeypatch):
    fit = data.nice.fit(covariates="age", n_permutations=19)
    monkeypatch.delattr(annotated, "columns_along")
    assert fit.nice.effects("batch").level.values.tolist() == ["a", "b"]
