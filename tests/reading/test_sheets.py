"""Sample sheets whose labels, or whose files, are not quite the table's."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import nicex
from nicex._inputs.annotations import is_missing
from nicex._reading.sheets.matching import match_loosely


def measured(labels, p=4):
    return nicex.from_pandas(
        pd.DataFrame(noise(len(labels), p), labels).add_prefix("x"), samples="rows"
    )


SPELLINGS = [
    ("MCL-{}", "MCL.{}", "as R spells"),
    ("X{}..CD4.", "{} (CD4)", "as R spells"),
    ("0{}", "{}", "leading zeros"),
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
