"""The files that ``nicex fit`` writes."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from nicex._accessor.export import REPORT_EDGES, network_to_draw
from nicex._cli.tables import TABLES, asked_tables, usual_tables
from nicex._findings.methods import FollowUps
from nicex._findings.study import Study
from nicex._findings.tables import supplement
from nicex._graphs.drawing import draw
from nicex._graphs.nodes import Nodes
from nicex._graphs.writers import CYTOSCAPE, write_edges, write_table
from nicex._messages import say
from nicex._notebook.report import write_report
from nicex._notebook.summary import summarise
from nicex._plots.gallery import PANELS, Overview, paper_panels
from nicex._plots.samples import SIZE, samples
from nicex._result.result import Result
from nicex._result.sample_labels import shown_labels
from nicex._store.folder import RunFolder, in_memory
from nicex._store.saving import as_netcdf, packed_result
from nicex._store.workbook import write_workbook

Files = dict[str, bytes | memoryview]

_FIGURE_FORMATS = "pdf", "png"
_CHECKS = "sample_checks.csv", "sample_checks.png"


def names_of_run(tables: Iterable[str]) -> list[str]:
    """Name the files that a run with these tables may write. The report comes last."""
    figures = [f"figures/{name}.{kind}" for name in PANELS for kind in _FIGURE_FORMATS]
    others = "result.nc", "network.cx2", "results.xlsx", "report.html"
    return [*(f"{name}.csv" for name in tables), *figures, *others]


def folder_of(arguments: argparse.Namespace) -> RunFolder:
    """Describe the output folder, and the inputs that may lie in it."""
    given = [arguments.file, arguments.sample_sheet, arguments.feature_sheet]
    given += [*(arguments.join or ()), *(arguments.gene_sets or ()), *(arguments.traits or ())]
    inputs = [Path(path).expanduser() for path in given if path]
    names = [*_CHECKS, *names_of_run(TABLES)]
    return RunFolder(arguments.out.expanduser(), "fit", names, inputs, arguments.overwrite)


def write_checks(ds: xr.Dataset, folder: RunFolder) -> Files:
    """Return the samples' flags. Write them at once if that costs no earlier result."""
    checked = ds.nice.check()
    sample = checked["outlier"].dims[0]
    shown = dict(zip(checked.get_index(sample), shown_labels(checked, sample), strict=True))
    table = checked.reset_coords(drop=True).to_dataframe().reset_index()
    for column in (sample, "twin"):
        table[column] = [shown.get(label, "") for label in table[column]]
    figure = Figure(SIZE, layout="compressed")
    samples(checked, figure.subplots(), None)
    contents = (
        in_memory(write_table, table),
        in_memory(partial(figure.savefig, format="png", dpi=150)),
    )
    files: Files = dict(zip(_CHECKS, contents, strict=True))
    if (folder.path / "result.nc").exists() or set(folder.last_run()) - set(_CHECKS):
        say(f"{folder.path} holds an earlier run, so the checks will come with the results.")
    else:
        folder.write(files)
        say(f"Wrote {' and '.join(files)} in {folder.path}.")
    return files


def write_run(
    fit: xr.Dataset,
    asked: FollowUps,
    arguments: argparse.Namespace,
    folder: RunFolder,
    checks: Files,
) -> None:
    """Follow the fit up, write all files together, and say what they hold."""
    study = Study.of(Result.of(fit), None, asked)
    result, further = study.tight.result, asked_tables(study, arguments)
    files: Files = {
        f"{name}.csv": in_memory(write_table, table)
        for name, table in (usual_tables(study) | further).items()
    }
    cap = "auto" if arguments.max_edges is None else arguments.max_edges
    chosen = network_to_draw(result, cap, arguments.backbone)
    # Testing each feature would load all of a table that was too large to hold.
    nodes = Nodes.of(result) if result.streamed else Nodes.of(result, None, asked.question)
    files["edges.csv"] = in_memory(write_edges, result, chosen, None)
    files["network.cx2"] = in_memory(
        CYTOSCAPE[".cx2"], draw(result, chosen, nodes, None), "network"
    )
    files["results.xlsx"] = in_memory(write_workbook, supplement(study, further), study.notes())
    listed, overview = ", ".join(files), Overview.of(study)
    files["report.html"] = in_memory(write_report, study, overview, REPORT_EDGES)
    for panel in [*overview.panels, overview.matrix, *paper_panels(study, arguments.effects or ())]:
        files |= {f"figures/{panel.name}.{kind}": panel.as_bytes(kind) for kind in _FIGURE_FORMATS}
    summary = summarise(result, None, study.tight.explanation)
    files |= {**checks, "result.nc": as_netcdf(packed_result(fit))}
    folder.write(files)

    say(repr(replace(summary, warnings=())))  # which were printed as they came
    if annotations := study.annotations:
        say(f"Sample annotations in the results. {annotations} To choose, use --traits.")
    say(f"Wrote {listed} and figures/ in {folder.path}. Start with {folder.path / 'report.html'}")
    if chosen.left_out:
        say(f"The network {chosen.contents(result)}. For more, pass --max-edges N.")
    say("result.nc is your working copy, and not for sharing: it keeps every label and annotation.")
    if strangers := folder.strangers(files):
        say(f"Not from this run, and left as they are: {', '.join(strangers)}.")
