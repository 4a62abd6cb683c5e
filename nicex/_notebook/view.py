"""The data behind the interactive view that the report and the explorer share."""

from __future__ import annotations

import base64
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from nicex._findings.explain import NOTABLE
from nicex._findings.story import Questions, Story
from nicex._graphs.graph import one_type, printable
from nicex._graphs.style import NEGATIVE, POSITIVE, colour
from nicex._inputs.annotations import as_numbers, is_missing, is_quantity
from nicex._method import Array
from nicex._method.measures.association import paired
from nicex._method.mixture.weights import Weights
from nicex._method.network import Network
from nicex._method.search.scan import sparse_network
from nicex._notebook.methods import methods
from nicex._notebook.summary import p_text
from nicex._tiles.edges import each_once, strongest_of_each
from nicex._tiles.runner import Runner

# These keep the page small enough to mail.
_NODES, _DEPTH = 100, 3
_NEIGHBOURS = 6
_ALL_NEIGHBOURS_UP_TO = 30_000  # features; past that, neighbours are among the members alone
_SAMPLES = 400
_TERMS, _TRAITS, _NOTES, _TERM_MEMBERS = 8, 12, 2, 12


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.nan_to_num(values).round().astype(dtype).tobytes()).decode()


def _number(value: Any) -> float | None:
    return float(f"{value:.3g}") if np.isfinite(value) else None


def _neighbours(network: Network, order: Array) -> Array:
    """Give each place's most correlated places, each as place × 256 + 128 + 100 r; 0 for none."""
    out = np.zeros((len(order), _NEIGHBOURS), dtype=np.int64)
    everyone = len(order) <= _ALL_NEIGHBOURS_UP_TO
    places = np.flatnonzero(network.usable()[order] & (everyone | (network.codes[order] != 0)))
    if len(places) < 2:
        return out
    part = network.subset(order[places])
    with Runner("auto") as runner:
        graph = sparse_network(
            part.source(), Weights.plain(0), False, runner.map, _NEIGHBOURS
        ).tocoo()
    by_strength = np.lexsort((-graph.data, graph.row))
    i, j = graph.row[by_strength], graph.col[by_strength]
    rank = np.arange(len(i)) - np.searchsorted(i, i)
    i, j, rank = (v[rank < _NEIGHBOURS] for v in (i, j, rank))
    r = (
        part.stored[i, j]
        if part.stored is not None
        else paired(np.asarray(part.x), i, j, part.method)
    )
    out[places[i], rank] = (
        places[j] * 256 + 128 + np.round(100 * np.nan_to_num(r).clip(-1.27, 1.27))
    )
    return out


def _trait_values(column: pd.Series) -> list[Any]:
    if is_quantity(column) and column.dtype.kind not in "mM":
        return [float(f"{v:.5g}") if np.isfinite(v) else None for v in as_numbers(column)]
    return [
        None if gap else printable(str(v))
        for v, gap in zip(column, is_missing(column), strict=True)
    ]


def _rows(story: Story, level: str, place: Array, samples: Array) -> Iterator[dict[str, Any]]:
    """Describe each set of one level. `place` is each feature's place in the view."""
    result, network = story.result, story.result.network
    fitted = {
        n: result.fit[n].sel(community=result.communities).values
        for n in ("mean_correlation", "p_value", "p_tail")
    }
    terms = {}
    if story.enrichment is not None:
        terms = dict(
            list(story.enrichment.query("overlap > 1 and p_value < 0.05").groupby("community"))
        )
    tests = (
        None
        if story.traits is None
        else [story.traits[n].values for n in ("correlation", "q_value")]
    )
    scores = None if story.scores is None else story.scores.values[samples].T
    for k, (number, members) in enumerate(
        zip(result.communities.tolist(), result.groups, strict=True)
    ):
        hubs = members[np.argsort(-network.loading[members], kind="stable")[:_NODES]]
        edges = each_once(strongest_of_each(network, (hubs, hubs, _DEPTH)))
        row = {
            "key": f"{level[0]}{number}",
            "id": number,
            "module": int(result.hosts[k]),
            "name": printable(story.names[number]),
            "colour": colour(number) if level == "community" else "#777777",
            "start": int(place[members].min()),
            "size": len(members),
            "r": _number(fitted["mean_correlation"][k]),
            "p": p_text(fitted["p_tail"][k], fitted["p_value"][k]),
            "edges": _packed(np.c_[place[edges["i"]], place[edges["j"]], 100 * edges["r"]], "<i4"),
            "traits": [],
            "terms": [
                [
                    printable(str(t.set)),
                    t.overlap,
                    t.set_size,
                    _number(t.q_value),
                    printable(", ".join(t.members[:_TERM_MEMBERS])),
                ]
                for t in (terms[number].head(_TERMS).itertuples() if number in terms else ())
            ],
        }
        if story.explanation is not None:
            why = story.explanation.loc[number]
            row |= {"carrying": _number(why["n_carrying"]), "restsOn": printable(why["rests_on"])}
            row |= {
                "coordinate": printable(why["coordinate"]) if why["share"] >= NOTABLE else "",
                "share": _number(why["share"]),
            }
        if scores is not None:
            row["scores"] = _packed(
                127 * scores[k] / (np.nanmax(np.abs(scores[k]), initial=0) or 1), "i1"
            )
        if tests is not None:
            r, q = (values[k] for values in tests)
            best = [t for t in np.lexsort((-np.abs(r), q))[:_TRAITS].tolist() if np.isfinite(q[t])]
            row["traits"] = [[t, _number(r[t]), _number(q[t])] for t in best]
        yield row


def view_data(
    stories: dict[str, Story], label: Hashable | None, asked: Questions
) -> tuple[dict[str, Any], Array]:
    """Give what `view.js` draws, and the features in the order of their places there."""
    tight = stories["community"]
    result, order = tight.result, tight.result.network.display_order()
    place = np.argsort(order)
    count = 0 if tight.scores is None else len(tight.scores)
    samples = np.unique(np.linspace(0, count - 1, min(count, _SAMPLES)).astype(int))
    rows = list(_rows(tight, "community", place, samples))
    whole = {(row["start"], row["size"]) for row in rows}  # modules that are one community
    if stories["module"] is not tight:
        rows += [
            r
            for r in _rows(stories["module"], "module", place, samples)
            if (r["start"], r["size"]) not in whole
        ]
    shown, own, notes = (
        result.names(label),
        result.names(result.feature),
        result.annotations(result.feature),
    )
    texts = {name: one_type(notes[name]) for name in notes if name != (label or result.label)}
    texts = {name: cells for name, cells in texts.items() if any(isinstance(c, str) for c in cells)}
    traits = []
    if tight.traits is not None:
        about = zip(
            *(tight.traits[n].values.tolist() for n in ("trait", "kind", "signed")), strict=True
        )
        traits = [
            {
                "name": printable(str(name)),
                "kind": printable(kind),
                "signed": signed,
                "values": _trait_values(result.sample_column(name).iloc[samples]),
            }
            for name, kind, signed in about
        ]
    index = [] if tight.scores is None else tight.scores.get_index(tight.scores.dims[0])[samples]
    return {
        "names": [printable(shown[i]) for i in order],
        "ids": [printable(own[i]) for i in order] if shown != own else None,
        "notes": [
            [printable(str(name)), [(texts[name][i] or "")[:60] for i in order]]
            for name in list(texts)[:_NOTES]
        ],
        "loadings": {
            level[0]: _packed(100 * s.result.network.loading[order], "i1")
            for level, s in stories.items()
        },
        "neighbours": _packed(_neighbours(result.network, order), "<u4"),
        "sets": rows,
        "samples": [printable(str(name)) for name in index],
        "sampleCount": count,
        "traits": traits,
        "enriched": asked.sets is not None,
        "warnings": printable(str(result.attrs["warnings"])).splitlines(),
        "methods": printable(
            methods(result.attrs, asked, from_samples=count > 0, traits=bool(traits))
        ),
        "signs": [NEGATIVE, POSITIVE],
    }, order
