import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from helpers import blocks, noise, pair_f1
from numpy.testing import assert_allclose

import nicex
from nicex._cli import main
from nicex._cli.flags import _flags

pytestmark = pytest.mark.filterwarnings("default::nicex.NiceWarning")


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    assert "5 communities" in capsys.readouterr().out
    assert len(nx.read_graphml("nicex-demo/breast_cancer.graphml")) == 30
    assert (
        (tmp_path / "nicex-demo" / "mass_spectrum_heatmap.png").read_bytes().startswith(b"\x89PNG")
    )


def test_references_and_interactions_reach_the_command(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.measurements.to_pandas().to_csv("table.csv")
    columns = {"batch": data.batch, "sex": list("ffmm") * 20, "dose": np.arange(80) // 27}
    pd.DataFrame(columns, data.sample.to_index()).to_csv("sheet.csv")
    flags = "--traits sex sex:dose --reference sex=m dose=1 --effects dose --n-permutations 19"
    assert (
        main(["fit", "table.csv", "--sample-sheet", "sheet.csv", "--out", "o", *flags.split()]) == 0
    )
    fit, written = (
        nicex.load("o/result.nc"),
        pd.read_csv("o/traits.csv").query("level == 'community'"),
    )
    expected = fit.nice.traits(["sex", "sex:dose"], reference={"sex": "m", "dose": 1})
    assert written.correlation.tolist() == pytest.approx(expected.correlation.values.ravel())
    assert (written.kind[0], written.adjusted_for[0]) == ("f vs m", "batch")
    assert pd.read_csv("o/effects.csv").direction[1] == "the reference"


def test_fit_on_a_scheduler(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (2**data.measurements).to_pandas().to_csv("table.csv")
    data.batch.to_pandas().rename("batch").to_csv("sheet.csv")
    flags = (
        "--out a/b --log --sample-sheet sheet.csv --covariates batch --n-permutations 19 --unsigned"
    )
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert (
            main(["fit", "table.csv", *flags.split(), "--scheduler", cluster.scheduler_address])
            == 0
        )
        assert cluster.scheduler.n_tasks > 0
    fit = nicex.load("a/b/result.nc")
    assert (fit.membership.covariates, fit.membership.signed, fit.n_permutations) == (
        "batch",
        0,
        19,
    )
    assert pair_f1(pd.read_csv("a/b/nodes.csv").community, data.truth) == 1
    assert len(pd.read_csv("a/b/edges.csv")) == len(fit.nice.edges())
    assert {path.name for path in (tmp_path / "a" / "b").iterdir()} == {
        "result.nc", "nodes.csv", "communities.csv", "edges.csv", "network.cx2", "report.html",
        "modules.csv", "members.csv", "eigenfeatures.csv", "results.xlsx", "figures",
        ".nicex-fit.json",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv --out o", "no file absent.csv"),
        ("short.csv --out o", "Too few samples"),
        ("short.csv --out o --alpha 2", "alpha must be"),
        ("short.csv --out o --as-is --label x", "--label must be"),
        ("short.csv --out short.csv/o", "a file is in the way"),
        ("short.csv --out o --covariats x", "Did you mean '--covariates'"),
        ("short.csv --out o --quantity x", "Leave --quantity out"),
        ("short.csv", "required: --out"),
    ],
)
def test_an_error_is_one_line(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.csv").write_text("sample,a,b\nx,1,2\ny,3,5\n")
    try:
        status = main(["fit", *arguments.split()])
    except SystemExit as exit:
        status = exit.code
    (line,) = capsys.readouterr().err.splitlines()
    assert status in (1, 2)
    assert line.startswith("nicex: error: ")
    assert message in line
    assert not (tmp_path / "o").exists()


def test_one_command_gives_the_whole_analysis(nested_fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    values = 2 ** (nested_fit.measurements.to_pandas() + 20).add_prefix("p")
    values.iloc[:, :250].to_csv("first.csv")
    values.iloc[:, 250:].to_csv("second.csv")
    notes = nested_fit[["weight", "arm"]].reset_coords().to_pandas()[["weight", "arm"]]
    notes.assign(months=range(1, 121), died=1).to_csv("samples.csv")
    pd.DataFrame({"probe": values.columns, "symbol": nested_fit.symbol}).to_csv(
        "genes.csv", index=False
    )
    (tmp_path / "sets.gmt").write_text("\t".join(["first", "", *nested_fit.symbol.values[:20]]))
    flags = (
        "--sample-sheet samples.csv --feature-sheet genes.csv --gene-sets sets.gmt --compare arm"
    )
    flags += " --survival months died --join second.csv --log --backbone 3 --n-permutations 19"
    assert main(["fit", "first.csv", "--out", "out", *flags.split()]) == 0
    names = ("members", "eigenfeatures", "traits", "enrichment", "comparison", "survival")
    tables = {name: pd.read_csv(f"out/{name}.csv") for name in names}
    assert all(set(table.level) == {"community", "module"} for table in tables.values())
    fit, members = nicex.load("out/result.nc"), tables["members"].query("level == 'community'")
    assert members.set_index("feature").kme.to_dict() == pytest.approx(
        fit.nice.hubs().kme.to_dict()
    )
    assert members.label.str.startswith("Gene").all()
    assert pd.read_csv("out/communities.csv").query("size == 20").name.tolist() == ["first"]
    assert len(pd.read_csv("out/modules.csv")) == 2
    sheets = pd.read_excel("out/results.xlsx", None)
    assert_allclose(sheets["Survival"].hazard_ratio, tables["survival"].hazard_ratio)
    figures = "samples traits modules enrichment heatmap network members eigenfeature".split()
    for name in figures:
        assert Path(f"out/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Path(f"out/figures/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "<h1>first</h1>" in Path("out/report.html").read_text("utf-8")

    capsys.readouterr()
    assert main(["fit", "first.csv", "--out", "raw", "--n-permutations", "19"]) == 0
    for said in (capsys.readouterr().out, (tmp_path / "raw" / "report.html").read_text()):
        assert said.count("took the values for unlogged intensities") == 1


def test_checking_preparing_and_following_up(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stage, x = np.arange(32) % 4, blocks(32, 40, [15], 0.7)
    x[:, :15] += 2 * (stage == 1)[:, None]
    x = 2 ** (15 + np.repeat(x, 2, axis=1) + 0.1 * noise(32, 80, 1))
    x[30] /= 1000
    samples, probes = [f"s{i}" for i in range(32)], [f"p{i}" for i in range(80)]
    pd.DataFrame(x, samples, probes).rename_axis("sample").to_csv("table.csv")
    pd.DataFrame({"probe": probes, "gene": [f"G{i // 2}" for i in range(80)]}).to_csv(
        "probes.csv", index=False
    )
    notes = {"stage": [f"t{k}" for k in stage], "age": noise(32, 1, 2)[:, 0], "unasked": stage % 2}
    pd.DataFrame(notes, samples).rename_axis("sample").to_csv("sheet.csv")
    pd.DataFrame({"weight": np.log2(x[:, 0])}, samples).rename_axis("sample").to_csv("weights.csv")
    Path("sets.gmt").write_text("first\t\tG0\tG1\tG2\n")
    flags = """fit table.csv --out o --sample-sheet sheet.csv --feature-sheet probes.csv
        --log --check --collapse gene --blanks s30 --controls s31 --n-permutations 19
        --traits weights.csv --trait-covariates age --feature-traits --effects stage
        --gene-sets sets.gmt --on gene"""
    assert main([*flags.split(), "--title", "Dose & stage"]) == 0
    assert pd.read_csv("o/sample_checks.csv").query("control")["sample"].tolist() == ["s30"]
    assert Path("o/sample_checks.png").read_bytes().startswith(b"\x89PNG")
    fit = nicex.load("o/result.nc")
    assert fit.measurements.shape == (30, 40)
    assert pd.read_csv("o/communities.csv").coordinate[0] in ("stage", "weight")
    for name, expected in {
        "traits": fit.nice.traits("weight", covariates="age").p_value,
        "feature_traits": fit.nice.feature_traits("weight", covariates="age").p_value,
        "effects": fit.nice.effects("stage", covariates="age").low,
    }.items():
        table = pd.read_csv(f"o/{name}.csv")
        table = table.query("level == 'community'") if "level" in table else table
        assert_allclose(table[expected.name], expected.values.ravel())
    report = Path("o/report.html").read_text("utf-8")
    assert "adjusted for age" in report
    assert "<h1>Dose &amp; stage</h1>" in report
    assert '"unasked"' not in report
    assert main("fit table.csv --out o --traits wieght".split()) == 1
    assert "--traits must be one of" in capsys.readouterr().err


def test_advice_is_in_flags_and_the_users_text_is_left_alone(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["fit", "run/method=A/x.csv", "--out", "out"]) == 1
    assert "run/method=A/x.csv" in capsys.readouterr().err
    table = data.measurements.to_pandas().rename(columns={"f0": "top=5", "f1": "top=5"})
    table.to_csv("seed=1.csv")
    assert main(["fit", "seed=1.csv", "--out", "out"]) == 1
    assert "'top=5'. Pass --duplicates rename" in capsys.readouterr().err
    with pytest.raises(ValueError, match="'top=5'. Pass duplicates='rename'"):
        nicex.read("seed=1.csv")


def test_every_flag_that_advice_names_exists():
    source = "".join(path.read_text("utf-8") for path in Path(nicex.__file__).parent.rglob("*.py"))
    names = re.findall(r"""\bargument\(["'](\w+)""", source)
    named = {f"--{name.replace('_', '-')}" for name in names}
    assert len(named) > 20
    assert named <= set(_flags())


def test_an_ordinary_study_needs_no_flag_and_is_described_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    who = np.arange(32) // 2
    logs = 5 + noise(1, 80, 1) + 0.4 * noise(32, 1, 2) + 0.3 * blocks(16, 80, [15], 0.9)[who]
    counts = pd.DataFrame(np.random.default_rng(0).poisson(np.exp(logs + 0.2 * noise(32, 80, 3))))
    counts = counts.add_prefix("g").T.add_prefix("s").rename_axis("gene")
    counts.to_csv("counts.tsv", sep="\t")
    sheet = {"sample": counts.columns, "donor": who, "type": ["QC"] * 2 + ["sample"] * 30}
    pd.DataFrame(sheet).to_csv("samples.csv", index=False)
    Path("paths.gmt").write_text("\t".join(["first", "", *counts.index[:15]]))
    flags = "counts.tsv --sample-sheet samples.csv --gene-sets paths.gmt --out out --max-edges 5"
    assert main(["fit", *flags.split()]) == 0
    printed = "".join(capsys.readouterr())
    for words in ("Removed 2 marked", "for raw counts", "By their 'donor'", "holds 5 of"):
        assert printed.count(words) == 1
    methods = pd.read_excel("out/results.xlsx", "Methods", index_col=0).loc["Methods"].item()
    assert methods.startswith("Blanks and controls (2 of the samples) were left out.")
    for words in ("variance-stabilising", "By their 'donor'", "1 known set of paths.gmt"):
        assert methods.count(words) == 1

    assert main(["fit", "counts.tsv", "--log", "--out", "logged"]) == 1
    assert re.search("logs of raw counts.*Pass --kind auto.*--as-is", capsys.readouterr().err)
