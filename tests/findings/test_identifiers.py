"""What is made for sharing identifies nobody. All the people here are made up."""

import datetime as dt
import io
import re
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import blocks, contents, study
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import nicex
from nicex._cli import main
from nicex._findings.methods import FollowUps
from nicex._findings.study import Study
from nicex._inputs.identifiers import identifier_kind, spells_out_people
from nicex._plots.gallery import paper_panels
from nicex._plots.panel import DRAWING, Panel
from nicex._result.result import Result
from nicex._result.sample_labels import without_folders

PEOPLE = ["Jane Roe", "Ali Khan", "Mei Chen", "José Núñez", "Tom O'Neil", "Ida van Dam"]
RECORDS = [4821937, 1093384, 7710253, 3345871, 9082116, 5528409]
BORN = pd.date_range("1950-03-01", periods=6, freq="431D")


def kind(name, levels, repeats=8):
    return identifier_kind(pd.Series([*levels] * repeats, name=name).infer_objects())


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        (PEOPLE, "names"),
        ([name.upper() for name in PEOPLE], "names"),
        (["Roe, J.", "Khan, A.", "Chen, M."], "names"),
        (["Dr. Who", "nobody"], "names"),
        (["93-7640-9262", "90-6196-5387"], "record numbers"),
        (RECORDS, "record numbers"),
        ([*map(float, RECORDS), np.nan], "record numbers"),
        ((BORN - pd.Timestamp("1899-12-30")).days, "record numbers"),
        ([f"H-{number}" for number in RECORDS], "record numbers"),
        (["123-45-6789", "987-65-4321"], "record numbers"),
        (BORN, "dates"),
        (BORN.date, "dates"),
        (BORN.strftime("%Y%m%d").astype(int), "dates"),
        *((BORN.strftime(f), "dates") for f in ("%d/%m/%y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y")),
        (["a", "b", "seen 2021-03-04"], "dates"),
        (["jroe@example.org", "none"], "addresses"),
        (["12 Elm Street", "3 Mill Road"], "addresses"),
        (["Hauptstraße 5", "Am Markt"], "addresses"),
        (["(555) 010-4477", "(555) 010-1200"], "addresses"),
        (["/home/jroe/a.bam", "/home/jroe/b.bam"], "file paths"),
        (["ok", "her sister has the same rash"], "free text"),
        (["no", "her sister has the same rash"], "free text"),
        (["d1016", "d1015", "d1256"], "IDs"),
        (["Pt 1", "Pt 2"], "IDs"),
        (range(1001, 1021), "IDs"),
    ],
)
def test_values_that_identify_under_any_name(levels, expected):
    assert kind("column_3", levels) == expected


@pytest.mark.parametrize(
    "levels", [[name.split()[0] for name in PEOPLE], [f"患者{c}" for c in "甲乙丙丁戊己庚辛壬癸"]]
)
def test_many_small_groups_are_subjects(levels):
    assert kind("who", levels, 2) == "IDs"


def test_a_name_from_the_study_excuses_neither_people_nor_prose():
    full = [f"{first} {last}" for first, last in zip("ABCDEFGHIJ", "KLMNOPQRST", strict=True)]
    assert kind("group", full, 2) == "names"
    assert kind("response", ["none", "she felt better after the holiday"], 2) == "free text"
    assert kind("batch", BORN) == "dates"


def test_serial_numbers_are_known_by_their_lack_of_ties():
    rng = np.random.default_rng(0)
    assert kind("x", rng.permutation(60)[:40], 1) == "IDs"
    assert kind("Number", [3, 140, 977], 1) == "IDs"
    measured = [
        rng.normal(100, sd, n).round() for n in (12, 24, 48) for sd in (3, 10, 30, 300) * 25
    ]
    assert np.mean([kind("x", values, 1) is not None for values in measured]) <= 0.01


@pytest.mark.parametrize(
    "name",
    """patient PatientID subject_id Donor mouse Mouse.no. case# USUBJID collected_by first_name
    Surname Prénom MRN NHS_number hospital_no DOB year_of_birth visitDate ZIP E-mail""".split(),
)
def test_names_that_identify_whatever_they_hold(name):
    assert kind(name, [3, 4, 7])


@pytest.mark.parametrize(
    ("name", "levels", "repeats"),
    [
        ("patient", ["control", "case"], 12),
        ("mouse", ["WT", "KO"], 12),
        ("patient_age", range(40, 64), 1),
        ("donor sex", "FM", 12),
        ("birth weight", [3120, 2875, 3460], 1),
        ("treatment_name", ["Dex", "Vehicle", "Rapamycin"], 4),
        ("batch_id", ["B101", "B102", "B103"], 4),
        ("passage number", [3, 4, 7], 4),
        ("InjOrder", range(17000, 17055), 1),
        ("lib.size", [21_402_117, 33_018_542, 28_773_901], 1),
        ("T", ["pT1", "pT2", "pT3"], 8),
        ("number", [1, 2, 5], 8),
        ("NO", [1.5, 2.25, 0.3], 1),
        ("platelets", [151_000, 234_000, 408_000], 2),
        ("cell line", ["HEK293", "A549", "H1299"], 4),
        ("region", ["Frontal Cortex", "Corpus Callosum", "Spinal Cord"], 4),
        ("x", ["Stage I", "Stage II", "Stage III", "Stage IV"], 6),
        ("x", ["High Fat", "Low Fat", "High Sugar", "Low Sugar"], 6),
        ("x", [f"{g}_{t}h" for g in ("WT", "KO") for t in (0, 2, 6, 24)], 3),
        ("x", ["T120", "T240", "T480"], 4),
        ("x", ["C57BL/6J", "BALB/c", "129/Sv"], 4),
        ("x", [dt.timedelta(days=k) for k in range(30)], 1),
        ("condition", [f"medium{k}" for k in range(22)], 2),
        ("treatment", ["10 uM dexamethasone for 24 h", "ethanol for 24 h"], 6),
        ("notes", [""], 12),
    ],
)
def test_traits_are_left_in(name, levels, repeats):
    assert kind(name, levels, repeats) is None


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (["/home/jroe/a/1.bam", "/home/jroe/b/2.bam"], ["1.bam", "2.bam"]),
        (["C:\\Users\\jroe\\1.raw", "\\\\lab\\jroe\\2.raw", "QC"], ["1.raw", "2.raw", "QC"]),
        (["/home/jroe/s1/out.bam", "/data/s2/out.bam"], ["s1/out.bam", "s2/out.bam"]),
        (["/home/jroe/a.bam", "/home/jroe/again/a.bam"], ["a.bam", "again/a.bam"]),
        (
            ["X.home.jroe.s1.sorted.bam", "X.home.jroe.s2.sorted.bam"],
            ["s1.sorted.bam", "s2.sorted.bam"],
        ),
        (["C57BL/6J_1", "WT/2", "1/2.5", 4], ["C57BL/6J_1", "WT/2", "1/2.5", 4]),
    ],
)
def test_folders_are_dropped(labels, shown):
    assert without_folders(pd.Index(labels)).tolist() == shown


@given(st.lists(st.from_regex(r"/?([ab][/\\]){0,3}[ab]\.bam", fullmatch=True), unique=True))
def test_labels_stay_distinct(labels):
    assert without_folders(pd.Index(labels, dtype=object)).is_unique


def test_labels_that_are_people():
    assert spells_out_people(pd.Index(PEOPLE), pd.DataFrame())
    assert spells_out_people(pd.Index(["jroe@example.org", "blank"]), pd.DataFrame())
    visits = pd.Index([f"{number}_1" for number in RECORDS])
    assert spells_out_people(visits, pd.DataFrame({"MRN": RECORDS}))
    assert not spells_out_people(visits, pd.DataFrame({"sample_name": visits}))


SECRETS = ["Jane", "Khan", "1950-03", str(RECORDS[0]), "jroe", "sister"]


@pytest.fixture(scope="module")
def clinic():
    """Six patients with four samples each. One community follows them, and one rests on two."""
    who = np.arange(24) // 4
    x = blocks(24, 60, [20], 0.1)
    x[:, :20] += who[:, None]
    x[[5, 18], 40:] += 12
    table = study(
        x,
        who=np.array(PEOPLE)[who],
        born=BORN[who],
        ref=np.array(RECORDS)[who],
        remark=np.array(["ok", "her sister has the same rash"])[who // 3],
        tube=np.arange(24),
        arm=["drug", "placebo"] * 12,
    )
    labels = [f"/home/jroe/trial/s{i}.bam" for i in range(24)]
    return table.assign_coords(sample=labels, feature=[f"g{i}" for i in range(60)])


@pytest.fixture(scope="module")
def clinic_fit(clinic):
    with pytest.warns(nicex.NiceWarning) as said:
        fit = clinic.nice.fit(n_permutations=39)
    assert any("/home/jroe/trial/s5.bam" in str(warning.message) for warning in said)
    return fit


def text_of(content):
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            content = b"".join(map(book.read, book.namelist()))
    return content.decode(errors="replace")


def leaks(text):
    words = re.sub(r"[A-Za-z\d+/]{60,}", "", text)  # base64 spells any short word by chance
    return [secret for secret in SECRETS if secret in words]


@pytest.mark.parametrize("suffix", [".html", ".xlsx"])
def test_exports_leave_identifiers_out_and_say_so(clinic_fit, suffix, tmp_path):
    text = text_of(clinic_fit.nice.export(tmp_path / f"a{suffix}").read_bytes())
    assert not leaks(text)
    assert "'s5.bam'" in text  # in the warning
    assert (
        "Included: 'arm'. Left out, as they may identify someone: 'who' (names), 'born' (dates), "
        "'ref' (record numbers), 'remark' (free text), 'tube' (IDs)."
    ) in text


def test_a_column_that_is_named_goes_in(clinic_fit, tmp_path):
    page = clinic_fit.nice.export(tmp_path / "a.html", traits="who").read_text("utf-8")
    assert leaks(page) == ["Jane", "Khan"]
    assert "Included: 'who'." in page
    assert "not tested: 'arm'." in page


def test_the_explorer_follows_the_same_rule(clinic_fit):
    pytest.importorskip("anywidget")
    for traits, shown in ((None, "arm"), ("who", "who")):
        data = clinic_fit.nice.explore(traits=traits)._data
        assert [trait["name"] for trait in data["traits"]] == [shown]


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
@pytest.mark.parametrize("stacked", [False, True])
def test_samples_that_are_labelled_by_name_are_numbered(clinic, stacked, tmp_path):
    if stacked:
        table = clinic.rename(who="patient_name").set_index(sample=["patient_name", "tube"])
    else:
        table = clinic.nice.prepare(collapse="who", quiet=True)
    fit = table.nice.fit(n_permutations=19)
    text = text_of(fit.nice.export(tmp_path / "a.xlsx").read_bytes())
    assert not leaks(text)
    assert "sample 6" in text
    assert "Samples are numbered" in text


@pytest.mark.parametrize("plot", ["traits", "members", "eigenfeature", "samples"])
def test_plots_show_no_identifier(clinic_fit, plot):
    fit = clinic_fit.drop_vars("arm") if plot == "members" else clinic_fit
    figure = getattr(fit.nice.plot, plot)().figure
    text = " ".join(label.get_text() for label in figure.findobj(Text))
    plt.close(figure)
    assert not leaks(text)
    assert ("arm" if plot == "traits" else "s5.bam") in text
    assert "who" not in text


def test_the_commands_figures_show_only_the_traits_that_went_in(clinic_fit):
    panels = paper_panels(Study.of(Result.of(clinic_fit), None, FollowUps(traits=["tube"])))
    members = next(panel.figure for panel in panels if panel.name == "members")
    assert {"tube", "arm"} & {label.get_text() for label in members.findobj(Text)} == {"tube"}


def test_an_identifier_is_a_trait_only_by_name(clinic_fit):
    tests = clinic_fit.nice.traits()
    assert tests.trait.values.tolist() == ["arm"]
    assert tests.not_tested == "who, born, ref, remark, tube"
    assert clinic_fit.nice.traits("tube").q_value.min() < 0.001
    sheet = pd.DataFrame({name: clinic_fit[name].to_pandas() for name in ("tube", "arm")})
    with pytest.warns(nicex.NiceWarning, match="being identifiers: 'tube'"):
        assert clinic_fit.nice.traits(sheet).trait.values.tolist() == ["arm"]
    assert clinic_fit.nice.traits(sheet["tube"]).trait.values.tolist() == ["tube"]


def test_explain_names_a_subject_but_no_serial_number(clinic_fit):
    assert "who" in clinic_fit.drop_vars(["born", "remark"]).nice.explain().coordinate
    serial = clinic_fit.drop_vars(["who", "born", "remark"])
    assert set(serial.nice.explain().coordinate.values) == {""}


@pytest.mark.filterwarnings("default::nicex.NiceWarning")
@pytest.mark.parametrize("flag", ["--sample-sheet", "--traits"])
def test_the_command_shares_nothing_but_keeps_everything(
    clinic, flag, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Panel, "order", lambda *_: None)
    monkeypatch.setattr(
        Panel, "as_bytes", lambda panel, _, real=Panel.as_bytes: real(panel, DRAWING)
    )
    clinic.T.to_pandas().rename_axis("gene").to_csv("counts.csv")
    clinic["sample"].to_dataframe().drop(columns="sample").to_csv("sheet.csv")
    flags = "--check --feature-traits --controls s0.bam --n-permutations 19 --out out".split()
    assert main(["fit", "counts.csv", flag, "sheet.csv", *flags]) == 0
    files = contents("out")
    del files["result.nc"]
    assert not {name: found for name in files if (found := leaks(text_of(files[name])))}
    assert set(pd.read_csv("out/feature_traits.csv").trait) == {"arm"}
    said = capsys.readouterr().out
    assert "Included: 'arm'. Left out, as they may identify someone: 'who' (names)" in said
    assert "result.nc is your working copy" in said
    kept = nicex.load(Path("out", "result.nc"))
    assert (kept["sample"][0], kept.who[0]) == ("/home/jroe/trial/s1.bam", "Jane Roe")


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")
def test_the_liver_study(public):
    table = nicex.read(public / "liver_expression.csv.gz", quiet=True).isel(feature=slice(200))
    fit = table.nice.annotate(public / "liver_traits.csv").nice.fit(n_permutations=19)
    tested = set(fit.nice.traits().trait.values)
    assert not tested & {"Number", "Mouse_ID", "parents", "DOB", "Sac_Date", "Western_Diet"}
    assert len(tested) == 27
