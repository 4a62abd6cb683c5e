"""The data behind the interactive view that the report and the explorer share."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.explain import NOTABLE_SHARE
from nicex._findings.known_sets import term_names
from nicex._findings.study import LevelFindings, Study
from nicex._findings.traits.coding import MOST_GROUPS, is_grouping
from nicex._graphs.graph import as_one_type
from nicex._graphs.style import NEGATIVE, POSITIVE, colour, line_colour
from nicex._inputs.annotations import as_numbers, is_missing
from nicex._messages import p_text, printable, r_text
from nicex._method import Array
from nicex._method.measures.association import paired_correlations
from nicex._method.measures.standardise import random_positions, z_scores
from nicex._method.mixture.weights import Weights
from nicex._method.network import Network
from nicex._method.search.scan import strongest_edges
from nicex._notebook.overview import overview_data
from nicex._notebook.summary import set_p_text
from nicex._plots.annotations import groups_of, reading_order, value_text
from nicex._plots.gallery import Overview
from nicex._result.names import symbol_coordinate
from nicex._tiles.runner import Runner
from nicex._tiles.thinning import backbone_among

# These keep the page small enough to mail.
_NODES, _DEPTH = 100, 3
_NEIGHBOURS = 6
_ALL_NEIGHBOURS_UP_TO = 30_000  # features; past that, neighbours are among the members alone
_SCORES, _SAMPLES = 200_000, (400, 3000)  # in all; and the samples that this may come to
_VALUES, _ROWS = 1_500_000, (8, 30)  # of members in all; and the members of a set
_TERMS, _TRAITS, _NOTES, _TERM_MEMBERS = 8, 12, 2, 12
_PER_SD = 40  # steps of a member's value, which reach three sd in a byte


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.nan_to_num(values).round().astype(dtype).tobytes()).decode()


def _scaled(values: Array) -> dict[str, Any]:
    """Pack numbers in 16 bits each, as multiples of `unit`; the lowest stands for NaN."""
    unit = float(np.nanmax(np.abs(values), initial=0) or 1) / 32767
    return {"unit": unit, "codes": _packed(np.nan_to_num(values / unit, nan=-32768), "<i2")}


def _neighbours(network: Network, order: Array) -> Array:
    """Return each place's most correlated places, each as place × 256 + 128 + 100 r; 0 for none."""
    out = np.zeros((len(order), _NEIGHBOURS), dtype=np.int64)
    everyone = len(order) <= _ALL_NEIGHBOURS_UP_TO
    places = np.flatnonzero(network.usable()[order] & (everyone | (network.codes[order] != 0)))
    if len(places) < 2:
        return out
    part = network.subset(order[places])
    with Runner("auto") as runner:
        edges = strongest_edges(part.source(), Weights.plain(0), False, runner.map, _NEIGHBOURS)
    graph = edges.by_feature.tocoo()
    by_strength = np.lexsort((-graph.data, graph.row))
    i, j = graph.row[by_strength], graph.col[by_strength]
    rank = np.arange(len(i)) - np.searchsorted(i, i)
    i, j, rank = (v[rank < _NEIGHBOURS] for v in (i, j, rank))
    r = (
        part.stored[i, j]
        if part.stored is not None
        else paired_correlations(np.asarray(part.x), i, j, part.method)
    )
    out[places[i], rank] = (
        places[j] * 256 + 128 + np.round(100 * np.nan_to_num(r).clip(-1.27, 1.27))
    )
    return out


def _trait(column: pd.Series, samples: Array, effects: xr.Dataset | None) -> dict[str, Any]:
    """Return a trait's value in each drawn sample: the place of its group, or a number."""
    if is_grouping(column):
        codes, levels = groups_of(column)
        values = [code if code >= 0 else None for code in codes[samples].tolist()]
        out = {"levels": [*map(printable, levels)], "values": values}
        if effects is not None:  # whose levels are fewer if some have no covariates
            pairs = zip(effects.get_index("level"), effects["n"].values.tolist(), strict=True)
            out["means"] = [[printable(value_text(level)), n] for level, n in pairs]
        return out | {"drawable": len(levels) <= MOST_GROUPS}
    missing, timed = is_missing(column), column.dtype.kind in "mM"
    numbers = as_numbers(column)[samples] / (86400 if timed else 1)
    return {
        "values": [None if np.isnan(v) or np.isinf(v) else float(f"{v:.7g}") for v in numbers],
        "unit": f" (days since {value_text(column[~missing].min())})" * timed,
        "ends": [value_text(end(column[~missing])) for end in (min, max)],
        "drawable": True,
    }


def _effects(findings: LevelFindings) -> list[xr.Dataset | None]:
    """Return each trait's means by level, in the order for reading; None where it has no levels."""
    found = []
    for name in [] if findings.traits is None else findings.traits["trait"].values.tolist():
        if (table := findings.effects.get(name)) is not None:
            column = findings.result.sample_column(name)
            table = table.isel(level=reading_order(column, table.get_index("level")))
        found.append(table)
    return found


def _terms(findings: LevelFindings) -> dict[int, list[dict[str, Any]]]:
    """Return each set's first enriched terms."""
    terms: dict[int, list[dict[str, Any]]] = {}
    if findings.enrichment is not None:
        table = findings.enrichment.query("overlap > 1 and p_value < 0.05")
        for row in table.groupby("community").head(_TERMS).itertuples():
            term = {
                "name": printable(*term_names([row.set])),
                "overlap": row.overlap,
                "size": row.set_size,
                "fold": round(row.fold, 2),
                "q": p_text(row.q_value),
                "evidence": round(-np.log10(max(row.q_value, 1e-300)), 2),
                "significant": bool(row.q_value < 0.05),
                "members": printable(", ".join(row.members[:_TERM_MEMBERS]))
                + ", …" * (row.overlap > _TERM_MEMBERS),
            }
            terms.setdefault(row.community, []).append(term)
    return terms


def _tests(
    findings: LevelFindings, effects: list[xr.Dataset | None]
) -> Iterator[list[dict[str, Any]]]:
    """Return each set's strongest traits."""
    if findings.traits is None:
        yield from ([] for _ in findings.names)
        return
    signed = findings.traits["signed"].values
    means = [e if e is None else e[["mean", "low", "high"]].to_dataarray().values for e in effects]
    columns = (findings.traits[name].values for name in ("correlation", "q_value", "direction"))
    for k, (r, q, direction) in enumerate(zip(*columns, strict=True)):
        best = [t for t in np.lexsort((-np.abs(r), q))[:_TRAITS].tolist() if np.isfinite(q[t])]
        yield [
            {
                "trait": t,
                "r": r_text(r[t], signed[t]),
                "q": p_text(q[t]),
                "direction": printable(direction[t]),
                "significant": bool(q[t] < 0.05),
            }
            | ({} if (own := means[t]) is None else {"means": _scaled(own[:, k])})
            for t in best
        ]


def _sets(
    findings: LevelFindings,
    letter: str,
    place: Array,
    samples: Array,
    effects: list[xr.Dataset | None],
) -> Iterator[dict[str, Any]]:
    """Describe each set of one level. `place` is each feature's place in the view.

    Numbers that are shown are written here, so that they are rounded once.
    """
    result = findings.result
    first = [
        own[np.argsort(-findings.loading[own], kind="stable")[:_NODES]]
        for own in result.member_lists
    ]
    drawn = np.sort(np.concatenate([np.empty(0, dtype=int), *first]))
    with Runner("auto") as runner:
        ranked = result.ranked(runner, drawn)
    terms = _terms(findings)
    r, p_value, p_tail = result.sets[["mean_correlation", "p_value", "p_tail"]].to_numpy().T
    sizes = np.bincount(result.whole.membership)
    scores = None if findings.scores is None else findings.scores.values[samples].T
    each = zip(
        result.communities.tolist(), result.member_lists, _tests(findings, effects), strict=True
    )
    for k, (number, members, tests) in enumerate(each):
        hubs = first[k]
        edges = backbone_among(ranked, np.searchsorted(drawn, hubs), _DEPTH)
        ends = (place[drawn[edges[end]]] for end in "ij")
        row = {
            "key": f"{letter}{number}",
            "id": number,
            "noun": result.level,
            "module": int(result.hosts[k]),
            "name": printable(findings.names[number]),
            "colour": colour(number),
            "lineColour": line_colour(number),
            "start": int(place[members].min()),
            "size": len(members),  # of those shown: a selection may leave out most of a module
            "total": int(sizes[number]),
            "hubs": _packed(place[hubs], "<u4"),
            "r": r_text(r[k]),
            "p": set_p_text(p_tail[k], p_value[k]),
            "shape": findings.topology.shapes[k],
            "edges": _packed(np.column_stack([*ends, 100 * edges["r"]]), "<i4"),
            "traits": tests,
            "terms": terms.get(number, []),
        }
        if row["shape"] != "clique":
            row["parts"] = _packed(
                findings.topology.parts[members[np.argsort(place[members])]], "i1"
            )
        if findings.explanation is not None:
            explained = findings.explanation.loc[number]
            row |= {
                "carrying": round(np.nan_to_num(explained["n_carrying"])),
                "restsOn": printable(explained["rests_on"]),
                "coordinate": printable(explained["coordinate"])
                if explained["share"] >= NOTABLE_SHARE
                else "",
                "share": round(100 * explained["share"]),
            }
        yield row if scores is None else row | {"scores": _scaled(scores[k])}


def _member_values(study: Study, place: Array) -> tuple[dict[str, Any], Array]:
    """Return the standardised values of each set's first members, and the samples drawn."""
    result, levels = study.tight.result, study.levels.values()
    if not result.has_samples:
        return {}, np.empty(0, dtype=int)
    held = result.held_values(np.empty(0, dtype=int), "The report")[1]
    count = max(sum(len(findings.names) for findings in levels), 1)
    some = random_positions(len(held), int(np.clip(_SCORES // count, *_SAMPLES)))
    rows = int(np.clip(_VALUES // (count * len(some)), *_ROWS))
    first = [
        members[np.argsort(-findings.loading[members], kind="stable")[:rows]]
        for findings in levels
        for members in findings.result.member_lists
    ]
    features = np.unique(np.concatenate([np.empty(0, dtype=int), *first]))
    z = z_scores(result.held_values(features, "The report")[0])[:, some]
    codes = np.nan_to_num(np.clip(_PER_SD * z, -127, 127), nan=-128)
    values = {"places": _packed(place[features], "<u4"), "codes": _packed(codes, "i1")}
    return values | {"rows": rows, "perSd": _PER_SD}, held[some]


def _features(study: Study, order: Array) -> dict[str, Any]:
    """Return what is shown of each feature, by place."""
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
            k: _packed(100 * (s.loading * result.signs)[order], "i1") for k, s in levels.items()
        },
        "neighbours": _packed(_neighbours(result.network, order), "<u4"),
    }


def view_data(study: Study, overview: Overview) -> tuple[dict[str, Any], Array]:
    """Return what `view.js` draws, and the features in the order of their places there.

    A set's key starts with c at the result's own level, and with m for the modules around those.
    """
    tight, result = study.tight, study.tight.result
    order = result.network.display_order()
    place, effects = np.argsort(order), _effects(tight)
    values, samples = _member_values(study, place)
    sets = list(_sets(tight, "c", place, samples, effects))
    if study.broad is not tight:
        whole = {(row["start"], row["total"]) for row in sets}  # modules that are one community
        broad = _sets(study.broad, "m", place, samples, _effects(study.broad))
        sets += [row for row in broad if (row["start"], row["total"]) not in whole]
    traits = []
    if tight.traits is not None:
        names, kinds = (tight.traits[name].values.tolist() for name in ("trait", "kind"))
        traits = [
            {"name": printable(str(name)), "kind": printable(kind)}
            | ({} if kind == "interaction" else _trait(result.sample_column(name), samples, means))
            for name, kind, means in zip(names, kinds, effects, strict=True)
        ]
    index = pd.Index([]) if tight.scores is None else tight.scores.get_index(tight.scores.dims[0])
    return {
        **_features(study, order),
        "overview": overview_data(study, overview),
        "noun": result.level,
        "measure": "mean change in r" if result.options["contrast"] else "mean r",
        "sets": sets,
        "values": values,
        "samples": [printable(str(name)) for name in index[samples]],
        "sampleCount": len(index),
        "traits": traits,
        "enriched": study.asked.sets is not None,
        "methods": printable(study.methods),
        "signs": [NEGATIVE, POSITIVE],
        "palette": [colour(k + 1) for k in range(2 * MOST_GROUPS)],
    }, order
