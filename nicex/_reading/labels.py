"""Labels that are files' names, and labels that a spreadsheet has spoiled."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from nicex._messages import listing, warn
from nicex._reading.tables.vocabulary import EXCEL_DATE

_SUFFIXES = re.compile(
    r"(([._ -]+(bam|sam|cram|fastq|fq|cel|rcc|h5|idat|mzml|mzxml|mzdata|cdf|raw|wiff2?|dia|txt"
    r"|tsv|csv|tab|out|sf|gz|bz2|sort(ed)?|dedup|markdup|trimmed|htseq(.?counts?)?|counts?|quant"
    r"|genes|isoforms|results|abundance|salmon|kallisto|star|rsem|sortedbycoord|peak.(area|height)))"
    r"|[._-]?(aligned|readspergene)|\.d)+$",
    re.IGNORECASE,
)


def file_stem(label: str) -> str:
    """Drop the folders before a file's name, and the suffixes that programs put after it."""
    name = re.split(r"[/\\]", label.rstrip("/\\"))[-1]
    return _SUFFIXES.sub("", name) or name


def warn_of_dates(names: Iterable[Any], where: str) -> None:
    """Warn when a few names among many look like dates."""
    text = [name for name in names if isinstance(name, str) and name]
    dates = [name for name in text if EXCEL_DATE.fullmatch(name)]
    digits = [name for name in text if name.isdigit()]
    if all(len(name) == 5 and name[0] in "34" for name in digits) and len(digits) < len(text) / 3:
        dates += digits  # Excel's count of days, among names that are not numbers
    if dates and len(dates) < 0.8 * len(text):
        warn(
            f"{listing(dict.fromkeys(dates))} in {where} look like gene names that Excel turned "
            "into dates (MARCH1 becomes 1-Mar, SEPT2 becomes 2-Sep). Restore them from the "
            "original file."
        )
