"""The commands' flags, and advice in their terms."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import NoReturn

import nicex
from nicex._messages import suggestion
from nicex._options import CHOICES, KINDS, Options


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if wrong := re.match(r"unrecognized arguments: (--\S+)", message):
            message += "." + suggestion(wrong[1], _flags())
        elif wrong := re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message):
            message += "." + suggestion(wrong[1], re.findall(r"\w+", wrong[2]))
        self.exit(2, f"nicex: error: {message} (see {self.prog} --help)\n")


def _trait_and_level(text: str) -> tuple[str, str]:
    name, _, level = text.partition("=")
    if not (name and level):
        raise argparse.ArgumentTypeError(
            f"write a trait and its level, as in dx=healthy; got {text!r}"
        )
    return name, level


def parser_of_commands() -> argparse.ArgumentParser:
    """Describe both commands."""
    parser = _Parser(
        prog="nicex", description="Find significant communities of correlated features."
    )
    parser.add_argument("--version", action="version", version=f"nicex {nicex.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="fit two examples, and write heatmaps and networks")
    demo.add_argument(
        "--out", type=Path, default=Path("nicex-demo"), metavar="DIR", help="default: nicex-demo"
    )

    fit = commands.add_parser(
        "fit", help="fit a file, and write the result, tables, figures, network and report"
    )
    fit.add_argument("file", type=Path, help="any table that nicex.read understands")
    fit.add_argument("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    for command in (demo, fit):
        command.add_argument(
            "--overwrite",
            action="store_true",
            help="replace files there that nicex did not write, or that are write-protected",
        )
    fit.add_argument("--title", help="the study's name in the report; default: the file's")
    fit.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    fit.add_argument(
        "--label", metavar="NAME", help="the annotation that names features in the output"
    )
    fit.add_argument(
        "--max-edges",
        type=int,
        metavar="N",
        help="edges to export; default: a readable network, with up to 4 per node",
    )

    fit.add_argument(
        "--backbone", type=int, metavar="N", help="export only each feature's N most specific edges"
    )

    add = fit.add_argument_group("reading").add_argument
    add("--quantity", metavar="NAME", help="which to read, where there are several per sample")
    add("--ids", metavar="COLUMN", help="the column of feature IDs")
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
    add("--sheet", help="the Excel sheet, or the object in an R workspace")
    add("--sample-sheet", type=Path, metavar="FILE", help="sample annotations to join")
    add("--check", action="store_true", help="write a table and a figure of the samples as read")
    add("--key", metavar="COLUMN", help="the sample sheet's column of sample labels")
    add("--worksheet", metavar="NAME", help="the sample sheet's place in its workbook")
    add("--sheet-missing", nargs="+", metavar="WORD", help="its further words for a missing value")
    add("--feature-sheet", type=Path, metavar="FILE", help="feature annotations, such as symbols")
    add(
        "--join",
        type=Path,
        action="append",
        metavar="FILE",
        help="a further table of the same samples",
    )

    add = fit.add_argument_group(
        "preparing (any of these also drops features that are mostly absent)"
    ).add_argument
    add(
        "--kind",
        choices=["auto", *KINDS],
        action="append",
        help="what the raw values are, for all tables or for each; default: auto",
    )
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
    add(
        "--collapse",
        nargs="+",
        metavar="NAME",
        help="combine the features, or samples, that share this annotation",
    )
    add(
        "--blanks",
        nargs="+",
        metavar="SAMPLE",
        help="remove these, and the features that they hold",
    )
    add("--controls", nargs="+", metavar="SAMPLE", help="remove these pools or calibrators")

    add = fit.add_argument_group("fitting (as in ds.nice.fit)").add_argument
    add("--paper", action="store_true", help="start from the published method's options")
    add("--as-is", action="store_const", const=True, help="infer nothing, and refuse no table")
    add("--n-samples", type=int, metavar="N", help="the samples behind a correlation matrix")
    add("--covariates", nargs="+", metavar="NAME", help="sample annotations to regress out")
    add(
        "--unsigned",
        dest="signed",
        action="store_const",
        const=False,
        help="let anticorrelated features share a community",
    )
    add("--subject", metavar="NAME", help="the annotation that repeated measures share")
    add("--consensus", metavar="NAME", help="find only what holds in each of its groups")
    add("--contrast", metavar="NAME", help="find sets that differ between its two groups")
    add("--n-permutations", type=int, metavar="N", help="default: by size, at least 39")
    for name in ("method", "test", "null"):
        add(f"--{name}", choices=CHOICES[name], help=f"default: {getattr(Options, name)}")
    for name in ("alpha", "merge", "penalty", "odds", "min_size", "seed"):
        kind = int if name in ("min_size", "seed") else float
        add(f"--{name.replace('_', '-')}", type=kind, help=f"default: {getattr(Options, name)}")

    add = fit.add_argument_group("following up").add_argument
    add(
        "--gene-sets",
        type=Path,
        action="append",
        metavar="FILE",
        help="a GMT file of known sets; may be repeated",
    )
    add("--on", metavar="NAME", help="the feature annotation whose names the gene sets use")
    add(
        "--traits",
        nargs="+",
        metavar="NAME",
        help="annotations or interactions (a:b) to test, or a file; default: all but identifiers",
    )
    add(
        "--trait-covariates",
        nargs="*",
        metavar="NAME",
        help="adjust traits and effects for these too; with no name, not even for batches",
    )
    add(
        "--reference",
        nargs="+",
        type=_trait_and_level,
        metavar="NAME=LEVEL",
        help="the level that a trait's other levels are measured from, as in dx=healthy",
    )
    add(
        "--feature-traits",
        nargs="*",
        metavar="NAME",
        help="test each feature against these; default: the traits",
    )
    add(
        "--effects",
        nargs="+",
        metavar="NAME",
        help="give the eigenfeatures' means and tests by level",
    )
    add("--compare", metavar="NAME", help="test the correlations for a difference between groups")
    add("--survival", nargs=2, metavar=("TIME", "EVENT"), help="sample annotations for Cox models")
    return parser


def _flags() -> list[str]:
    (commands,) = (
        a for a in parser_of_commands()._actions if isinstance(a, argparse._SubParsersAction)
    )
    return [flag for action in commands.choices["fit"]._actions for flag in action.option_strings]
