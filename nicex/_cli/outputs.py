"""The files that ``nicex fit`` writes."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from nicex._accessor.export import network_of_report, network_to_draw
from nicex._cli.tables import TABLES, FeatureTests, asked_tables, usual_tables
from nicex._findings.methods import FollowUps
from nicex._findings.study import Study
from nicex._findings.tables import supplement
from nicex._graphs.drawing import draw
from nicex._graphs.nodes import Nodes
from nicex._graphs.tables import Subnetwork
from nicex._graphs.writers import CYTOSCAPE, write_edges, write_table
from nicex._messages import say
from nicex._notebook.report import evidence_panels, write_report
from nicex._notebook.summary import summarise
from nicex._plots.gallery import PANELS, Overview, paper_panels
from nicex._plots.panel import DRAWING, FOR_PAPERS, PICTURE, Panel
from nicex._plots.samples import SIZE, samples
from nicex._result.result import Result
from nicex._result.sample_labels import shown_labels
from nicex._store.folder import RunFolder, in_memory
from nicex._store.saving import as_netcdf, packed_result
from nicex._store.workbook import fitting_in_workbook, workbook_bytes
from nicex._tiles.progress import Progress

Files = dict[str, bytes | memoryview]


_CHECKS = "sample_checks.csv", "sample_checks.png"


def names_of_run(tables: Iterable[str]) -> list[str]:
    """Name the files that a run with these tables may write. The report comes last."""
    figures = [f"figures/{name}.{form.kind}" for name in PANELS for form in FOR_PAPERS]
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


def _ordered_figures(
    study: Study, overview: Overview, preferred: Sequence[str], helper: Executor
) -> list[Panel]:
    """Return the figures for papers. The helper saves them meanwhile, also for the report."""
    for panel in overview.panels:
        panel.order(helper, DRAWING, *FOR_PAPERS)
    overview.matrix.order(helper, PICTURE, *FOR_PAPERS)
    further = list(paper_panels(study, preferred))
    for panel in further:
        panel.order(helper, *FOR_PAPERS)
    return [*overview.panels, overview.matrix, *further]


def _network_files(study: Study, tests: xr.Dataset | None, chosen: Subnetwork) -> Files:
    result = study.tight.result
    nodes = (
        Nodes.of(result) if tests is None else Nodes.of(result, None, study.asked.question, tests)
    )
    return {
        "edges.csv": in_memory(write_edges, result, chosen, None),
        "network.cx2": in_memory(CYTOSCAPE[".cx2"], draw(result, chosen, nodes, None), "network"),
    }


def write_run(
    fit: xr.Dataset,
    asked: FollowUps,
    arguments: argparse.Namespace,
    folder: RunFolder,
    checks: Files,
    helper: Executor,
) -> None:
    """Follow the fit up, write all files together, and say what they hold."""
    say(f"The fit is done. Following it up, and writing to {folder.path} ...")
    with closing(Progress("auto")) as progress:
        progress.start("Findings", 1)
        study = Study.of(Result.of(fit), None, asked)
        result, tests = study.tight.result, FeatureTests.of(study, arguments)
        further = asked_tables(study, arguments, tests.for_table)
        progress.start("Figures", 1)
        overview = Overview.of(study)
        for_papers = _ordered_figures(study, overview, arguments.effects or (), helper)
        progress.start("Network", 1)
        cap = "auto" if arguments.max_edges is None else arguments.max_edges
        chosen = network_to_draw(result, cap, arguments.backbone)
        is_usual = cap == "auto" and arguments.backbone is None
        drawn = chosen if is_usual else network_of_report(result, "auto")
        evidence = list(evidence_panels(study, drawn))
        for panel in evidence:
            panel.order(helper, PICTURE)
        progress.start("Tables", 1)
        tables = usual_tables(study) | further
        files: Files = {f"{name}.csv": in_memory(write_table, t) for name, t in tables.items()}
        sheets, notes = fitting_in_workbook(supplement(study, further), study.notes())
        workbook = helper.submit(workbook_bytes, sheets, notes)
        files |= _network_files(study, tests.for_network, chosen)
        listed = ", ".join([*files, "results.xlsx"])
        progress.start("Report", 1)
        report = in_memory(write_report, study, overview, evidence)
        summary = summarise(result, None, study.tight.explanation)
        files |= {**checks, "result.nc": as_netcdf(packed_result(fit))}
        progress.start("Files", len(for_papers))
        for panel in for_papers:
            files |= {f"figures/{panel.name}.{f.kind}": panel.as_bytes(f) for f in FOR_PAPERS}
            progress.advance(1)
        files |= {"results.xlsx": workbook.result(), "report.html": report}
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
