"""MaxQuant's proteinGroups.txt."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from nicex._messages import counted
from nicex._method import Array
from nicex._reading.grids.grid import Grid
from nicex._reading.tables import quantities
from nicex._reading.tables.parsed import Axis, Parsed, SourceFile, features_in_rows

_INTENSITIES = (
    r"lfq intensity (.+)",
    r"reporter intensity corrected (.+)",
    r"reporter intensity (?!count )(.+)",
    r"intensity (.+)",
)
_PROTEIN_KEYS = ("protein ids", "majority protein ids")
_FLAGS = {"reverse": ("reverse", "decoy"), "contaminant": ("potential contaminant", "contaminant")}
_PREFIXES = {"reverse": "REV__", "contaminant": "CON__"}
_BY_SITE = "only identified by site"
#: Lists of peptide and spectrum numbers, which point into MaxQuant's other tables.
_POINTERS = re.compile(r"id|.*ms.ms.*|peptide is razor|(?!majority).* ids|.* site positions|.*/.*")


def _folded(header: list[str]) -> list[str]:
    """Lower-case the headers, and turn dots and underscores into spaces, keeping each length."""
    return [re.sub(r"[A-Z._]", lambda m: m[0].lower().strip("._") or " ", cell) for cell in header]


def _intensities(header: list[str]) -> dict[int, int]:
    """Return the columns of the best kind of intensity, and where each one's sample name starts."""
    for pattern in _INTENSITIES:
        found = {
            j: m.start(1) for j, cell in enumerate(header) if (m := re.fullmatch(pattern, cell))
        }
        if found:
            return found
    return {}


def _without_totals(header: list[str], starts: dict[int, int]) -> dict[int, int]:
    """With labels and experiments, keep 'L Exp_1' and drop its two totals, 'L' and 'Exp_1'."""
    names = {j: header[j][start:] for j, start in starts.items()}
    channel = r"\d+" if header[next(iter(starts))].startswith("reporter") else "[lmh]"
    both = [m for name in names.values() if (m := re.fullmatch(f"({channel}) (.+)", name))]
    if len({m[1] for m in both}) < 2:
        return starts
    totals = {part for m in both for part in m.groups()}
    return {j: start for j, start in starts.items() if names[j] not in totals}


def _gene_names(fasta_headers: Array) -> Array:
    """Return each protein group's genes, from the GN= fields of UniProt's headers."""
    found = (re.findall(r"\bGN=([^\s;]+)", cell) for cell in fasta_headers.tolist())
    return np.array([";".join(dict.fromkeys(genes)) for genes in found], dtype=object)


def _is_protein_groups(grid: Grid) -> bool:
    """Whether one of the first rows is the header of a proteinGroups file."""
    return any(
        set(_folded([cell for cell in row if cell[-3:].lower() == "ids"])) & set(_PROTEIN_KEYS)
        and _intensities(_folded(row))
        for row in grid.cells[:10].tolist()
    )


def parse(source: SourceFile) -> Parsed | None:
    """Read the best kind of intensity, without the rows that MaxQuant flags."""
    if not _is_protein_groups(source.grid):
        return None
    source.fixed_layout("columns", quantities=True)
    table, name = source.table, source.name
    header, cells = _folded(table.header), table.body.cells
    keys = [header.index(key) for key in _PROTEIN_KEYS if key in header]
    starts = _intensities(header)
    if not (keys and starts):
        raise ValueError(f"{name} has lines above MaxQuant's header. Delete them.")
    flagged = {}
    for kind, titles in _FLAGS.items():
        marks = cells[:, [j for j, cell in enumerate(header) if cell in titles]]
        by_name = np.strings.startswith(cells[:, keys[0]], _PREFIXES[kind])
        flagged[kind] = (marks == "+").any(axis=1) if marks.size else by_name
    removed = flagged["reverse"] | flagged["contaminant"]
    by_site = (cells[:, [cell == _BY_SITE for cell in header]] == "+").any(axis=1) & ~removed
    rows = np.flatnonzero(~(removed | by_site))
    families = quantities.families(table.header, range(len(header)))
    per_sample = tuple(header[j][start - 1 :] for j, start in starts.items())
    annotations = [
        j
        for j, cell in enumerate(header)
        if j != keys[0] and not cell.endswith(per_sample) and not _POINTERS.fullmatch(cell)
        if not any(cell in titles for titles in _FLAGS.values())
    ]
    used = next(table.header[j][: start - 1] for j, start in starts.items())
    if source.hints.quantity is not None:
        used = quantities.choose(source.hints.quantity, families, name)
        starts = {j: len(header[j]) - len(sample) for j, sample in families[used].items()}
    starts = _without_totals(header, starts)
    parsed, _ = features_in_rows(source, table, rows, np.array(list(starts)), annotations, keys[0])
    remarks = [" and ".join(counted(int(f.sum()), f"{kind} row") for kind, f in flagged.items())]
    remarks[0] = f"removed {remarks[0]}"
    if by_site.any():
        remarks[0] += f", and {counted(int(by_site.sum()), 'row')} {_BY_SITE}"
    if "gene names" not in header and "fasta headers" in header:
        genes = _gene_names(cells[rows, header.index("fasta headers")])
        if any(genes):
            parsed.rows.add_annotation("Gene names", genes)
            remarks.append("'Gene names' are from the FASTA headers")
    return replace(
        parsed,
        columns=Axis([table.header[j][start:] for j, start in starts.items()]),
        kind=quantities.kind_of(used),
        why=f"MaxQuant, {used!r} columns",
        remarks=(*remarks, *quantities.alternatives_remark(used, families), *parsed.remarks),
    )
