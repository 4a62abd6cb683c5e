"""The file of one sample, whichever program wrote it: a column of IDs, and others beside it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from nicex._reading.grids.decoding import first_bytes, read_text
from nicex._reading.grids.grid import Grid, from_frame
from nicex._reading.grids.text import split_text
from nicex._reading.tables import quantities, vocabulary
from nicex._reading.tables.cells import MISSING, resembles_number
from nicex._reading.tables.header import HeadedTable, find_header

STRANDS = "unstranded", "forward", "reverse"
#: The rows that count the reads of no gene.
_UNASSIGNED = re.compile(
    r"_.*|N_(unmapped|multimapping|noFeature|ambiguous)"
    r"|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique"
)
_GDC_STRANDS = {"stranded_first": "forward", "stranded_second": "reverse"}
#: What NanoString's RCC files say of a sample's run.
_LANE = re.compile(
    r"^(Date|CartridgeID|FovCount|FovCounted|BindingDensity)[,;\t]([^,;\t\r\n]*)", re.M
)


@dataclass(frozen=True)
class OneSample:
    """A sample's table, and what else its file says of it."""

    table: HeadedTable
    key: int  #: the column of IDs
    numeric: list[int]  #: the other columns that hold numbers
    about: list[tuple[str, str]] = field(default_factory=list)

    @property
    def layout(self) -> tuple[str, ...]:
        """The header, less any name that may be the sample's own."""
        names = [
            name
            if j not in self.numeric or quantities.is_technical(name) or name in STRANDS
            else ""
            for j, name in enumerate(self.table.header)
        ]
        return names[self.key], *names


def _kallisto(path: Path) -> Grid:
    import h5py

    try:
        with h5py.File(path) as file:
            ids, counts = file["aux/ids"].asstr()[:], file["est_counts"][:]
            lengths, effective = file["aux/lengths"][:], file["aux/eff_lengths"][:]
    except (OSError, KeyError) as error:
        raise ValueError(f"{path.name} is damaged, or is not kallisto's ({error}).") from error
    rates = np.divide(counts, effective, out=np.zeros(len(ids)), where=effective > 0)
    columns = {"target_id": ids, "length": lengths, "eff_length": effective, "est_counts": counts}
    return from_frame(pd.DataFrame(columns | {"tpm": 1e6 * rates / (rates.sum() or 1)}))


def _is_number(cell: str) -> bool:
    return cell.lower() in MISSING or (resembles_number(cell) and "%" not in cell)


def _headed(grid: Grid, name: str) -> HeadedTable:
    """Find the header; or make one up, since HTSeq and STAR write none."""
    body = grid.rows(~np.strings.startswith(grid.cells[:, 0], "#"))
    first = body.cells[0, : body.widths[0]].tolist() if len(body.cells) else [""]
    if len(first) < 2 or not resembles_number(first[-1]) or vocabulary.is_id_header(first[0]):
        return find_header(grid, name)
    if first[0] == "N_unmapped" and len(first) == 4:
        return HeadedTable(["", *STRANDS], body)
    return HeadedTable(["", *(f"column_{j + 1}" for j in range(1, body.widths.max()))], body)


def read_sample(path: Path, encoding: str | None, most_bytes: int | None = None) -> OneSample:
    """Read a sample's file, or only its first bytes. Refuse one without IDs and numbers."""
    about = []
    if path.suffix == ".h5":
        grid = _kallisto(path)
    else:
        if most_bytes is None or len(start := first_bytes(path, most_bytes)) < most_bytes:
            text = read_text(path, encoding)
        else:
            text = start.decode("utf-8-sig", "replace").replace("\0", "").rpartition("\n")[0]
        if section := re.search(r"<Code_Summary>.*?\n(.*?)(</Code_Summary>|\Z)", text, re.S):
            about, text = _LANE.findall(text[: section.start()]), section[1]
        grid = split_text(text, path)
    table = _headed(grid, path.name)
    body = table.body.rows([not _UNASSIGNED.fullmatch(c) for c in table.body.cells[:, 0].tolist()])
    header = [_GDC_STRANDS.get(name, name) for name in table.header]
    some = body.cells[:200].T.tolist()
    key = next((j for j, own in enumerate(some) if len(set(own)) > 0.9 * len(own)), None)
    numeric = [j for j, own in enumerate(some) if any(own) and all(map(_is_number, own))]
    if key is None or key > 1 or not set(numeric) - {key}:
        raise ValueError(f"{path.name} has no column of IDs with numbers beside it.")
    return OneSample(HeadedTable(header, body), key, [j for j in numeric if j != key], about)
