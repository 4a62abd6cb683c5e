"""The summary, the IPython extension, and the widget's Python side."""

import json

import pytest
from IPython.core.interactiveshell import InteractiveShell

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
    assert len(picture["values"]) + len(json.dumps(state)) < 4000**2 / 30
