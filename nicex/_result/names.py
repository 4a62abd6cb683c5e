"""What communities and modules are called: by the user, or after their hubs."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import permutations
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._messages import listing, made_unique
from nicex._result import schema
from nicex._result.migration import upgraded
from nicex._result.model import table_of_sets
from nicex._result.result import PLURALS, Finding, Result

SYMBOLS = re.compile(r"symbol|^gene[\W_]?names?$", re.IGNORECASE)
_NO_SYMBOL = frozenset(["", "-", "--", "---", "NA", "N/A", "n/a", "nan", "0"])
_LISTED = "level number parent name size mean_correlation p_value p_tail".split()
_LONGEST = 40  # characters of a hub's name


def _checked(result: Result, level: str, names: Any) -> dict[tuple[str, int], str]:
    """Return the user's names by level and number, with '' for one that is to be removed."""
    if not isinstance(names, Mapping | pd.Series | None):
        raise TypeError(f"Give names by number, as in {{1: 'Interferon'}}; got {names!r}.")
    count = len(result.model.sets_at(level))
    names = {} if names is None else dict(names.items())
    unknown = [
        k
        for k in names
        if isinstance(k, bool) or not isinstance(k, Integral) or not 0 < int(k) <= count
    ]
    if unknown:
        sets = PLURALS[level]
        known = f"its {sets} are numbered 1 to {count}" if count else f"it has no {sets}"
        raise ValueError(f"This result has no set {listing(unknown)} to name: {known}.")
    if wrong := [name for name in names.values() if not isinstance(name, str | None)]:
        raise TypeError(f"A name must be text, or None to remove it; got {listing(wrong)}.")
    return {(level, int(k)): (name or "").strip() for k, name in names.items()}


def with_names(fit: Any, names: Any, modules: Any) -> xr.Dataset:
    """Record the user's names for a result's own sets, and for its modules."""
    result = Result.of(fit)
    model, given = result.model, _checked(result, "module", modules)
    given |= _checked(result, result.level, names)
    sizes = model.sets_at("module")["size"]
    for number, row in model.sets_at("community").query("parent > 0").iterrows():
        if row["size"] == sizes[row["parent"]]:  # a whole module is one set, with one name
            for one, other in permutations([("community", number), ("module", row["parent"])]):
                if one in given:
                    given.setdefault(other, given[one])
    rows = model.sets[["level", "number", "name"]].itertuples(index=False, name=None)
    named = model.sets.assign(name=[given.get((level, k), name) for level, k, name in rows])
    return replace(model, sets=named).attached_to(upgraded(fit))


def given_names(result: Result) -> dict[int, str]:
    """Return the user's names for the sets of a result's level."""
    return {k: name for k, name in result.model.sets_at(result.level)["name"].items() if name}


def symbol_coordinate(result: Result, label: Hashable | None) -> Hashable | None:
    """Return the coordinate that names the features: `label`, the chosen one, or one of symbols."""
    if label:
        return label
    if schema.LABEL in result.fit[result.feature].attrs:
        return result.label
    annotations = result.annotations(result.feature)
    return next((name for name in annotations if SYMBOLS.search(str(name))), None)


def hub_names(result: Result, label: Hashable | None, count: int) -> dict[int, str]:
    """Name each set by its first hubs, on one line. A name comes once, and symbols before IDs."""
    if result.has_samples:  # which a selection of samples can give too
        loading = result.kme("Naming hubs") * result.signs
    else:
        loading = result.network.loading
    ids = result.names(result.feature)
    symbols = result.names(symbol_coordinate(result, label), fallback=False)
    hubs = {}
    for number, members in zip(result.communities.tolist(), result.member_lists, strict=True):
        central = members[np.argsort(-loading[members], kind="stable")].tolist()
        ranked = sorted(central, key=lambda i: symbols[i].strip() in _NO_SYMBOL)
        once: dict[str, None] = {}
        for i in ranked:
            if len(once) == count:
                break
            name = ids[i] if symbols[i].strip() in _NO_SYMBOL else symbols[i]
            once[" ".join(name.split())[:_LONGEST]] = None
        hubs[number] = ", ".join(once)
    return hubs


def set_names(result: Result, label: Hashable | None, count: int) -> dict[int, str]:
    """Name each set as the user has, or else by `count` hubs."""
    given = given_names(result)
    return {k: given.get(k, hubs) for k, hubs in hub_names(result, label, count).items()}


def named_sets(result: Result) -> pd.DataFrame:
    """List a result's sets, after the modules that they lie in."""
    levels = [result]
    if result.level == "community" and result.modules.any():
        levels.insert(0, result.whole_modules())
    named = [own.sets.assign(name=[*set_names(own, None, 3).values()]) for own in levels]
    return table_of_sets(*(own.reset_index() for own in named))[_LISTED]


def heading(result: Result, name: str) -> str:
    """Return a title for a result that holds one set."""
    return f"{result.level.capitalize()} {result.communities[0]}: {name}"


def named_nodes(result: Result) -> pd.DataFrame:
    """List the features, with the user's names for their community and module."""
    table = result.nodes()
    if result.level == "community" and (given := given_names(result.at_module_level())):
        column = made_unique(["module_name"], map(str, table))[0]
        table.insert(2, column, np.array([given.get(k, "") for k in result.modules], dtype=object))
    return with_set_labels(result, table)


def with_set_labels(result: Result, table: Finding) -> Finding:
    """Add to a table by community the user's names, and for modules their numbers as `module`.

    The key stays `community` at both levels, so that one program serves both.
    """
    in_index = isinstance(table, pd.DataFrame) and "community" not in table
    taken = {*getattr(table, "coords", ()), *(() if isinstance(table, xr.DataArray) else table)}
    numbers = np.asarray(table.index if in_index else table["community"])
    added: dict[str, Any] = {}
    if result.level == "module" and "module" not in taken:
        added["module"] = numbers
    if given := given_names(result):
        added[made_unique([f"{result.level}_name"], map(str, taken))[0]] = np.array(
            [given.get(k, "") for k in numbers], dtype=object
        )
    if not isinstance(table, pd.DataFrame):
        return table.assign_coords({k: ("community", v) for k, v in added.items()})
    place = 0 if in_index else table.columns.get_loc("community") + 1
    table = table.copy(deep=False)
    for name in reversed(added):
        table.insert(place, name, added[name])
    return table
