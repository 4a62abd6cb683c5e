import networkx as nx
import pandas as pd
import pytest
from distributed import LocalCluster
from helpers import pair_f1

import nicex
from nicex._cli import main

pytestmark = pytest.mark.filterwarnings("default::nicex.NiceWarning")


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    assert "5 communities" in capsys.readouterr().out
    assert len(nx.read_graphml("nicex-demo/breast_cancer.graphml")) == 30
    assert (
        (tmp_path / "nicex-demo" / "mass_spectrum_heatmap.png").read_bytes().startswith(b"\x89PNG")
    )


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
    assert (fit.covariates, fit.signed, fit.n_permutations) == ("batch", 0, 19)
    assert pair_f1(pd.read_csv("a/b/nodes.csv").community, data.truth) == 1
    assert len(pd.read_csv("a/b/edges.csv")) == len(fit.nice.edges())
    assert {path.name for path in (tmp_path / "a" / "b").iterdir()} == {
        "result.nc", "nodes.csv", "communities.csv", "edges.csv", "network.cx2", "report.html",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv --out o", "no file absent.csv"),
        ("short.csv --out o", "Too few samples"),
        ("short.csv --out o --alpha 2", "alpha must be"),
        ("short.csv --out o --label x", "--label must be"),
        ("short.csv --out short.csv/o", "a file is in the way"),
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
