"""`nicex fit` keeps the user's files, mixes no runs, and refuses before the fit."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, contents, noise

import nicex
from nicex._accessor import Nice
from nicex._cli import main, outputs

pytestmark = pytest.mark.filterwarnings("default::nicex.NiceWarning")

FIRST = "fit a.csv --sample-sheet sheet.csv --check --n-permutations 19 --out out"
SECOND = "fit b.csv --n-permutations 19 --out out"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("first"), [f"s{i}" for i in range(24)]
    for name in "ab":
        genes = pd.Index([f"{name}{i}" for i in range(30)], name="gene")
        pd.DataFrame(blocks(24, 30, [12], 0.8).T, genes, samples).to_csv(folder / f"{name}.csv")
    sheet = {
        "weight": noise(24, 1)[:, 0],
        "months": np.arange(24) + 1.5,
        "status": ["ill", "well"] * 12,
        "copy": ["x", "y"] * 12,
        "one": "same",
    }
    pd.DataFrame(sheet, pd.Index(samples, name="sample")).to_csv(folder / "sheet.csv")
    (folder / "other.gmt").write_text("set\t\tTP53\tMDM2\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(FIRST.split()) == 0
    (folder / "out" / "figures" / "mine.png").write_text("mine")
    return contents(folder)


@pytest.fixture
def before(first_run, tmp_path, monkeypatch):
    """Work in a copy of the inputs and of a first run; return what `out` holds."""
    monkeypatch.chdir(tmp_path)
    for name, content in sorted(first_run.items()):
        Path(name).write_bytes(content) if content else Path(name).mkdir()
    return contents("out")


@pytest.fixture
def refusal(before, monkeypatch, capsys):
    """Run a command that must fail before its fit and change nothing; return its error."""
    monkeypatch.setattr(Nice, "fit", lambda *_, **__: pytest.fail("The fit was started."))

    def refused(command):
        everything = contents(".")
        assert main(command.split()) == 1
        assert contents(".") == everything
        return capsys.readouterr().err

    return refused


def test_a_second_study_leaves_nothing_of_the_first(before):
    assert {"traits.csv", "figures/traits.pdf", "sample_checks.csv"} <= set(before)
    assert main(SECOND.split()) == 0
    after = contents("out")
    assert not [name for name in after if "traits" in name or "checks" in name]
    assert after["figures/mine.png"] == b"mine"
    assert nicex.load("out/result.nc").feature[0] == "b0"


@pytest.mark.parametrize("more", ["", "--overwrite"])
def test_inputs_in_the_folder_are_never_replaced(refusal, more):
    Path("sheet.csv").rename("traits.csv")
    assert "traits.csv is an input" in refusal(f"fit a.csv --traits traits.csv --out . {more}")
    pd.read_csv("a.csv").to_excel("results.xlsx", index=False)
    assert "results.xlsx is an input" in refusal(f"fit results.xlsx --out . {more}")


def test_a_file_of_the_users_is_refused_only_if_it_is_in_the_way(before, capsys):
    Path("traits.csv").write_text("mine")
    assert main("fit a.csv --n-permutations 19 --out .".split()) == 0
    assert "left as they are: traits.csv" in capsys.readouterr().out
    command = "fit a.csv --sample-sheet sheet.csv --n-permutations 19 --out .".split()
    assert main(command) == 1
    assert Path("traits.csv").read_text() == "mine"
    assert main([*command, "--overwrite"]) == 0
    assert "weight" in Path("traits.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--survival months status", "must be 1 (or True)"),
        ("--survival status months", "must be numbers or durations"),
        ("--effects weight", "needs 2 to 200 levels"),
        ("--effects status --covariates copy", "coincides with 'copy'"),
        ("--compare one", "two values or more"),
        ("--traits one", "'one' has 1 value"),
        ("--traits feature", "coordinate of 'sample'"),
        ("--feature-traits one", "'one' has 1 value"),
        ("--gene-sets other.gmt", "No set has 2 or more"),
        ("--gene-sets other.gmt --on status", "coordinate of 'feature'"),
        ("--gene-sets absent.gmt", "absent.gmt"),
    ],
)
def test_what_cannot_be_answered_is_refused_before_the_fit(refusal, flags, message):
    assert message in refusal(f"{FIRST} {flags}")


def test_a_read_only_folder_is_refused_before_the_fit(refusal):
    Path("out").chmod(0o555)
    assert "out is read-only" in refusal(SECOND)
    assert "out is read-only" in refusal(f"{SECOND}/inner")


def test_the_checks_are_written_even_if_the_fit_is_refused(before):
    assert main(f"{FIRST}2 --covariates absent".split()) == 1
    assert {path.name for path in Path("out2").glob("[!.]*")} == {
        "sample_checks.csv",
        "sample_checks.png",
    }


def test_a_late_error_leaves_the_old_run(before, monkeypatch):
    monkeypatch.setattr(outputs, "write_report", lambda *_: 1 / 0)
    assert main(SECOND.split()) == 1
    assert contents("out") == before


#: Stops where the tables are made, and the report is not, until it gets a signal.
PAUSED = f"""
import sys
from nicex._cli import main, outputs
outputs.write_report = lambda *_: (print("paused", flush=True), sys.stdin.read())
sys.exit(main({SECOND.split()}))
"""


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_two_runs_at_once_and_a_kill(before, refusal, name):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PAUSED], **pipes) as other:
        assert "paused\n" in other.stdout
        assert "Another run of nicex is writing to out" in refusal(FIRST)
        other.send_signal(getattr(signal, name))
        assert other.wait() != 0
        other.communicate(timeout=60)  # which ends only if the second process has ended too
    assert contents("out") == before | ({".nicex.lock": b""} if name == "SIGKILL" else {})
    assert main(f"{FIRST} --traits one".split()) == 1  # for its trait, and not for the lock
    assert contents("out") == before
