"""``nicex fit``: from files to a folder of results."""

from __future__ import annotations

import argparse
import io
from contextlib import ExitStack, redirect_stdout
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import nicex
from nicex._cli.flags import in_flags
from nicex._findings.enrichment import read_gmt
from nicex._findings.story import Story, both_levels
from nicex._graphs.writers import write_table
from nicex._messages import distinct, require, say, suggestion
from nicex._notebook.summary import community_table
from nicex._options import Options, check_integer
from nicex._reading.sheets import axes_of
from nicex._result.result import Result
from nicex._store.atomic import replacing

_TABLE_EDGES = 1_000_000
_READING = "samples quantity ids duplicates annotations measurements missing decimal encoding sheet"


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _check_names(ds: xr.Dataset, flag: str, names: list[str | None]) -> None:
    for name in names:
        if name is not None and name not in ds.coords:
            raise ValueError(
                f"{flag} must be one of {', '.join(map(str, ds.coords))}; got {name!r}."
                f"{suggestion(name, ds.coords)}"
            )


def _read(path: Path, **choices: Any) -> xr.Dataset:
    """Read a table, and give the reader's advice in flags."""
    with redirect_stdout(io.StringIO()) as said:
        ds = nicex.read(path, **choices)
    say(in_flags(said.getvalue().rstrip()))
    return ds


def _load(arguments: argparse.Namespace) -> xr.Dataset:
    """Read, join, annotate and prepare."""
    ds = _read(arguments.file, **_given(arguments, *_READING.split()))
    paths, kinds = [arguments.file, *(arguments.join or [])], arguments.kind or []
    names = distinct([path.name.partition(".")[0] for path in paths])
    if len(kinds) not in (0, 1, len(paths)):
        raise ValueError("Give --kind once, or once for each table, in their order.")
    if arguments.join:
        ds = nicex.join(**dict(zip(names, [ds, *map(_read, paths[1:])], strict=True)))
    if arguments.sample_sheet:
        ds = ds.nice.annotate(arguments.sample_sheet, key=arguments.key, dim=axes_of(ds)[0])
    if arguments.feature_sheet:
        before = set(ds.coords)
        ds = ds.nice.annotate(arguments.feature_sheet, dim=axes_of(ds)[-1])
        symbols = [n for n in ds.coords if n not in before and "symbol" in str(n).lower()]
        arguments.label = arguments.label or next(iter(symbols), None)
    _check_names(ds, "--label", [arguments.label])
    _check_names(ds, "--compare", [arguments.compare])
    _check_names(ds, "--survival", arguments.survival or [])
    preparing = _given(arguments, "log", "floor", "normalize", "max_missing", "top")
    if kinds:
        preparing["kind"] = kinds[0] if len(kinds) == 1 else dict(zip(names, kinds, strict=True))
    ds = ds.nice.prepare(**preparing) if preparing else ds
    return ds if arguments.label is None else ds.nice.with_label(arguments.label)


def _gene_sets(paths: list[Path]) -> dict[str, list[str]]:
    pairs = [pair for path in paths for pair in read_gmt(path.expanduser()).items()]
    return dict(
        zip(distinct([name for name, _ in pairs]), (members for _, members in pairs), strict=True)
    )


def _long(found: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    return found.to_dataframe().reset_index().rename(columns={"community": "number"})


def _findings(story: Story, arguments: argparse.Namespace) -> dict[str, pd.DataFrame]:
    """Give one level's tidy tables, in which `number` is the community or the module."""
    result, nice = story.result, story.result.fit.nice
    order = result.network.display_order()
    order = order[result.membership[order] > 0]
    members = {"number": result.membership, "feature": result.labels}
    members |= {
        "label": result.names(),
        "loading": result.network.loading,
        "module": result.modules,
    }
    tables = {"members": pd.DataFrame(members).iloc[order]}
    if story.scores is not None:
        tables["eigenfeatures"] = _long(story.scores.reset_coords(drop=True))
    if story.traits is not None:
        tables["traits"] = _long(story.traits)
    if story.enrichment is not None:
        terms = story.enrichment.rename(columns={"community": "number"})
        tables["enrichment"] = terms.assign(members=terms["members"].map("; ".join))
    if by := arguments.compare or arguments.contrast:
        tables["comparison"] = _long(nice.compare(by))
    if arguments.survival:
        tables["survival"] = _long(nice.survival(*arguments.survival))
    return tables


def _tables(fit: xr.Dataset, sets: Any, arguments: argparse.Namespace) -> dict[str, pd.DataFrame]:
    stories = both_levels(Result(fit), None, sets)
    tables = {"nodes": fit.nice.nodes().reset_index()}
    for level, file in (("community", "communities"), ("module", "modules")):
        table = community_table(stories[level].result, None)
        table = table.assign(name=[stories[level].names[c] for c in table.index]).reset_index()
        tables[file] = (
            table
            if level == "community"
            else table.drop(columns="module").rename(columns={"community": "module"})
        )
    found = {level: _findings(story, arguments) for level, story in stories.items()}
    for name in found["community"]:
        parts = [own[name].assign(level=level) for level, own in found.items()]
        table = pd.concat([part for part in parts if len(part)] or parts[:1])
        tables[name] = table[["level", "number", *table.columns.drop(["level", "number"])]]
    return tables


def _write(fit: xr.Dataset, sets: Any, arguments: argparse.Namespace) -> None:
    out, cap, depth = arguments.out, arguments.max_edges, arguments.backbone
    out.mkdir(parents=True, exist_ok=True)
    fit.nice.save(out / "result.nc")  # first, so that no later fault costs the fit
    fit = fit.assign_attrs(warnings=in_flags(fit.attrs["warnings"]))
    tables = _tables(fit, sets, arguments)
    for name, table in tables.items():
        with replacing(out / f"{name}.csv") as scratch:
            write_table(table, scratch)
    fit.nice.export(
        out / "edges.csv", max_edges=_TABLE_EDGES if cap is None else cap, backbone=depth
    )
    fit.nice.export(out / "network.cx2", max_edges="auto" if cap is None else cap, backbone=depth)
    fit.nice.export(out / "report.html", sets=sets)
    say(in_flags(repr(fit.nice.summary())))
    files = ", ".join(f"{name}.csv" for name in [*tables, "edges"])
    print(f"Wrote result.nc, {files} and network.cx2 in {out}. Start with {out / 'report.html'}")


def run(arguments: argparse.Namespace) -> None:
    """Run the whole analysis."""
    options = {
        **(nicex.PAPER if arguments.paper else {}),
        **_given(arguments, *(f.name for f in fields(Options))),
    }
    # Mistakes in the arguments should show before the fit, not after it.
    Options(**options)
    if (arguments.max_edges or 0) < 0:
        raise ValueError(f"--max-edges must be 0 or more; got {arguments.max_edges}.")
    if arguments.backbone is not None:
        check_integer("--backbone", arguments.backbone, 1)
    if not next(path for path in (arguments.out, *arguments.out.parents) if path.exists()).is_dir():
        raise ValueError(f"--out must be a folder, but a file is in the way of {arguments.out}.")
    sets = _gene_sets(arguments.gene_sets) if arguments.gene_sets else None
    ds = _load(arguments)
    with ExitStack() as stack:
        if arguments.scheduler:
            stack.enter_context(
                require("distributed", "--scheduler").Client(arguments.scheduler, timeout=10)
            )
        _write(ds.nice.fit(n_samples=arguments.n_samples, **options), sets, arguments)
