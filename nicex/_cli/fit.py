"""``nicex fit``: from files to a folder of results."""

from __future__ import annotations

import argparse
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import nicex
from nicex._cli.helper import helper_process
from nicex._cli.outputs import Files, folder_of, names_of_run, write_checks, write_run
from nicex._cli.tables import check_requests
from nicex._findings.known_sets import KnownSets
from nicex._findings.methods import FollowUps
from nicex._findings.traits.chosen import annotations_in
from nicex._fitting.fit import before_fit
from nicex._inputs.identifiers import identifiers
from nicex._inputs.table import as_table, title_of
from nicex._messages import listing, made_unique, require, suggestion
from nicex._options import Options, as_names, check_integer
from nicex._preparing.prepare import needs_preparing
from nicex._reading.read import read_file
from nicex._reading.sheets.annotate import align_sheet, axes_of
from nicex._reading.sheets.keys import share_in_file
from nicex._reading.tables.orientation import Recognition
from nicex._reading.tables.parsed import Hints
from nicex._result.names import SYMBOLS
from nicex._result.result import as_keys
from nicex._store.folder import RunFolder

_READING = "samples quantity ids duplicates annotations measurements missing decimal encoding sheet"
_PREPARING = "log floor normalize max_missing top collapse blanks controls"
_NAMING = "label on traits trait-covariates feature-traits effects compare survival"


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _check_names(ds: xr.Dataset, flag: str, names: tuple[Hashable, ...]) -> None:
    for name in names:
        if annotations_in(name, ds.coords)[0] not in ds.coords:
            raise ValueError(
                f"{flag} must be one of {', '.join(map(str, ds.coords))}; got {name!r}."
                f"{suggestion(name, ds.coords)}"
            )


def _with_file_of_traits(ds: xr.Dataset, arguments: argparse.Namespace) -> xr.Dataset:
    """Join the file that --traits names, if it names one, and put its traits in its place."""
    path = Path(arguments.traits[0]).expanduser()
    sample = axes_of(ds)[0]
    if not path.is_file():
        return ds
    sheet = align_sheet(path, None, ds.get_index(sample), sample)
    identifying = identifiers(sheet)
    arguments.traits = [name for name in sheet if name not in identifying]
    if identifying and not arguments.traits:
        raise ValueError(
            f"{path.name} holds only identifiers: {listing(identifying)}. To test one, pass the "
            "file as --sample-sheet, and name the column in --traits."
        )
    return ds.nice.annotate(sheet, dim=sample)


def _in_sheet(arguments: argparse.Namespace) -> Recognition | None:
    """Return a test of labels against the sample sheet, or the file of traits, if there is one."""
    path = arguments.sample_sheet or Path((arguments.traits or [""])[0]).expanduser()
    return partial(share_in_file, path, arguments.key) if path.is_file() else None


def _needs_preparing(ds: xr.Dataset, arguments: argparse.Namespace) -> bool:
    table = as_table(ds, n_samples=arguments.n_samples)
    return table.sample is not None and needs_preparing(table)


def _load(
    arguments: argparse.Namespace, folder: RunFolder, as_is: bool
) -> tuple[xr.Dataset, Files]:
    """Read, join, annotate, check and prepare. Also return the files of --check."""
    hints = Hints.of(**_given(arguments, *_READING.split()), known_samples=_in_sheet(arguments))
    ds = read_file(arguments.file, hints)
    paths, kinds = [arguments.file, *(arguments.join or [])], arguments.kind or []
    names = made_unique([path.name.partition(".")[0] for path in paths])
    if len(kinds) not in (0, 1, len(paths)):
        raise ValueError("Give --kind once, or once for each table, in their order.")
    if arguments.join:
        samples = set(as_keys(ds.get_index(axes_of(ds)[0])))
        hints = Hints(known_samples=lambda labels: float(as_keys(labels).isin(samples).mean()))
        tables = [ds, *(read_file(path, hints) for path in paths[1:])]
        ds = nicex.join(**dict(zip(names, tables, strict=True)))
    if arguments.sample_sheet:
        choices = _given(arguments, "key", "worksheet") | {"missing": arguments.sheet_missing}
        ds = ds.nice.annotate(arguments.sample_sheet, dim=axes_of(ds)[0], **choices)
    symbols = []
    if arguments.feature_sheet:
        before = set(ds.coords)
        ds = ds.nice.annotate(arguments.feature_sheet, dim=axes_of(ds)[-1])
        symbols = [n for n in ds.coords if n not in before and SYMBOLS.search(str(n))]
    if len(arguments.traits or ()) == 1 and arguments.traits[0] not in ds.coords:
        ds = _with_file_of_traits(ds, arguments)
    checks = write_checks(ds, folder) if arguments.check else {}
    preparing = _given(arguments, *_PREPARING.split())
    if kinds:
        preparing["kind"] = kinds[0] if len(kinds) == 1 else dict(zip(names, kinds, strict=True))
    elif not (as_is or {"log", "normalize"} & set(preparing)) and _needs_preparing(ds, arguments):
        preparing["kind"] = "auto"
    ds = ds.nice.prepare(**preparing, quiet=True) if preparing else ds  # the summary says how
    arguments.label = arguments.label or next((n for n in symbols if n in ds.coords), None)
    _check_names(ds, "--reference", tuple(name for name, _ in arguments.reference or ()))
    for flag in _NAMING.split():  # now, since collapsing drops some annotations
        _check_names(ds, f"--{flag}", as_names(getattr(arguments, flag.replace("-", "_"))))
    return ds if arguments.label is None else ds.nice.with_label(arguments.label), checks


def _follow_ups(arguments: argparse.Namespace, sets: Any) -> FollowUps:
    flags = arguments.effects, arguments.compare, arguments.survival, arguments.feature_traits
    further = tuple(name for names in flags for name in as_names(names))
    reference = dict(arguments.reference) if arguments.reference else None
    traits, covariates = arguments.traits, arguments.trait_covariates
    return FollowUps(sets, arguments.on, traits, covariates, reference, further)


def run(arguments: argparse.Namespace) -> None:
    """Run the whole analysis. Whatever can be checked is checked before the fit."""
    options = {
        **(nicex.PAPER if arguments.paper else {}),
        **_given(arguments, *(f.name for f in fields(Options))),
    }
    checked = Options(**options)
    if (arguments.max_edges or 0) < 0:
        raise ValueError(f"--max-edges must be 0 or more; got {arguments.max_edges}.")
    if arguments.backbone is not None:
        check_integer("--backbone", arguments.backbone, 1)
    folder = folder_of(arguments)
    with folder.claimed(), helper_process() as helper, ExitStack() as stack:
        sets = KnownSets.of_files(arguments.gene_sets) if arguments.gene_sets else None
        ds, checks = _load(arguments, folder, checked.as_is)
        ds = ds.assign_attrs(title=arguments.title or title_of(ds) or arguments.file.stem)
        asked = _follow_ups(arguments, sets)
        known = before_fit(as_table(ds, n_samples=arguments.n_samples), checked)
        folder.check([*checks, *names_of_run(check_requests(known, asked, arguments))])
        if arguments.scheduler:
            stack.enter_context(
                require("distributed", "--scheduler").Client(arguments.scheduler, timeout=10)
            )
        fit = ds.nice.fit(n_samples=arguments.n_samples, **options)
        write_run(fit, asked, arguments, folder, checks, helper)
