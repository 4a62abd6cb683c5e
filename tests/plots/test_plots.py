import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import AWKWARD, internals, noise
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

from nicex._graphs.style import colour
from nicex._result.result import Result
from nicex._tiles.images import averaged_matrix, averaged_window
from nicex.datasets import planted

PLOTS = [
    "heatmap",
    "edges",
    "mixture",
    "network",
    "objective",
    "permutations",
    "traits",
    "eigenfeature",
    "members",
    "modules",
]


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("name", ["empty_fit", "awkward_fit"])
def test_plots_draw_on_the_axes_given_and_touch_nothing_else(request, name, plot):
    fit = request.getfixturevalue(name)
    fit = fit.assign_coords({"$\\bad{$": ("sample", np.arange(internals(fit).n_samples) / 2)})
    ax, settings, figures = Figure().subplots(), dict(plt.rcParams), plt.get_fignums()
    assert getattr(fit.nice.plot, plot)(ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ax.get_title()
    assert (dict(plt.rcParams), plt.get_fignums()) == (settings, figures)


def test_heatmap_shows_the_ordered_matrix_with_its_labels(fit):
    ax = fit.nice.plot.heatmap(ax=Figure((8, 8)).subplots())
    order = [label.get_text() for label in ax.get_yticklabels()]
    assert_allclose(
        ax.images[0].get_array(), fit.correlation.sel(gene=order, gene_2=order), atol=1e-6
    )
    assert (
        fit.membership.sel(gene=order).values.tolist()
        == np.repeat([1, 2, 3, 0], [15, 10, 6, 29]).tolist()
    )
    assert ax.images[0].get_clim() == (-1, 1)


def test_labels_are_not_mathematics(awkward_fit):
    labels = awkward_fit.nice.plot.heatmap(ax=Figure().subplots(), ordered=False).get_xticklabels()
    assert labels[AWKWARD.index("$x$")].get_text() == "$x$"
    assert not any(label.get_parse_math() for label in labels)


def test_a_community_keeps_its_colour(fit):
    part, expected = fit.sel(community=[2, 3]).nice.plot, {colour(2).lower(), colour(3).lower()}
    strip = part.heatmap(ax=Figure().subplots()).patches
    assert {to_hex(patch.get_facecolor()) for patch in strip if patch.get_fill()} == expected
    for plot in (part.network, part.permutations):
        assert (
            set(map(to_hex, plot(ax=Figure().subplots()).collections[-1].get_facecolors()))
            == expected
        )


def test_overview_has_four_panels(matrix_fit):
    figure = matrix_fit.nice.plot.overview()
    assert [ax.get_title("left") for ax in figure.axes] == list("abcd")
    plt.close(figure)


@pytest.mark.parametrize("gaps", [False, True])
def test_pictures_are_block_means(gaps):
    ds = planted(30, 1200, [100], 0.8)
    fit = ds.where(noise(30, 1200, 1) < (2 if gaps else 99)).nice.fit(test="edges")
    network, order = Result.of(fit).network, np.arange(1200)[::-1]
    for name, edges_only in (("correlation", False), ("estimate", True)):
        matrix = fit[name].values[::-1, ::-1] - edges_only * np.eye(1200)
        expected = matrix.reshape(40, 30, 40, 30).mean(axis=(1, 3))
        assert_allclose(
            averaged_matrix(network, order, 40, edges_only=edges_only), expected, atol=1e-6
        )
    assert_allclose(
        averaged_window(network, order[:9], order[50:59], 40),
        fit.correlation.values[::-1, ::-1][:9, 50:59],
    )


def test_the_heatmap_shows_both_levels(nested_fit):
    texts = [
        text.get_text() for text in nested_fit.nice.plot.heatmap(ax=Figure((9, 9)).subplots()).texts
    ]
    assert {"M1", "M2", "modules", "communities", str(int(nested_fit.membership[0]))} <= set(texts)


def test_a_network_names_its_hubs_and_sizes_nodes_by_loading(nested_fit):
    broad = nested_fit.nice.modules()
    ax, hubs = (
        broad.nice.plot.network(ax=Figure((8, 8)).subplots(), community=1),
        broad.nice.hubs(community=1),
    )
    lines, nodes = ax.collections
    assert len(lines.get_segments()) <= 3 * len(hubs)
    assert ax.texts[0].get_text() == hubs.symbol.iloc[0]
    assert (np.argsort(nodes.get_sizes()) == np.argsort(hubs.kme.sort_index())).all()


def test_each_level_has_a_signed_column_whose_title_is_uncut(nested_fit):
    long = "treated with a very long name for a compound"
    fit = nested_fit.assign_coords(drug=("sample", ["vehicle", long, "b", "b"] * 30))
    expected = fit.nice.effects("drug", "vehicle").sel(level=["b", long])
    for traits in ("drug", fit.nice.traits("drug")):
        ax = fit.nice.plot.traits(traits, ax=Figure().subplots())
        titles = [" ".join(text.get_text().split()) for text in ax.get_xticklabels()]
        assert titles == [f"drug: higher in {level} than in vehicle" for level in ("b", long)]
        assert (np.sign(ax.images[0].get_array()) == np.sign(expected.difference.values)).all()
    of_others = fit.isel(sample=slice(60)).nice.traits("drug")
    assert len(fit.nice.plot.traits(of_others, ax=Figure().subplots()).get_xticks()) == 1


@pytest.mark.parametrize(("count", "name"), [(6, ""), (14, ""), (6, "W" * 30)])
def test_the_numbers_of_many_traits_do_not_overlap(nested_fit, count, name):
    traits = {f"t{i}": -nested_fit.weight + i / 1000 * nested_fit.weight**2 for i in range(count)}
    named = nested_fit.assign_coords(traits).nice.with_names({1: name})
    ax = named.nice.plot.traits(list(traits))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert max(box.count_overlaps(boxes) for box in boxes) == 1
    assert any("." in text.get_text() for text in ax.texts) or name
    plt.close(ax.figure)


def test_unsigned_traits_have_their_own_scale_and_rows_stay_legible(nested_fit):
    ax = nested_fit.nice.plot.traits(["site:arm", "weight"], ax=Figure().subplots())
    assert [image.get_clim() for image in ax.images] == [(-1, 1), (0, 1)]
    assert [image.get_array().mask[0].tolist() for image in ax.images] == [
        [False, True],
        [True, False],
    ]
    many = nested_fit.nice.traits().isel(community=[0] * 300).assign_coords(community=range(1, 301))
    assert len(nested_fit.nice.plot.traits(many, ax=Figure().subplots()).get_yticks()) == 40


def test_a_sparse_fit_shows_the_features_that_are_in_something():
    fit = planted(60, 400, [20, 10], 0.7).nice.fit(n_permutations=19)
    members = int((fit.module_membership > 0).sum())
    ax = fit.nice.plot.heatmap(ax=Figure().subplots())
    assert ax.images[0].get_array().shape == (members, members)
    assert f"{members} of 400" in ax.get_xlabel()
    for draw in (fit.nice.plot.heatmap, fit.nice.plot.edges):
        everything = draw(unassigned=True, ax=Figure().subplots())
        assert everything.images[0].get_array().shape == (400, 400)


def test_the_criterion_is_labelled_without_markup(fit):
    assert fit.nice.plot.objective().get_ylabel() == "ΣS / (ΣE)^λ"


@pytest.mark.parametrize("plot", ["heatmap", "edges", "network", "members", "eigenfeature"])
def test_a_plot_takes_its_community_first(fit, plot):
    ax = Figure().subplots()
    draw = getattr(fit.nice.plot, plot)
    named = draw(community=2, ax=Figure().subplots())
    assert [*map(str, draw(2, ax=ax).findobj(Text))] == [*map(str, named.findobj(Text))]
    with pytest.raises((TypeError, ValueError), match="community must be"):
        draw(ax)
