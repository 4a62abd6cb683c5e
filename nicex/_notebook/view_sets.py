"""What the view knows of each community and module: its facts, its network and its pathways."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nicex._findings.explain import NOTABLE_SHARE
from nicex._findings.known_sets import term_names
from nicex._findings.study import LevelFindings
from nicex._graphs.layout import layout_of_one
from nicex._graphs.style import colour, line_colour
from nicex._messages import p_text, printable, r_text
from nicex._method import Array
from nicex._notebook.packing import packed, scaled
from nicex._notebook.summary import set_p_text
from nicex._result.result import as_keys
from nicex._tiles.runner import Runner
from nicex._tiles.thinning import backbone_among

# These keep the page small enough to mail.
_NODES, _DEPTH = 100, 3
_TERMS = 8, 40  # with p under 0.05; and significant ones


def central_members(findings: LevelFindings, members: Array) -> Array:
    """Sort a set's members from the most central down."""
    return members[np.argsort(-findings.loading[members], kind="stable")]


def _terms(table: pd.DataFrame, names: pd.Index, places: Array) -> dict[str, Any]:
    """Describe a set's pathways. `names` are its members', as the pathways spell them."""
    significant = int((table["q_value"] < 0.05).sum())
    terms = [
        {
            "name": printable(*term_names([row.set])),
            "overlap": f"{row.overlap:,} of {row.set_size:,}",
            "fold": f"{row.fold:.1f}",
            "q": p_text(row.q_value),
            "evidence": round(-np.log10(max(row.q_value, 1e-300)), 2),
            "significant": bool(row.q_value < 0.05),
            "members": packed(places[names.isin(row.members)], "<u4"),
        }
        for row in table.head(int(np.clip(significant, *_TERMS))).itertuples()
    ]
    return {"terms": terms, "moreTerms": max(significant - len(terms), 0)}


def _networks(
    findings: LevelFindings, central: list[Array], rows: list[int]
) -> Iterator[dict[str, Any]]:
    """Yield the edges among each set's `central` members, and where those are drawn."""
    drawn = np.sort(np.concatenate([np.empty(0, dtype=int), *central]))
    with Runner("auto") as runner:
        ranked = findings.result.ranked(runner, drawn)
    for k, nodes in zip(rows, central, strict=True):
        edges = backbone_among(ranked, np.searchsorted(drawn, nodes), _DEPTH)
        i, j = (pd.Index(nodes).get_indexer(drawn[edges[end]]) for end in "ij")
        sides = findings.topology.parts[nodes] * (findings.topology.shapes[k] == "partite")
        yield {
            "edges": packed(np.column_stack([i, j, 100 * edges["r"]]), "i1"),
            "spots": scaled(layout_of_one(i, j, sides).view(float)),
        }


def _explained(explained: pd.Series) -> dict[str, Any]:
    return {
        "carrying": round(np.nan_to_num(explained["n_carrying"])),
        "restsOn": printable(explained["rests_on"]),
        "coordinate": printable(explained["coordinate"])
        * bool(explained["share"] >= NOTABLE_SHARE),
        "share": round(100 * explained["share"]),
    }


def sets_data(
    findings: LevelFindings, rows: list[int], letter: str, place: Array, samples: Array
) -> Iterator[dict[str, Any]]:
    """Describe these `rows` of a level's sets. `place` is each feature's place in the view."""
    result, topology = findings.result, findings.topology
    members = [central_members(findings, result.member_lists[k]) for k in rows]
    networks = _networks(findings, [own[:_NODES] for own in members], rows)
    enriched, names = {}, pd.Index([])
    if findings.enrichment is not None:
        listed = findings.enrichment.query("overlap > 1 and p_value < 0.05")
        enriched = dict(iter(listed.groupby("community")))
        names = as_keys(result.names(findings.matched_on, fallback=False))
    r, p_value, p_tail = result.sets[["mean_correlation", "p_value", "p_tail"]].to_numpy().T
    sizes = np.bincount(result.whole.membership)
    for k, own, network in zip(rows, members, networks, strict=True):
        number = int(result.communities[k])
        row = network | {
            "key": f"{letter}{number}",
            "id": number,
            "noun": result.level,
            "module": int(result.hosts[k]),
            "name": printable(findings.names[number]),
            "colour": colour(number),
            "lineColour": line_colour(number),
            "start": int(place[own].min()),
            "size": len(own),  # of those shown: a selection may leave out most of a module
            "total": int(sizes[number]),
            "members": packed(place[own], "<u4"),
            "r": r_text(r[k]),
            "p": set_p_text(p_tail[k], p_value[k]),
            "shape": topology.shapes[k],
            "terms": [],
        }
        if row["shape"] != "clique":
            row["parts"] = packed(topology.parts[own], "i1")
        if number in enriched:
            row |= _terms(enriched[number], names[own], place[own])
        if findings.explanation is not None:
            row |= _explained(findings.explanation.loc[number])
        if findings.scores is not None:
            row["scores"] = scaled(findings.scores.values[samples, k])
        yield row
