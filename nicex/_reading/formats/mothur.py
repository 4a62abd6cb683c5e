"""mothur's shared file, with a row per sample and distance, and its compressed count table."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from nicex._inputs import limits
from nicex._reading.tables import quantities
from nicex._reading.tables.header import HeadedTable
from nicex._reading.tables.parsed import Axis, Parsed, SourceFile, samples_in_rows

_USUAL = "0.03"  # the distance of 97% identity


def _compressed(source: SourceFile, head: int) -> Parsed:
    """Read rows such as 'seq 12 1,10 3,2': the total, and then each sample's number and count."""
    source.fixed_layout("columns")
    cells, body = source.grid.cells, source.grid.rows(slice(head + 1, None))
    numbered = [cell.lstrip("#").partition(",") for cell in cells[head - 1].tolist() if cell]
    columns = {number: j for j, (number, *_) in enumerate(numbered)}
    limits.check_table(len(columns), len(body.cells))
    values = np.zeros((len(body.cells), len(columns)))
    for counts, row, line in zip(values, body.cells, body.lines, strict=True):
        for cell in row[2:][row[2:] != ""].tolist():
            if (pair := re.fullmatch(r"(\d+),(\d+)", cell)) and pair[1] in columns:
                counts[columns[pair[1]]] = int(pair[2])
        if f"{counts.sum():.0f}" != row[1]:
            raise ValueError(
                f"{source.name}, line {line}: the counts do not add up to their total. Fetch the "
                "file again, as it is cut short or a spreadsheet has changed it."
            )
    sequences, samples = Axis(body.cells[:, 0].tolist()), Axis([name for *_, name in numbered])
    return Parsed(values, sequences, samples, "columns", "mothur's count table")


def parse(source: SourceFile) -> Parsed | None:
    """Read the samples at one distance."""
    head = source.find_row("representativesequence", "total")
    if head and re.match(r"#\d+,", source.grid.cells[head - 1, 0]):
        return _compressed(source, head)
    head = source.find_row("label", "group")
    header = [] if head is None else source.grid.cells[head].tolist()
    if head is None or len(header) < 4 or [c.lower() for c in header[:2]] != ["label", "group"]:
        return None
    if not header[2].lower().startswith("num") or source.hints.ids or source.hints.annotations:
        return None
    source.fixed_layout("rows", quantities=True)
    body = source.grid.rows(slice(head + 1, None))
    body = body.rows(body.cells[:, 2] != header[2])  # each label may repeat the header
    labels = list(dict.fromkeys(body.cells[:, 0].tolist()))
    usual = _USUAL if _USUAL in labels else next(iter(labels), "")
    used = quantities.choose(source.hints.quantity or usual, labels, source.name)
    body = body.rows(body.cells[:, 0] == used)
    counted = (body.cells[:, 3:] != "").sum(axis=1)
    if (short := counted < counted.max()).any():
        raise ValueError(
            f"{source.name}, line {body.lines[short][0]}: {counted[short][0]:,} counts where other "
            f"samples have {counted.max():,}. Fetch the file again if it is cut short."
        )
    columns = 3 + np.arange(counted.max())
    body.cells[:, [0, 2]] = ""  # the label and the number of OTUs describe no sample
    names = {"OTU": source.grid.cells[head]}
    parsed = samples_in_rows(source, names, HeadedTable(header, body), columns, 1, "OTU")
    remarks = *quantities.alternatives_remark(used, labels), *parsed.remarks
    return replace(parsed, why=f"mothur, at the label {used!r}", remarks=remarks, repeats=())
