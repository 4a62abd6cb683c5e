"""Sample sheets whose labels, or whose files, are not quite the table's."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import nicex
from nicex._inputs.annotations import design_columns, is_missing
from nicex._reading.sheets.matching import match_loosely


def measured(labels, p=4):
    return nicex.from_pandas(
        pd.DataFrame(noise(len(labels), p), labels).add_prefix("x"), samples="rows"
    )


SPELLINGS = [
    ("MCL-{}", "MCL.{}", "as R spells"),
    ("X{}..CD4.", "{} (CD4)", "as R spells"),
    ("0{}", "{}", "leading zeros"),
    ("3951.{}30", "3951.{}3", "zeros that a number loses"),
    ("m00{}", "m{}", "zeros that pad"),
    ("wt-{}", "WT_{}", "separators"),
    ("/data/run/S{}.sorted.bam", "S{}", "folders and file suffixes"),
    ("S{}", "D:\\raw\\S{}.mzML", "folders and file suffixes"),
    ("S{}.mzML Peak area", "S{}.mzML", "folders and file suffixes"),
    ("S{}Aligned.sortedByCoord.out.bam", "S{}", "folders and file suffixes"),
    ("m{0}_S{0}_L001_R1_001.fastq.gz", "m{}", "instrument's suffix"),
    ("m{0}_GA{0}_01_1696{0}.d", "m{}", "instrument's suffix"),
    ("GSM1234{}_liver.CEL.gz", "GSM1234{}", "accession"),
    ("TCGA.A1.A00{}.01A", "TCGA-A1-A00{}", "TCGA"),
    ("TCGA-A1-A00{}-01", "TCGA-A1-A00{}-01A-11R", "TCGA"),
    ("X.data.run.S{}.bam", "S{}", "words that all share"),
    ("LFQ.intensity.S{}", "S{}", "words that all share"),
    ("out/S{}/accepted_hits.bam", "S{}", "words that all share"),
]


@pytest.mark.parametrize(("label", "key", "said"), SPELLINGS)
def test_labels_that_a_program_has_respelt(capsys, label, key, said):
    numbers = [1, 11, 2, 12]
    sheet = pd.DataFrame({"dose": [0.5 + k for k in sorted(numbers)]})
    sheet["name"] = [key.format(k) for k in sorted(numbers)]
    if said == "TCGA":  # a barcode has a fixed width
        numbers, sheet = [2, 1], sheet[:2]
    ds = measured([label.format(k) for k in numbers]).nice.annotate(sheet)
    assert_array_equal(ds.dose, np.add(numbers, 0.5))
    assert said in capsys.readouterr().out


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        (["tumour_P1", "tumour_P2"], ["normal_P1", "normal_P2"]),
        (["mouse_1", "mouse_2"], ["1", "2"]),
        (["CD4+ a", "CD4+ b"], ["CD4- a", "CD4- b"]),
        (["S1", "S2"], ["S10", "S20"]),
        (["TCGA-A1-A001-01", "TCGA-A1-A002-01"], ["TCGA-A1-A001-11", "TCGA-A1-A002-11"]),
        (["one/S1.bam", "two/S1.bam"], ["S1", "S2"]),
    ],
)
def test_labels_that_only_resemble_the_keys(labels, keys):
    with pytest.raises(ValueError, match="No sample label"):
        measured(labels).nice.annotate(pd.DataFrame({"name": keys, "dose": [0.5, 1.5]}))


def test_a_label_that_two_rows_would_fit_takes_neither():
    sheet = pd.DataFrame({"dose": [0.5, 1.5, 2.5]}, ["CD4+", "CD4-", "CD8+"])
    with pytest.warns(nicex.NiceWarning, match=r"'CD4\.' could be any of 'CD4\+', 'CD4-'"):
        assert_array_equal(measured(["CD4.", "CD8."]).nice.annotate(sheet).dose, [np.nan, 2.5])


def test_two_columns_that_would_match_differently():
    sheet = pd.DataFrame({"before": ["a1", "a2"], "after": ["a2", "a1"], "dose": [0.5, 1.5]})
    with pytest.raises(ValueError, match="'before', 'after' match.*key="):
        measured(["a1.bam", "a2.bam"]).nice.annotate(sheet)
    with pytest.raises(ValueError, match="'before', 'after' match.*key="):
        measured(["a1", "a2"]).nice.annotate(sheet)
    assert_array_equal(
        measured(["a1.bam", "a2.bam"]).nice.annotate(sheet, key="after").dose, [1.5, 0.5]
    )


@given(st.lists(st.text("aA1-._/", min_size=1, max_size=4), min_size=2, max_size=8, unique=True))
def test_an_exact_match_wins_and_no_other_label_takes_its_row(labels):
    rows = match_loosely(labels, labels[1:]).rows
    assert rows.tolist() == [-1, *range(len(labels) - 1)]


def test_cbioportal_with_two_samples_of_a_patient(tmp_path):
    (tmp_path / "clinical.txt").write_text(
        "#Patient\tStatus\tMonths\t\n#Patient\tStatus\tMonths\t\n#STRING\tSTRING\tNUMBER\t\n#1\t1\t1\n"
        "PATIENT_ID\tOS_STATUS\tOS_MONTHS\t\t\nTCGA-A1-A001\t1:DECEASED\t3.5\t\n"
        "TCGA-A1-A002\t[Not Available]\t[Not Available]\n"
    )
    labels = ["TCGA-A1-A001-01", "TCGA-A1-A002-01", "TCGA-A1-A001-11"]
    ds = measured(labels).nice.annotate(tmp_path / "clinical.txt")
    assert_array_equal(ds.OS_MONTHS, [3.5, np.nan, 3.5])
    assert is_missing(ds.OS_STATUS.to_pandas()).tolist() == [False, True, False]


@pytest.mark.parametrize(
    "content",
    [
        '"diet"\n"m1"\t"fat"\n"m2"\t"chow"\n',
        "My mice\nmouse\tdiet\nm1\tfat\nm2\tchow\n",
        "#SampleID\tdiet\n#q2:types\tcategorical\nm1\tfat\nm2\tchow\n",
    ],
)
def test_headers_of_narrow_sheets(tmp_path, content):
    (tmp_path / "sheet.txt").write_text(content)
    ds = measured(["m2", "m1"]).nice.annotate(tmp_path / "sheet.txt")
    assert ds.diet.values.tolist() == ["chow", "fat"]


def test_lines_without_their_trailing_tabs(tmp_path):
    (tmp_path / "sheet.txt").write_text("mouse\tdiet\tnote\nm1\tfat\nm2\tchow\till\nm3\tfat\tok\n")
    with pytest.warns(nicex.NiceWarning, match="fewer fields than its header on line 2"):
        ds = measured(["m2", "m1"]).nice.annotate(tmp_path / "sheet.txt")
    assert ds.note.values.tolist() == ["ill", ""]


def test_the_worksheet_is_found_or_named(tmp_path):
    ds, path = measured(["m1", "m2", "m3"], 20), tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(book, sheet_name="Notes", index=False)
        ds.measurements.to_pandas().to_excel(book, sheet_name="Values")
        pd.DataFrame({"mass": np.arange(20.5, 40)}, ds.feature.values).to_excel(
            book, sheet_name="Peaks"
        )
        pd.DataFrame({"dose": [1.5, 0.5, 2.5]}, ["m2", "m1", "m3"]).to_excel(
            book, sheet_name="Mice"
        )
    assert_array_equal(ds.nice.annotate(path).dose, [0.5, 1.5, 2.5])
    assert ds.nice.annotate(path, dim="feature").mass[0] == 20.5
    assert ds.nice.annotate(path, worksheet="Peaks").mass.dims == ("feature",)
    with pytest.raises(ValueError, match="worksheet must be one of.*Did you mean 'Mice'"):
        ds.nice.annotate(path, worksheet="mice")


def typed(tmp_path, labels, content, **options):
    (tmp_path / "sheet.csv").write_text(content)
    return measured(labels).nice.annotate(tmp_path / "sheet.csv", **options)


@pytest.mark.parametrize("corner", ["", "X", "Unnamed: 0"])
def test_row_numbers_are_not_the_key_of_numbered_samples(tmp_path, corner):
    content = f"{corner},mouse,dose\n1,3,0.3\n2,1,0.1\n3,2,0.2\n4,9,0.9\n"
    assert_array_equal(typed(tmp_path, [1, 2, 3], content).dose, [0.1, 0.2, 0.3])
    with pytest.warns(nicex.NiceWarning, match="unmatched in the sheet: 4"):
        assert_array_equal(typed(tmp_path, [1, 2, 3, 4], content).dose, [0.1, 0.2, 0.3, np.nan])
    with pytest.raises(ValueError, match="may only count its rows, and not 'Maus'"):
        typed(tmp_path, [1, 2, 3, 4], content.replace("mouse", "Maus"))
    content = f"{corner},mouse,dose\n1,M3,0.3\n2,M1,0.1\n3,M2,0.2\n"
    with pytest.raises(ValueError, match="may only count its rows, and not 'mouse'.*key="):
        typed(tmp_path, [1, 2, 3], content)
    assert typed(tmp_path, [1, 2, 3], content, key=corner or "column_1").dose[0] == 0.3


def test_ids_that_look_like_decimals_keep_their_zeros(tmp_path):
    assert_array_equal(typed(tmp_path, ["1.10", "1.1"], "id,dose\n1.1,5\n1.10,7\n").dose, [7, 5])
    (tmp_path / "table.csv").write_text("sample,x,y\n3951.11305730,1,2\n3951.11305731,3,5\n")
    assert nicex.read(tmp_path / "table.csv")["sample"][0] == "3951.11305730"


@pytest.mark.parametrize("as_file", [True, False])
@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        (["female", "Female ", "MALE", "female"], ["female", "female", "MALE", "female"]),
        (["AA", "Aa", "aa", "Aa"], ["AA", "Aa", "aa", "Aa"]),
        (["none", "10", "20", "10"], ["none", "10", "20", "10"]),
        (["yes", "No", "None", "yes"], ["yes", "No", "", "yes"]),
        (["mild", "None", "severe", "mild"], ["mild", "None", "severe", "mild"]),
        (["a", "unknown", "b", "Unknown"], ["a", "", "b", ""]),
    ],
    ids=lambda cells: "-".join(cells),
)
def test_levels_as_people_type_them(tmp_path, as_file, cells, levels):
    sheet = pd.DataFrame({"mouse": [*"pqrs"], "note": cells})
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    ds = measured([*"pqrs"]).nice.annotate(
        tmp_path / "sheet.csv" if as_file else sheet, missing="unknown"
    )
    assert ds.note.values.tolist() == levels


def test_none_among_measured_values_is_missing_unless_they_are_doses(tmp_path):
    lines = "".join(f"m{i},{i}.5,{i}.5\n" for i in range(1, 8))
    ds = typed(tmp_path, [f"m{i}" for i in range(8)], "mouse,length,dose\nm0,None,none\n" + lines)
    assert np.isnan(ds.length[0])
    assert ds.dose[0] == "none"


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y"]
)
def test_dates_are_dates_however_they_are_written(tmp_path, form):
    days = pd.to_datetime(["2024-03-01", "2024-03-25", None])
    content = pd.DataFrame({"mouse": [*"pqr"], "day": days.strftime(form)}).to_csv(index=False)
    assert_array_equal(typed(tmp_path, [*"pqr"], content).day, days.to_numpy())


def test_dates_that_could_be_read_two_ways_stay_text(tmp_path):
    with pytest.warns(nicex.NiceWarning, match="'01/03/2024' could have the day or the month"):
        ds = typed(tmp_path, [*"pq"], "mouse,day\np,01/03/2024\nq,02/03/2024\n")
    assert ds.day[1] == "02/03/2024"


def test_a_day_that_samples_share_is_a_batch():
    days = pd.Series(pd.to_datetime(["2024-03-01", "2024-03-02", "2024-05-01"] * 2))
    assert_array_equal(design_columns(days), design_columns(days.astype(str)))


def test_a_column_that_the_table_has_already():
    ds = measured([*"pqr"]).assign_coords(Idx=("sample", [1, 2, 3]), arm=("sample", ["a", "", "b"]))
    sheet = pd.DataFrame({"Idx": [7, 8, 9], "arm": ["a", "c", ""], "feature": [*"xyz"]}, [*"pqr"])
    with pytest.warns(nicex.NiceWarning, match="kept as '(Idx_before|feature_sheet)'"):
        ds = ds.nice.annotate(sheet)
    assert (ds.Idx.values.tolist(), ds.Idx_before.values.tolist()) == ([7, 8, 9], [1, 2, 3])
    assert ("".join(ds.arm.values), "".join(ds.feature_sheet.values)) == ("acb", "xyz")


@pytest.mark.parametrize(
    ("top", "line"),
    [
        ("mouse,weight,date\n", "m{0},2{0}.5 g,2024-03-0{0}"),
        ("mouse,weight,date\nID,g,day\n", "m{0},2{0}.5,2024-03-0{0}"),
        ("mouse,weight,date\n", "m{0},2{0}.5,4535{1}"),
        ("note,weight,date,mouse,\n", "NA,2{0}.5,2024-03-0{0},m{0},{0}"),
    ],
    ids=["units in cells", "a row of units", "Excel's count of days", "row numbers last"],
)
def test_other_ways_to_save_a_sheet(tmp_path, top, line):
    content = top + "".join(line.format(i, i + 1) + "\n" for i in range(1, 7))
    ds = typed(tmp_path, [f"m{i}" for i in range(1, 7)], content)
    assert_array_equal(ds.weight, np.arange(21.5, 27))
    assert_array_equal(ds.date, pd.date_range("2024-03-01", periods=6))
