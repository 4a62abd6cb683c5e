"""The figures for a paper show what the tables say, within a column's width."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import blocks, study
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import stats

SETS = {
    "REACTOME_A_VERY_LONG_NAME_OF_A_PATHWAY_THAT_GOES_ON_AND_ON": [f"Gene{i}" for i in range(18)],
    "second": [f"Gene{i}" for i in range(20, 30)],
    "broad": [f"Gene{i}" for i in range(120, 170)],
    "rest": [f"Gene{i}" for i in range(170, 300)],
}
CALLS = {
    "boxes": lambda plot: plot.eigenfeature(1, trait="site"),
    "scatter": lambda plot: plot.eigenfeature(1, trait="weight"),
    "members": lambda plot: plot.members(1, traits=["site", "weight"]),
    "effects": lambda plot: plot.effects("site"),
    "groups": lambda plot: plot.groups("site"),
    "enrichment": lambda plot: plot.enrichment(SETS),
    "traits": lambda plot: plot.traits(),
    "modules": lambda plot: plot.modules(),
}


def new():
    return Figure().subplots()


def ticks(labels):
    return [label.get_text() for label in labels]


def words(ax):
    return " ".join(text.get_text() for text in ax.figure.findobj(Text))


@pytest.mark.parametrize("call", CALLS)
def test_a_figure_fits_a_column_and_speaks_of_named_modules(nested_fit, call):
    ax = CALLS[call](nested_fit.nice.modules().nice.with_names({1: "$\\bad{$"}).nice.plot)
    figure = ax.figure
    figure.draw_without_rendering()
    plt.close(figure)
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert width == 3.5
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.02
    assert "odule" in words(ax)
    assert "ommunit" not in words(ax)
    assert "$\\bad{$" in words(ax)


@pytest.mark.parametrize("plot", ["heatmap", "edges", "mixture", "network", "permutations"])
def test_the_older_plots_speak_of_named_modules(nested_fit, plot):
    broad = nested_fit.nice.modules().nice.with_names({1: "Mine"})
    said = words(getattr(broad.nice.plot, plot)(ax=new()))
    assert "ommunit" not in said
    assert ("modules" if plot == "mixture" else "Mine") in said


def test_groups_get_boxes_in_reading_order(nested_fit):
    days = np.array(["day 10", "day 2", "day 1", None] * 30, dtype=object)
    fit = nested_fit.assign_coords(day=("sample", days))
    ax, scores = (
        fit.nice.plot.eigenfeature(2, trait="day", covariates=[], ax=new()),
        fit.nice.eigenfeatures()[:, 1],
    )
    assert ticks(ax.get_xticklabels()) == ["day 1\n(30)", "day 2\n(30)", "day 10\n(30)"]
    (x, y), groups = ax.collections[0].get_offsets().T, [scores.values[k::4] for k in (2, 1, 0)]
    for place, own in enumerate(groups):
        assert_allclose(y[x.round() == place], own)
    medians = [line.get_ydata()[0] for line in ax.lines if line.get_linewidth() == 1.5]
    assert_allclose(medians, np.median(groups, axis=1))
    assert f"p = {stats.f_oneway(*groups).pvalue:.2g}, n = 90" in words(ax)


def test_an_amount_gets_a_scatter_and_its_line(nested_fit):
    ax = nested_fit.nice.plot.eigenfeature(2, trait="weight", covariates=[], ax=new())
    x, y = nested_fit.weight.values, nested_fit.nice.eigenfeatures().values[:, 1]
    assert_allclose(ax.collections[0].get_offsets(), np.c_[x, y])
    line, (ends, heights) = stats.linregress(x, y), ax.lines[0].get_data()
    assert_allclose(heights, line.intercept + line.slope * ends)
    assert f"r = {line.rvalue:.2f}".replace("-", "−") in words(ax)


@pytest.mark.parametrize(
    "values", [pd.date_range("2020", periods=120), [f"id{k}" for k in range(120)]]
)
def test_any_trait_can_be_drawn(nested_fit, values):
    plot = nested_fit.assign_coords(trait=("sample", values)).nice.plot
    ax = plot.eigenfeature(trait="trait", ax=new())
    assert len(ax.patches or ax.collections[0].get_offsets()) == 120
    assert len(plot.members(traits="trait", ax=new()).images) == 2


def test_members_are_standardised_under_their_annotations(nested_fit):
    ax = nested_fit.nice.plot.members(2, traits=["arm", "weight"], top=5, ax=new())
    hubs = nested_fit.nice.hubs(community=2, top=5)
    assert ticks(ax.get_yticklabels()) == ["arm", "weight", *hubs.symbol]
    x = nested_fit.measurements.sel(feature=hubs.index).sortby(["arm", "weight"])
    assert_allclose(ax.images[0].get_array(), stats.zscore(x.values, ddof=1).T)
    strip = ax.images[1].get_array()[0]
    assert (np.diff(strip, axis=0).any(axis=1).nonzero()[0] == [59]).all()
    follows_weight = nested_fit.nice.plot.members(int(nested_fit.membership[0]), ax=new())
    assert ticks(follows_weight.get_yticklabels())[0] == "weight"


def test_effects_are_the_table(nested_fit):
    ax = nested_fit.nice.plot.effects("site", community=[2, 3], covariates="weight", ax=new())
    table = nested_fit.nice.effects("site", covariates="weight")
    for number, (points, _, (bars,)) in zip([2, 3], ax.containers, strict=True):
        own = table.sel(community=number)
        assert_allclose(points.get_ydata().astype(float), own["mean"])
        assert_allclose(np.array(bars.get_segments())[:, :, 1], np.c_[own.low, own.high])


def test_dots_of_groups_are_means_of_standard_scores(nested_fit):
    ax = nested_fit.nice.plot.groups("site", ax=new())
    z = nested_fit.nice.eigenfeatures().to_pandas().apply(stats.zscore)
    z = z[[int(label.split()[0]) for label in ticks(ax.get_yticklabels())]]
    dots, site = ax.collections[0], nested_fit.site.values
    assert_allclose(dots.get_array(), z.groupby(site).mean().to_numpy().ravel())
    assert np.ptp(dots.get_sizes() / (z > 0).groupby(site).mean().to_numpy().ravel()) < 1e-9
    with pytest.raises(ValueError, match="120 values"):
        nested_fit.nice.plot.groups("weight", ax=new())


def test_enrichment_keeps_the_q_values_of_the_whole_result(nested_fit):
    number = int(nested_fit.membership[0])
    row = nested_fit.nice.enrichment(SETS).query("community == @number").iloc[0]
    ax = nested_fit.nice.plot.enrichment(SETS, community=number, ax=new())
    assert_allclose(ax.collections[0].get_offsets(), [[row.fold, 0]])
    assert_allclose(ax.collections[0].get_array(), -np.log10(row.q_value))
    assert ticks(ax.get_yticklabels())[0].startswith("A VERY LONG NAME")
    nothing = nested_fit.nice.plot.enrichment({"far": ["Gene298", "Gene299"]}, ax=new())
    assert "No set is enriched" in words(nothing)


def test_modules_are_the_correlations_of_their_eigenfeatures(fit):
    ax = fit.nice.plot.modules(ax=new())
    scores = fit.nice.modules().nice.eigenfeatures()
    order = [int(label) for label in ticks(ax.get_xticklabels())]
    assert_allclose(ax.images[0].get_array(), np.corrcoef(scores.sel(community=order).T))


def test_faint_blocks_get_a_narrower_scale():
    fit = study(blocks(800, 60, [30], 0.1)).nice.fit(n_permutations=19)
    assert fit.nice.plot.heatmap().images[0].get_clim() == (-0.3, 0.3)
