"""The commands ``nicex demo`` and ``nicex fit``."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

import xarray as xr

import nicex
from nicex._messages import require
from nicex._options import CHOICES, Options

_TABLE_EDGES = 1_000_000
_READING = "samples duplicates annotations measurements missing decimal encoding sheet".split()


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"nicex: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nicex", description="Find significant communities of correlated features."
    )
    parser.add_argument("--version", action="version", version=f"nicex {nicex.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="fit two examples, and write heatmaps and networks")
    demo.add_argument(
        "--out", type=Path, default=Path("nicex-demo"), metavar="DIR", help="default: nicex-demo"
    )
    demo.set_defaults(run=_demo)

    fit = commands.add_parser(
        "fit", help="fit a file, and write the result, tables, network and report"
    )
    fit.set_defaults(run=_fit)
    fit.add_argument("file", type=Path, help="any table that nicex.read understands")
    fit.add_argument("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    fit.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    fit.add_argument(
        "--label", metavar="NAME", help="the annotation that names features in the output"
    )
    fit.add_argument(
        "--max-edges",
        type=int,
        metavar="N",
        help="default: 50,000 in the network, 1,000,000 in the table",
    )

    add = fit.add_argument_group("reading").add_argument
    add("--samples", choices=["rows", "columns"], help="where the samples are")
    add(
        "--duplicates",
        choices=["mean", "sum", "first", "rename"],
        help="the remedy for repeated IDs",
    )
    add(
        "--annotations",
        nargs="+",
        metavar="NAME",
        help="numeric rows or columns that are no measurements",
    )
    add("--measurements", nargs="+", metavar="NAME", help="measurements named like annotations")
    add("--missing", nargs="+", metavar="WORD", help="further spellings of a missing value")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
    add("--encoding", help="the code page, such as cp1250")
    add("--sheet", help="the Excel sheet")
    add("--sample-sheet", type=Path, metavar="FILE", help="sample annotations to join")
    add("--key", metavar="COLUMN", help="the sample sheet's column of sample labels")

    add = fit.add_argument_group(
        "preparing (any of these also drops features that are mostly absent)"
    ).add_argument
    add("--log", action="store_const", const=True, help="take log2")
    add(
        "--log-cpm",
        dest="log",
        action="store_const",
        const="cpm",
        help="take log2 of counts per million",
    )
    add("--normalize", action="store_const", const=True, help="remove each sample's offset")
    add("--floor", type=float, help="raise smaller values to this first")
    add(
        "--max-missing", type=float, metavar="SHARE", help="of samples missing or zero; default 0.5"
    )
    add("--top", type=int, metavar="N", help="keep the N most variable features")

    add = fit.add_argument_group("fitting (as in ds.nice.fit)").add_argument
    add("--paper", action="store_true", help="start from the published method's options")
    add("--n-samples", type=int, metavar="N", help="the samples behind a correlation matrix")
    add("--covariates", nargs="+", metavar="NAME", help="sample annotations to regress out")
    add(
        "--unsigned",
        dest="signed",
        action="store_const",
        const=False,
        help="let anticorrelated features share a community",
    )
    add("--n-permutations", type=int, metavar="N", help="default: by size, at least 39")
    for name in ("method", "test", "null"):
        add(f"--{name}", choices=CHOICES[name], help=f"default: {getattr(Options, name)}")
    for name in ("alpha", "merge", "penalty", "odds", "min_size", "seed"):
        kind = int if name in ("min_size", "seed") else float
        add(f"--{name.replace('_', '-')}", type=kind, help=f"default: {getattr(Options, name)}")
    return parser


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _demo(arguments: argparse.Namespace) -> None:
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


def _write(fit: xr.Dataset, out: Path, label: str | None, max_edges: int | None) -> None:
    from nicex._graphs.writers import write_table
    from nicex._store.atomic import replacing

    out.mkdir(parents=True, exist_ok=True)
    fit.nice.save(out / "result.nc")
    summary = fit.nice.summary(label=label)
    for name, table in (("nodes.csv", fit.nice.nodes()), ("communities.csv", summary.table)):
        with replacing(out / name) as scratch:
            write_table(table.reset_index(), scratch)
    fit.nice.export(
        out / "edges.csv", label=label, max_edges=_TABLE_EDGES if max_edges is None else max_edges
    )
    fit.nice.export(
        out / "network.cx2", label=label, max_edges="auto" if max_edges is None else max_edges
    )
    fit.nice.export(out / "report.html", label=label)
    print(summary)
    print(
        "Wrote result.nc, nodes.csv, communities.csv, edges.csv, network.cx2 and report.html in "
        f"{out}"
    )


def _fit(arguments: argparse.Namespace) -> None:
    options = {
        **(nicex.PAPER if arguments.paper else {}),
        **_given(arguments, *(f.name for f in fields(Options))),
    }
    # Mistakes in the arguments should show before the fit, not after it.
    Options(**options)
    if (arguments.max_edges or 0) < 0:
        raise ValueError(f"--max-edges must be 0 or more; got {arguments.max_edges}.")
    if not next(path for path in (arguments.out, *arguments.out.parents) if path.exists()).is_dir():
        raise ValueError(f"--out must be a folder, but a file is in the way of {arguments.out}.")
    ds = nicex.read(arguments.file, **_given(arguments, *_READING))
    if arguments.label is not None and arguments.label not in ds.coords:
        raise ValueError(
            f"--label must be one of {', '.join(map(str, ds.coords))}; got {arguments.label!r}."
        )
    if arguments.sample_sheet:
        ds = ds.nice.annotate(arguments.sample_sheet, key=arguments.key)
    if preparing := _given(arguments, "log", "floor", "normalize", "max_missing", "top"):
        ds = ds.nice.prepare(**preparing)
    with ExitStack() as stack:
        if arguments.scheduler:
            stack.enter_context(
                require("distributed", "--scheduler").Client(arguments.scheduler, timeout=10)
            )
        fit = ds.nice.fit(n_samples=arguments.n_samples, **options)
        _write(fit, arguments.out, arguments.label, arguments.max_edges)


def _say(kind: str, message: object) -> None:
    print(f"nicex: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command; give its exit status."""
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # labels may not fit the console's code page
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            arguments.run(arguments)
        except KeyboardInterrupt:
            _say("error", "interrupted")
            return 130
        except Exception as error:
            expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
            _say("error", error if expected else f"{type(error).__name__}: {error}")
            return 1
    return 0
