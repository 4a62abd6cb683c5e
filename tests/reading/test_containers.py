"""Folders with a file per sample, BIOM, and R's files. The values are simulated."""

import gzip
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nicex

COUNTS = np.random.default_rng(0).poisson(50, (3, 8))
SAMPLES, GENES = ["a_1", "b_1", "c_1"], [f"g{j}" for j in range(8)]
UNASSIGNED = "N_unmapped\t9\t9\t9\nN_multimapping\t9\t9\t9\nN_noFeature\t9\t9\t9\n"
#: Each tool's path, first lines, line per gene, and last lines.
TOOLS = {
    "HTSeq": ("{}.htseq.counts.txt", "", "{gene}\t{n}", "__no_feature\t99\n"),
    "HTSeq with names": ("{}.counts.gz", "", "{gene}\tname\t{n}", "__no_feature\t\t99\n"),
    "HTSeq with a header": ("{}.txt", "gene\tcount\n", "{gene}\t{n}.0", "__ambiguous\t9\n"),
    "HTSeq with symbols": ("{}.tsv", "", "{gene}\t1700001K19Rik\tcoding\t{n}", ""),
    "GEO": ("{}.txt.gz", "ID\tLength\t{sample}\n", "{gene}\t900\t{n}", ""),
    "commas": ("{}.csv", "Gene,FPKM,Reads\n", "{gene},{n}.5,{n}", ""),
    "RSEM": (
        "{}.genes.results",
        "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\n",
        "{gene}\tt1,t2\t{n}9\t{n}1\t{n}\t{n}.5\t2",
        "",
    ),
    "featureCounts with attributes": (
        "{}.txt",
        "Geneid\tChr\tStart\tEnd\tStrand\tLength\tgene_name\t{sample}.bam\n",
        "{gene}\t1;1\t5;7\t9;11\t+;+\t4\tname\t{n}",
        "",
    ),
    "RCC": (
        "{}.RCC",
        "<Header>\nFileVersion,1.7\n</Header>\n\n<Code_Summary>\nCodeClass,Name,Accession,Count\n",
        "Endogenous,{gene},NM_1,{n}",
        "Positive,POS_A(128),ERCC_1,999\n</Code_Summary>\n\n<Messages>\n</Messages>\n",
    ),
    "STAR": ("{}ReadsPerGene.out.tab", UNASSIGNED, "{gene}\t{n}\t20\t25", ""),
    "STAR, reverse": ("{}/star/ReadsPerGene.out.tab", UNASSIGNED, "{gene}\t70\t1\t{n}", ""),
    "STAR, forward": ("{}_ReadsPerGene.out.tab", UNASSIGNED, "{gene}\t70\t{n}\t1", ""),
    "salmon": (
        "{}_quant/quant.sf",
        "Name\tLength\tEffectiveLength\tTPM\tNumReads\n",
        "{gene}\t900\t700.5\t1.5\t{n}.000",
        "",
    ),
    "kallisto": (
        "{}/abundance.tsv",
        "target_id\tlength\teff_length\test_counts\ttpm\n",
        "{gene}\t900\t700.5\t{n}\t1.5",
        "",
    ),
    "featureCounts": (
        "{}.txt",
        "# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tx.bam\n",
        "{gene}\t1\t5\t9\t+\t4\t{n}",
        "",
    ),
}


def write(folder, tool, which=range(3), order=range(8)):
    name, top, line, end = TOOLS[tool]
    for i in which:
        path = folder / name.format(SAMPLES[i])
        path.parent.mkdir(parents=True, exist_ok=True)
        body = "".join(line.format(gene=GENES[j], n=COUNTS[i, j]) + "\n" for j in order)
        text = top.format(sample=SAMPLES[i]) + body + end
        path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())


@pytest.mark.parametrize("tool", TOOLS)
def test_a_folder_of_samples(tmp_path, tool):
    write(tmp_path, tool)
    write(tmp_path, tool, [1], range(8)[::-1])
    (tmp_path / "run.log").write_text("Started\nFinished\n")
    ds = nicex.read(tmp_path)
    assert (ds["sample"].values.tolist(), ds.feature.values.tolist()) == (SAMPLES, GENES)
    assert_array_equal(ds.measurements, COUNTS)


def test_other_output_of_each_sample_is_passed_over(tmp_path):
    write(tmp_path, "HTSeq")
    for name in SAMPLES:
        (tmp_path / f"{name}.txt.summary").write_text(f"Status\t{name}\nAssigned\t9\nLost\t1\n")
        (tmp_path / f"{name}_tpm.txt").write_text("".join(f"{g}\t1.23456\n" for g in GENES))
        (tmp_path / f"{name}.bam").write_bytes(gzip.compress(b"BAM\1" + bytes(range(256)) * 999))
    with pytest.warns(nicex.NiceWarning, match="'a_1_tpm.txt'.*other amounts"):
        assert_array_equal(nicex.read(tmp_path).measurements, COUNTS)


def test_half_of_the_samples_are_never_taken_for_other_output(tmp_path):
    for k, name in enumerate(["norm_1", "norm_2", "tumour_1", "tumour_2"]):
        pd.Series(COUNTS[0] + k, GENES).to_csv(tmp_path / f"{name}.csv", header=False)
    assert nicex.read(tmp_path).sizes["sample"] == 4
    for name in ("norm_1", "norm_2"):
        pd.Series(COUNTS[0], GENES, name="count").rename_axis("id").to_csv(tmp_path / f"{name}.csv")
    with pytest.raises(ValueError, match="has other columns"):
        nicex.read(tmp_path)


def test_salmons_genes_are_preferred_to_its_transcripts(tmp_path):
    write(tmp_path, "salmon")
    for path in list(tmp_path.glob("*/quant.sf")):
        path.with_name("quant.genes.sf").write_text(path.read_text().replace("\ng", "\ngene"))
    assert nicex.read(tmp_path).feature[0] == "gene0"


def test_kallistos_hdf5(tmp_path):
    for name, counts in zip(SAMPLES, COUNTS, strict=True):
        (tmp_path / name).mkdir()
        with h5py.File(tmp_path / name / "abundance.h5", "w") as file:
            file["est_counts"], file["aux/ids"] = counts * 1.0, np.array(GENES, dtype="S")
            file["aux/lengths"], file["aux/eff_lengths"] = np.full(8, 90), np.arange(1.0, 9)
    assert_array_equal(nicex.read(tmp_path).measurements, COUNTS)
    rates = COUNTS / np.arange(1, 9)
    tpm = nicex.read(tmp_path, quantity="tpm").measurements
    assert_allclose(tpm, 1e6 * rates / rates.sum(axis=1, keepdims=True))


def test_files_with_two_unnamed_columns_that_differ(tmp_path):
    for name, counts in zip(SAMPLES, COUNTS, strict=True):
        pd.DataFrame({"a": 2 * counts, "b": counts}, GENES).to_csv(tmp_path / name, header=False)
    with pytest.raises(ValueError, match="unclear which was measured.*quantity="):
        nicex.read(tmp_path)
    assert_array_equal(nicex.read(tmp_path, quantity="column_3").measurements, COUNTS)


def test_libraries_of_mixed_strandedness(tmp_path):
    write(tmp_path, "STAR, forward", [0, 1])
    write(tmp_path, "STAR", [2])
    with pytest.warns(nicex.NiceWarning, match="'a_1' is forward, 'c_1' is unstranded"):
        assert_array_equal(nicex.read(tmp_path).measurements[:, 0], [70, 70, COUNTS[2, 0]])
    assert_array_equal(nicex.read(tmp_path, quantity="reverse").measurements[:, 0], [1, 1, 25])


def test_a_samples_file_is_never_lost_in_silence(tmp_path):
    write(tmp_path, "HTSeq")
    (tmp_path / "d_1.htseq.counts.txt").touch()
    with pytest.warns(nicex.NiceWarning, match="left out 'd_1.htseq.counts.txt'"):
        nicex.read(tmp_path)
    (tmp_path / "d_1.htseq.counts.txt").write_text("g0\t1\ng1\t2\n")
    with pytest.raises(ValueError, match="d_1.* has 2 features.*cut short"):
        nicex.read(tmp_path)
    (tmp_path / "d_1.htseq.counts.txt").write_text("g0\tname\t1\ng1\tname\t2\n")
    with pytest.raises(ValueError, match="d_1.* has other columns"):
        nicex.read(tmp_path)


def test_the_folder_of_a_job_that_failed(tmp_path):
    write(tmp_path, "salmon")
    for name in ("a_1_quant", "d_1_quant"):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "cmd_info.json").write_text("{}")
    with pytest.warns(nicex.NiceWarning, match="left out 'd_1_quant':"):
        nicex.read(tmp_path)


def test_a_folder_of_other_things(tmp_path):
    (tmp_path / "table.csv").write_text("gene,a\nx,1\n")
    with pytest.raises(ValueError, match="is a folder.*Name the table"):
        nicex.read(tmp_path)


@pytest.mark.parametrize("form", ["dense", "sparse", "hdf5"])
def test_biom(tmp_path, form):
    biom = pytest.importorskip("biom")
    path = tmp_path / "table.biom"
    lineages = [{"taxonomy": ["k__Bacteria", f"g__genus{j // 2}"]} for j in range(8)]
    sites = [{"site": site} for site in ("gut", "gut", "skin")]
    if form == "hdf5":
        with h5py.File(path, "w") as file:
            biom.Table(COUNTS.T, GENES, SAMPLES, lineages, sites).to_hdf5(file, "a test")
    else:
        cells = [[j, i, int(n)] for (i, j), n in np.ndenumerate(COUNTS)]
        content = dict.fromkeys(["id", "format", "format_url", "generated_by", "date"], "") | {
            "type": "OTU table",
            "rows": [{"id": g, "metadata": m} for g, m in zip(GENES, lineages, strict=True)],
            "columns": [{"id": s, "metadata": m} for s, m in zip(SAMPLES, sites, strict=True)],
            "matrix_type": form,
            "matrix_element_type": "int",
            "shape": [8, 3],
            "data": cells if form == "sparse" else COUNTS.T.tolist(),
        }
        path.write_text(json.dumps(content))
    ds = nicex.read(path)
    assert_array_equal(ds.measurements.sel(sample=SAMPLES, feature=GENES), COUNTS)
    assert (ds.site[2], ds.taxonomy_genus[7]) == ("skin", "genus3")
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match="damaged"):
        nicex.read(path)


R = Path(__file__).parents[1] / "fixtures" / "r"
IN_R = pd.DataFrame(
    [[1, 20, 300, 4000], [5, 60, 700, 8000], [9, np.nan, 1100, 12000]],
    ["s1", "s2", "s3"],
    [f"ENSG{j:011}" for j in range(1, 5)],
)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("matrix", IN_R), ("sparse", IN_R.fillna(0)), ("frame", IN_R.iloc[[2, 0]])],
)
def test_tables_that_r_saved(name, expected):
    ds = nicex.read(R / f"{name}.rds")
    assert_array_equal(ds.measurements, expected)
    assert ds["sample"].values.tolist() == list(expected.index)
    assert ds.feature.values.tolist() == list(expected.columns)


def test_an_r_workspace_with_its_sample_sheet():
    with pytest.warns(nicex.NiceWarning, match=r"'study\$counts'; pass sheet="):
        ds = nicex.read(R / "workspace.RData")
    assert_array_equal(ds.measurements, IN_R)
    assert_array_equal(ds.nice.annotate(R / "workspace.RData").dose, [0.5, 1, 2])


@pytest.mark.parametrize(
    ("name", "annotations"),
    [
        ("dge_list", {"group": ["1", "1", "2"], "symbol": [*"abcd"]}),
        ("tximport", {}),
        (
            "phyloseq",
            {"site": ["gut", "gut", "skin"], "taxonomy_genus": ["Blautia", "", "Dorea", "Dorea"]},
        ),
    ],
)
def test_the_counts_of_bioconductors_objects(name, annotations):
    ds = nicex.read(R / f"{name}.rds")
    assert_array_equal(ds.measurements.sel(sample=[*"uvw"]), IN_R.fillna(0))
    assert {key: ds[key].values.tolist() for key in annotations} == annotations


def test_a_function_beside_a_matrix_whose_dimnames_have_blank_names():
    assert_array_equal(nicex.read(R / "function.RData").measurements, IN_R)


def test_times_from_r_are_annotations():
    ds = nicex.read(R / "times.rds")
    assert_array_equal(ds.measurements, IN_R)
    assert_array_equal(ds["at"], pd.date_range("2024-01-01 11:00", periods=3, freq="h"))


def test_r_files_without_a_table(tmp_path):
    with pytest.raises(ValueError, match=r"class ExpressionSet.*exprs\(x\)"):
        nicex.read(R / "s4.rds")
    with pytest.raises(ValueError, match="data frame that repeats 'a'"):
        nicex.read(R / "repeated.rds")
    (tmp_path / "cut.rds").write_bytes((R / "frame.rds").read_bytes()[:200])
    with pytest.raises(ValueError, match="cut short"):
        nicex.read(tmp_path / "cut.rds")
