import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import AWKWARD, internals
from numpy.testing import assert_allclose

import nicex
from nicex._store import workbook


def test_the_workbook_holds_what_the_calls_give(nested_fit, tmp_path):
    sets = {"FIRST_PATHWAY": nested_fit.symbol.values[:20]}
    named = nested_fit.nice.with_names(modules={2: "Mine"})
    sheets = pd.read_excel(named.nice.export(tmp_path / "a.xlsx", sets=sets, title="T"), None)
    assert (
        list(sheets)
        == "Communities Modules Members Traits Enrichment Effects Eigenfeatures Methods".split()
    )
    assert sheets["Modules"].name[1] == "Mine"
    assert_allclose(sheets["Communities"].mean_correlation, nested_fit.mean_correlation)
    members = sheets["Members"].set_index("feature")
    assert sorted(members.index) == list(range(300))
    assert members.community_name[0] == "FIRST PATHWAY"
    levels = (
        ("community", "kme", nested_fit),
        ("module", "module_kme", nested_fit.nice.modules()),
    )
    for level, loading, fit in levels:
        hubs = fit.nice.hubs()
        assert_allclose(members[loading][hubs.index], hubs.kme)
        own = {name: sheets[name].query(f"level == {level!r}") for name in ("Traits", "Enrichment")}
        assert_allclose(own["Traits"].q_value, fit.nice.traits().q_value.values.ravel())
        assert_allclose(own["Enrichment"].p_value, fit.nice.enrichment(sets).p_value)
        assert_allclose(sheets["Eigenfeatures"][f"{level} 2"], fit.nice.eigenfeatures()[:, 1])
    assert list(sheets["Methods"]) == ["Study", "T"]
    assert "39 permutations" in sheets["Methods"].iloc[0, 1]


def test_adjustments_references_and_interactions_reach_what_is_shared(nested_fit, tmp_path):
    asked = {"covariates": "weight", "reference": {"arm": "y", "site": "b"}}
    names = ["arm", "site", "site:arm"]
    sheets = pd.read_excel(nested_fit.nice.export(tmp_path / "a.xlsx", traits=names, **asked), None)
    traits, effects = (sheets[name].query("level == 'community'") for name in ("Traits", "Effects"))
    expected = nested_fit.nice.traits(names, **asked)
    assert_allclose(traits.correlation, expected.correlation.values.ravel())
    assert traits.kind[0] == "x vs y"
    assert_allclose(
        effects.q_value, nested_fit.nice.effects("site", **asked).q_value.values.ravel()
    )
    assert "The test of arm was adjusted for weight, site." in sheets["Methods"].iloc[0, 1]
    page = nested_fit.nice.export(tmp_path / "a.html", traits=names, **asked).read_text()
    assert "the effect of arm, by site" in page


def test_a_workbook_of_modules_speaks_of_modules(nested_fit, tmp_path):
    book = openpyxl.load_workbook(nested_fit.nice.modules().nice.export(tmp_path / "a.xlsx"))
    cells = [str(value) for sheet in book for row in sheet.values for value in row]
    assert not [text for text in book.sheetnames + cells if "ommunit" in text]


@pytest.mark.parametrize(("name", "rows"), [("empty_fit", 0), ("matrix_fit", 3)])
def test_workbooks_with_little_to_show(request, name, rows, tmp_path):
    fit = request.getfixturevalue(name)
    sheets = pd.read_excel(fit.nice.export(tmp_path / "a.xlsx"), None)
    assert (len(sheets["Communities"]), len(sheets["Members"])) == (rows, internals(fit).n_features)


def test_what_excel_would_take_for_an_escape_is_escaped(tmp_path):
    content = workbook.workbook_bytes({"A": pd.DataFrame({"id": ["a_x0041_", "<r>a & b</r>"]})}, [])
    (tmp_path / "a.xlsx").write_bytes(content)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as book:
        assert any(b"a_x005F_x0041_" in book.read(name) for name in book.namelist())
    assert openpyxl.load_workbook(tmp_path / "a.xlsx")["A"]["A3"].value == "<r>a & b</r>"


def test_text_stays_text(awkward_fit, tmp_path):
    notes = ["SEPT2", "=1", "#N/A", "1e5", "TRUE", "bell\x07"] * 3
    fit = awkward_fit.assign_coords(
        {"=note": ("feature", notes), "id": ("feature", 10**17 + np.arange(18))}
    )
    path = fit.nice.with_names({1: "=HYPERLINK(1)"}).nice.export(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    assert not {cell.data_type for sheet in book for row in sheet for cell in row} & {"f", "e"}
    columns = {title.value: cells for title, *cells in book["Members"].iter_cols()}
    assert {cell.value for cell in columns["feature"]} == set(AWKWARD)
    assert {cell.value for cell in columns["=note"]} == {*notes[:5], "bell\\u0007"}
    assert {cell.number_format for cell in columns["=note"]} == {"@"}
    assert {int(cell.value) for cell in columns["id"]} == set(fit.id.values.tolist())
    assert book["Communities"]["B2"].value == "=HYPERLINK(1)"


def test_what_excel_cannot_hold_is_said(monkeypatch, tmp_path):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 5)
    tables = {"Long": pd.DataFrame({"a": range(9)}), "Wide": pd.DataFrame({"a": ["x" * 40_000]})}
    with pytest.warns(nicex.NiceWarning, match="Long is left out"):
        fitting = workbook.fitting_in_workbook(tables, [])
    (tmp_path / "a.xlsx").write_bytes(workbook.workbook_bytes(*fitting))
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert "Long is left out" in book["Methods"]["B1"].value
    assert book["Wide"]["A2"].value.endswith("(cut at Excel's limit)")
