import json
import os
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from helpers import AWKWARD, FIXTURES, needs, nested, noise, study
from hypothesis import settings

import nicex

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    ds = nicex.datasets.planted(80, 60, [15, 10, 6], 0.6, spread=0.1).rename(feature="gene")
    return ds.assign_coords(
        batch=("sample", ["a", "b"] * 40), age=("sample", np.arange(80.0) % 7 + 0.5)
    )


@pytest.fixture(scope="session")
def fit(data):
    return data.nice.fit(n_permutations=39)


@pytest.fixture(scope="session")
def matrix_fit(data):
    return data.nice.correlation().nice.fit(n_permutations=39)


@pytest.fixture(scope="session")
def empty_fit():
    return nicex.datasets.planted(40, 30, []).nice.fit(n_permutations=39)


@pytest.fixture(scope="session")
def awkward_fit():
    """Float32 data, with labels and annotations that trouble writers."""
    size = len(AWKWARD)
    ds = nicex.datasets.planted(60, size, [8, 5], 0.7).astype("float32")
    lists = np.empty(size, dtype=object)
    lists[:] = [["x", i][: i % 3] for i in range(size)]
    ds = ds.assign_coords(
        feature=AWKWARD,
        Name=("feature", np.array([None, *"abcdefghijklmnopqrstuvwxyz"[: size - 1]], dtype=object)),
        score=("feature", [np.nan, np.inf, *range(size - 2)]),
        mixed=("feature", np.array([1, 1.5] * (size // 2), dtype=object)),
        flag=("feature", np.arange(size) % 2 == 0),
        terms=("feature", lists),
    )
    return ds.nice.fit(n_permutations=39)


@pytest.fixture(scope="session")
def nested_fit():
    """Two levels, with gene symbols, and a weight that follows the first inner community."""
    x = nested()[0]
    weight = x[:, :20].mean(axis=1) - x[:, 40:120].mean(axis=1) + 0.3 * noise(120, 1, 5)[:, 0]
    ds = study(x, weight=weight, site=list("abc") * 40, arm=["x", "y"] * 60)
    ds = ds.assign_coords(symbol=("feature", [f"Gene{i}" for i in range(300)]))
    return ds.nice.with_label("symbol").nice.fit(n_permutations=39)


@pytest.fixture(scope="session")
def reference():
    files = (
        json.loads((FIXTURES / f"{name}.json").read_text()) for name in ("reference", "designs")
    )
    return {k: np.array(v) for k, v in next(files).items()} | {
        "designs": {k: np.array(v) for k, v in next(files).items()}
    }


@pytest.fixture(scope="session")
def public():
    """The folder of public data sets, which is not part of the project."""
    folder = Path(os.environ.get("NICEX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set NICEX_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def originals(public):
    """The files that `nicex.datasets.fetch` would download."""
    if not (public / "originals").is_dir():
        pytest.skip("NICEX_DATA has no folder `originals`")
    return public / "originals"


@pytest.fixture
def page():
    """A Chromium page that fails the test on any console error."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    needs(chromium, "Chromium is not on the PATH")
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1400, "height": 1500})
        page.set_default_timeout(90_000)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
        seen = list(errors)
        browser.close()
    assert seen == []
