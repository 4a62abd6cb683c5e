"""Clicks through the widget in a real JupyterLab."""

import json
import os
import re
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

expect.set_options(timeout=60_000)


@pytest.fixture
def lab(tmp_path):
    """A JupyterLab on loopback that serves `tmp_path`, with no settings but its own."""
    folders = (
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_RUNTIME_DIR",
        "JUPYTERLAB_WORKSPACES_DIR",
        "IPYTHONDIR",
    )
    env = os.environ | {name: str(tmp_path / ".lab" / name) for name in folders}
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        *(
            "--LabApp.news_url=None",
            "--LabApp.extension_manager=readonly",
            "--expose-app-in-browser",
        ),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with open(tmp_path / "lab.log", "w") as log:
        server = subprocess.Popen(command, cwd=tmp_path, env=env, stdout=log, stderr=log)
    try:
        for _ in range(900):
            time.sleep(0.1)
            if "is running at" in (tmp_path / "lab.log").read_text():
                break
        (record,) = (tmp_path / ".lab" / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
        yield json.loads(record.read_text())
    finally:
        server.terminate()
        server.wait(60)


def open_notebook(page, lab, folder, cells):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "try.ipynb")
    page.goto(f"{lab['url']}lab/tree/try.ipynb?token={lab['token']}")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )

    def run(index):
        page.evaluate(
            """index => {
                jupyterapp.shell.currentWidget.content.activeCellIndex = index;
                return jupyterapp.commands.execute('notebook:run-cell');
            }""",
            index,
        )
        return page.locator(".jp-Cell").nth(index).locator(".jp-OutputArea")

    return run


def test_widget_in_jupyterlab(lab, page, awkward_fit, tmp_path):
    awkward_fit.nice.save(tmp_path / "fit.nc")
    first, second = (
        awkward_fit.feature.values[awkward_fit.membership == c].tolist() for c in (1, 2)
    )
    run = open_notebook(
        page,
        lab,
        tmp_path,
        [
            "%load_ext nicex\nimport nicex\nfit = nicex.load('fit.nc')\nfit",
            "explorer = fit.nice.explore()\nexplorer",
            "print('chosen', explorer.community, ascii(explorer.feature))",
            "explorer.community = 1",
        ],
    )
    expect(run(0).locator(".nicex-summary")).to_contain_text("2 communities")
    widget = run(1).locator(".nicex")
    expect(widget.locator(".findings")).to_contain_text("13 form 2 communities")
    expect(widget.locator(".overview")).to_contain_text("No sample is flagged")
    members, canvas = widget.locator(".members td[data-title=member]"), widget.locator("canvas")
    expect(members).to_have_count(8)
    order = members.all_text_contents()
    assert sorted(order) == sorted(first)

    side = canvas.bounding_box()["width"]
    canvas.hover(position={"x": side * 0.11, "y": side * 0.05})
    r = float(awkward_fit.correlation.sel(feature=order[0], feature_2=order[1]))
    expect(widget.locator(".readout")).to_have_text(
        f"{order[0]} × {order[1]}: r = {r:.3f}, an edge"
    )
    page.mouse.wheel(0, -100)
    expect(canvas).to_have_attribute("data-view", re.compile(",14$"))
    widget.get_by_role("button", name="All", exact=True).click()
    expect(canvas).to_have_attribute("data-view", "0,0,18")

    for _ in range(2):
        widget.get_by_role("button", name="size").click()
    rows = widget.locator(".sets tbody tr")
    expect(rows.locator("td:nth-child(3)")).to_have_text(["5", "8"])
    rows.first.click()
    expect(widget.locator(".network .node")).to_have_count(5)
    expect(run(2)).to_contain_text("chosen 2 None")

    run(3)
    expect(members).to_have_count(8)
    widget.get_by_label("Find a feature").fill(second[0].split()[0].upper())
    widget.locator(".matches button").first.click()
    expect(widget.locator(".members .chosen button")).to_have_text(second[0])
    expect(run(2)).to_contain_text(f"chosen 2 {second[0]!a}")
    assert widget.locator("b, img:not(.overview img), script").count() == 0
