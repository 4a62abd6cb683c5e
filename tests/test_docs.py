"""The tutorials, and the examples in the README and the manual, run as written."""

import os
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import numpy as np
import pytest

import nicex

ROOT = Path(__file__).parents[1]
FIRST, *OTHERS = sorted(ROOT.glob("tutorials/*.ipynb"))


@pytest.mark.parametrize(
    "path",
    [FIRST, *(pytest.param(path, marks=pytest.mark.slow) for path in OTHERS)],
    ids=lambda path: path.stem,
)
def test_tutorial(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    stored = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in stored), "run `make tutorials`"
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    nbclient.execute(notebook, cwd=tmp_path)
    printed = [
        output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert not any("NiceWarning" in text for text in printed)


def run_examples(path):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    plt.close("all")
    return names


def test_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_examples(ROOT / "README.md")
    assert nicex.load("fit.nc").equals(names["fit"])
    assert (tmp_path / "network.cx2").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*are left out:nicex.NiceWarning")
@pytest.mark.filterwarnings("ignore:Not reported as communities:nicex.NiceWarning")
@pytest.mark.filterwarnings("ignore:.*rest on three samples:nicex.NiceWarning")
def test_liver_from_files_to_hubs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("liver_expression.csv.gz", "liver_traits.csv"):
        (tmp_path / name).write_bytes((public / name).read_bytes())
    names = run_examples(ROOT / "docs" / "wgcna.md")
    assert names["best"].q_value.max() < 1e-4
    sizes = names["fit"].community_size.sel(community=names["best"].index.values)
    assert len(names["hubs"]) == np.minimum(sizes, 5).sum()
    assert (tmp_path / "weight.cx2").exists()
