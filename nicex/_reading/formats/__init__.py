"""Step 3: formats with a layout of their own. Each module's `parse` gives None for any other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nicex._reading.formats import (
    adat,
    bare_matrix,
    biocrates,
    conventions,
    diann,
    gct,
    geo,
    illumina,
    long,
    maxquant,
    metabolon,
    mothur,
    msdial,
    mwtab,
    mztab,
    olink,
    perseus,
    progenesis,
    qualtrics,
    skyline,
)
from nicex._reading.tables.layout import parse_table
from nicex._reading.tables.parsed import Parsed, SourceFile
from nicex._reading.tables.refusals import refuse_identifications, refuse_single_sample

#: These have lines of their own above the table, so they are tried before a header is sought.
_WITH_PREAMBLE = gct, geo, adat, mwtab, mztab, perseus, msdial, olink, mothur, qualtrics
#: These could pass for plain tables, and are read as such if the user says what their columns are.
_NEARLY_PLAIN = illumina, metabolon, progenesis, biocrates
_WITH_HEADER = maxquant, conventions, diann, skyline, long
#: What the raw values of a format are, whichever of its quantities is read.
_KINDS = {
    **dict.fromkeys(
        [adat, biocrates, diann, metabolon, msdial, mwtab, mztab, progenesis], "intensities"
    ),
    mothur: "composition",
}


def _with_kind(parsed: Parsed, kind: str | None, source: SourceFile) -> Parsed:
    """Record the kind of values. Among intensities, 0 stands for not detected."""
    if source.find_row("proteingroup", "proteinnames") is not None:  # DIA-NN's matrices
        kind = "intensities"
    parsed = replace(parsed, kind=parsed.kind or kind)
    # Among centred values, 0 is one like any other.
    is_raw = parsed.kind == "intensities" and not (parsed.values < 0).any()
    if not is_raw or not (parsed.values == 0).any():
        return parsed
    values = np.where(parsed.values == 0, np.nan, parsed.values)
    return replace(parsed, values=values, remarks=(*parsed.remarks, "0 is read as missing"))


def parse(source: SourceFile) -> Parsed:
    """Read a file as the first format that knows it, or else as a table of no particular one."""
    refuse_single_sample(source.grid, source.name)
    if not (source.hints.ids or source.hints.duplicates):
        refuse_identifications(source.grid, source.name)
    overruled = source.hints.annotations or source.hints.measurements
    modules = bare_matrix, *_WITH_PREAMBLE, *(() if overruled else _NEARLY_PLAIN), *_WITH_HEADER
    for module in modules:
        if (parsed := module.parse(source)) is not None:
            return _with_kind(parsed, _KINDS.get(module), source)
    return _with_kind(parse_table(source, source.table), None, source)
