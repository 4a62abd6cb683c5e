"""What a cell means: a number, a missing value, a word or a label."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicex._inputs.annotations import UNRECORDED
from nicex._messages import argument, warn
from nicex._method import Array
from nicex._method.measures.standardise import bands
from nicex._reading.tables.dates import as_dates
from nicex._reading.tables.vocabulary import is_dose

MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "nd"}
    | {"n.d.", "missing", "filtered", "#n/a", "#na", "#nv", "#null!", "\\n", "---", "'--"}
    | {mark.lower() for mark in UNRECORDED}
)
#: In a column of text these stay as they are written.
_KEPT_AS_TEXT = {"none", "nd", "-", "--", "---", "filtered", *map(str.lower, UNRECORDED)}

_DIGIT_SEPARATORS = " '’\u00a0\u202f\u2009"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}([{other}{_DIGIT_SEPARATORS}]\d{{3}})+([{mark}]\d*)?|\d+([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?|[+-]?(?i:inf|infinity)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + _DIGIT_SEPARATORS),
    ",": str.maketrans(",−", ".-", "." + _DIGIT_SEPARATORS),
}
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
# 2310009E13 is a gene, so an exponent needs its sign or a decimal mark before it.
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})([.,]\d+([eE][+-]?\d+)?|[eE][+-]\d+)?", re.ASCII)
_FAILED = re.compile(
    r"[<>]? ?[lu]?lo[dq]|< ?[\d.,]+|bdl|blq|bql|n\.?q\.?|undetermined|undetected|not detected"
    r"|#[a-z/0]+[!?]",
    re.IGNORECASE,
)


def resembles_number(cell: str) -> bool:
    """Whether a word is a number gone wrong: '<0.5', '9%', '1.5 mg', or the other decimal mark."""
    bare = re.sub(r"^[<>≤≥~(]=? ?|([)-]| ?%| [a-zA-Zµ/]{1,6})$", "", cell)
    return any(pattern.fullmatch(bare) for pattern in _NUMBER.values())


def is_failed_measurement(cell: str) -> bool:
    """Whether a word is what instruments and spreadsheets write in place of a number."""
    return bool(_FAILED.fullmatch(cell))


def _has_plain_thousands(cells: Array) -> bool:
    """Whether a column with points also has numbers such as 1234, which IDs elsewhere may be."""
    some = cells[:: max(1, len(cells) // 2000), :200]
    pointed = some[:, (np.strings.find(some, ".") >= 0).any(axis=0)]
    return bool((np.strings.isdigit(pointed) & (np.strings.str_len(pointed) > 3)).any())


def decimal_mark(cells: Array, delimiter: str | None, name: str) -> str:
    """Tell a decimal point from a decimal comma, or refuse where 1,234 could be either."""
    flat = cells.ravel()
    picked = [
        flat[:: max(1, flat.size // 20_000) | 1],
        flat[np.strings.find(flat, ",") >= 0][:5000],
    ]
    sample = [cell.replace("−", "-") for part in picked for cell in part.tolist()]
    fits = {mark: {cell for cell in sample if _NUMBER[mark].fullmatch(cell)} for mark in ".,"}
    points, commas = len(fits["."] - fits[","]), len(fits[","] - fits["."])
    doubtful = sorted(cell for cell in fits["."] if _AMBIGUOUS_NUMBER.fullmatch(cell))
    # A few annotations such as 1,5 must not turn a table of values such as 1.525 into thousands.
    commas *= sum("." in cell for cell in doubtful) <= 10 * commas
    if points or commas:
        return "," if commas > points else "."
    with_comma = [cell for cell in doubtful if "," in cell]
    whole = any(cell.isdigit() and int(cell) for cell in fits["."])
    if not with_comma and not (doubtful and whole and delimiter == ";"):
        if doubtful and whole and delimiter == "\t" and not _has_plain_thousands(cells):
            warn(
                f"In {name}, {doubtful[0]!r} was read with a decimal point. If points separate "
                f"thousands there, pass {argument('decimal', ',')}."
            )
        return "."
    if len(with_comma) in (0, len(doubtful)):
        # Among whole numbers, so many values with exactly three more digits are thousands.
        if whole and (len(doubtful) >= 40 or delimiter == ","):
            return "." if with_comma else ","
        if not whole and delimiter == ";":
            return ","
    raise ValueError(
        f"In {name}, {(with_comma or doubtful)[0]!r} is ambiguous: its mark could be a decimal or "
        f"a thousands separator. Say which is the decimal mark with {argument('decimal', '.')} or "
        f"{argument('decimal', ',')}."
    )


def _plain_numbers(block: Array) -> Array:
    """Convert the cells that are numbers beyond doubt, at NumPy's speed; NaN for the rest."""
    values = np.full(block.shape, np.nan)
    plain = (np.strings.strip(block, "0123456789.-") == "") & (block != "") & (block != "-")
    try:
        values[plain] = block[plain].astype(float)
    except ValueError:  # a date, perhaps
        plain &= np.isfinite(pd.to_numeric(block.ravel().astype(object), errors="coerce")).reshape(
            block.shape
        )
        values[plain] = block[plain].astype(float)  # pandas' own values are not exact
    return values


@dataclass(frozen=True)
class CellParser:
    """How one file writes its numbers and its missing values."""

    decimal: str
    missing: frozenset[str]
    asked: frozenset[str] = frozenset()  #: those of the missing values that the user has named

    @classmethod
    def of(cls, decimal: str, more_missing: Iterable[object] = ()) -> CellParser:
        """Add the user's own spellings of a missing value to the usual ones."""
        asked = frozenset(str(word).strip().lower() for word in more_missing)
        return cls(decimal, MISSING | asked, asked)

    def number(self, cell: str) -> float | None:
        """Return a cell's value, NaN if it is missing, or None if it is a word."""
        if cell.lower() in self.missing:
            return np.nan
        if _NUMBER[self.decimal].fullmatch(cell.replace("−", "-")):
            return float(cell.translate(_TO_PLAIN[self.decimal]))
        return None

    def numbers(self, cells: Array) -> tuple[Array, Array]:
        """Return the values of a block of cells, with NaN for the rest, and where the words are."""
        values = np.full(cells.shape, np.nan)
        words = np.zeros(cells.shape, dtype=bool)
        codes = [word for word in self.missing if _NUMBER[self.decimal].fullmatch(word)]
        for band in bands(len(cells), cells.shape[1], 500_000):
            block = cells[band]
            easy = np.zeros(block.shape, dtype=bool)
            if self.decimal == ".":
                values[band] = _plain_numbers(block)
                easy = np.isfinite(values[band])
                for code in codes:
                    easy &= block != code
            which, distinct = pd.factorize(block[~easy].astype(object))
            parsed = [self.number(cell) for cell in distinct]
            values[band][~easy] = np.array(parsed, dtype=float)[which]
            words[band][~easy] = np.array([value is None for value in parsed], dtype=bool)[which]
        return values, words

    def annotation(self, cells: Array, title: str = "") -> Array:
        """Type an annotation: integers, floats, dates, or text with '' where it is missing."""
        text = cells.tolist()
        given = [cell for cell in text if cell.lower() not in self.missing]
        known = set(given)
        if (dates := as_dates([cell if cell in known else "" for cell in text], title)) is not None:
            return dates
        values = [self.number(cell) for cell in text]
        # Among a few doses, 'none' is one more. Among measured values, it is Python's missing one.
        has_none = "none" in map(str.lower, set(text) - known) and "none" not in self.asked
        is_level = has_none and known and (is_dose(title) or len(known) <= max(2, len(given) / 2))
        if None in values or is_level or any(re.match(r"0\d", cell) for cell in text):
            blanks = (self.missing - _KEPT_AS_TEXT) | self.asked
            return np.array(["" if cell.lower() in blanks else cell for cell in text], dtype=object)
        if len(given) == len(text) and all(map(_INTEGER.fullmatch, text)):
            return np.array(text, dtype=np.int64)
        numbers = np.array(values, dtype=float)
        whole = (np.abs(numbers) < 2**53).all() and (numbers == numbers.round()).all()
        return numbers.astype(np.int64) if whole else numbers


def typed_labels(text: list[str], *, as_float: bool = False) -> Array:
    """Return labels as numbers if all are plain ones and none gets lost that way; else as text."""
    if not as_float and all(_INTEGER.fullmatch(cell) for cell in text):
        return np.array(text, dtype=np.int64)
    if all(_DECIMAL.fullmatch(cell) for cell in text):
        values = np.array([cell.replace(",", ".") for cell in text], dtype=float)
        if len(set(values)) == len(set(text)):
            return values
    return np.array(text, dtype=object)
