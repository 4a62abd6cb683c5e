"""Dates that are written as text."""

from __future__ import annotations

import re

import pandas as pd

from nicex._messages import warn
from nicex._method import Array

_TIME = r"([ T]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?)?"
#: Excel's count of days, from 1954 to 2064, which shows where a cell has lost its format.
_DAY_COUNT, _DATE_TITLE = re.compile(r"[2-5]\d{4}(\.\d+)?"), re.compile(r"(?<![a-z])date|Date|DATE")
_YEAR_FIRST = re.compile(rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_TIME}")
_NAMED_MONTH = re.compile(
    rf"(\d\d?[-. ]+[A-Za-z]{{3,9}}[-. ]+|[A-Za-z]{{3,9}} \d\d?, )(\d\d){{1,2}}{_TIME}"
)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)([-/.]\d{{4}}|/\d\d){_TIME}")


def as_dates(text: list[str], title: str) -> Array | None:
    """Return cells as dates, with NaT for ''; None unless all are dates with one reading."""
    given = [cell for cell in dict.fromkeys(text) if cell]
    if given and _DATE_TITLE.search(title) and all(map(_DAY_COUNT.fullmatch, given)):
        days = pd.to_numeric(pd.Series(text), errors="coerce")
        return (
            pd.to_datetime(days, unit="D", origin="1899-12-30")
            .dt.round("s")
            .to_numpy("datetime64[ns]")
        )
    forms = _YEAR_FIRST, _NAMED_MONTH, _YEAR_LAST
    if not given or not all(any(form.fullmatch(cell) for form in forms) for cell in given):
        return None
    open_ended = [m for cell in given if (m := _YEAR_LAST.fullmatch(cell))]
    day_first = any(int(m[1]) > 12 or "." in m[0][:3] for m in open_ended)
    month_first = any(int(m[2]) > 12 for m in open_ended)
    if open_ended and day_first == month_first:
        warn(
            f"Dates such as {open_ended[0][0]!r} could have the day or the month first, so they "
            "stay text, and have no order. Write them as 2024-03-01 if you need that."
        )
        return None
    dates = {
        cell: pd.to_datetime(
            [cell],
            errors="coerce",
            format="mixed",
            dayfirst=day_first and not _YEAR_FIRST.match(cell),
        )[0]
        for cell in given
    }
    if pd.isna(list(dates.values())).any():
        return None
    return pd.to_datetime([dates.get(cell) for cell in text]).to_numpy("datetime64[ns]")
