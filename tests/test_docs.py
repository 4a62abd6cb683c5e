"""The examples in the README and the manual print what they show, and the tutorials hold."""

import os
import re
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import nicex

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)

#: What each tutorial's text concludes, in terms of its own variables.
CONCLUSIONS = {
    "1_rna_seq_after_influenza": """
members = set(fit.nice.hubs(community=interferon).index)
assert {"Rtp4", "Ifitm3", "Usp18", "Ifit1", "Irf7", "Stat1"} <= members and 40 <= len(members) <= 60
assert {interferon, cholesterol} <= set(responding.index)
day0, day4, day8 = course["mean"].sel(community=interferon).values
assert day4 > day0 and 0.35 < (day8 - day0) / (day4 - day0) < 0.65
assert course["mean"].sel(community=cholesterol).to_series().is_monotonic_decreasing
assert scores.query("time == 'Day4' and eigenfeature < 0").index.tolist() == ["GSM2545363"]
plexus = fit.nice.explain().sel(community=int(fit.membership.sel(feature="Clic6")))
assert plexus.rests_on.item().count("GSM") == 2
""",
    "2_lcms_ion_families": """
assert plasma.sizes["sample"] == 42 and plasma.sizes["feature"] < run.sizes["feature"] / 2
assert len(drifting) == 1 and drifting.share.iloc[0] > 0.75
assert (seconds_apart < 3).mean() > 0.7 and (by_chance < 3).mean() < 0.15
assert {203.0826, 204.0858, 407.1724, 159.0927, 186.0561} <= set(family.mz.head(12))
assert 20 <= len(family) <= 30 and family.rt.max() - family.rt.min() < 0.25
assert len(differing) > len(by_sex) / 4
assert (differing.correlation.head(5) > 0).all() and differing.kind.iloc[0] == "M vs F"
assert '"label":"203.0826"' in open("ion_families.cx2").read()
""",
    "3_liver_beside_wgcna": """
assert liver.measurements.shape == (124, 3600) and not liver.nice.check().outlier.any()
r = modules.nice.traits("weight_g").correlation.squeeze().to_series()
assert set(r.abs().nlargest(2).index) == {r.idxmin(), r.idxmax()}
assert abs(r.min() + 0.47) < 0.03 and abs(r.max() - 0.48) < 0.03
assert best.correlation.iloc[0] > 0.55 and {"Cd36", "Mogat1"} <= set(genes.gene_symbol)
module_of = modules.nice.nodes().groupby("gene_symbol").community.max()
carrying = modules.nice.explain().n_carrying.sel(community=module_of[["Try3", "Myh7"]].values)
assert (carrying < 6).all()
""",
    "5_two_conditions": """
benign, malignant = pair.xs("mean area", level=1)["radius error"]
assert abs(benign) < 0.1 and malignant > 0.6
assert changes.membership.sel(feature=["mean area", "radius error"]).values.tolist() == [1, 1]
assert len(set(fit.membership.sel(feature=["mean area", "radius error"]).values)) == 2
""",
    "8_direct_links": """
assert partners.mz.head(4).round(4).tolist() == [204.0858, 159.0927, 116.0505, 407.1724]
assert found.partial.together > 275 and 195 < found.correlation.together < 225
assert found.partial.isotopes > 1.4 * found.correlation.isotopes
""",
}


@pytest.fixture
def workplace(request, tmp_path, monkeypatch):
    """Give a function that readies a folder, and fills the cache if some code fetches a study."""

    def ready(code):
        monkeypatch.chdir(tmp_path)
        if "datasets.fetch(" in code:
            originals = request.getfixturevalue("originals")
            cache = shutil.copytree(originals, tmp_path / "cache", copy_function=shutil.copyfile)
            cache.chmod(0o700)
            monkeypatch.setenv("NICEX_CACHE", str(cache))

    yield ready
    plt.close("all")


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, marks=() if "liver" in path.stem else pytest.mark.slow)
        for path in sorted(ROOT.glob("tutorials/*.ipynb"))
    ],
    ids=lambda path: path.stem,
)
def test_tutorial(path, workplace, monkeypatch):
    notebook = nbformat.read(path, 4)
    stored = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in stored), "run `make tutorials`"
    workplace("\n".join(cell.source for cell in notebook.cells))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook.cells.append(nbformat.v4.new_code_cell(CONCLUSIONS.get(path.stem, "")))
    nbclient.execute(notebook, cwd=Path.cwd())
    fresh = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown, given = (
        sum(output.get("text", "").count("NiceWarning") for output in outputs)
        for outputs in (stored, fresh)
    )
    assert given == shown, "the text should explain every warning"


def test_conclusions_belong_to_tutorials():
    assert set(CONCLUSIONS) <= {path.stem for path in ROOT.glob("tutorials/*.ipynb")}


@pytest.mark.filterwarnings("ignore::nicex.NiceWarning")  # real studies have odd samples
@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_page(path, workplace, capsys):
    text = path.read_text("utf-8")
    examples, names = EXAMPLE.findall(text), {}
    assert examples or "```console" in text, "every page has an example"
    workplace("".join(code for code, _ in examples))
    for code, shown in examples:
        exec(code, names)
        printed = [line.rstrip() for line in capsys.readouterr().out.splitlines()]
        assert [line for line in shown.splitlines() if line not in [*printed, "…"]] == [], printed
    if path.stem == "README":
        assert nicex.load("fit.nc").equals(names["fit"])
        nodes = names["fit"].nice.nodes()
        assert len(nodes.groupby(["community", "protein"])) == 6  # five proteins, and the noise


def test_the_page_of_changes_has_this_version():
    assert f"\n## {nicex.__version__}\n" in (ROOT / "docs" / "changes.md").read_text("utf-8")
