"""Small files in the layouts of common tools. All hold the same simulated values."""

import bz2
import gzip
import os
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import nicex

X = (2 ** (12 + 2 * noise(1, 24) + 0.3 * noise(5, 24, 1))).round(2)
SAMPLES, IDS = ["a1", "a2", "a3", "b1", "b2"], [f"x{i}" for i in range(24)]
NUMBERED = list(enumerate(SAMPLES, 1))


def rows(*lines):
    return [[str(cell) for cell in line] for line in lines]


def wide(corner="protein", **families):
    columns = {corner: IDS}
    for title, values in families.items():
        named = {title.format(s): v for s, v in zip(SAMPLES, values, strict=False)}
        columns |= named if "{}" in title else {title: values}
    return rows(columns, *zip(*columns.values(), strict=True))


def long(header, cells):
    return rows(header, *(cells(i, j) for i in range(5) for j in range(24)))


def body(before=lambda j: [IDS[j]], after=lambda j: []):
    return [[*before(j), *X[:, j], *after(j)] for j in range(24)]


FILES = {
    "tmt": wide(
        "Index", NumberPSM=range(24), MaxPepProb=[1] * 24, ReferenceIntensity=X.mean(0), **{"{}": X}
    ),
    "fragpipe": wide(
        **{
            "Combined Spectral Count": range(24),
            "{} Spectral Count": X // 99,
            "{} Intensity": 2 * X,
            "{} MaxLFQ Intensity": X,
        }
    ),
    "discoverer": wide(
        **{
            "# PSMs": range(24),
            "Abundance: {}": 2 * X,
            "Abundances (Normalized): {}": X,
            "Abundances Count: {}": X // 99,
        }
    ),
    "sartools": wide("Id", **{"{}": X, "norm.{}": X / 2, "a": X[:3].mean(0), "dispFit": 1 / X[0]}),
    "progenesis": rows(
        ["", "Raw abundance", *[""] * 4, "Normalised abundance", *[""] * 4],
        ["Compound", *SAMPLES, *SAMPLES],
        *body(lambda j: [IDS[j], *2 * X[:, j]]),
    ),
    "maf": rows(
        ["database_identifier", "smiles", "metabolite_identification", "taxid", *SAMPLES],
        *body(lambda j: [f"CHEBI:{j}" * (j % 2), "", IDS[j], ""]),
    ),
    "totals": [*wide(**{"{}": X}), *rows(["all of them", *X.sum(axis=1).round(2)])],
    "tidy": long(
        ["who", "age", "gene", "value"], lambda i, j: [SAMPLES[i], 30 + i, IDS[j], X[i, j]]
    ),
    "olink long": long(
        ["SampleID", "OlinkID", "Assay", "LOD", "Count", "NPX"],
        lambda i, j: [SAMPLES[i], IDS[j], f"G{j // 2}", j / 2, i * j, X[i, j]],
    ),
    "diann": [
        *(
            once := long(
                ["Run", "Protein.Group", "PG.MaxLFQ", "RT"],
                lambda i, j: [SAMPLES[i], IDS[j], X[i, j], i * j],
            )
        ),
        *([*r[:3], "7"] for r in once[1:]),
    ],
    "spectronaut": long(
        ["R.Condition", "R.FileName", "PG.ProteinGroups", "PG.Qvalue", "PG.Quantity"],
        lambda i, j: [SAMPLES[i][0], SAMPLES[i], IDS[j], i * j / 1e4, X[i, j]],
    ),
    "perseus": rows(
        [*SAMPLES, "Peptides", "Protein IDs"],
        ["#!{Type}E", *"EEEE", "N", "T"],
        ["#!{N:age}30", 31, 32, 33, 34, "", ""],
        *body(lambda j: [], lambda j: [j, IDS[j]]),
    ),
    "msdial": rows(
        ["", "Class", *"aaabb", "NA"],
        ["", "File type", *["Sample"] * 5, "NA"],
        ["", "Batch ID", *"11111", "Average"],
        ["Alignment ID", "Average Mz", *SAMPLES, "a"],
        *body(lambda j: [IDS[j], 99.5], lambda j: [7]),
    ),
    "adat": rows(
        ["^HEADER"],
        ["!Version", "1.2"],
        ["^TABLE_BEGIN"],
        ["", "", "SeqId", *IDS],
        ["", "", "Dilution", *[20] * 24],
        ["age", "SampleId", *[""] * 25],
        *([30 + i, SAMPLES[i], "", *X[i]] for i in range(5)),
    ),
    "mwtab": rows(
        ["#METABOLOMICS WORKBENCH"],
        *(
            ["SUBJECT_SAMPLE_FACTORS", "-", s, f"age:{30 + i} | diet:x", ""]
            for i, s in enumerate(SAMPLES)
        ),
        ["MS_METABOLITE_DATA_START"],
        ["Samples", *SAMPLES],
        ["Factors", *["diet:x"] * 5],
        *body(),
        ["MS_METABOLITE_DATA_END"],
        ["#END"],
    ),
    "illumina": rows(
        ["Illumina Inc. GenomeStudio version 1.9.0"],
        ["[Sample Probe Profile]"],
        [
            "TargetID",
            "ProbeID",
            *(f"{s}.{q}" for q in ("BEAD_STDERR", "AVG_Signal") for s in SAMPLES),
        ],
        *body(lambda j: [f"G{j // 2}", IDS[j], *2 * X[:, j]]),
        ["[Control Probe Profile]"],
        ["TargetID", "ProbeID", "a1.AVG_Signal"],
        ["biotin", 7, 100.5],
    ),
    "beadstudio": wide("TargetID", **{"MIN_Signal-{}": X / 2, "AVG_Signal-{}": X}),
    "metabolon": rows(
        ["", "", "", "SAMPLE_NAME", *(f"LAB-{i}" for i in range(5))],
        ["", "", "", "CLIENT_IDENTIFIER", *SAMPLES],
        ["", "", "", "age", *range(30, 35)],
        ["SORTORDER", "BIOCHEMICAL", "SUPER_PATHWAY", "Group   HMDB", *"aaabb"],
        *body(lambda j: [j, IDS[j], "Lipid", ""]),
    ),
    "progenesis with conditions": rows(
        ["", "", "Raw abundance", *[""] * 6],
        ["", "", "a", "", "", "b", *[""] * 3],
        ["Compound", "Identifications", *SAMPLES, "Score", "Isotope Similarity"],
        *body(lambda j: [IDS[j], j], lambda j: [j / 2, 90]),
    ),
    "metaboscape": wide(
        "FEATURE_ID", PEPMASS=X[0], SIGMA_SCORE=X[1], a_MeanIntensity=X[2], **{"{}": X}
    ),
    "biocrates": rows(
        ["MetIDQ Concentration [uM]", *[""] * 28],
        ["Sample Bar Code", "Sample Type", "Sample Identification", "age", *IDS, "x0 / x1"],
        ["", "", "", "Class", *["Aminoacids"] * 24, "Metabolism Indicators"],
        ["Color code:", "", "", "LOD", *[0.1] * 25],
        *([100 + i, "Sample", SAMPLES[i], 30 + i, *X[i], 1] for i in range(5)),
        *[[11, "Zero Sample", "PBS", "", *[0] * 25]] * 2,
    ),
    "skyline": [
        *long(
            ["Molecule", "Replicate Name", "Product Mz", "Area", "Background"],
            lambda i, j: [IDS[j], SAMPLES[i], 184.1, X[i, j] - 1, i * j],
        ),
        *long([], lambda i, j: [IDS[j], SAMPLES[i], 264.3, 1, 0])[1:],
    ],
    "diann without runs": [
        *long(
            ["File.Name", "Protein.Group", "PG.Quantity", "PG.Normalised"],
            lambda i, j: [f"D:\\raw\\{SAMPLES[i]}.mzML.dia", IDS[j], 2 * X[i, j], X[i, j]],
        ),
        ["D:\\raw\\a1.mzML.dia", "", "0", "0"],
    ],
    "mothur": rows(
        ["label", "Group", "numOtus", *IDS, "x24"],
        *(["0.01", s, 25, *range(25)] for s in SAMPLES),
        *(["0.03", s, 24, *x] for s, x in zip(SAMPLES, X, strict=True)),
    ),
    "mztab": rows(
        ["MTD", "mzTab-version", "1.0.0"],
        *(["MTD", f"ms_run[{i}]-location", f"file:///my%20runs/{s}.mzML"] for i, s in NUMBERED),
        *(["MTD", f"assay[{i}]-ms_run_ref", f"ms_run[{i}]"] for i, _ in NUMBERED),
        [
            "PRH",
            "accession",
            "protein_abundance_study_variable[1]",
            *(f"protein_abundance_assay[{i}]" for i, _ in NUMBERED),
        ],
        ["COM", "A comment may stand anywhere"],
        *body(lambda j: ["PRT", IDS[j], 7]),
        ["PSH", "sequence", "PSM_ID"],
        ["PSM", "DWYPAHSR", 1],
    ),
    "mztab-m": rows(
        ["MTD", "mzTab-version", "2.0.0-M"],
        *(["MTD", f"assay[{i}]", s] for i, s in NUMBERED),
        ["MTD", "study_variable[1]", "treated"],
        ["MTD", "study_variable[1]-assay_refs", "assay[4] | assay[5]"],
        ["SMH", "SML_ID", *(f"abundance_assay[{i}]" for i, _ in NUMBERED)],
        *body(lambda j: ["SML", IDS[j]]),
        ["SFH", "SMF_ID", *(f"abundance_assay[{i}]" for i, _ in NUMBERED)],
        *(["SMF", IDS[j], *2 * X[:, j]] for j in range(24)),
    ),
    "olink long with controls": [
        *long(
            ["SampleID", "OlinkID", "AssayType", "NPX"],
            lambda i, j: [SAMPLES[i], IDS[j], "assay", X[i, j]],
        ),
        *([s, kind, f"{kind}_ctrl", "0"] for s in SAMPLES for kind in ("ext", "inc", "amp")),
    ],
    "long without telling headers": long(
        ["p", "q", "r"], lambda i, j: [IDS[j], SAMPLES[i], X[i, j]]
    ),
    "qualtrics": rows(
        ["StartDate", "Progress", "ResponseId", *IDS],
        [
            "Start Date",
            "Progress",
            "Response ID",
            *(f'"Item {j}\n\nHow often?"' for j in range(24)),
        ],
        [
            "{ImportId:startDate}",
            "progress",
            "_recordId",
            *(f'{{ImportId:"QID{j}"}}' for j in range(24)),
        ],
        *(["2024-01-01", 100 - i, SAMPLES[i], *X[i]] for i in range(5)),
    ),
    "gene coordinates": wide(
        "gene_id",
        **{"{}": X},
        gene_chr=[*range(1, 23), "X", "MT"],
        gene_start=range(1000, 1024),
        gene_strand=["+", "-"] * 12,
    ),
    "maxquant": wide("Protein IDs", **{"Intensity {}": 2 * X, "LFQ intensity {}": X}),
}


def write(tmp_path, lines, mark="\t", encoding="utf-8", end="\n"):
    path = tmp_path / "export.txt"
    path.write_bytes("".join(mark.join(line) + end for line in lines).encode(encoding))
    return path


SAVED = {
    "as it is": lambda lines: {"lines": lines},
    "UTF-16": lambda lines: {"lines": lines, "encoding": "utf-16", "end": "\r\n"},
    "commas": lambda lines: {
        "lines": [[*line, *[""] * (max(map(len, lines)) - len(line))] for line in lines],
        "mark": ",",
    },
    "blank rows": lambda lines: {"lines": lines, "end": "\n\n"},
    "a title": lambda lines: {"lines": [["My experiment"], *lines]},
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_table(tmp_path, name, saved):
    ds = nicex.read(write(tmp_path, **SAVED[saved](FILES[name])))
    assert (ds["sample"].values.tolist(), ds.feature.values.tolist()) == (SAMPLES, IDS)
    assert_allclose(ds.measurements, X)
    if name in ("tidy", "perseus", "adat", "mwtab", "metabolon", "biocrates"):
        assert_array_equal(ds.age, range(30, 35))


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        ("fragpipe", "intensity"),
        ("discoverer", "Abundance"),
        ("maxquant", "Intensity"),
        ("progenesis", "raw abundance"),
        ("illumina", "BEAD_STDERR"),
        ("mztab-m", "features"),
    ],
)
def test_another_quantity_is_named_and_can_be_chosen(tmp_path, capsys, name, quantity):
    path = write(tmp_path, FILES[name])
    nicex.read(path)
    assert f"could also take '{quantity}'".lower() in capsys.readouterr().out.lower()
    assert_allclose(nicex.read(path, quantity=quantity).measurements, 2 * X)
    with pytest.raises(ValueError, match="quantity must be one that"):
        nicex.read(path, quantity="volume")


@pytest.mark.parametrize(
    "values",
    [
        np.arange(24) * 37 % 11,
        np.linspace(0, 1, 24),
        noise(1, 24, 7)[0],
        X.sum(0),
        np.sort(X[0])[np.argsort(np.argsort(-X[0]))],
    ],
    ids=["whole", "share", "signed", "total", "unrelated"],
)
def test_a_column_of_an_unknown_name_is_judged_by_its_values(tmp_path, values):
    path = write(tmp_path, wide(**{"{}": X, "wibble": values}))
    with pytest.warns(nicex.NiceWarning, match="set aside.*'wibble'.*measurements="):
        assert_allclose(nicex.read(path).measurements, X)
    assert nicex.read(path, measurements="wibble").sizes["sample"] == 6


@pytest.mark.parametrize(
    "names",
    [
        ["liver", "heart", "lung", "gut", "blank"],
        ["raw_1", "raw_2", "raw_3", "fried_1", "fried_2"],
        ["norm1", "norm2", "tumour1", "tumour2", "tumour3"],
        ["total_1", "total_2", "polysome_1", "polysome_2", "input"],
    ],
)
def test_samples_are_not_mistaken_for_quantities_or_strays(tmp_path, names):
    poor = np.vstack([X[:4], X[4, ::-1] / 1000])
    assert (
        nicex.read(write(tmp_path, rows(["gene", *names], *zip(IDS, *poor, strict=True))))[
            "sample"
        ].values.tolist()
        == names
    )


def test_long_tables_with_clashing_rows_ask(tmp_path):
    path = write(tmp_path, [*FILES["tidy"], ["a1", "30", "x0", "0"]])
    with pytest.raises(ValueError, match="several different values.*'a1'.*'x0'.*duplicates="):
        nicex.read(path)
    assert nicex.read(path, duplicates="mean").measurements[0, 0] == X[0, 0] / 2
    with pytest.raises(ValueError, match="several different values.*ids="):
        nicex.read(write(tmp_path, FILES["olink long"]), ids="Assay")


@pytest.mark.parametrize(
    "header",
    [["Run", "Channel", "Protein.Group", "PG.MaxLFQ"], ["mouse", "day", "cytokine", "pg"]],
    ids=["plexDIA", "tidy"],
)
def test_a_long_table_with_a_compound_key(tmp_path, header):
    lines = long(header, lambda i, j: [*SAMPLES[i], IDS[j], X[i, j]])
    ds = nicex.read(write(tmp_path, lines))
    assert_allclose(ds.measurements, X)
    assert ds["sample"].values.tolist() == ["a 1", "a 2", "a 3", "b 1", "b 2"]
    assert "".join(ds[header[0]].values) == "aaabb"


def test_a_long_table_whose_further_key_could_be_anything(tmp_path):
    path = write(
        tmp_path,
        long(["sample", "lot", "gene", "value"], lambda i, j: [*SAMPLES[i], IDS[j], X[i, j]]),
    )
    with pytest.raises(ValueError, match="They differ in 'lot'") as refusal:
        nicex.read(path)
    assert "mean" not in str(refusal.value)
    assert_allclose(nicex.read(path, duplicates="rename").measurements, X)


def test_a_long_table_that_does_not_say_which_column_has_the_features(tmp_path):
    values = noise(5, 24)
    path = write(tmp_path, long(["p", "q", "r"], lambda i, j: [SAMPLES[i], IDS[j], values[i, j]]))
    with pytest.raises(ValueError, match="unclear which column.*ids='q' or ids='p'"):
        nicex.read(path)
    assert_allclose(nicex.read(path, ids="p").measurements, values.T)


def test_mothurs_compressed_count_table(tmp_path):
    lines = rows(
        ["#Compressed Format: groupIndex,abundance. For example 1,6 would mean 6 for group a."],
        ["#1,a", "3,c", "4,d", ""],
        ["Representative_Sequence", "total", "a", "c", "d"],
        ["r1", 112, "1,10", "3,100", "4,2"],
        ["r2", 5, "4,5"],
    )
    assert_array_equal(nicex.read(write(tmp_path, lines)).measurements, [[10, 0], [100, 0], [2, 5]])
    with pytest.raises(ValueError, match="line 6: the counts do not add up"):
        nicex.read(write(tmp_path, [*lines, ["r3", "9", "1,2"]]))


def test_repeated_visits_are_no_long_table(tmp_path):
    lines = rows(
        ["patient", "visit", "x", "y"], *([f"p{i // 2}", "ab"[i % 2], i, i * i] for i in range(20))
    )
    assert nicex.read(write(tmp_path, lines), duplicates="rename").measurements.shape == (20, 2)


def test_olink_wide_with_dates(tmp_path):
    ids, days = [f"OID{j:05}" for j in range(24)], pd.date_range("2024-01-01", periods=5)
    lines = [
        ["NPX data"],
        ["Panel", *["P"] * 25],
        ["Assay", *IDS, "Run date"],
        ["OlinkID", *ids],
        [],
        *([SAMPLES[i % 4], *X[i], days[i]] for i in range(5)),
        [],
        ["LOD", *range(24)],
    ]
    pd.DataFrame(map(pd.Series, lines)).to_excel(tmp_path / "npx.xlsx", header=False, index=False)
    ds = nicex.read(tmp_path / "npx.xlsx")
    assert_allclose(ds.measurements, X)
    assert_array_equal(ds["Run date"], days)
    assert_array_equal(ds.LOD, range(24))
    assert ds["sample"][-1] == "a1_2"
    assert nicex.read(tmp_path / "npx.xlsx", ids="Assay").feature.values.tolist() == IDS


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            wide("", baseMean=X[0], log2FoldChange=X[1], stat=X[2], padj=X[3]),
            "DESeq2 result.*table of counts",
        ),
        (wide("", logFC=X[0], AveExpr=X[1], t=X[2], B=X[3], **{"adj.P.Val": X[4]}), "limma result"),
        (rows(*zip(IDS, range(24), strict=True), ["__no_feature", 9]), "HTSeq.*single sample"),
        (rows(["N_unmapped", 1, 2, 3], *([name, 4, 5, 6] for name in IDS)), "STAR.*single sample"),
        (wide("target_id", length=X[0], eff_length=X[1], est_counts=X[2], tpm=X[3]), "kallisto"),
        (wide(Score=X[0], Intensity=X[1]), "no column per sample"),
        (FILES["mwtab"][:-4], "cut short"),
        (FILES["mztab"][:11], "without abundances"),
        ([*FILES["mothur"][:-1], FILES["mothur"][-1][:9]], "6 counts where other samples have 24"),
        (wide("Sequence", Modifications=IDS, PEP=X[0], **{"Raw file": IDS}), "proteinGroups.txt"),
    ],
)
def test_what_is_no_table_is_refused(tmp_path, lines, message):
    with pytest.raises(ValueError, match=message):
        nicex.read(write(tmp_path, lines))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("msdial", lambda lines: [*lines[:-1], lines[-1][:4]], "line 28 ends before"),
        ("msdial", lambda lines: [*lines, ["exported on Monday"]], "line 29 ends before"),
        ("perseus", lambda lines: [*lines[:-1], lines[-1][:2]], "line 27 ends before"),
        ("perseus", lambda lines: [line[1:] for line in lines], "without its first column"),
        ("perseus", lambda lines: [lines[0], *(["", *x[1:]] for x in lines[1:])], "first column"),
        ("perseus", lambda lines: [lines[0], ["#!{Type}E?", *lines[1][1:]], *lines[2:]], "'E\\?'"),
        ("mwtab", lambda lines: [*lines[:7], ["A title"], *lines[7:]], "no values"),
    ],
)
def test_a_damaged_export_is_refused(tmp_path, name, damage, message):
    with pytest.raises(ValueError, match=message):
        nicex.read(write(tmp_path, damage(FILES[name])))


def test_groups_called_like_perseus_types_are_groups(tmp_path):
    ds = nicex.read(write(tmp_path, rows(["gene", *SAMPLES], ["", *"EEETT"], *body())))
    assert_allclose(ds.measurements, X)


def test_a_sample_without_an_id_is_pointed_out(tmp_path):
    lines = FILES["adat"] + rows(["Mean", "", "", *X.mean(axis=0)])
    with pytest.warns(nicex.NiceWarning, match="without an ID, on line 12"):
        nicex.read(write(tmp_path, lines))


def test_orientation_and_ids_follow_the_labels(tmp_path):
    taxa = [f"Bacteria;genus{i}" for i in range(5)]
    ds = nicex.read(
        write(tmp_path, rows(["", *IDS], *([t, *x] for t, x in zip(taxa, X, strict=True))))
    )
    assert ds.feature.values.tolist() == taxa
    path = write(tmp_path, wide(symbol=[s.upper() for s in IDS], **{"{}": X}))
    ds = nicex.read(path, ids="symbol")
    assert (ds.feature[0], ds.protein[0]) == ("X0", "x0")
    genes = pd.DataFrame(X.T, [f"ENSG{j:011}" for j in range(24)], SAMPLES)
    assert nicex.from_pandas(genes, samples="rows").sizes["sample"] == 24


def test_a_maf_with_unidentified_metabolites(tmp_path):
    lines = rows(
        ["database_identifier", "metabolite_identification", "mass_to_charge", *SAMPLES],
        *body(lambda j: ["", ["unknown", "unknown", "", *IDS[3:]][j], 100.5 + j]),
    )
    ds = nicex.read(write(tmp_path, lines, ","))
    assert ds.feature.values.tolist() == ["unknown", "unknown_2", "102.5", *IDS[3:]]
    assert_allclose(ds.measurements, X)


def test_what_formats_say_of_their_samples(tmp_path):
    def read(name, **options):
        return nicex.read(write(tmp_path, FILES[name]), **options)

    assert read("mztab-m").study_variable.values.tolist() == ["", "", "", "treated", "treated"]
    assert "".join(read("progenesis with conditions")["Progenesis condition"].values) == "aaabb"
    assert "".join(read("metabolon").Group.values) == "aaabb"
    assert read("biocrates", quantity="all").measurements.shape == (7, 25)
    assert read("mothur", quantity="0.01").measurements.shape == (5, 25)


def test_skyline_keeps_a_heavy_standard_apart_and_counts_a_total_once(tmp_path):
    lines = rows(
        ["Peptide", "Replicate", "Isotope Label Type", "Fragment Ion", "Total Area"],
        *(
            ["AK", s, form, ion, area * i]
            for i, s in NUMBERED
            for form, area in (("light", 10), ("heavy", 500))
            for ion in ("y3", "y4")
        ),
    )
    ds = nicex.read(write(tmp_path, lines))
    assert ds.measurements[1].to_pandas().to_dict() == {"AK": 20, "AK (heavy)": 1000}


def test_maxquant_sites_and_gene_names(tmp_path):
    lines = rows(
        ["Protein IDs", "Fasta headers", "Intensity a", "Intensity b", "Only identified by site"],
        ["P1", ">sp|P1| One GN=HBA1 PE=1;>sp|P4| GN=HBA2;>tr|P5| GN=HBA1", 1, 2, ""],
        ["P2", ">sp|P2| Two GN=HBB", 1, 2, "+"],
        ["P3", ">sp|P3| Three", 3, 4, ""],
    )
    ds = nicex.read(write(tmp_path, lines))
    assert ds["Gene names"].to_pandas().to_dict() == {"P1": "HBA1;HBA2", "P3": ""}


def test_a_second_analysis_in_mwtab(tmp_path):
    first, second = ([[f"#METABOLOMICS WORKBENCH ANALYSIS_ID:AN00000{k}"]] for k in (1, 2))
    rest = FILES["mwtab"][1:]
    path = write(tmp_path, [*first, *rest, *second, *rest[:-4], *rest[-2:]])
    with pytest.warns(nicex.NiceWarning, match="'AN000001', 'AN000002'.*quantity="):
        assert_allclose(nicex.read(path).measurements, X)
    assert_allclose(nicex.read(path, quantity="AN000002").measurements, X[:, :22])


def test_silac_totals_are_no_samples(tmp_path):
    names = ["L", "H", "Exp_1", "L Exp_1", "H Exp_1", "Exp_2", "L Exp_2", "H Exp_2"]
    lines = rows(
        ["Protein IDs", *(f"Intensity {n}" for n in names)],
        ["P1", *range(1, 9)],
        ["P2", *range(2, 10)],
    )
    assert nicex.read(write(tmp_path, lines))["sample"].values.tolist() == [
        "L Exp_1",
        "H Exp_1",
        "L Exp_2",
        "H Exp_2",
    ]


def test_geo_and_gct_as_defined(tmp_path):
    geo = rows(
        ["!Series_title", '"a\rb\rc\rd\re\rf\rg"'],
        ["!Sample_title", '"1,5"', '"2,5"', '"3"'],
        ["!Sample_characteristics_ch1", '"height: 5\'6""', '"height: 6\'"', '"height: 5\'"'],
        ["!Sample_characteristics_ch1", '"age: 3"', '"age: 4"', '"control"'],
        ["!series_matrix_table_begin"],
        ["ID_REF", *"abc"],
        ["x", 1.525, 2.125, 3.001],
        ["y", 1.025, 2.225, 3.501],
        ["!series_matrix_table_end"],
    )
    ds = nicex.read(write(tmp_path, geo))
    assert (ds.measurements[0, 0], ds.height[0], ds.characteristics_ch1[2]) == (
        1.525,
        "5'6\"",
        "control",
    )
    assert_array_equal(ds.age, [3, 4, np.nan])
    gct = rows(
        ["#1.3"],
        [2, 2, 1, 1],
        ["id", "pos", "a", "b"],
        ["dose", "-666", "-666", 5],
        ["x", "1,5", 1.525, 2.125],
        ["y", "-666", 1.125, 3.125],
    )
    ds = nicex.read(write(tmp_path, gct))
    assert (ds.measurements[0, 0], ds.pos.values.tolist()) == (1.525, ["1,5", ""])
    assert_array_equal(ds.dose, [np.nan, 5])


@pytest.mark.parametrize("level", [1, 9])
def test_bzip2_at_any_level(tmp_path, level):
    path = write(tmp_path, FILES["tmt"])
    path.write_bytes(bz2.compress(path.read_bytes(), level))
    assert_allclose(nicex.read(path).measurements, X)


@pytest.mark.parametrize("name", ["fragpipe", "diann"])
def test_parquet(tmp_path, name):
    text = write(tmp_path, FILES[name])
    pd.read_csv(text, sep="\t", index_col=0).to_parquet(tmp_path / "table.parquet")
    xr.testing.assert_identical(nicex.read(tmp_path / "table.parquet"), nicex.read(text))


@pytest.mark.parametrize("form", ["folder", "hdf5"])
def test_tenx(tmp_path, capsys, form):
    counts, types = (
        sparse.csc_array((X.T // 5000).astype(int)),
        ["Gene Expression"] * 22 + ["Antibody Capture"] * 2,
    )
    if form == "folder":
        with gzip.open(tmp_path / "GSM1_matrix.mtx.gz", "wb") as file:
            io.mmwrite(file, counts)
        (tmp_path / "GSM1_barcodes.tsv").write_text("\n".join(SAMPLES))
        (tmp_path / "GSM1_features.tsv").write_text(
            "".join(f"{i}\t{i.upper()}\t{t}\n" for i, t in zip(IDS, types, strict=True))
        )
    else:
        with h5py.File(tmp_path / "cells.h5", "w") as file:
            for key in ("data", "indices", "indptr", "shape"):
                file[f"matrix/{key}"] = getattr(counts, key)
            texts = {
                "barcodes": SAMPLES,
                "features/id": IDS,
                "features/name": [i.upper() for i in IDS],
                "features/feature_type": types,
            }
            for key, values in texts.items():
                file[f"matrix/{key}"] = np.array(values, dtype="S")
    path = tmp_path if form == "folder" else tmp_path / "cells.h5"
    ds = nicex.read(path)
    assert "could also take 'Antibody Capture'" in capsys.readouterr().out
    assert ds.measurements.chunks
    assert_array_equal(ds.measurements, X[:, :22] // 5000)
    assert nicex.read(path, quantity="antibody capture", ids="name").feature.values.tolist() == [
        "X22",
        "X23",
    ]


@pytest.mark.filterwarnings("ignore:.*(Zarr|zarr|onsolidated|Transforming to str)")
@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_anndata_with_layers_alone_and_read_lazily(tmp_path, suffix):
    anndata = pytest.importorskip("anndata")
    obs, path = pd.DataFrame({"age": range(5)}, SAMPLES), tmp_path / f"cells.{suffix}"
    adata = anndata.AnnData(
        None,
        obs,
        pd.DataFrame(index=IDS),
        layers={"counts": sparse.csr_matrix(X), "lognorm": 2 * X},
    )
    getattr(adata, f"write_{suffix}")(path)
    ds = nicex.read(path)
    assert_array_equal(ds.measurements, X)
    assert_array_equal(nicex.read(path, quantity="lognorm").measurements, 2 * X)
    xr.testing.assert_identical(
        nicex.from_anndata(anndata.experimental.read_lazy(path), layer="counts"), ds
    )


def test_anndata_with_counts_in_raw_and_antibodies(tmp_path, capsys):
    anndata = pytest.importorskip("anndata")
    types = pd.DataFrame(
        {"feature_types": ["Gene Expression"] * 22 + ["Antibody Capture"] * 2}, IDS
    )
    adata = anndata.AnnData(sparse.csr_matrix(X // 99), pd.DataFrame(index=SAMPLES), types)
    adata.raw = adata.copy()
    adata.X = np.log(X)
    adata.write_h5ad(path := tmp_path / "cells.h5ad")
    assert_allclose(nicex.read(path).measurements, np.log(X[:, :22]))
    assert "raw does: pass quantity='raw'" in capsys.readouterr().out
    assert_allclose(nicex.read(path, quantity="raw").measurements, X[:, :22] // 99)
    assert_allclose(nicex.read(path, quantity="Antibody Capture").measurements, np.log(X[:, 22:]))


def test_the_line_prints_under_an_ascii_locale(tmp_path):
    script = f"import nicex; nicex.read({str(write(tmp_path, FILES['tmt']))!r})"
    out = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert b"5 samples x 24 features" in out
