"""Formats with a layout of their own. Each module's `parse` gives None for any other file."""

from __future__ import annotations

from nicex._reading.formats import adat, gct, geo, long, maxquant, msdial, mwtab, olink, perseus
from nicex._reading.layout import parse_table
from nicex._reading.parsed import Parsed, Source
from nicex._reading.refusals import refuse_single_sample

_FORMATS = gct, geo, adat, mwtab, perseus, msdial, olink, maxquant, long


def parse(source: Source) -> Parsed:
    """Read a file as the first format that knows it, or else as a table of no particular one."""
    refuse_single_sample(source.grid, source.name)
    known = (parsed for module in _FORMATS if (parsed := module.parse(source)) is not None)
    return next(known, None) or parse_table(source)
