"""The data behind the interactive view that the report and the explorer share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from nicex._findings.study import Study
from nicex._graphs.style import NEGATIVE
from nicex._messages import printable
from nicex._method import Array
from nicex._method.measures.standardise import random_positions, z_scores
from nicex._notebook.overview import key_to_terms, overview_data
from nicex._notebook.packing import packed
from nicex._notebook.view_features import features_data
from nicex._notebook.view_sets import central_members, sets_data
from nicex._notebook.view_traits import Listed, traits_data
from nicex._plots.canvas import CORRELATIONS, TRAIT_VALUES, Z_SCORES
from nicex._plots.gallery import Overview

# These keep the page small enough to mail.
_SCORES, _SAMPLES = 200_000, (400, 3000)  # in all; and the samples that this may come to
_VALUES, _ROWS = 1_500_000, (8, 30)  # of members in all; and the members of a set
_PER_SD = 40  # steps of a member's value, which reach three sd in a byte
_SHADES = 65  # of a colour scale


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
        central_members(findings, members)[:rows]
        for findings in levels
        for members in findings.result.member_lists
    ]
    features = np.unique(np.concatenate([np.empty(0, dtype=int), *first]))
    z = z_scores(result.held_values(features, "The report")[0])[:, some]
    codes = np.nan_to_num(np.clip(_PER_SD * z, -127, 127), nan=-128)
    values = {"places": packed(place[features], "<u4"), "codes": packed(codes, "i1")}
    return values | {"rows": rows, "perSd": _PER_SD}, held[some]


def _listed(study: Study) -> Listed:
    """List every set once: a module that is one community stands as that community."""
    tight, broad = study.tight, study.broad
    listed = [(tight, list(range(len(tight.names))))]
    if broad is not tight:
        same = {members.tobytes() for members in map(np.sort, tight.result.whole.member_lists)}
        whole = broad.result.whole.membership
        members = (np.flatnonzero(whole == number) for number in broad.result.communities)
        listed.append((broad, [k for k, own in enumerate(members) if own.tobytes() not in same]))
    return listed


def view_data(study: Study, overview: Overview) -> tuple[dict[str, Any], Array]:
    """Return what `view.js` draws, and the features in the order of their places there.

    A set's key starts with c at the result's own level, and with m for the modules around those.
    """
    tight, result = study.tight, study.tight.result
    order = result.network.display_order()
    place, listed = np.argsort(order), _listed(study)
    values, samples = _member_values(study, place)
    index = pd.Index([]) if tight.scores is None else tight.scores.get_index(tight.scores.dims[0])
    scales = {"r": CORRELATIONS, "z": Z_SCORES, "trait": TRAIT_VALUES}
    return {
        **features_data(study, order),
        "key": key_to_terms(study),
        "noun": result.level,
        "isContrast": bool(result.options["contrast"]),
        "sets": [
            row
            for (findings, rows), letter in zip(listed, "cm", strict=False)
            for row in sets_data(findings, rows, letter, place, samples)
        ],
        "values": values,
        "samples": [printable(str(name)) for name in index[samples]],
        "sampleCount": len(index),
        "traits": traits_data(listed, samples),
        "enriched": study.asked.sets is not None,
        "methods": printable(study.methods),
        "negative": NEGATIVE,
        "scales": {
            name: colormaps[scale](np.linspace(0, 1, _SHADES), bytes=True)[:, :3].tolist()
            for name, scale in scales.items()
        },
        "overview": overview_data(study, overview),  # last, as its figures may be on their way
    }, order
