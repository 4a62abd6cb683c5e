"""The summary, the IPython extension, and the widget's Python side."""

import json

import numpy as np
import pytest
from helpers import blocks, internals, noise, study
from IPython.core.interactiveshell import InteractiveShell

import nicex
from nicex._notebook import view_features
from nicex._result.dropped import dropped_features
from nicex._result.result import Result
from nicex.datasets import planted


def test_summary(fit, empty_fit):
    text = repr(fit.nice.summary())
    assert "60 features on 80 samples: 3 communities" in text
    assert f"{len(fit.nice.edges())} edges kept" in text
    assert fit.nice.summary().table["size"].tolist() == [15, 10, 6]
    assert "no significant community" in empty_fit.nice.summary()._repr_html_()


def test_summary_keeps_labels_as_text(fit):
    html = (
        fit.assign_coords(shown=("gene", ["<b>x</b>"] * 60))
        .nice.summary(label="shown")
        ._repr_html_()
    )
    assert "&lt;b&gt;x" in html
    assert "<b>" not in html


def test_extension_changes_only_how_results_display(data, fit):
    shell = InteractiveShell.instance()

    def shown(obj):
        return shell.display_formatter.format(obj)[0]

    shell.run_line_magic("load_ext", "nicex")
    assert "nicex-summary" in shown(fit)["text/html"]
    assert shown(fit)["text/plain"] == repr(fit.nice.summary())
    for other in (data, fit.sel(gene="f1")):
        assert "xr-wrap" in shown(other)["text/html"]
        assert shown(other)["text/plain"] == repr(other)
    shell.run_line_magic("unload_ext", "nicex")
    assert "xr-wrap" in shown(fit)["text/html"]
    InteractiveShell.clear_instance()


def test_selection_from_python(fit, empty_fit):
    explorer, third = fit.nice.explore(), fit.gene.values[fit.membership == 3].tolist()
    explorer.feature = third[0]
    assert (explorer.community, sorted(explorer.members)) == (3, sorted(third))
    explorer.community = 2
    assert (explorer.feature, len(explorer.members)) == (None, 10)
    for name, value in (("community", 9), ("feature", "absent")):
        with pytest.raises(ValueError, match=f"{name} must be"):
            setattr(explorer, name, value)
    assert empty_fit.nice.explore().members == []


def test_the_browser_gets_no_matrix():
    state = planted(30, 4000, [500], 0.8).nice.fit(test="edges").nice.explore().get_state()
    picture = state.pop("_picture")
    del state["_esm"], state["_css"]  # which do not grow with the table
    assert len(picture["values"]) + len(json.dumps(state)) < 4000**2 / 30


def test_a_saved_result_knows_why_each_feature_was_dropped(tmp_path):
    x = np.random.default_rng(0).poisson(np.geomspace(20, 500, 40), (20, 40))
    x[1:, 0] = 0
    ds = study(x).assign_coords(symbol=("feature", [f"Gene{i}" for i in range(40)]))
    kept = ds.nice.prepare(kind="counts", top=38, quiet=True)
    kept.nice.fit(n_permutations=19).nice.save(tmp_path / "fit.nc")
    (flat,) = set(range(1, 40)) - set(kept.feature.values)
    assert dropped_features(internals(nicex.load(tmp_path / "fit.nc")).dropped_features) == {
        "it was detected in under 4 samples": ["0", "Gene0"],
        "it was not among the 38 most variable": [f"{flat}", f"Gene{flat}"],
    }


def test_partners_in_a_very_wide_table_are_the_closest_central_members(fit, monkeypatch):
    monkeypatch.setattr(view_features, "_ALL_PAIRS_UP_TO", 10)
    monkeypatch.setattr(view_features, "_CENTRAL", 31)
    partners = view_features._partners(Result.of(fit).network, np.arange(60)) >> 8
    r = np.where(np.eye(60, dtype=bool) | (fit.membership.values == 0), -1, fit.correlation)
    assert partners.tolist() == np.argsort(-r, axis=1)[:, :6].tolist()


def test_the_opening_sentence_says_what_kind_of_fit_it_is(fit):
    def opening(result):
        return result.nice.explore().get_state()["_data"]["overview"]["found"]

    x = blocks(60, 40, [12], 0.8)
    x[30:] = noise(30, 40, 1)
    contrast = study(x, arm=["a"] * 30 + ["b"] * 30).nice.fit(contrast="arm")
    assert opening(contrast).endswith("Their correlations differ between the groups of arm.")
    assert opening(fit.sel(community=[2])).startswith("This page shows a part of the fit.")
