"""Which known sets of features a community holds more of than chance would give."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from nicex._findings.traits import q_values
from nicex._messages import listing
from nicex._options import as_names, check_integer
from nicex._pipeline.result import Result, as_keys
from nicex._reading.grid import read_text

_COLUMNS = "community set overlap set_size community_size fold p_value q_value members".split()


def read_gmt(path: Path) -> dict[str, list[str]]:
    """Read lines of name, description and members, separated by tabs."""
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        cells = [cell.strip() for cell in line.split("\t")]
        cells = [
            cell[1:-1].replace('""', '"') if cell[:1] == cell[-1:] == '"' else cell
            for cell in cells
        ]
        if not any(cells) or (cells[0].startswith("#") and not any(cells[2:])):
            continue
        if len(cells) < 2:
            raise ValueError(
                f"{path.name}, line {number}: a GMT line has a name, a description and members, "
                "separated by tabs. Save the file as tab-delimited text."
            )
        if cells[0] in sets:
            raise ValueError(
                f"{path.name}, line {number}: the set {cells[0]!r} comes twice. Rename one."
            )
        sets[cells[0]] = [cell for cell in cells[2:] if cell]
    return sets


def enrichment(result: Result, sets: Any, label: Hashable | None, min_size: int) -> pd.DataFrame:
    """Run a one-sided hypergeometric test of every community against every set."""
    check_integer("min_size", min_size, 1)
    if isinstance(sets, str | Path):
        sets = read_gmt(Path(sets).expanduser())
    if not isinstance(sets, Mapping) or any(isinstance(members, str) for members in sets.values()):
        raise TypeError("sets must be a GMT file, or a mapping from names to lists of labels.")
    # Several probes of one gene count once, and a probe without a name cannot be in any set.
    names = np.array(result.names(label, fallback=False), dtype=object)
    counted = result.network.usable() & (names != "")
    codes, index = pd.factorize(as_keys(names[counted]))
    universe = names[counted][np.unique(codes, return_index=True)[1]]
    found = {
        name: np.unique(index.get_indexer(as_keys(as_names(members))))
        for name, members in sets.items()
    }
    found = {name: at[at >= 0] for name, at in found.items() if (at >= 0).sum() >= min_size}
    if not found:
        raise ValueError(
            f"No set has {min_size} or more of the fitted features, such as "
            f"{listing(universe[:3])}. If the sets use other names, give the coordinate that holds "
            "those with label=."
        )
    sizes, rows = np.array([len(at) for at in found.values()]), []
    for community in result.communities:
        inside = np.zeros(len(universe), dtype=bool)
        inside[codes[result.membership[counted] == community]] = True
        hits = [universe[at[inside[at]]].tolist() for at in found.values()]
        overlap, size = np.array([len(hit) for hit in hits]), int(inside.sum())
        p = np.ones(len(hits))
        if size:
            p = stats.hypergeom.sf(overlap - 1, len(universe), sizes, size)
        fold = overlap * len(universe) / (sizes * max(size, 1))
        columns = zip(found, overlap, sizes, fold, p, hits, strict=True)
        rows += [
            (community, name, k, m, size, f, q, np.nan, hit) for name, k, m, f, q, hit in columns
        ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table["q_value"] = q_values(table["p_value"].to_numpy(float).clip(0, 1))
    return table.sort_values(["p_value", "community"], kind="stable", ignore_index=True)
