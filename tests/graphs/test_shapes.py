"""The network plot and Cytoscape's files show a community's parts."""

import json

import networkx as nx
import numpy as np
import pytest
from helpers import study
from matplotlib.figure import Figure
from shaped import one_factor


@pytest.fixture(scope="module")
def shaped():
    """A core of 12 with its periphery, and two sides of 15 and 10."""
    club = one_factor(150, [0.92] * 12 + [0.65] * 28, 0, 40)
    x = np.hstack([club, one_factor(150, [0.8] * 15 + [-0.8] * 10, 1, 200)])
    fit = study(x).nice.fit(signed=False, n_permutations=19).nice.modules()
    return fit.nice.with_names({int(fit.membership[0]): "Club"}).isel(feature=range(65))


PARTS = np.repeat(["core", "periphery", "side 1", "side 2"], [12, 28, 15, 10]).tolist()


def apart(places):
    """Whether the two sides' discs do not touch."""
    sides = places[40:55], places[55:65]
    reach = sum(np.linalg.norm(side - side.mean(axis=0), axis=1).max() for side in sides)
    return np.linalg.norm(sides[0].mean(axis=0) - sides[1].mean(axis=0)) > reach


def test_the_plot_gives_each_part_its_marker(shaped):
    nodes = shaped.nice.plot.network(ax=Figure().subplots()).collections[-1]
    outlines = [path.vertices.tobytes() for path in nodes.get_paths()]
    assert [len(set(outlines[a:b])) for a, b in [(0, 12), (0, 40), (40, 55), (40, 65)]] == [
        1,
        2,
        1,
        2,
    ]
    assert apart(nodes.get_offsets())


def test_cx2_maps_the_parts_to_shapes(shaped, tmp_path):
    document = json.loads(shaped.nice.export(tmp_path / "a.cx2", backbone=3).read_text())
    aspects = {name: content for aspect in document for name, content in aspect.items()}
    nodes = [node["v"] for node in aspects["nodes"]]
    assert [node["part_name"] for node in nodes] == PARTS
    assert (nodes[0]["shape"], nodes[0]["module_name"], nodes[-1]["part"]) == (
        "rich club",
        "Club",
        2,
    )
    mapping = aspects["visualProperties"][0]["nodeMapping"]["NODE_SHAPE"]["definition"]
    shapes = {entry["v"]: entry["vp"] for entry in mapping["map"]}
    assert shapes["core"] != shapes["periphery"]
    assert shapes["side 1"] != shapes["side 2"]
    assert apart(np.array([(node["x"], node["y"]) for node in aspects["nodes"]]))


def test_an_annotation_called_part_keeps_its_name(shaped, tmp_path):
    own = shaped.assign_coords(Part=("feature", ["root"] * 65))
    node = nx.read_graphml(own.nice.export(tmp_path / "a.graphml", max_edges=None)).nodes["0"]
    assert (node["Part"], node["part_2"]) == ("root", 1)
