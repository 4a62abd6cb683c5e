"""What the view knows of each feature, whether it was fitted or dropped."""

from __future__ import annotations

from typing import Any

import numpy as np

from nicex._findings.study import Study
from nicex._graphs.graph import as_one_type
from nicex._messages import printable
from nicex._method import Array
from nicex._method.measures.association import paired_correlations
from nicex._method.measures.standardise import bands
from nicex._method.mixture.weights import Weights
from nicex._method.network import Network
from nicex._method.search.scan import strongest_edges
from nicex._notebook.packing import packed
from nicex._result.dropped import dropped_features
from nicex._result.names import symbol_coordinate
from nicex._tiles.runner import Runner

_PARTNERS, _NOTES = 6, 2
_ALL_PAIRS_UP_TO = 50_000  # features; past that, partners are sought among the most central
_CENTRAL = 2000


def _among_all(network: Network) -> tuple[Array, Array, Array]:
    """Return pairs that include each feature's closest, and their correlations."""
    with Runner("auto") as runner:
        edges = strongest_edges(network.source(), Weights.plain(0), False, runner.map, _PARTNERS)
    graph = edges.by_feature.tocoo()
    by_strength = np.lexsort((-graph.data, graph.row))
    i, j = graph.row[by_strength], graph.col[by_strength]
    first = np.arange(len(i)) - np.searchsorted(i, i) < _PARTNERS
    i, j = i[first], j[first]
    if network.stored is not None:
        return i, j, network.stored[i, j]
    return i, j, paired_correlations(np.asarray(network.x), i, j, network.method)


def _among_central(network: Network) -> tuple[Array, Array, Array]:
    """Do the same, with partners from the features that are most central to their sets."""
    central, parts = np.argsort(-np.nan_to_num(network.loading))[:_CENTRAL], []
    for band in bands(len(network), len(central)):
        rows = np.arange(len(network))[band]
        r = np.where(
            rows[:, None] == central, -2, np.nan_to_num(network.correlation(rows, central))
        )
        best = np.argpartition(-r, _PARTNERS, axis=1)[:, :_PARTNERS]
        parts.append([np.repeat(rows, _PARTNERS), central[best], np.take_along_axis(r, best, 1)])
    i, j, r = (np.concatenate(own, axis=None) for own in zip(*parts, strict=True))
    order = np.lexsort((-r, i))
    return i[order], j[order], r[order]


def _partners(network: Network, order: Array) -> Array:
    """Return each place's most correlated places, each as place × 256 + 128 + 100 r; 0 for none."""
    out = np.zeros((len(order), _PARTNERS), dtype=np.int64)
    places = np.flatnonzero(network.usable()[order])
    if len(places) > 1:
        search = _among_all if len(places) <= _ALL_PAIRS_UP_TO else _among_central
        i, j, r = search(network.subset(order[places]))
        hundredths = np.round(100 * np.nan_to_num(r).clip(-1.27, 1.27))
        rank = np.arange(len(i)) - np.searchsorted(i, i)
        out[places[i], rank] = places[j] * 256 + 128 + hundredths
    return out


def _absent(study: Study) -> list[list[Any]]:
    """Return each reason why a feature of the user's table is not in the view, with their names."""
    result = study.tight.result
    gone = dropped_features(result.model.dropped_features)
    found = {f"was dropped before the fit: {reason}": names for reason, names in gone.items()}
    if (whole := result.whole) is not result:
        names = {*whole.names(symbol_coordinate(whole, study.label)), *whole.names(whole.feature)}
        shown = {
            *result.names(symbol_coordinate(result, study.label)),
            *result.names(result.feature),
        }
        found["was fitted, but is in none of the sets chosen for this page"] = sorted(names - shown)
    return [[reason, [*map(printable, names)]] for reason, names in found.items()]


def features_data(study: Study, order: Array) -> dict[str, Any]:
    """Return what is shown of each feature, by its place in `order`."""
    result = study.tight.result
    label = symbol_coordinate(result, study.label)
    annotations = result.annotations(result.feature)
    shown, own = result.names(label), result.names(result.feature)
    texts = {name: as_one_type(annotations[name]) for name in annotations if name != label}
    texts = {name: cells for name, cells in texts.items() if any(isinstance(c, str) for c in cells)}
    levels = dict(zip("cm", study.levels.values(), strict=False))
    return {
        "names": [printable(shown[i]) for i in order],
        "ids": [printable(own[i]) for i in order] if shown != own else None,
        "notes": [
            [printable(str(name)), [(texts[name][i] or "")[:60] for i in order]]
            for name in list(texts)[:_NOTES]
        ],
        "kme": {
            k: packed(100 * (s.loading * result.signs)[order], "i1") for k, s in levels.items()
        },
        "partners": packed(_partners(result.network, order), "<u4"),
        "partnersAreCentral": int(result.network.usable().sum()) > _ALL_PAIRS_UP_TO,
        "absent": _absent(study),
    }
