"""CX2, the one Cytoscape format that carries both a style and positions."""

from __future__ import annotations

from typing import Any

from nicex._graphs.drawing import EDGE_TYPES, Drawing
from nicex._graphs.style import NEGATIVE, NO_COMMUNITY, POSITIVE_EDGE, node_shape

_TYPES = {str: "string", float: "double", int: "long", bool: "boolean"}


def _mapping(kind: str, attribute: str, type_name: str, entries: Any = None) -> dict[str, Any]:
    definition = {"attribute": attribute, "type": type_name}
    return {"type": kind, "definition": definition | ({"map": entries} if entries else {})}


def _continuous(attribute: str, type_name: str, stops: dict[float, Any]) -> dict[str, Any]:
    """Interpolate a visual property between some rising values, and hold it beyond them."""
    lows = [{}, *({"min": at, "minVPValue": shown} for at, shown in stops.items())]
    highs = [*({"max": at, "maxVPValue": shown} for at, shown in stops.items()), {}]
    ranges = [
        low | high | {"includeMin": bool(low), "includeMax": False}
        for low, high in zip(lows, highs, strict=True)
    ]
    return _mapping("CONTINUOUS", attribute, type_name, ranges)


def _discrete(attribute: str, type_name: str, shown: dict[Any, Any]) -> dict[str, Any]:
    return _mapping("DISCRETE", attribute, type_name, [{"v": v, "vp": p} for v, p in shown.items()])


def _style(drawing: Drawing) -> dict[str, Any]:
    parts = sorted({part for _, part in drawing.graph.nodes(data="part_name")})
    size = _continuous("kme", "double", {-1.0: 55.0, 0.0: 18.0, 1.0: 55.0})
    fill = _continuous if drawing.colouring.continuous else _discrete
    fill_type = _TYPES[drawing.node_types().get(drawing.coloured_by, str)]
    signs = {"positive": POSITIVE_EDGE, "negative": NEGATIVE}
    node_defaults = {
        "NODE_SHAPE": "ellipse",
        "NODE_BACKGROUND_COLOR": NO_COMMUNITY,
        "NODE_BORDER_WIDTH": 0.0,
        "NODE_WIDTH": 18.0,
        "NODE_HEIGHT": 18.0,
        "NODE_LABEL_COLOR": "#000000",
        "NODE_LABEL_FONT_SIZE": 11,
    }
    return {
        "default": {
            "network": {"NETWORK_BACKGROUND_COLOR": "#FFFFFF"},
            "node": node_defaults,
            "edge": {"EDGE_LINE_COLOR": NO_COMMUNITY, "EDGE_WIDTH": 1.0, "EDGE_OPACITY": 0.3},
        },
        "nodeMapping": {
            "NODE_LABEL": _mapping("PASSTHROUGH", "label", "string"),
            "NODE_BACKGROUND_COLOR": fill(drawing.coloured_by, fill_type, drawing.colouring.stops),
            "NODE_SHAPE": _discrete("part_name", "string", {p: node_shape(p)[0] for p in parts}),
            "NODE_LABEL_FONT_SIZE": _discrete("is_hub", "boolean", {True: 20, False: 11}),
            "NODE_WIDTH": size,
            "NODE_HEIGHT": size,
        },
        "edgeMapping": {
            "EDGE_WIDTH": _continuous("weight", "double", {0.0: 2.0, 1.0: 6.0}),
            "EDGE_LINE_COLOR": _discrete("interaction", "string", signs),
            "EDGE_OPACITY": _discrete("within", "boolean", {True: 0.7, False: 0.25}),
        },
    }


def document(drawing: Drawing, title: str) -> list[Any]:
    """Return the aspects in the order that Cytoscape's importer needs."""
    graph = drawing.graph
    number = {node: k for k, node in enumerate(graph)}
    columns: dict[str, dict[str, type]] = {
        "networkAttributes": {"name": str, "description": str},
        "nodes": drawing.node_types(),
        "edges": EDGE_TYPES,
    }
    declarations = {
        aspect: {name: {"d": _TYPES[kind]} for name, kind in types.items()}
        for aspect, types in columns.items()
    }
    aspects: dict[str, list[Any]] = {
        "attributeDeclarations": [declarations],
        "networkAttributes": [{"name": title, "description": drawing.description}],
        "nodes": [
            {"id": number[node], "x": x, "y": y, "v": graph.nodes[node]}
            for node, (x, y) in drawing.positions.items()
        ],
        "edges": [
            {"id": len(number) + k, "s": number[a], "t": number[b], "v": data}
            for k, (a, b, data) in enumerate(graph.edges(data=True))
        ],
        "visualEditorProperties": [{"properties": {"nodeSizeLocked": False}}],
        "visualProperties": [_style(drawing)],
    }
    return [
        {"CXVersion": "2.0", "hasFragments": False},
        {"metaData": [{"name": name, "elementCount": len(x)} for name, x in aspects.items()]},
        *({name: elements} for name, elements in aspects.items()),
        {"status": [{"error": "", "success": True}]},
    ]
