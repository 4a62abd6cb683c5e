"""Which known sets of features a community holds more of than chance would give."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse import csr_array

from nicex._findings.known_sets import KnownSets
from nicex._findings.matching import Match
from nicex._findings.q_values import q_values
from nicex._messages import argument, counted, listing
from nicex._method import Array
from nicex._options import as_names, check_integer
from nicex._result.annotated import Annotated
from nicex._result.result import Result, as_keys
from nicex._result.schema import tables_of

SMALLEST_SET = 2  #: the default of `min_size`, and what the command and the report use

_COLUMNS = "community set overlap set_size community_size fold p_value q_value members".split()
_SEVERAL = re.compile(r"\s*(?:;|\||///)\s*")  # as MaxQuant, UniProt and Affymetrix join names
_FEWEST_SETS = 10  # whose union says which features are well studied
_ONE_TOPIC = 0.5  # of that union; a community that holds as much beyond its due is the sets' topic


def _incidence(rows: Array, columns: Array, *shape: int) -> csr_array:
    return (csr_array((np.ones(len(rows)), (rows, columns)), shape=shape) > 0).astype(np.int64)


@dataclass(frozen=True)
class _Names:
    """The fitted features' distinct names. Several probes of one gene count once."""

    names: pd.Index
    codes: Array  #: each feature's place among them; -1 if it has no name
    prefixes: tuple[str, ...]  #: that nicex.join put before the labels

    @classmethod
    def of(cls, result: Annotated, on: Hashable, usable: Array | bool = True) -> _Names:
        given, tables = as_keys(result.names(on, fallback=False)), tables_of(result.fit.coords)
        codes, names = pd.factorize(given.where(usable & (given != "")))
        return cls(names, codes, () if tables is None else tuple(f"{t}:" for t in set(tables)))

    def _parts(self, name: str) -> list[str]:
        if not (self.prefixes or _SEVERAL.search(name)):
            return [name]
        bare = name.partition(":")[2] if name.startswith(self.prefixes) else name
        return [*dict.fromkeys([name, bare, *filter(None, _SEVERAL.split(bare))])]

    def match(self, theirs: pd.Index) -> tuple[Match, Array]:
        """Match each name, and each of those joined in it; also say whose each of those is."""
        parts = [*map(self._parts, self.names)]
        owners = np.repeat(np.arange(len(parts)), [*map(len, parts)])
        return Match.of(
            pd.Index([part for own in parts for part in own], dtype=object), theirs
        ), owners

    def among(self, sets: Iterable[Iterable[Hashable]]) -> tuple[csr_array, Match]:
        """Return which names each set has, as sets × names, and how they were matched."""
        listed = [as_keys(members) for members in sets]
        codes, theirs = pd.factorize(np.concatenate([np.empty(0, object), *listed]))
        match, owners = self.match(pd.Index(theirs, dtype=object))
        places, spellings = pd.factorize(np.r_[match.own, match.theirs])
        own, other = np.split(places, [len(owners)])
        rows = np.repeat(np.arange(len(listed)), [*map(len, listed)])
        known = _incidence(rows, other[codes], len(listed), len(spellings))
        known = known @ _incidence(own, owners, len(spellings), len(self.names))
        return (known > 0).astype(np.int64), match


def matching_names(result: Annotated, sets: KnownSets, preferred: Hashable | None) -> Hashable:
    """Return the coordinate that the sets' members match best, such as the human orthologue."""
    known = as_keys({member for members in sets.members.values() for member in members})
    annotations = result.annotations(result.feature)
    text = [
        name
        for name in annotations
        if annotations[name].dtype.kind == "O" or "entrez" in str(name).lower()
    ]

    def matches(name: Hashable) -> int:
        match, _ = _Names.of(result, name).match(known)
        return match.own[match.found].nunique()

    first, *others = dict.fromkeys(
        [preferred or result.label or result.feature, result.feature, *text]
    )
    return max(first, *others, key=matches) if others else first


def _large_sets(names: _Names, known: csr_array, min_size: int) -> Array:
    large = np.flatnonzero(np.diff(known.indptr) >= min_size)
    if not len(large):
        raise ValueError(
            f"No set has {min_size} or more of the fitted features, such as "
            f"{listing(names.names[:3])}, in any letter case. If the sets use other names, give "
            f"the coordinate that holds those with {argument('on')}."
        )
    return large


def check_sets(result: Annotated, sets: KnownSets, on: Hashable | None) -> None:
    """Refuse sets that hardly share a name with the features."""
    names = _Names.of(result, on or matching_names(result, sets, None))
    _large_sets(names, names.among(sets.members.values())[0], SMALLEST_SET)


def _is_broad(result: Result, names: _Names, known: csr_array) -> bool:
    """Whether the sets are many, and about more than one community or module."""
    if np.count_nonzero(np.diff(known.indptr)) < _FEWEST_SETS:
        return False
    annotated = np.isin(names.codes, known.indices)
    for numbers in (result.model.communities_in(result.fit), result.modules):
        held, due = (np.bincount(numbers, own / own.sum()) for own in (annotated, names.codes >= 0))
        if (held - due)[1:].max(initial=0) > _ONE_TOPIC:
            return False
    return True


def _background(
    result: Result, names: _Names, sets: KnownSets, known: csr_array, background: Any
) -> tuple[Array, str]:
    """Return the names that count, and say which they are.

    In a broad collection those are the annotated ones, as in clusterProfiler. Otherwise a community
    of well-studied genes would be enriched for everything.
    """
    if background is None and sets.measured is not None:
        return np.unique(names.among([sets.measured])[0].indices), "that both fits have"
    if background is None:
        background = "annotated" if _is_broad(result, names, known) else "all"
    if isinstance(background, str):
        if background == "annotated":
            return np.unique(known.indices), "that are in any set"
        if background != "all":
            raise ValueError(
                f"background must be 'all', 'annotated' or a list of labels; got {background!r}."
            )
        return np.arange(len(names.names)), "that were fitted"
    given = as_names(background)
    by_label = names.codes[as_keys(result.labels).isin(as_keys(given))]
    places = np.union1d(names.among([given])[0].indices, by_label[by_label >= 0])
    if not len(places):
        raise ValueError(
            f"No label in background, such as {listing(given[:2])}, is that of a fitted feature, "
            f"such as {listing(names.names[:2])}. Name them as the sets do."
        )
    return places, "that were named"


def enrichment(
    result: Result, given: Any, on: Hashable | None, min_size: int, background: Any = None
) -> pd.DataFrame:
    """Run a one-sided hypergeometric test of every community against every set."""
    check_integer("min_size", min_size, 1)
    result.require_all_features("enrichment()")
    sets = KnownSets.of(given, result, on)
    on = sets.on or on or matching_names(result, sets, None)
    names = _Names.of(result, on, result.network.usable())
    known, match = names.among(sets.members.values())
    matched = len(np.unique(known.indices))
    _large_sets(names, known, min_size)
    places, which = _background(result, names, sets, known, background)
    membership, codes = result.membership[names.codes >= 0], names.codes[names.codes >= 0]
    found = _incidence(membership, codes, membership.max() + 1, len(names.names))[:, places]
    universe, known = names.names.to_numpy()[places], known[:, places]
    large = _large_sets(names, known, min_size)
    known, titles = known[large], np.fromiter(sets.members, dtype=object)[large]
    shared = (found @ known.T).tocoo()
    c, s, overlap = (v[shared.row > 0] for v in (shared.row, shared.col, shared.data))
    size, set_size = np.diff(found.indptr)[c], np.diff(known.indptr)[s]
    # Many rows repeat the same three numbers, and each tail is slow.
    cases, case = np.unique(np.c_[overlap, set_size, size], axis=0, return_inverse=True)
    p = stats.hypergeom.sf(cases[:, 0] - 1, len(universe), *cases.T[1:]).clip(0, 1)[case.ravel()]
    # The pairs that share nothing are not listed, but count as tests.
    q = np.minimum(q_values(p) * len(result.communities) * len(large) / max(len(p), 1), 1)
    both = found[c].multiply(known[s]).tocsr().sorted_indices()
    members = [universe[at].tolist() for at in np.split(both.indices, both.indptr[1:])[:-1]]
    fold = overlap * len(universe) / (set_size * size)
    columns = c.astype(np.int64), titles[s], overlap, set_size, size, fold, p, q, members
    table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    table = table.iloc[np.lexsort((s, c, p))].reset_index(drop=True)
    by = "label" if on == result.feature else repr(on)
    table.attrs["matched"] = match.report(matched, len(names.names), by)
    table.attrs["background"] = f"the {counted(len(universe), 'feature')} {which}"
    return table
