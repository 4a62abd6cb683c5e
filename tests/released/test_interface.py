"""Every name, argument and flag of each release still works, in its place and with its default."""

import hashlib
import inspect
import json
import shlex
from functools import reduce
from pathlib import Path

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from helpers import FIXTURES

import nicex
from nicex._cli import main

RELEASES = {
    "0.1": json.loads((FIXTURES / "interface_0_1.json").read_text()),
    "0.2": json.loads((Path(__file__).parent / "interface_0_2.json").read_text()),
}
LAYOUT = {"variable": "measurements", "feature_dim": "gene", "sample_dim": "sample"}
STEERING = {
    "method": "spearman", "signed": False, "penalty": 0.6, "odds": 3, "alpha": 0.1, "min_size": 4,
    "null": "theoretical", "test": "samples", "n_permutations": 19, "refine": False, "merge": 0.6,
}  # fmt: skip
QUIET = {"seed": 1, "progress": False}


def cells(data):
    x = data.measurements.values
    return anndata.AnnData(x, var=pd.DataFrame(index=data.gene.values), layers={"again": x})


def saved(fit):
    fit.nice.save("saved.nc")
    return "saved.nc"


def workbook(data):
    data.measurements.to_pandas().to_excel("table.xlsx", sheet_name="one")
    return "table.xlsx"


def sheet(data):
    return pd.DataFrame({"id": data["sample"].values, "dose": np.arange(80.0)})


def cached(monkeypatch):
    with open("cor_fvicc.csv", "wb") as file:
        file.write(content := b"0.1\n0.2\n0.3\n")
    monkeypatch.setattr(nicex.datasets, "_PROTEOMICS_SHA256", hashlib.sha256(content).hexdigest())
    return "."


def ax():
    return plt.subplots()[1]


# Each gives a value for every argument, from the fixtures that it names.
ARGUMENTS = {
    "NICE": lambda: {**STEERING, "random_state": 1, "level": "modules"},
    "NICE.fit": lambda data: {"X": data.measurements.values, "y": None},
    "NICE.transform": lambda data: {"X": data.measurements.values},
    "NICE.get_feature_names_out": lambda data: {"input_features": data.gene.values},
    "from_anndata": lambda data: {"adata": cells(data), "layer": "again"},
    "from_pandas": lambda data: {"frame": data.measurements.to_pandas(), "samples": "columns"},
    "join": lambda data: {"rna": data, "protein": data},
    "load": lambda fit: {"path": saved(fit)},
    "read": lambda data: {
        "path": workbook(data), "samples": "rows", "duplicates": "mean", "annotations": "f0",
        "measurements": "f1", "missing": "gone", "decimal": ".", "encoding": "utf-8",
        "sheet": "one", "quiet": True, "quantity": None, "ids": None,
    },
    "baselines.universal_threshold": lambda data: {
        "data": data, "odds": 3, "mixture": "shifted", "null": "auto", **LAYOUT,
    },
    "baselines.hard_threshold": lambda data: {
        "data": data, "delta": 1, "two_sided": False, **LAYOUT,
    },
    "baselines.adaptive_threshold": lambda data: {"data": data, "delta": 1, **LAYOUT},
    "baselines.graphical_lasso": lambda data: {"data": data, "alpha": 0.5, **LAYOUT},
    "baselines.clime": lambda data: {
        "data": data.isel(gene=slice(8)), "bound": 0.2, "ridge": 0.1, **LAYOUT,
    },
    "datasets.planted": lambda: {
        "n_samples": 9, "n_features": 8, "sizes": [3], "rho": 0.4, "spread": 0.1, "between": 0.1,
        "flipped": 0.1, "seed": 1,
    },
    "datasets.mass_spectrum": lambda: {"n_samples": 9, "seed": 1},
    "datasets.proteomics": lambda monkeypatch: {
        "url": "http://127.0.0.1/unused", "cache": cached(monkeypatch),
    },
    "nice.annotate": lambda data: {"sheet": sheet(data), "key": "id", "dim": "sample"},
    "nice.correlation": lambda: {**LAYOUT, "method": "bicor", "covariates": "age", "chunks": 9},
    "nice.fit": lambda: {
        **LAYOUT, **STEERING, **QUIET, "n_samples": None, "covariates": "age", "mixture": "efron",
        "weights": "fisher", "search": "local", "criterion": "sum", "chunks": 9, "subject": None,
        "consensus": None, "contrast": None,
    },
    "nice.prepare": lambda: {
        **LAYOUT, "max_missing": 1, "log": True, "floor": 0.1, "normalize": True, "top": 9,
        "quiet": True, "kind": None,
    },
    "nice.compare": lambda: {"by": "batch"},
    "nice.edges": lambda: {"community": 1, "max_edges": 9, "backbone": 2},
    "nice.eigenfeatures": lambda: {},
    "nice.enrichment": lambda data: {
        "sets": {"all": data.gene.values}, "label": "gene", "min_size": 3,
    },
    "nice.explore": lambda data: {"label": "truth", "sets": {"some": data.gene.values[:9]}},
    "nice.export": lambda: {
        "path": "a.cx2", "community": 1, "max_edges": None, "label": "truth", "backbone": 2,
        "sets": None,
    },
    "nice.hubs": lambda: {"top": 2, "community": 1},
    "nice.modules": lambda: {},
    "nice.nodes": lambda: {},
    "nice.overlap": lambda: {},
    "nice.project": lambda data: {"new": data},
    "nice.preservation": lambda data: {"other": data, "n_permutations": 19, **QUIET},
    "nice.save": lambda: {"path": "a.nc"},
    "nice.shrunk": lambda: {},
    "nice.stability": lambda: {"n_resamples": 2, "fraction": 0.9, **QUIET},
    "nice.summary": lambda: {"label": "truth"},
    "nice.survival": lambda: {"time": "months", "event": "died", "covariates": "age"},
    "nice.to_networkx": lambda: {"community": 1, "max_edges": 9, "backbone": 2},
    "nice.with_label": lambda: {"name": "truth"},
    "nice.traits": lambda data: {"traits": sheet(data), "key": "id"},
    "nice.write_membership": lambda data: {"adata": cells(data), "key": "mine"},
    "nice.plot.compare": lambda: {"by": "batch", "community": 1, "label": "truth", "ax": ax()},
    "nice.plot.eigenfeature": lambda: {"community": 1, "trait": "age", "ax": ax()},
    "nice.plot.edges": lambda: {"ax": ax(), "community": 1, "label": "truth"},
    "nice.plot.heatmap": lambda: {"ax": ax(), "ordered": False, "community": 1, "label": "truth"},
    "nice.plot.mixture": lambda: {"ax": ax()},
    "nice.plot.network": lambda: {
        "ax": ax(), "community": 1, "max_edges": 9, "label": "truth", "backbone": 2,
    },
    "nice.plot.objective": lambda: {"ax": ax()},
    "nice.plot.overview": lambda: {"figure": plt.figure(), "label": "truth"},
    "nice.plot.permutations": lambda: {"ax": ax()},
    "nice.plot.traits": lambda data: {"traits": sheet(data), "key": "id", "ax": ax()},
}  # fmt: skip


def followed_up(obj):
    return obj.assign_coords(
        months=("sample", np.arange(1.0, 81)), died=("sample", [1, 1, 0, 1] * 20)
    )


def find(name, data, fit):
    first, *rest = name.split(".")
    if first == "nice":
        before = rest[0] in ("annotate", "correlation", "fit", "prepare")
        return reduce(getattr, rest, (data if before else followed_up(fit)).nice)
    if first == "NICE" and rest:
        return getattr(nicex.NICE(n_permutations=19).fit(data.measurements.values), rest[0])
    return reduce(getattr, [first, *rest], nicex)


@pytest.mark.parametrize(
    ("release", "name"), [(k, name) for k, release in RELEASES.items() for name in release["calls"]]
)
def test_call(release, name, data, fit, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, then = find(name, data, fit), RELEASES[release]["calls"][name]
    now = inspect.signature(function).parameters
    for place, (argument, kind, default) in enumerate(then):
        assert now[argument].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument
        assert default is None or repr(now[argument].default) == default
    wanted = inspect.signature(ARGUMENTS[name]).parameters
    arguments = ARGUMENTS[name](*map(request.getfixturevalue, wanted))
    assert {argument for argument, kind, _ in then if kind != "VAR_KEYWORD"} <= set(arguments)
    assert (function(**arguments) is None) == (name in ("nice.save", "nice.write_membership"))
    plt.close("all")


def test_constants_and_attributes(data, fit):
    assert all(dict(nicex.PAPER) == release["paper"] for release in RELEASES.values())
    assert issubclass(nicex.NiceWarning, UserWarning)
    assert isinstance(nicex.__version__, str)
    assert callable(nicex.load_ipython_extension)
    assert callable(nicex.unload_ipython_extension)
    model = nicex.NICE(n_permutations=19).fit(data.measurements.values)
    assert model.n_communities_ == model.labels_.max() == model.result_.sizes["community"]
    columns = ["size", "mean_correlation", "p_value", "central_members"]
    assert list(fit.nice.summary().table)[:4] == columns
    assert list(fit.nice.hubs())[:3] == ["community", "kme", "connectivity"]
    explorer = fit.nice.explore()
    assert (explorer.community, explorer.feature, len(explorer.members)) == (1, None, 15)


@pytest.mark.filterwarnings("default::nicex.NiceWarning")
def test_flags(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    workbook(2 ** (data + 9))
    notes = {"who": np.arange(80) // 2, "arm": ["x"] * 40 + ["y"] * 40, "died": [1, 1, 0, 1] * 20}
    sheet(data).assign(months=np.arange(1.0, 81), **notes).to_csv("sheet.csv", index=False)
    genes, raw = data.gene.values, (2 ** (data.measurements + 9)).to_pandas()
    raw.T.add_prefix("Intensity ").rename_axis("Protein IDs").to_csv("proteins.tsv", sep="\t")
    raw.iloc[:, :20].add_prefix("m").to_csv("more.csv")
    pd.DataFrame({"id": genes, "symbol": np.char.upper(genes)}).to_csv("genes.csv", index=False)
    Path("sets.gmt").write_text("\t".join(["some", "", *genes[:9]]))
    data.nice.correlation().to_pandas().to_csv("matrix.csv")
    local = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, protocol="tcp", **local) as cluster:
        commands = [
            "fit table.xlsx --out a --label feature --max-edges 9 --samples rows --duplicates mean "
            "--annotations f0 --measurements f1 --missing gone --decimal . --encoding utf-8 "
            "--sheet one --sample-sheet sheet.csv --key id --log-cpm --log --normalize --floor 1 "
            "--max-missing 0.9 --top 40 --covariates dose --unsigned --method bicor --test shifts "
            "--null theoretical --alpha 0.1 --merge 0.6 --penalty 0.6 --odds 3 --min-size 4 "
            "--seed 1 --n-permutations 19",
            "fit matrix.csv --out b --n-samples 80 --paper --n-permutations 19 "
            f"--scheduler {cluster.scheduler_address}",
            "fit proteins.tsv --out d --ids 'Protein IDs' --quantity Intensity --join more.csv "
            "--kind intensities --sample-sheet sheet.csv --feature-sheet genes.csv --subject who "
            "--consensus arm --compare arm --gene-sets sets.gmt "
            "--backbone 2 --n-permutations 19",
            "fit table.xlsx --out e --log --sample-sheet sheet.csv --contrast arm "
            "--survival months died --n-permutations 19",
        ]
        assert [main(shlex.split(command)) for command in commands] == [0] * 4
    for release in RELEASES.values():
        assert set(release["flags"]["fit"]) <= set(" ".join(commands).split())
    assert (nicex.load("d/result.nc").subject, nicex.load("e/result.nc").contrast) == ("who", "arm")
    first, second = nicex.load("a/result.nc"), nicex.load("b/result.nc")
    assert (first.n_features, first.covariates, first.test, first.odds) == (40, "dose", "shifts", 3)
    assert (second.search, second.n_samples) == ("spectral", 80)
    assert main(["demo", "--out", "c"]) == 0
    assert (tmp_path / "c" / "mass_spectrum.graphml").exists()
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.endswith(f"nicex {nicex.__version__}\n")
