"""The edges' specificity, the network that is exported by default, and what its nodes carry."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import noise, table
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import sqrtm
from scipy.stats import zscore

import nicex
from nicex._graphs import centrality
from nicex._tiles import thinning
from nicex.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore:.*max_edges=None for all")


def pairs(edges):
    return set(map(frozenset, edges[["source", "target"]].to_numpy()))


@pytest.fixture(scope="module")
def dense():
    """Related communities, in the first of which members come in tight fours."""
    ds = planted(100, 400, [80, 60, 40], 0.6, between=0.3)
    x, first = ds.measurements.values, np.flatnonzero(ds.truth == 1)
    x[:, first] += 0.25 * np.repeat(noise(100, 20, 1), 4, axis=1)
    taxon = np.array(["$Alistipes$", "Blautia", "Blautia", None], dtype=object)[np.arange(400) % 4]
    notes = {
        "weight": ("sample", x[:, first].mean(axis=1)),
        "taxon": ("feature", taxon),
        "mass": ("feature", np.linspace(100, 900, 400)),
    }
    return ds.assign_coords(notes).nice.fit(n_permutations=19)


def exported(fit, folder, **options):
    return nx.read_graphml(fit.nice.export(folder / "net.graphml", **options))


def test_specificity_follows_its_formula():
    x = np.random.default_rng(0).uniform(-1, 1, (90, 50))  # so that nothing is winsorised
    x[:, :12] += x[:, [49]] * np.repeat([1, -1], [9, 3])
    edges = table(x, np.arange(50)).nice.fit(n_permutations=19).nice.edges()
    u = zscore(x).T / np.sqrt(90)
    w = u @ np.linalg.inv(sqrtm(u.T @ u + 11 * np.eye(90)))
    w /= np.linalg.norm(w, axis=1, keepdims=True)
    z = np.arctanh(w @ w.T * (1 - np.eye(50)))
    near, i, j = np.sort(abs(z))[:, -20:].mean(axis=1), edges.source, edges.target
    assert (edges.correlation < 0).any()
    wanted = z[i, j] * np.sign(edges.correlation) - (near[i] + near[j]) / 4 + edges.within / 87**0.5
    assert 0 < edges.within.mean() < 1
    assert_allclose(edges.specificity, wanted, atol=1e-4)


def test_specificity_does_not_depend_on_what_is_selected(dense):
    every = dense.nice.edges().set_index(["source", "target"]).specificity
    for part in (dense.nice.edges(community=2), dense.nice.modules().nice.edges(backbone=1)):
        part = part.set_index(["source", "target"]).specificity
        assert_allclose(part, every[part.index], atol=1e-5)


def test_a_backbone_holds_each_features_most_specific_edges(dense):
    edges = dense.nice.edges().sort_values("specificity", ascending=False)
    ends = edges[["source", "target"]].stack()
    best = edges.loc[ends.groupby(ends).head(2).index.get_level_values(0)]
    assert pairs(dense.nice.edges(backbone=2)) == pairs(best)


@pytest.mark.parametrize("depth", [1, 3])  # one edge each leaves a community in many pieces
def test_the_default_network_is_thin_whole_and_linked(dense, depth, tmp_path, monkeypatch):
    monkeypatch.setattr(thinning, "_READABLE_DEPTH", depth)
    every, community = dense.nice.edges(), dense.membership.to_series().loc[lambda c: c > 0]
    with pytest.warns(nicex.NiceWarning, match=f"of {len(every):,} edges"):
        graph = exported(dense, tmp_path)
    kept = set(map(frozenset, graph.edges))
    assert set(graph) == set(community.index)
    assert len(kept) <= 4 * len(graph) < len(every)
    assert kept <= pairs(every)
    for _, members in community.groupby(community):
        assert nx.is_connected(graph.subgraph(members.index))
    between = every[~every.within & every.source.isin(graph) & every.target.isin(graph)]
    assert pairs(between.nlargest(1, "specificity")) <= kept
    said = f"{len(kept):,} of {len(every):,} edges", f"{400 - len(graph)} features in no community"
    assert all(words in graph.graph["description"] for words in said)
    text = (tmp_path / "net.graphml").read_text()
    assert text.index("NICE network") < text.index("<node ")


def test_the_default_network_keeps_to_the_webs_limit_if_it_can(dense, tmp_path, monkeypatch):
    usual = exported(dense, tmp_path).number_of_edges()
    for limit, count in ((300, 300), (100, usual)):
        monkeypatch.setattr(thinning, "_WEB_EDGES", limit)
        assert exported(dense, tmp_path).number_of_edges() == count
    assert usual > 300


def test_a_small_network_or_one_asked_for_in_full_stays_whole(dense, tmp_path):
    for fit, options in ((dense.sel(community=3), {}), (dense, {"max_edges": None})):
        graph = exported(fit, tmp_path, **options)
        assert set(map(frozenset, graph.edges)) == pairs(fit.nice.edges())
    assert len(graph) == 400


def test_nodes_carry_degree_and_betweenness(dense, tmp_path, monkeypatch):
    graph = exported(dense, tmp_path)
    assert dict(graph.nodes(data="degree")) == dict(graph.degree)
    exact = nx.betweenness_centrality(graph)
    assert dict(graph.nodes(data="betweenness")) == pytest.approx(exact)
    monkeypatch.setattr(centrality, "_MOST_STEPS", 60 * graph.number_of_edges())
    sampled = pd.Series(dict(exported(dense, tmp_path).nodes(data="betweenness")))
    assert 0.9 < sampled.corr(pd.Series(exact)) < 0.9999
    assert sampled.sum() == pytest.approx(sum(exact.values()), rel=0.1)


def test_nodes_carry_only_the_traits_that_are_named(dense, tmp_path):
    nodes = pd.DataFrame(dict(exported(dense, tmp_path, traits="weight", community=2).nodes)).T
    tests = dense.nice.feature_traits("weight").sel(trait="weight", feature=nodes.index.to_numpy())
    for name in ("correlation", "p_value", "q_value"):
        assert_allclose(nodes[f"weight_{name}"].astype(float), tests[name])
    assert "weight_q_value" not in dense.nice.export(tmp_path / "net.cx2").read_text()
    with pytest.raises(ValueError, match=r"\.sif file has no place for traits="):
        dense.nice.export(tmp_path / "net.sif", traits="weight")


@pytest.mark.parametrize(
    ("color", "column", "kind"),
    [
        ("taxon", "taxon", "DISCRETE"),
        ("module", "module", "DISCRETE"),
        ("mass", "mass", "CONTINUOUS"),
        ("weight", "weight_correlation", "CONTINUOUS"),
    ],
)
def test_the_style_and_the_plot_colour_alike(dense, color, column, kind, tmp_path):
    document = json.loads(dense.nice.export(tmp_path / "net.cx2", color=color).read_text())
    aspects = {name: rows for part in document for name, rows in part.items()}
    mapping = aspects["visualProperties"][0]["nodeMapping"]["NODE_BACKGROUND_COLOR"]
    assert (mapping["type"], mapping["definition"]["attribute"]) == (kind, column)
    nodes, entries = (
        pd.DataFrame(node["v"] for node in aspects["nodes"]),
        mapping["definition"]["map"],
    )
    if kind == "DISCRETE":
        shown = nodes[column].map({entry["v"]: entry["vp"] for entry in entries}).fillna("#BBBBBB")
        assert_array_equal(shown, nodes["color"])
        assert shown.nunique() == nodes[column].nunique(dropna=False)
    else:
        assert entries[0]["max"] <= nodes[column].min() < nodes[column].max() <= entries[-1]["min"]
        assert nodes["color"].nunique() > 20
    figure = Figure()
    lines, dots = dense.nice.plot.network(color=color, ax=figure.subplots()).collections
    figure.savefig(tmp_path / "net.png")
    assert [to_hex(c).upper() for c in dots.get_facecolor()] == nodes["color"].tolist()
    assert min(lines.get_linewidth()) >= 0.5


def test_an_unknown_colour_gets_a_suggestion(dense):
    with pytest.raises(ValueError, match="color must name.*Did you mean 'taxon'"):
        dense.nice.plot.network(color="taxa")


def test_features_in_no_community_keep_their_best_edges(dense, tmp_path):
    unrelated = dense.isel(feature=(dense.membership == 0).values)
    assert len(exported(unrelated.isel(feature=[0]), tmp_path)) == 1
    with pytest.warns(nicex.NiceWarning, match="One factor"):
        fit = table(noise(200, 90) + noise(200, 1, 1)).nice.fit(min_size=100, as_is=True)
    graph = exported(fit, tmp_path)
    assert not fit.membership.any()
    assert len(graph) == 90
    assert graph.number_of_edges() <= 90 < len(fit.nice.edges())
    assert min(dict(graph.degree).values()) == 1
