"""``nicex demo``."""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from typing import Any

import xarray as xr

import nicex


def run(arguments: argparse.Namespace) -> None:
    """Fit a real and a simulated example."""
    from matplotlib.figure import Figure
    from sklearn.datasets import load_breast_cancer

    from nicex._graphs.drawing import draw
    from nicex._graphs.nodes import Nodes
    from nicex._graphs.tables import readable_subnetwork
    from nicex._graphs.writers import CYTOSCAPE
    from nicex._result.result import Result
    from nicex._store.folder import RunFolder, in_memory

    shipped = load_breast_cancer(as_frame=True)
    cancer = nicex.from_pandas(shipped.data.assign(diagnosis=shipped.target_names[shipped.target]))
    spectra = nicex.datasets.mass_spectrum().nice.prepare(log=True, quiet=True)
    examples: dict[str, tuple[str, xr.Dataset, dict[str, Any]]] = {
        "breast_cancer": (
            "Wisconsin breast cancer table (real; ships with scikit-learn)",
            cancer,
            {"method": "spearman", "covariates": "diagnosis"},
        ),
        "mass_spectrum": ("Mass spectra of five proteins (simulated)", spectra, {}),
    }
    names = [name + ending for name in examples for ending in ("_heatmap.png", ".graphml")]
    folder, files = RunFolder(arguments.out, "demo", names, (), arguments.overwrite), {}
    with folder.claimed():
        folder.check(names)
        for name, (title, ds, options) in examples.items():
            print(f"== {title}", flush=True)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", nicex.NiceWarning)  # the summary repeats them
                fit = ds.nice.fit(**options)
            print(fit.nice.summary(), end="\n\n")
            figure, result = Figure((7.5, 7), layout="compressed"), Result.of(fit)
            fit.nice.plot.heatmap(ax=figure.subplots())
            files[f"{name}_heatmap.png"] = in_memory(partial(figure.savefig, format="png", dpi=150))
            drawing = draw(result, readable_subnetwork(result), Nodes.of(result), None)
            files[f"{name}.graphml"] = in_memory(CYTOSCAPE[".graphml"], drawing, name)
        folder.write(files)
    print(f"Wrote {', '.join(names)} in {arguments.out}")
