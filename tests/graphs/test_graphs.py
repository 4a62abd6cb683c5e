import csv
import json
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, internals, needs, noise
from hypothesis import given
from hypothesis import strategies as st
from ndex2.cx2 import RawCX2NetworkFactory
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

import nicex
from nicex._graphs import tables
from nicex._graphs.layout import layout
from nicex._graphs.style import colour
from nicex._messages import made_unique
from nicex._tiles.edges import joined
from nicex.datasets import planted

SUFFIXES = [".cx2", ".graphml", ".cyjs", ".sif", ".gmt", ".csv", ".html"]


def pairs(edges):
    return {frozenset(pair) for pair in zip(edges.source, edges.target, strict=True)}


@pytest.fixture(scope="module")
def crowded():
    """Several tiles, gaps, unequal strengths, and edges between communities."""
    ds = planted(120, 1100, [150, 100, 40], [0.9, 0.6, 0.5], between=0.3)
    return ds.where(noise(120, 1100, 1) < 2.3).nice.fit(n_permutations=19)


@pytest.mark.parametrize("name", ["fit", "matrix_fit", "crowded", "empty_fit"])
def test_edges_are_the_upper_triangle(request, name):
    fit = request.getfixturevalue(name)
    edges, (i, j) = fit.nice.edges(), np.nonzero(np.triu(fit.edge.values))
    labels, membership = fit[fit.membership.dims[0]].values, fit.membership.values
    assert list(edges) == ["source", "target", "correlation", "lfdr", "within", "specificity"]
    assert_array_equal(edges.source, labels[i])
    assert_array_equal(edges.target, labels[j])
    assert_allclose(edges.correlation, fit.correlation.values[i, j])
    assert_allclose(edges.lfdr, fit.lfdr.values[i, j])
    assert_array_equal(edges.within, (membership[i] == membership[j]) & (membership[i] > 0))
    assert internals(fit).n_edges_approx == pytest.approx(len(edges), rel=0.01, abs=2)


@pytest.mark.parametrize("cap", [0, 4, 900, 15_000])
def test_a_cap_is_shared_fairly(crowded, cap):
    everything, edges = crowded.nice.edges(), crowded.nice.edges(max_edges=cap)
    assert len(pairs(edges)) == len(edges) == cap
    assert pairs(edges) <= pairs(everything)
    assert edges.attrs["edges_left_out"] == len(everything) - cap
    community = crowded.membership.to_series()
    shares = community[edges.source[edges.within]].value_counts()
    assert len(shares) == (3 if cap else 0)
    if cap == 900:
        assert_allclose(
            shares.sort_index() / crowded.community_size.values, 900 / 1.25 / 290, rtol=0.1
        )
        assert set(community[community > 0].index) <= {*edges.source, *edges.target}
        best = everything[~everything.within].specificity.nlargest((~edges.within).sum())
        assert_allclose(np.sort(edges[~edges.within].specificity), np.sort(best), atol=1e-5)


@pytest.mark.parametrize("name", ["fit", "matrix_fit"])
def test_selections(request, name):
    fit = request.getfixturevalue(name)
    edges, second = fit.nice.edges(), fit.gene.values[fit.membership == 2]
    among = pairs(edges[edges.source.isin(second) & edges.target.isin(second)])
    assert len(among) == 45
    assert pairs(fit.sortby("membership").nice.edges()) == pairs(edges)
    assert pairs(fit.nice.edges(community=[2])) == among
    for part in (fit.sel(gene=second), fit.sel(gene_2=second), fit.sel(community=2)):
        assert pairs(part.nice.edges()) == among
        assert part.nice.summary().table["size"].to_dict() == {2: 10}
    with pytest.raises(ValueError, match="0, 1, 2, 3; got 9"):
        fit.nice.edges(community=9)


def test_too_large_a_graph_is_refused_before_the_work(fit, monkeypatch):
    monkeypatch.setattr("nicex._graphs.graph.GRAPH", tables.EdgeLimit("graph", 100, 500))
    assert fit.nice.to_networkx(max_edges=100).number_of_edges() == 100
    with pytest.raises(ValueError, match="105 edges"):
        fit.nice.to_networkx(community=1)
    monkeypatch.setattr(tables, "Runner", None)
    with pytest.raises(ValueError, match=r"About 1\d\d edges.*community=.*max_edges="):
        fit.nice.to_networkx()


def test_networkx_holds_plain_values_of_one_type(awkward_fit, tmp_path):
    graph = awkward_fit.nice.to_networkx()
    assert list(graph) == AWKWARD
    assert graph.nodes[AWKWARD[0]].keys() == {"community", "module", "truth", "mixed", "flag"}
    last = graph.nodes[AWKWARD[-1]]
    assert [type(last[k]) for k in ("community", "Name", "score", "flag")] == [
        int,
        str,
        float,
        bool,
    ]
    assert (last["terms"], type(graph.nodes[AWKWARD[0]]["mixed"])) == ("x; 17", float)
    assert all(d["weight"] == abs(d["correlation"]) for *_, d in graph.edges(data=True))
    nx.write_graphml(graph, tmp_path / "own.graphml")
    assert nx.utils.graphs_equal(
        nx.Graph(nx.read_graphml(tmp_path / "own.graphml").edges), nx.Graph(graph.edges)
    )


def test_cx2_opens_in_ndex(awkward_fit, tmp_path):
    path = awkward_fit.nice.export(tmp_path / "net.cx2", label="Name")
    assert path.read_text().startswith('[{"CXVersion":"2.0"')
    document = json.loads(path.read_text(), parse_constant=pytest.fail)
    order = [next(iter(aspect)) for aspect in document]
    assert (
        order.index("attributeDeclarations")
        < order.index("networkAttributes")
        < order.index("nodes")
    )
    assert document[-1]["status"][0]["success"]
    network = RawCX2NetworkFactory().get_cx2network(document)
    nodes, declared = network.get_nodes(), network.get_attribute_declarations()
    assert [node["v"]["name"] for node in nodes.values()] == AWKWARD
    assert [node["v"]["label"] for node in nodes.values()][:2] == [AWKWARD[0], "a"]
    assert len({name.lower() for name in declared["nodes"]}) == len(declared["nodes"])
    assert pdist([[node["x"], node["y"]] for node in nodes.values()]).min() > 55
    found = {frozenset(AWKWARD[edge[end]] for end in "st") for edge in network.get_edges().values()}
    assert found == pairs(awkward_fit.nice.edges())
    style = document[order.index("visualProperties")]["visualProperties"][0]
    for kind in ("node", "edge"):
        assert all(
            element["v"].keys() <= declared[f"{kind}s"].keys()
            for element in document[order.index(f"{kind}s")][f"{kind}s"]
        )
        for mapping in style[f"{kind}Mapping"].values():
            used = mapping["definition"]
            assert declared[f"{kind}s"][used["attribute"]]["d"] == used["type"]


def test_cyjs_opens_in_cytoscape_js(awkward_fit, tmp_path):
    folder = Path(__file__).parents[1] / "cytoscape"
    needs(shutil.which("node") and (folder / "node_modules").exists(), "run `make cytoscape` first")
    path = awkward_fit.nice.export(tmp_path / "net.cyjs")
    read = json.loads(subprocess.check_output(["node", folder / "read.js", path]))
    assert [node["id"] for node in read["nodes"]] == AWKWARD
    assert len({(node["x"], node["y"]) for node in read["nodes"]}) == len(AWKWARD)
    assert set(map(frozenset, read["edges"])) == pairs(awkward_fit.nice.edges())


def test_sif_gmt_and_csv_keep_labels_as_text(awkward_fit, tmp_path):
    def rows(suffix, **options):
        with open(
            awkward_fit.nice.export(tmp_path / f"net{suffix}"), encoding="utf-8-sig", newline=""
        ) as file:
            return list(csv.reader(file, **options))

    tabs, count = {"delimiter": "\t", "quoting": csv.QUOTE_NONE}, len(awkward_fit.nice.edges())
    with pytest.warns(nicex.NiceWarning, match=r"Cytoscape Web splits.*\.cx2"):
        sif = rows(".sif", **tabs)
    assert sum(len(row) == 3 for row in sif) == count
    assert {name for row in sif for name in row[::2]} == {
        n.replace("\t", "\\t").replace("\n", "\\n") for n in AWKWARD
    }
    assert [len(row) - 2 for row in rows(".gmt", **tabs)] == [8, 5]
    awkward_fit = awkward_fit.isel(
        feature=np.argsort(-awkward_fit.membership.values, kind="stable")
    )
    awkward_fit = awkward_fit.assign_coords(shown=("feature", AWKWARD[4:] + AWKWARD[:4]))
    edges = pd.read_csv(
        awkward_fit.nice.export(tmp_path / "e.csv", label="shown"), dtype=str, keep_default_na=False
    )
    cells = set(edges.filter(regex="source|target").values.ravel())
    assert {"'=1+1", "''=1+1", "'@cmd", "'-2+3", "β-actin 基因", "new\nline"} <= cells
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(60) / 8,
        np.arange(60) + 2**40,
        [(i // 9, f"x{i}") for i in range(60)],
        [1, "1", "a\x01", *range(2, 59)],
    ],
)
def test_distinct_labels_stay_distinct_in_graphml(data, labels, tmp_path):
    labels = pd.Index(labels, tupleize_cols=False).to_numpy()
    fit = data.assign_coords(gene=("gene", labels)).nice.fit(n_permutations=19)
    path = fit.nice.export(tmp_path / "net.graphml")
    graph = nx.read_graphml(path)
    assert (len(graph), graph.number_of_edges()) == (60, len(fit.nice.edges()))
    assert 'id="net"' in path.read_text()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_empty_network_exports(empty_fit, suffix, tmp_path):
    text = empty_fit.nice.export(tmp_path / f"net{suffix}").read_text("utf-8")
    assert ("f29" in text) == (suffix not in (".gmt", ".csv"))


def test_a_cap_is_reported_and_keeps_every_member(fit, tmp_path):
    with pytest.warns(nicex.NiceWarning, match="3 of 105 edges.*max_edges=None"):
        graph = nx.read_graphml(fit.nice.export(tmp_path / "n.graphml", community=1, max_edges=3))
    assert (len(graph), graph.number_of_edges()) == (15, 3)


def test_a_failed_export_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def half(writer, file):
        file.write(b"half")
        raise OSError("No space left on device")

    (tmp_path / "n.graphml").write_text("old")
    monkeypatch.setattr(nx.GraphMLWriter, "dump", half)
    with pytest.raises(OSError, match="No space"):
        fit.nice.export(tmp_path / "n.graphml", overwrite=True)
    with pytest.raises(ValueError, match="'.cx2'.*got '.xyz'"):
        fit.nice.export(tmp_path / "n.xyz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@given(st.lists(st.integers(0, 12), min_size=2, max_size=150))
def test_layout_keeps_communities_apart(membership):
    membership = np.array(membership)
    none = np.zeros_like(membership)
    ranked = SimpleNamespace(loading=none)
    result = SimpleNamespace(membership=membership, modules=none, network=ranked)
    places = layout(result, tables.Subnetwork(np.arange(len(none)), joined([]), 0), none, 0)
    distance = np.abs(places[:, None] - places) + 9 * np.eye(len(places))
    assert distance.min() > 0.9
    assert distance[membership[:, None] != membership].min(initial=9) > 1.6


@given(st.lists(st.sampled_from(["a", "A", "a_2", "a_3", "id"])))
def test_distinct_names(names):
    assert len({name.lower() for name in made_unique(names, ["ID"], fold=True)} - {"id"}) == len(
        names
    )


def test_every_community_has_its_own_colour():
    assert len({colour(c) for c in range(151)}) == 151
