"""Orientation, IDs and samples, where no header settles them. The values are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise
from numpy.testing import assert_allclose

import nicex
from nicex._cli import main


def table(n, p, levels=2):
    """Samples × features with mute labels; `levels` is the sd of the features' means."""
    values = (2 ** (10 + levels * noise(1, p) + 0.3 * noise(n, p, 1))).round(2)
    return pd.DataFrame(values, [f"u{i}" for i in range(n)], [f"v{j}" for j in range(p)])


def assert_read_as(ds, frame):
    assert ds["sample"].values.tolist() == list(frame.index)
    assert_allclose(ds.measurements, frame)


SPECIES = [f"Bacteroides {stem}ensis" for stem in "alb bor cal dor eur fab gal hal".split()]
FLAT = table(40, 8, levels=0)
CLUES = {
    "scale, wide": table(12, 200),
    "scale, tall": table(200, 12),
    "totals": FLAT.div(FLAT.sum(axis=1), axis=0),
    "rarefied": FLAT * 0 + np.random.default_rng(0).multinomial(900, [1 / 8] * 8, 40),
    "shape": table(12, 1000, levels=0),
    "conditions": FLAT[:6].set_axis(["WT_1", "WT_2", "WT_3", "drug_1", "drug_2", "drug_3"]),
    "accessions": FLAT.set_axis([f"ENSG{j:011}" for j in range(8)], axis=1),
    "species": FLAT[:8].set_axis(SPECIES, axis=1),
}


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("clue", CLUES)
def test_orientation_is_found_either_way_round(read, clue, turned):
    frame = CLUES[clue]
    assert_read_as(read((frame.T if turned else frame).to_csv()), frame)


def test_a_text_column_tells_where_the_samples_are(read):
    assert_read_as(read(FLAT[:7].assign(sex=list("fmfmfmf")).to_csv()), FLAT[:7])
    assert_read_as(read(FLAT[:8].T.assign(symbol=list("abcdefgh")).to_csv()), FLAT[:8])


PEOPLE = table(289, 127, levels=0) * 0 + 2 * noise(289, 1) + noise(289, 127, 1)
SPARSE = np.log1p(PEOPLE * 0 + np.random.default_rng(0).poisson(np.exp(PEOPLE - 3)))
MANY = table(2000, 20, levels=0)
UNCLEAR = {
    "a few times longer": FLAT,
    "long, but not by far": table(400, 1000, levels=0),
    "a factor in centred values": PEOPLE,
    "a factor in scores": 50 + 5 * PEOPLE / 2 + 5 * noise(289, 127, 2),
    "a factor in ratings": (3 + PEOPLE / 2).round().clip(1, 5),
    "log ratios of sparse counts": SPARSE.sub(SPARSE.mean(axis=1), axis=0),
    "many people, standardised features": (MANY - MANY.mean()) / MANY.std(),
    "many people, features of other levels": table(2000, 20, levels=0.25),
    "header against labels": FLAT.rename(index="gene_{}".format).rename_axis("Sample ID"),
}


@pytest.mark.parametrize("case", UNCLEAR)
def test_without_evidence_both_readings_are_offered(read, case):
    frame = UNCLEAR[case]
    n, p = (f"{size:,}" for size in frame.shape)
    with pytest.raises(
        ValueError, match=f"samples='rows' for {n} sa.*samples='columns' for {p} sa"
    ):
        read(frame.to_csv())
    assert_read_as(read(frame.to_csv(), samples="rows"), frame)


@pytest.mark.parametrize("flag", ["--sample-sheet", "--traits"])
@pytest.mark.parametrize("turned", [False, True])
def test_the_command_finds_the_samples_by_the_sheet(tmp_path, capsys, flag, turned):
    (FLAT.T if turned else FLAT).to_csv(tmp_path / "table.csv")
    FLAT[["v0"]].rename(columns={"v0": "dose"}, index=str.upper).to_csv(tmp_path / "sheet.csv")
    files = [tmp_path / "table.csv", flag, tmp_path / "sheet.csv", "--out", tmp_path / "out"]
    main(["fit", *map(str, files), "--label", "none, to stop before the fit"])
    assert "as 40 samples × 8 features" in capsys.readouterr().out


def test_a_sheet_of_samples_that_matches_the_features(read):
    ds = read(FLAT.to_csv(), samples="columns")
    with pytest.raises(ValueError, match="wrong way round.*samples="):
        ds.nice.annotate(pd.DataFrame({"patient": FLAT.index, "dose": range(40)}))


def test_a_data_frame_has_samples_in_rows_unless_something_says_otherwise(capsys):
    assert_read_as(nicex.from_pandas(FLAT), FLAT)
    assert nicex.from_pandas(MANY.reset_index(drop=True)).sizes["sample"] == 2000
    genes = CLUES["accessions"]
    assert_read_as(nicex.from_pandas(genes.T), genes)
    assert "columns as samples, since the rows have IDs" in capsys.readouterr().out
    assert_read_as(nicex.from_pandas(FLAT.T.reset_index(names="gene")), FLAT)
    for frame in (table(12, 200).T, MANY):
        with pytest.raises(ValueError, match="samples='rows' for.*samples='columns' for"):
            nicex.from_pandas(frame)


def test_sample_as_the_title_of_the_header_row(read):
    frame = table(8, 100).set_axis([f"TCGA-A1-A0S{c}-01" for c in "ABCDEFGH"])
    assert_read_as(read(frame.T.rename_axis("sample").to_csv()), frame)


def test_genes_named_like_quantities_are_features(read):
    frame = table(12, 200)
    frame.columns = ["TPM1", "TPM2", "STAT1", "STAT2", *frame.columns[4:]]
    assert_read_as(read(frame.to_csv()), frame)


COUNTS = table(6, 30).T.round().astype(int).reset_index(drop=True) // 50
ENTREZ, NAMES = 497097 + 1013 * np.arange(30)[::-1], [f"NM_{j:06}" for j in range(30)]


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        ({"EntrezGeneID": ENTREZ, "Length": ENTREZ % 977}, ENTREZ),
        ({"": ENTREZ, "symbol": NAMES}, ENTREZ),
        ({"": 6 + 7 * np.arange(30), "gene_id": NAMES}, NAMES),
        ({"": np.arange(30)[::-1], "anything": NAMES}, NAMES),
        ({"X": 6 + np.arange(30), "gene_id": NAMES}, NAMES),
        ({"": 1 + np.arange(30), "GeneID": ENTREZ}, ENTREZ),
        ({"": 1 + np.arange(30), "kind": ["a", "b"] * 15, "Name": NAMES}, NAMES),
        ({"identifier": [""] * 30, "transcript": NAMES}, NAMES),
    ],
)
def test_ids_and_row_numbers(read, columns, ids):
    ds = read(pd.concat([pd.DataFrame(columns), COUNTS], axis=1).to_csv(index=False))
    assert ds.feature.values.tolist() == list(ids)
    assert_allclose(ds.measurements, COUNTS.T)


def test_whole_numbers_under_an_unknown_header(read):
    content = table(30, 6).set_axis(ENTREZ).rename_axis("eid").to_csv()
    with pytest.warns(nicex.NiceWarning, match="'eid'.*read as the IDs"):
        assert read(content, samples="rows")["sample"].values.tolist() == list(ENTREZ)
    assert read(content, measurements="eid").sizes["feature"] == 7


def test_a_header_that_lacks_its_last_name(read):
    lines = "".join(f"p{i},ill,{i},{i * i},7\n" for i in range(6))
    with pytest.warns(nicex.NiceWarning, match="one value more"):
        ds = read("Patient ID,state,x,y\n" + lines)
    assert ds.measurements.sel(sample="p3").to_pandas().to_dict() == {"x": 3, "y": 9}


GROUPS = (
    table(6, 60).set_axis(["WT1", "WT2", "WT3", "KO1", "KO2", "KO3"]).rename_axis(columns="gene")
)
WT, KO = GROUPS[:3], GROUPS[3:]


@pytest.mark.parametrize(
    "added",
    [
        {"WT": WT.mean().round(1), "KO": KO.median()},
        {"Mean day1": WT.mean() + 3, "Mean day2": KO.mean() + 3},
        {"SD_1": WT.std(), "SD_2": KO.std(), "SEM": KO.sem()},
        {"log2FC KO1": np.log2(KO.mean() / WT.mean()), "KO/WT": KO.mean() / WT.mean()},
        {"notes": WT.mean() * np.nan},
        {"contig": pd.Series([*range(57), "X", "Y", "Z"], WT.columns)},
    ],
    ids=lambda added: next(iter(added)),
)
def test_summary_columns_are_no_samples(read, added):
    with pytest.warns(nicex.NiceWarning, match=f"set aside.*'{next(iter(added))}'"):
        ds = read(GROUPS.T.assign(**added).to_csv())
    assert_read_as(ds, GROUPS)
    assert set(added) <= set(ds.coords)


@pytest.mark.parametrize("samples", ["rows", "columns"])
@pytest.mark.parametrize("values", [GROUPS, GROUPS * 0 + noise(6, 60)], ids=["levels", "ratios"])
@pytest.mark.parametrize(
    "names",
    [
        ["cold", "RT", "warm", "hot", "total", "pos"],
        ["Signal_1", "Signal_2", "Signal_3", "Ctrl_1", "Ctrl_2", "Ctrl_3"],
        ["LD_1", "LD_2", "LD_3", "LD_4", "SD_1", "SD_2"],
        ["WT_mean", "KO_mean", "het_mean", "old_mean", "young_mean", "fed_mean"],
    ],
    ids=lambda names: names[0],
)
def test_samples_with_technical_names_stay(read, names, values, samples):
    frame = values.set_axis(names)
    assert_read_as(read((frame if samples == "rows" else frame.T).to_csv(), samples=samples), frame)


def test_a_sample_outside_the_families_of_quantities_is_pointed_out(read):
    parts = [(k * GROUPS[:5].T).add_suffix(q) for k, q in ((1, " Intensity"), (0.01, " iBAQ"))]
    with pytest.warns(nicex.NiceWarning, match="'KO3' have values like the samples'"):
        read(pd.concat([*parts, GROUPS[5:].T], axis=1).to_csv())


@pytest.mark.parametrize("placeholder", ["0", "-1"])
def test_an_annotation_that_is_mostly_one_number(read, placeholder):
    frame = table(8, 60)
    written = frame.T.rename_axis("gene")
    written.insert(0, "band", [f"{j}q{j % 7}" if j % 5 == 0 else placeholder for j in range(60)])
    ds = read(written.to_csv(), quiet=True)
    assert_read_as(ds, frame)
    assert ds.band.values.tolist() == written.band.tolist()


@pytest.mark.parametrize(
    ("number", "words"),
    [(0, ["<LOD", "<1", "<2", "<3", "BLQ"]), (0, ["x", "y"]), (None, list("abcde"))],
    ids=["empty but for failures", "empty but for typos", "measured"],
)
def test_a_sample_with_words_in_it_is_no_annotation(read, number, words):
    written = table(8, 60).T.rename_axis("gene").astype(object)
    written["u3"] = written["u3"] if number is None else pd.Series(number, written.index, object)
    written.iloc[10 : 10 + len(words), 3] = words
    with pytest.raises(ValueError, match="column 'u3'.* is not a number"):
        read(written.to_csv())


@pytest.mark.parametrize(
    "names",
    [
        [f"TCGA-A{k}-267{k}" for k in range(7)] + ["TCGA-DM-A1HA"],
        "liver heart lung gut skin brain spleen blood".split(),
        [f"S{k}" for k in range(6)] + ["Blood_A", "Blood_B"],
    ],
    ids=lambda names: names[-1],
)
def test_a_sample_that_is_labelled_like_others_stays_whatever_its_values(read, names):
    frame = table(8, 60).set_axis(names)
    frame.iloc[-1] = frame.iloc[-1].to_numpy()[::-1]
    assert_read_as(read(frame.T.rename_axis("gene").to_csv()), frame)


def test_another_kind_of_numbers_under_a_label_like_the_others(read):
    frame = table(5, 60).round().set_axis("liver heart lung gut skin".split())
    content = frame.T.assign(tau=np.linspace(0.01, 0.99, 60)).rename_axis("gene").to_csv()
    with pytest.raises(ValueError, match="'tau' is named like the samples.*annotations="):
        read(content)
    assert_read_as(read(content, annotations="tau"), frame)


def test_numbers_among_the_columns_of_text_are_annotations(read):
    frame = table(12, 60)
    written = pd.concat(
        [frame.T.assign(Boxplot=frame.iloc[0] + 1, Flags="x").iloc[:, 12:], frame.T], axis=1
    )
    with pytest.warns(nicex.NiceWarning, match="set aside.*'Boxplot'"):
        assert_read_as(read(written.rename_axis("peak").to_csv()), frame)


LOGS = np.log2(table(20, 60)).round(4)


@pytest.mark.filterwarnings("ignore:.*set aside")
@pytest.mark.parametrize(
    ("frame", "name", "values"),
    [
        (LOGS, "Weeks", np.arange(20) % 4),
        (LOGS, "Body weight (g)", 11 + noise(1, 20)[0]),
        (LOGS, "participant age", 11 + noise(1, 20)[0]),
        (LOGS, "litter size", 7 + np.arange(20) % 5),
        (
            LOGS.rename(columns=lambda v: "".join(chr(17 + ord(c)) for c in v)),
            "RIN",
            (80 + np.arange(20)) / 10,
        ),
        (LOGS, "wibble", 500 + noise(1, 20)[0]),
        (table(20, 60).round(), "pH", 7 + noise(1, 20)[0]),
        (LOGS.iloc[:, :8].set_axis([*"abcdefgh"], axis=1), "weight_kg", 70 + noise(1, 20)[0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("samples", ["rows", "columns"])
def test_what_differs_in_label_and_values_is_no_feature(read, frame, name, values, samples):
    written = frame.assign(**{name: values})
    ds = read((written if samples == "rows" else written.T).to_csv(), samples=samples)
    assert_read_as(ds, frame)
    assert_allclose(ds[name], values)


@pytest.mark.parametrize(
    "added", [{"v60": np.arange(20)}, {"Glucose": LOGS.v0 + 0.1234}], ids=["label", "values"]
)
def test_a_column_that_differs_in_one_way_only_is_a_feature(read, added):
    frame = LOGS.assign(**added)
    assert_read_as(read(frame.rename_axis("mouse").to_csv()), frame)
