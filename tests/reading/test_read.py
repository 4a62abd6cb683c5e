import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import nicex
from nicex._reading.grids import decoding

CLEAN = (
    "gene,name,s1,s2,s3\n007,µ-crystallin,1234.5,2,0.25\nHBB,globin,NA,5,-6\nNA,none,7,8.125,9\n"
)
VALUES = [[1234.5, np.nan, 7], [2, 5, 8.125], [0.25, -6, 9]]


def test_clean_table(read, capsys):
    ds = read(CLEAN)
    assert ds.measurements.dims == ("sample", "feature")
    assert_array_equal(ds.measurements, VALUES)
    assert ds.feature.values.tolist() == ["007", "HBB", "NA"]
    assert ds["name"].values.tolist() == ["µ-crystallin", "globin", "none"]
    (line,) = capsys.readouterr().out.splitlines()
    assert "3 samples × 3 features; samples in columns (the header says 'gene')" in line


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return content.getvalue()


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zstd": decoding.zstd.compress(CLEAN.encode()),
    "zip": zipped({"data/table.csv": CLEAN, "__MACOSX/._table.csv": ""}),
    "line breaks in a cell": CLEAN.replace("name,", '"name\n\n\n\n\n\n\n",'),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "german thousands": GERMAN.replace("1234,5", "1.234,5"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thin thousands": CLEAN.replace("1234.5", "1\u202f234.5"),
    "titles": "My experiment\n# exported today, by me\n\n" + CLEAN + "\nSource: the lab\n",
    "padded title": "My experiment,,,,\n,,,,\n" + CLEAN,
    "sep hint": "sep=;\n" + GERMAN,
    "blanks": "".join(f",{line.replace(',', ',,', 1)},\n,,,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , "),
    "minus sign": CLEAN.replace("-6", "−6"),
    "header again": CLEAN.replace("HBB", "gene,name,s1,s2,s3\nHBB"),
    **{
        f"missing {w}": CLEAN.replace(",NA,", f",{w},")
        for w in ("", "n/a", "#N/A", "null", "-", "Filtered")
    },
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(read, content):
    xr.testing.assert_identical(read(content), read(CLEAN))


def test_a_point_that_may_separate_thousands(read):
    with pytest.warns(nicex.NiceWarning, match="'1.234'.*decimal=','"):
        assert read("gene\ta\nx\t1.234\ny\t5\n").measurements[0, 0] == 1.234
    with pytest.warns(nicex.NiceWarning, match="'1.234'"):
        read("EntrezGeneID\ta\n497097\t1.234\n19888\t5\n")


def test_code_pages(read):
    with pytest.warns(nicex.NiceWarning, match="Windows-1252.*µ-crystallin.*encoding="):
        xr.testing.assert_identical(read(CLEAN.encode("cp1252")), read(CLEAN))
    assert (
        read(CLEAN.replace("HBB", "Łódź").encode("cp1250"), encoding="cp1250").feature[1] == "Łódź"
    )


@pytest.mark.parametrize("label", ["5 µM", "m²", "≥5", "TNF-α", "Größe", "肝脏", "😀"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "utf-32", "utf-16-le", "utf-16-be"])
def test_unicode_is_never_taken_for_a_code_page(read, codec, label):
    assert read(f"sample,x,y\n{label},1,2\nb,3,5\n".encode(codec))["sample"][0] == label


@pytest.mark.parametrize(
    ("codec", "labels"),
    [
        ("gbk", ["小鼠1", "肝脏"]),
        ("shift_jis", ["マウス1", "肝臓"]),
        ("cp1251", ["Мышь_1", "печень"]),
    ],
)
def test_another_script_is_refused_until_its_code_page_is_named(read, codec, labels):
    content = "sample,x,y\n{},1,2\n{},3,5\n".format(*labels).encode(codec)
    with pytest.raises(ValueError, match="encoding='cp1251'"):
        read(content)
    for wrong in ("ascii", "no such codec"):
        with pytest.raises(ValueError, match=f"cannot be read with encoding='{wrong}'"):
            read(content, encoding=wrong)
    ds = read(content, encoding=codec)
    assert ds["sample"].values.tolist() == labels


@given(st.lists(st.floats(allow_infinity=False), min_size=6, max_size=6), st.sampled_from(".,"))
def test_numbers_are_read_exactly(tmp_path_factory, values, decimal):
    frame = pd.DataFrame(np.reshape([*values, 0.5, 0.5, 0.5], (3, 3)), list("abc"), list("xyz"))
    path = tmp_path_factory.mktemp("exact") / "table.tsv"
    frame.rename_axis("sample").to_csv(path, sep="\t", decimal=decimal)
    assert_array_equal(nicex.read(path).measurements, frame)


@pytest.mark.parametrize(
    ("content", "samples", "features", "said"),
    [
        ("a\tb\tc\ns1\t1\t2\t3\ns2\t4\t5\t7\n", ["s1", "s2"], ["a", "b", "c"], "named like"),
        ('"s1" "s2"\n"x" 1 2\n"y" 4 5\n"z" 6 9\n', ["s1", "s2"], ["x", "y", "z"], "named like"),
        ("Details,Values,\ngene,a,b\nx,1,2\ny,3,5\n", ["a", "b"], ["x", "y"], "skipped 1"),
        (",Values\ngene,a\nx,1\ny,3\n", ["a"], ["x", "y"], "skipped 1"),
        ("gene_1,gene_2\n-,-\n3,4\n5,7\n", [0, 1], ["gene_1", "gene_2"], "in rows"),
        (
            ",WT,,KO,\ngene,a,b,a,b\nx,1,2,3,4\ny,5,7,2,2\n",
            ["WT a", "WT b", "KO a", "KO b"],
            ["x", "y"],
            "'gene'",
        ),
        ("patient,100.5,200\n1,3,4\n2,5,7\n3,1,1\n", [1, 2, 3], [100.5, 200.0], "'patient'"),
        ("m/z,a,b,c\n100,3,4,1\n101,5,7,2\n", ["a", "b", "c"], [100.0, 101.0], "'m/z'"),
        ("sample,1.10,1.1\na,3,4\nb,5,7\n", ["a", "b"], ["1.10", "1.1"], "'sample'"),
        ("left,right\n3.5,4\n5,7\n1,2\n", [0, 1, 2], ["left", "right"], "no labels"),
        ("gene_1,gene_2\n3,4\n5,7\n1,2\n", [0, 1, 2], ["gene_1", "gene_2"], "in rows"),
        (",gene,a,b\n1,x,3,4\n2,y,5,7\n", ["a", "b"], ["x", "y"], "'gene'"),
        ("Sample,a,b\nLabel,0,1\nx,3,4\ny,5,7\nz,1,1\n", ["a", "b"], ["x", "y", "z"], "'Label'"),
        ("Patient,a,b\nMuscle loss,ill,well\nx,3,4\n", ["a", "b"], ["x"], "'Muscle loss'"),
        (",mz,rt,a,b\nx,90,2,3,4\ny,80,1,5,7\n", ["a", "b"], ["x", "y"], "describe features"),
        (",a\n2020-01-01,3\n2020-01-02,5\n", ["2020-01-01", "2020-01-02"], ["a"], "named like"),
        ("sample,1e+03,1.5e3\na,3,4\nb,5,7\n", ["a", "b"], [1000.0, 1500.0], "'sample'"),
        ("gene,a\n231009E13,3\n231009E14,5\n", ["a"], ["231009E13", "231009E14"], "'gene'"),
        ("gene,a,b\nx,3,4\n__no_feature,50,70\n", ["a", "b"], ["x"], "'__no_feature'"),
        ("sample,x,y\n,mg,ml\na,3,4\n", ["a"], ["x", "y"], "'line_2'"),
        ("Sample,Label,x,y\na,0,3,4\nb,1,5,7\n", ["a", "b"], ["x", "y"], "'Label'"),
        (
            "# Program\nGeneid\tChr\tLength\ta.bam\nx\t1\t90\t3\ny\tX\t80\t5\n",
            ["a.bam"],
            ["x", "y"],
            "'Length'",
        ),
    ],
)
def test_layouts(read, capsys, content, samples, features, said):
    ds = read(content)
    assert (repr(ds.sample.values.tolist()), repr(ds.feature.values.tolist())) == (
        repr(samples),
        repr(features),
    )
    assert said in capsys.readouterr().out


def test_arguments_settle_what_the_file_leaves_open(read):
    assert read(",a,b\nx,1,2\ny,3,5\n", samples="columns").sample.values.tolist() == ["a", "b"]
    assert read("gene\ta\nx\t1,234\ny\t5\n", decimal=".").measurements[0, 0] == 1234
    ds = read(
        "sample,weight,x\na,70,<LOD\nb,80,-999\nc,9,1\n",
        annotations="weight",
        missing=["<LOD", -999],
    )
    assert_array_equal(ds.measurements, [[np.nan], [np.nan], [1]])
    assert ds.weight.values.tolist() == [70, 80, 9]
    ds = read("gene,Length,total,polysome\nx,900,1,2\ny,800,3,5\n", measurements="total")
    assert ds.sample.values.tolist() == ["total", "polysome"]
    with pytest.raises(ValueError, match="measurements= names no row or column.*'s9'"):
        read(CLEAN, measurements="s9")


@pytest.mark.parametrize("source", [io.StringIO(CLEAN), "https://example.org/table.csv"])
def test_only_files_on_disk_are_read(source):
    with pytest.raises(TypeError, match="file on disk"):
        nicex.read(source)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(",5,", ",oops,"), r"Line 3 \(row 'HBB'\), column 's2': 'oops'"),
        ("sample,x,y\na,1,<LOD\nb,2,<LOD\nc,3,4\n", "column 'y': '<LOD'.*missing="),
        ("sample,x,y\na,1,low\nb,2,low\nc,3,high\nd,4,1.5\ne,5,2.5\n", "column 'y': 'low'"),
        ("sample,x,y\na,1,<LOD\nb,2,BDL\nc,3,<LOD\n", "column 'y': '<LOD'"),
        (
            "gene,a,b,c\nx,<LOD,<LOD,3\ny,1,2,3\nz,4,4,1\n",
            r"'<LOD'.*annotations=\['x'\] if the row",
        ),
        ("gene,a,b,c\nx,<0.5,<0.1,<0.2\ny,1,2,3\nz,4,4,1\n", "row 'x'.*'<0.5'"),
        ("gene,a,b\nx,1,2\ny,3,1_0\nz,4,4\n", "'1_0' is not a number"),
        ("gene;a;b;c\nx;1,5;2,5;1.5\ny;3,5;4,5;2.5\nz;5,5;6,5;3.5\n", "column 'c': '1.5'"),
        ("gene\ta\nx\t1,234\ny\t5\n", "'1,234' is ambiguous.*decimal="),
        (CLEAN[:-4], "line 4: 4 fields where the header has 5"),
        (CLEAN.replace("globin", "glo,bin"), "line 3: 6 fields"),
        (CLEAN.replace("globin", '"globin'), "line 3: a quotation mark"),
        (CLEAN.replace("HBB", ""), "Line 3.*no label"),
        (CLEAN.replace("HBB", "007"), "Duplicate feature IDs: '007'.*duplicates="),
        (CLEAN.replace("s2", "s1"), "Duplicate sample IDs: 's1'"),
        ("0.5,0.1,0.9\n0.3,0.2,0.4\n0.1,0.1,0.1\n", "no header"),
        ("a,b\nx,y\nz,w\n", "no numbers"),
        ("", "empty"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "archive of 'a.csv', 'b.csv'. Unpack"),
        ('gene,note,a\nx,"one,1\ny,two",2\nz,three,3\n', "line 2: a quotation mark"),
        ("sample,x,y\n" + "ill,1,2\nwell,3,5\n" * 3, "name groups, so the samples have no IDs"),
        (
            "gene,part,a,b\nx,l,1,1\nx,r,2,3\ny,l,3,9\ny,r,5,4\n",
            "a row per 'part', so these are not rep",
        ),
        ("gene,probe,a\nx,p1,1\nx,p2,2\ny,p3,3\n", "Duplicate feature.*ids='probe'"),
        ("Gene,Start,Log2 Fold Change,P-value\nx,5,1.5,0.1\nx,9,2,0.2\n", "table of statistics"),
        ("gene,a,b\n", "no table"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", "not a text table"),
        (b"PK\x03\x04junk", "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        ("#1.2\n3\t2\nName\tDescription\ta\tb\nx\tna\t1\t2\n", "promises 3 rows"),
        ('!Series_title\t"t"\n!series_matrix_table_begin\nID_REF\tGSM1\n1\t2\n', "cut short"),
        ("Name\tLength\tEffectiveLength\tTPM\tNumReads\nt\t1\t1\t1\t1\n", "single sample"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("remedy", "labels", "values"),
    [
        ("mean", ["x", "y"], [2, 5]),
        ("sum", ["x", "y"], [4, 5]),
        ("first", ["x", "y"], [1, 5]),
        ("rename", ["x", "y", "x_2"], [1, 5, 3]),
    ],
)
def test_duplicates(read, remedy, labels, values):
    ds = read("gene,a\nx,1\ny,5\nx,3\n", duplicates=remedy)
    assert (ds.feature.values.tolist(), ds.measurements.values[0].tolist()) == (labels, values)


def test_size_limit_counts_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 1000)
    for content in (CLEAN * 20, gzip.compress(CLEAN.encode() * 20)):
        with pytest.raises(ValueError, match="too large"):
            read(content)


def test_excel_and_its_dates(tmp_path):
    frame = pd.DataFrame(
        {"gene": ["007", pd.Timestamp("2024-03-01"), "HBB"], "a": [1.5, None, 3], "b": [4, 5, 6]}
    )
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": ["hello"]}).to_excel(book, sheet_name="About", index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    with pytest.warns(nicex.NiceWarning) as caught:
        ds = nicex.read(tmp_path / "book.xlsx")
    assert "'Data'; pass sheet=" in str(caught[0].message)
    assert "'2024-03-01' in the feature labels look like gene names" in str(caught[1].message)
    assert_array_equal(ds.measurements, [[1.5, np.nan, 3], [4, 5, 6]])
    assert ds.feature[0] == "007"


@pytest.mark.parametrize("date", ["1-Mar", "Sep-02", "3/1/2024", "45352"])
def test_gene_names_turned_into_dates(read, date):
    with pytest.warns(nicex.NiceWarning, match=f"'{date}'.*Excel"):
        read(f"gene,a\nHBB,1\nTP53,2\nACTB,3\n{date},4\n")


def test_gct(read):
    old = read("#1.2\n2\t2\nName\tDescription\ta\tb\nx\t11\t1\t2\ny\t12\t3\t4\n")
    new = read(
        "#1.3\n2\t2\t1\t1\nid\tDescription\ta\tb\nweight\tna\t70\t80\nx\t11\t1\t2\ny\t12\t3\t4\n"
    )
    assert_array_equal(old.measurements, [[1, 3], [2, 4]])
    xr.testing.assert_identical(new, old.assign_coords(weight=("sample", [70, 80])))


def test_long_labels_are_read_letter_for_letter(read):
    labels = [f"label {i}, too long to be stored in line" for i in range(30)]
    rows = [f"{label}\t{'a note ' * (3 + i)}\t{i}\t2" for i, label in enumerate(labels)]
    ds = read("\n".join(["#1.2", "30\t2", "Name\tDescription\ta\tb", *rows]))
    assert ds.feature.values.tolist() == labels


def test_geo(read):
    ds = read(
        '!Series_title\t"A, B"\n\n!Sample_title\t"one"\t"two"\n'
        '!Sample_characteristics_ch1\t"age: 3"\t"sex: m"\n'
        '!Sample_characteristics_ch1\t"sex: f"\t""\n'
        '!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\n1\t2.5\tnull\n2\t3\t4\n!series_matrix_table_end\n'
    )
    assert_array_equal(ds.measurements, [[2.5, 3], [np.nan, 4]])
    assert_array_equal(ds.age, [3, np.nan])
    assert (ds.sex.values.tolist(), ds.title.values.tolist()) == (["f", "m"], ["one", "two"])


@pytest.mark.parametrize(
    "best", ["LFQ intensity", "Reporter intensity corrected", "Reporter intensity"]
)
def test_maxquant(read, capsys, best):
    ds = read(
        f"Protein IDs\tScore\tIntensity\tIntensity a\t{best} a\t{best} b\tReverse\tPotential "
        "contaminant\nP1\t9\t5\t5\t0\t2\t\t\nREV__P2\t9\t5\t5\t1\t2\t+\t\nP3\t9\t5\t5\t1\t2\t\t+\nP4\t8\t5\t5\t3\t4\t\t\n"
    )
    assert_array_equal(ds.measurements, [[np.nan, 3], [2, 4]])
    assert (ds.sample.values.tolist(), ds.Score.values.tolist()) == (["a", "b"], [9, 8])
    assert "1 reverse row and 1 contaminant row" in capsys.readouterr().out


def test_maxquant_after_a_trip_through_r(read):
    ds = read("Protein.IDs,LFQ.Intensity.A_1,Potential.contaminant\nP1,0,\nP2,3,+\nP3,5,\n")
    assert ds.measurements.to_pandas().fillna(-1).T.to_dict() == {"A_1": {"P1": -1, "P3": 5}}


@pytest.mark.parametrize("form", ["whole", "triangle", "no index", "no header", "bare"])
def test_correlation_matrix(read, data, form):
    r = data.measurements.to_pandas().corr()
    r = r.where(np.tri(60, dtype=bool)) if form == "triangle" else r
    ds = read(
        r.to_csv(
            index=form not in ("no index", "bare"),
            header=form not in ("no header", "bare"),
            float_format="%.4f",
        )
    )
    assert_array_equal(ds.nice.fit(n_samples=80, n_permutations=19).membership, data.truth)


@pytest.mark.filterwarnings("ignore:.*(Zarr|onsolidated)")
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".h5ad"])
def test_containers(data, tmp_path, suffix):
    anndata = pytest.importorskip("anndata")
    path = tmp_path / f"data{suffix}"
    if suffix == ".h5ad":
        anndata.AnnData(
            data.measurements.to_pandas(), obs=data.batch.to_pandas().to_frame("batch")
        ).write_h5ad(path)
    else:
        turned = data.transpose().rename(measurements="counts")
        turned.to_netcdf(path) if suffix == ".nc" else turned.to_zarr(path)
    ds = nicex.read(path)
    assert_array_equal(ds.measurements, data.measurements)
    assert ds.feature.values.tolist() == data.gene.values.tolist()
    assert ds.batch.values.tolist() == data.batch.values.tolist()


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("GSE285754_series_matrix.txt.gz", (18, 757)),
        ("all_aml_test.gct", (35, 7129)),
        ("featureCounts.txt", (6, 1378)),
        ("fmri_timeseries.csv", (250, 31)),
        ("human_cachexia.csv", (77, 63)),
        ("liver_expression.csv.gz", (134, 3600)),
        ("malaria_feature_table.csv", (12, 5113)),
        ("proteinGroups.txt", (16, 1054)),
        ("salmon.merged.gene_counts.tsv", (96, 7989)),
    ],
)
def test_public_tables(public, name, shape):
    assert nicex.read(public / name).measurements.shape == shape


@pytest.mark.parametrize(
    "text",
    [
        "Protein\tGene\ta MaxLFQ Intensity\tb MaxLFQ Intensity\nP1\tA\t0\t300\nP2\tB\t200\t400\n",
        "Protein.Group\tProtein.Names\ta.raw\tb.raw\nP1\tA\t0\t300\nP2\tB\t200\t400\n",
        "Run\tProtein.Group\tPG.MaxLFQ\na\tP1\t0\nb\tP1\t300\na\tP2\t200\nb\tP2\t400\n",
    ],
    ids=["FragPipe", "DIA-NN's matrix", "DIA-NN's report"],
)
def test_an_intensity_of_zero_is_missing(tmp_path, text):
    (tmp_path / "proteins.tsv").write_text(text)
    values = nicex.read(tmp_path / "proteins.tsv").measurements
    assert_array_equal(values, [[np.nan, 200], [300, 400]])
    assert values.kind == "intensities"


def test_a_subject_and_a_visit_name_a_sample_together(read):
    ds = read("patient,visit,x,y\np1,a,1,2\np1,b,3,5\np2,a,2,2\np2,b,7,1\n")
    assert ds["sample"].values.tolist() == ["p1 a", "p1 b", "p2 a", "p2 b"]
    assert ds.patient.values.tolist() == ["p1", "p1", "p2", "p2"]


def test_a_first_column_of_groups_is_no_id(read):
    ds = read("arm,x,y\nDrug,1,2\ndrug,3,5\nsham,2,2\nsham,7,1\ndrug,1,1\nsham,4,4\n")
    assert ds.arm.values.tolist() == ["drug", "drug", "sham", "sham", "drug", "sham"]


def test_lineages_are_split_into_ranks(read):
    ds = read("#OTU ID\ta\tb\nd__Bacteria;g__Dorea\t1\t2\nd__Archaea;__\t3\t5\n")
    assert ds.taxonomy_genus.values.tolist() == ["Dorea", ""]
    taxa = pd.DataFrame({"Taxon": ["k__Bacteria; p__Firmicutes", "Unassigned"]}, ["x", "y"])
    ds = read("OTU,a,b\nx,1,2\ny,3,5\n").nice.annotate(taxa)
    assert ds.taxonomy_phylum.values.tolist() == ["Firmicutes", ""]
