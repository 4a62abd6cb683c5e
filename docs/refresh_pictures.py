"""Draw the manual's pictures again, from the public data in the folder NICEX_DATA."""

import os
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import nicex

DATA = Path(os.environ["NICEX_DATA"])
IMAGES = Path(__file__).with_name("images")
HALLMARK = DATA / "sets" / "hallmark.gmt"


def _read(name: str, *sheets: str) -> Any:
    table = nicex.read(DATA / name, quiet=True)
    for sheet in sheets:
        table = table.nice.annotate(DATA / sheet)
    return table


def _overview() -> None:
    fit = _read("liver_expression.csv.gz", "liver_symbols.csv").nice.fit()
    cycle = fit.nice.enrichment(HALLMARK).query("set == 'HALLMARK_E2F_TARGETS'").community.iloc[0]
    figure = Figure((13, 5.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    fit.nice.plot.heatmap(ax=left)
    fit.nice.with_names({cycle: "Cell cycle"}).nice.plot.network(cycle, ax=right)
    figure.savefig(IMAGES / "overview.png", dpi=100)


def _figures(fit: Any) -> None:
    number = int(fit.membership.sel(feature="Ifit1"))
    fit = fit.nice.with_names({number: "Interferon"})
    cells = _read("pbmc_interferon.h5ad").nice.prepare(kind="cells", top=2000, quiet=True)
    figure = Figure((11.4, 8.4), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[2, 3])
    axes = [part.subplots() for row in (top, bottom) for part in row.subfigures(1, 3)]
    fit.nice.plot.eigenfeature(number, trait="time", ax=axes[0])
    fit.nice.plot.members(number, traits=["time"], top=14, ax=axes[1])
    fit.nice.plot.effects("time", ax=axes[2])
    fit.nice.plot.enrichment(HALLMARK, ax=axes[3])
    fit.nice.modules().nice.plot.traits(["sex", "time"], ax=axes[4])
    cells.nice.fit().nice.plot.groups("cell_type", ax=axes[5])
    figure.savefig(IMAGES / "figures.png", dpi=115)


def _samples() -> None:
    plasma = _read("lcms_plasma.csv.gz", "lcms_plasma_samples.csv")
    plasma.nice.plot.samples(by="injection").figure.savefig(IMAGES / "samples.png", dpi=105)


def _report(fit: Any) -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = fit.nice.export(Path(folder, "report.html"), sets=HALLMARK, title="Cerebellum")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1140, "height": 1640})
        page.goto(path.as_uri())
        page.get_by_label("Rank by").select_option("infection")
        page.locator(f"tr[data-key=c{int(fit.membership.sel(feature='Ifit1'))}]").click()
        page.screenshot(path=IMAGES / "report.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nicex.NiceWarning)
    counts = _read("cerebellum_counts.csv.gz", "cerebellum_samples.csv")
    cerebellum = counts.nice.prepare(kind="counts", quiet=True).nice.fit()
    _overview()
    _figures(cerebellum)
    _samples()
    _report(cerebellum)
