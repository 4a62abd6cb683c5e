"""Known sets of features: from GMT files, a mapping, a feature annotation or another fit."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from nicex._inputs.annotations import is_missing
from nicex._inputs.files import note_input
from nicex._messages import listing, made_unique, suggestion
from nicex._options import as_names
from nicex._reading.grids.decoding import read_text
from nicex._result.annotated import Annotated
from nicex._result.result import Result
from nicex._result.validation import is_result

_MSIGDB = re.compile(r"^(HALLMARK|REACTOME|KEGG|BIOCARTA|PID|WP|GO(BP|CC|MF)?)_(?=.)")


def read_gmt(path: Path) -> dict[str, list[str]]:
    """Read lines of name, description and members, separated by tabs."""
    note_input(path)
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


def term_names(terms: Iterable[Any]) -> list[str]:
    """Write the sets' names for a reader: with spaces, and without a collection's prefix."""
    return [_MSIGDB.sub("", str(term)).replace("_", " ") for term in terms]


@dataclass(frozen=True)
class KnownSets:
    """Sets by name, and where they came from."""

    members: Mapping[Any, tuple[Hashable, ...]]
    source: str = "that were supplied"  #: for a methods paragraph
    on: Hashable | None = None  #: the coordinate whose names they use, if that is known
    measured: tuple[Hashable, ...] | None = None  #: of another fit: all the features that it had

    @classmethod
    def of_files(cls, paths: Iterable[str | Path]) -> KnownSets:
        """Read GMT files as one collection. A name that comes in several gets a number."""
        files = [Path(path).expanduser() for path in paths]
        pairs = [pair for file in files for pair in read_gmt(file).items()]
        names = made_unique([name for name, _ in pairs])
        members = {name: tuple(own) for name, (_, own) in zip(names, pairs, strict=True)}
        return cls(members, f"of {' and '.join(file.name for file in files)}")

    @classmethod
    def of_annotation(cls, result: Annotated, name: Hashable) -> KnownSets:
        """Make a set of each value. A feature may have several, between semicolons."""
        column = result.annotations(result.feature)[name].set_axis(result.labels)
        values = column[~is_missing(column)]
        if values.dtype == object:
            values = values.astype(str).str.split(";").explode().str.strip().loc[lambda v: v != ""]
        members = {value: tuple(own.index) for value, own in values.groupby(values.to_numpy())}
        return cls(members, f"of the annotation {name}", result.feature)

    @classmethod
    def of_fit(cls, other: Result, on: Hashable | None) -> KnownSets:
        """Make a set of each community, under its number."""
        own = on if on in other.annotations(other.feature) else other.feature
        names, whole = (pd.Index(one.names(own, fallback=False)) for one in (other, other.whole))
        pairs = zip(other.communities.tolist(), other.member_lists, strict=True)
        members = {number: tuple(names[at]) for number, at in pairs}
        return cls(members, "of another fit", measured=tuple(whole[other.whole.network.usable()]))

    @classmethod
    def of(cls, sets: Any, result: Annotated, on: Hashable | None = None) -> KnownSets:
        """Read whatever `enrichment` takes."""
        if isinstance(sets, KnownSets):
            return sets
        if is_result(sets):
            return cls.of_fit(Result.of(sets), on)
        if isinstance(sets, str):
            annotations = result.annotations(result.feature)
            if sets in annotations:
                return cls.of_annotation(result, sets)
            if not Path(sets).suffix and not Path(sets).expanduser().exists():
                raise ValueError(
                    f"{sets!r} is neither a file nor an annotation of the features."
                    f"{suggestion(sets, annotations)} Those are: "
                    f"{listing(annotations, 20) or 'none'}."
                )
        paths = sets if isinstance(sets, list | tuple) else [sets]
        if paths and all(isinstance(path, str | Path) for path in paths):
            return cls.of_files(paths)
        if not isinstance(sets, Mapping) or any(isinstance(own, str) for own in sets.values()):
            raise TypeError(
                "sets must be GMT files, a mapping from names to lists of labels, the name of a "
                "feature annotation, or another fit."
            )
        return cls({name: as_names(own) for name, own in sets.items()})
