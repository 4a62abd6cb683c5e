"""``nicex demo``."""

from __future__ import annotations

import argparse
import warnings
from typing import Any

import xarray as xr

import nicex


def run(arguments: argparse.Namespace) -> None:
    """Fit a real and a simulated example."""
    from matplotlib.figure import Figure
    from sklearn.datasets import load_breast_cancer

    from nicex._store.atomic import replacing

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
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, (title, ds, options) in examples.items():
        print(f"== {title}", flush=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nicex.NiceWarning)  # the summary repeats them
            fit = ds.nice.fit(**options)
        print(fit.nice.summary())
        figure = Figure((7.5, 7), layout="compressed")
        picture = arguments.out / f"{name}_heatmap.png"
        fit.nice.plot.heatmap(figure.subplots())
        with replacing(picture) as scratch:
            figure.savefig(scratch, dpi=150)
        print(f"Wrote {picture} and {fit.nice.export(arguments.out / f'{name}.graphml')}\n")
