"""Plain tables with features in rows, whose tools fix the names of the other columns."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.ids import is_complete_and_unique
from nicex._reading.tables.layout import parse_table
from nicex._reading.tables.parsed import Parsed, SourceFile
from nicex._reading.tables.vocabulary import simplified


class Convention(NamedTuple):
    """How one tool heads its columns. Names are in lower case, without punctuation or units."""

    name: str
    marks: tuple[str, ...]  #: the columns by which it is known
    ids: tuple[str, ...]  #: the columns that can label the features, best first
    annotations: str  #: a pattern for the other columns that are no samples
    unidentified: tuple[str, ...] = ()  #: the columns that label a feature without an ID


_MAF = (
    "chemicalformula|smiles|inchi(key)?|fragmentation|modifications|charge|retentiontime|taxid"
    "|species|database(version)?|reliability|uri|searchengine(score)?|multiplicity"
    "|smallmoleculeabundance(stdev|stderror)?sub|masstocharge|chemicalshift"
)
CONVENTIONS = (
    Convention(
        "MetaboLights MAF",
        ("databaseidentifier", "metaboliteidentification"),
        ("databaseidentifier", "metaboliteidentification"),
        _MAF,
        ("masstocharge", "chemicalshift"),
    ),
    Convention(
        "MetaboLights MAF",
        ("identifier", "smallmoleculeabundancesub"),
        ("identifier", "description"),
        _MAF,
        ("masstocharge", "chemicalshift"),
    ),
    Convention(
        "MetaboScape",
        ("featureid", "pepmass"),
        ("featureid",),
        "sharedname|rt|pepmass|ccs|sigmascore|namemetaboscape|molecularformula|adduct|kegg|cas"
        "|maxintensity|.*meanintensity",
    ),
    Convention(
        "MetaboScape bucket table",
        ("bucketlabel",),
        ("bucketlabel",),
        "rt|mz(meas)?|mmeas|name|(molecular)?formula|ions|ccs|mob1k0|msigma|msms(score)?|flags",
    ),
)


def _columns(table: HeadedTable, names: tuple[str, ...]) -> list[int]:
    return [j for name in names if (j := table.find(name)) is not None]


def _with_ids(table: HeadedTable, known: Convention) -> tuple[HeadedTable, str]:
    """Return the title of a column that labels every feature, and add one if there is none."""
    cells, columns = table.body.cells, _columns(table, known.ids)
    cells = np.where(np.isin(cells.astype(object), ["NA", "null"]), "", cells)  # saved by R
    for j in columns:
        if is_complete_and_unique(cells[:, j]):
            return table, table.header[j]
    # Unidentified features have no name, or share one.
    fullest = sorted(columns, key=lambda j: (cells[:, j] == "").sum())
    fullest += _columns(table, known.unidentified)
    rows = zip(cells[:, fullest].tolist(), table.body.lines, strict=True)
    table = table.with_column("id", [next(filter(None, row), f"line {n}") for row, n in rows])
    return table, table.header[0]


def parse(source: SourceFile) -> Parsed | None:
    """Read the table as a plain one, with what its convention settles."""
    known = next((c for c in CONVENTIONS if source.find_row(*c.marks) is not None), None)
    hints = source.hints
    if known is None or hints.samples == "rows":
        return None
    table, ids = source.table, hints.ids
    columns = _columns(table, known.ids)
    if not columns:
        return None
    described = [bool(re.fullmatch(known.annotations, simplified(name))) for name in table.header]
    noted = {*np.compress(described, table.header).tolist(), *(table.header[j] for j in columns)}
    if ids is None:
        table, ids = _with_ids(table, known)
    noted = noted.difference(hints.measurements).union(hints.annotations)
    parsed = parse_table(source.with_hints(samples="columns", ids=ids, annotations=noted), table)
    return replace(parsed, why=known.name, repeats=("feature",) * (hints.ids is None))
