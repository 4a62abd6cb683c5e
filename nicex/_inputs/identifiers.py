"""Which sample annotations identify a person, an animal or a specimen.

A column's name and its values both count. Doubt goes against the column: one that is left out
wrongly is listed, and comes back when the user names it, but a leak cannot be taken back.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable

import numpy as np
import pandas as pd

from nicex._inputs.annotations import is_missing
from nicex._messages import as_text

NAMES, RECORDS, IDS = "names", "record numbers", "IDs"
DATES, ADDRESSES, PATHS, FREE_TEXT = "dates", "addresses", "file paths", "free text"

_SUBJECT = (
    "patient|paciente|subject|participant|volunteer|donor|proband|person|individual|animal|mouse"
    "|mice|rat"
)
_UNIT = f"{_SUBJECT}|pat|pt|subj|case|child|mother|father|family|household|sample|specimen|study"
_NUMBER = "no|nr|num|number|code"
_EMAIL = r"[\w.+-]+@[\w-]+(?:\.[A-Za-z]+)+"
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?)"
)

#: Names of columns that identify whatever they hold. They are matched as lower-case words.
_HEADERS = {
    NAMES: rf"\b({_SUBJECT}|pat|pt|first|last|middle|full|given|family|maiden|sur|fore|nick|user"
    r"|vor|nach|mother|father|parent|child|baby|pi)( s)? ?names?\b"
    r"|^(nom|prenom|nombre|apellidos?|next of kin)$|\b(initials|\w+ed by|seen by)$"
    r"|\b(physician|doctor|clinician|surgeon|nurse|operator|technician|investigator|submitter"
    r"|owner|guardian|spouse|contact)( name)?$",
    RECORDS: r"\b(mrn|ssn|nhs|passport)\b"
    rf"|\b(record|chart|hospital|insurance|security|account) ?(id|{_NUMBER})$",
    DATES: r"\b(dob|dod|yob|date|datetime|timestamp|datum|fecha|birth ?(date|day|year|month))\b"
    r"|\b(year|day|month) of (birth|death)|^(born|birth)$",
    ADDRESSES: r"\b(add?resse?|street|city|town|village|residence|zip ?(code)?|post(al)? ?code"
    r"|e ?mail|(tele)?phone|fax|birth ?place|place of birth|latitude|longitude)\b"
    r"|^(lat|lon|tel|mobile)$",
    IDS: rf"^({_SUBJECT}|name|id|[a-z]id|uuid|usubjid|parents|sire|dam)$"
    rf"|\b({_UNIT}) ?(id|identifier|name|{_NUMBER})$|^(id|{_NUMBER}) ({_UNIT})$"
    r"|\b(barcode|ear ?tag)$",
}
#: Words for what studies set or measure. Under them, only plain evidence in the values counts.
_STUDY_WORDS = re.compile(
    r"\b(group|condition|treatment|therapy|drug|compound|diet|medi(um|a)|stimul\w+|perturbation"
    r"|dose|conc(entration)?|class|type|subtype|celltype|cell|cluster|arm|factor|status|state|stage"
    r"|grade|response|diagnosis|dx|disease|pathology|histology|phenotype|genotype|mutant|mutation"
    r"|strain|line|species|breed|cultivar|ethnicity|race|country|tissue|organ|region|site"
    r"|t|time|timepoint|visit|minute|hour|day|week|month|year|age|passage|order|injection|study"
    r"|cohort|experiment|batch|plate|plex|run|lane|slide|chip|flowcell|cage|litter|weight|height"
    r"|length|size|area|volume|level|score|count|read|depth|total|intensity|load)s?\b"
)
_ANY_ID = re.compile(r"\b(id|identifier)$")
_BARE_NUMBER = re.compile(f"{_NUMBER}|index|idx|row")  # which may also count something
_REMARKS = re.compile(r"\b(comment|note|remark|memo|free text)s?\b")
_GROUP_WORDS = {"yes", "no", "y", "n", "true", "false", "0", "0.0", "control", "healthy", "wt"}

#: What identifies in any cell, under any name.
_CELLS = {
    DATES: r"(?<!\d)(19|20)\d\d([-/.]\d\d?[-/.]\d\d?|(0[1-9]|1[0-2])[0-3]\d)(?!\d)"
    r"|(?<![\d.])[0-3]?\d(?P<mark>[-/.])[0-3]?\d(?P=mark)(19|20)?\d\d(?![\d.])|^(19|20)\d\d-[01]\d$"
    rf"|\d[-/ .]*{_MONTH}[-/ .,]*\d\d|\b{_MONTH}[-/ .]*(\d\d?(st|nd|rd|th)?,? )?(19|20)\d\d\b",
    ADDRESSES: _EMAIL + r"|\d{3}\)?[-. ]\d{3}[-. ]\d{4}|^\+\d[-\d ()]{8,}$"
    r"|\b\d+\w?,? (rue |(\w+ ){1,3}(street|st|road|rd|avenue|ave|lane|drive|way|blvd)\b)"
    r"|(stra(ß|ss)e|str\.|weg|straat|gatan) \d|^[a-z]{1,2}\d[a-z\d]? \d[a-z]{2}$",
    PATHS: r"^(~?/|[a-z]:[\\/]|\\\\|\w+://)\S.*[\\/]",
    RECORDS: r"\b\d{3}-\d\d-\d{4}\b",
}
_NAME_WORD = r"[^\W\d_]+(?:[-'’][^\W\d_]+)*\.?"
_NUMBERED_SUBJECT = re.compile(rf"\b((?i:{_SUBJECT}|pat|subj?)|Pt|PT|pt)[\W_]*\d")  # pT2 is a stage

_MOST = 0.8  # of a column's levels; the others may be typos, or stand for a missing value
_LEVELS_READ, _CHARACTERS_READ = 2000, 300
_SENTENCE = 5  # words
_SMALL_GROUP = 4  # samples on average, as a subject's visits are
_MANY_GROUPS, _MANY_GROUPS_IF_NAMELIKE = 10, 5
_RECORD_DIGITS = 6
#: Whole-number measurements repeat by chance. If this many ties are due, none come once in 150.
_TIES_DUE = 5


def name_in_words(name: Hashable) -> str:
    """Spell 'PatientID', 'Prénom' and 'case #' as 'patient id', 'prenom' and 'case no'."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).replace("#", " no")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return " ".join(re.findall(r"[^\W\d_]+", text.casefold()))


def names_subjects(name: Hashable) -> bool:
    """Whether an annotation is called after who or what was sampled, as patient or mouse_id are."""
    sampled = f"{_SUBJECT}|pat|pt|subj|specimen|(bio ?)?sample"
    return bool(re.fullmatch(rf"({sampled})( ?(id|name|{_NUMBER}))?", name_in_words(name)))


def _are_full_names(levels: pd.Series) -> bool:
    """Whether text is like 'Jane Roe', 'ROE, J.' or 'Jane_Roe', and not like 'Stage II'."""
    words = levels.str.replace(r"\b(van|von|der?|d[aiu]|la|bin) ", "", regex=True)
    words = words.str.split(r"[\s,_^]+", regex=True)
    shaped = words.map(
        lambda own: (
            2 <= len(own) <= 4 and all(re.fullmatch(_NAME_WORD, w) and w[0].isupper() for w in own)
        )
    )
    # The levels of a design are made of a few words, over and over.
    return bool(
        len(levels) > 2 and shaped.mean() >= _MOST and words.explode().nunique() > 1.5 * len(levels)
    )


def _by_numbers(values: np.ndarray) -> str | None:
    """Judge whole numbers: those of records are long, and serial ones never tie by chance."""
    levels, counts = np.unique(values, return_counts=True)
    k, span = len(levels), levels[-1] - levels[0] + 1
    digits = np.log10(levels.clip(1)) // 1 + 1
    alike = digits[0] >= _RECORD_DIGITS and np.ptp(digits) <= 1
    # Repeats take a digit less, as a postcode has, or a date that Excel wrote as a number.
    repeated = digits[0] >= _RECORD_DIGITS - 1 and np.median(counts) > 1
    if (alike or repeated) and (levels % 10).any():
        return RECORDS
    # Small numbers that repeat evenly are as likely the levels of a design.
    untied = counts.max() == 1 or (counts.min() == counts.max() and levels[0] > 99)
    return IDS if untied and k * (k - 1) / 2 / span >= _TIES_DUE else None


def _is_two_groups(levels: pd.Series) -> bool:
    """Whether it holds words such as "control" and "case", even in a column called "patient"."""
    plain = len(levels) <= 2 and levels.str.fullmatch(r"[^\W\d]+|\d(\.0)?").all()
    return bool(plain and levels.str.casefold().isin(_GROUP_WORDS).any())


def _are_long_codes(levels: pd.Series) -> bool:
    """Whether text has a run of digits, or many in groups as telephone numbers have."""
    return bool(levels.str.contains(rf"\d{{{_RECORD_DIGITS}}}|(?:\d[- ]?){{9}}").mean() >= _MOST)


def _hold_a_sentence(levels: pd.Series) -> bool:
    return any(len(level.split()) >= _SENTENCE for level in levels)


def _in_small_groups(levels: pd.Series, n: int, fewest: int) -> bool:
    return len(levels) >= fewest and n <= _SMALL_GROUP * len(levels)


def _by_text(levels: pd.Series, n: int) -> str | None:
    """Judge the distinct values of `n` samples, in a column whose name says nothing."""
    if _hold_a_sentence(levels):
        return FREE_TEXT
    if _are_full_names(levels) or levels.str.match(r"(Mrs?|Ms|Miss|Dr|Prof)\.? [A-Z]").any():
        return NAMES
    if _are_long_codes(levels):
        return RECORDS
    serial = levels.str.fullmatch(r"\D*\d\d\d+").mean() >= _MOST and len(levels) > 2
    if serial and not levels.str.endswith("0").all():  # round numbers are doses or times
        return IDS
    if levels.map(_NUMBERED_SUBJECT.search).notna().mean() >= _MOST:
        return IDS
    namelike = levels.map(str.istitle) & levels.str.fullmatch(r"[^\W\d_]+\d*")
    many = _MANY_GROUPS_IF_NAMELIKE if namelike.mean() >= _MOST else _MANY_GROUPS
    return IDS if _in_small_groups(levels, n, many) else None


def identifier_kind(column: pd.Series) -> str | None:
    """Say in a word or two how a named column identifies; None if it does not."""
    known, header = column[~is_missing(column)], name_in_words(column.name)
    known = known.astype(str) if known.dtype.kind == "O" else known
    counts = known.value_counts().head(_LEVELS_READ)
    levels = pd.Series(
        [str(level).strip()[:_CHARACTERS_READ] for level in counts.index], dtype=object
    )
    if not len(levels) or _is_two_groups(levels):
        return None
    for kind, pattern in _HEADERS.items():
        if re.search(pattern, header):
            return kind
    if column.dtype.kind == "M":
        return DATES
    numeric = column.dtype.kind in "fiu"
    if column.dtype.kind == "m" or (numeric and (known % 1).any()):
        return None
    if numeric and known.between(19_000_101, 20_991_231).all():
        dates = pd.to_datetime(known.astype(int).astype(str), format="%Y%m%d", errors="coerce")
        if dates.notna().all():
            return DATES
    for kind, pattern in {} if numeric else _CELLS.items():
        if levels.map(re.compile(pattern, re.IGNORECASE).search).notna().any():
            return kind
    if not numeric and _REMARKS.search(header):
        return FREE_TEXT
    if _STUDY_WORDS.search(header) and not (_ANY_ID.search(header) and _are_long_codes(levels)):
        if _in_small_groups(levels, len(known), _MANY_GROUPS) and _are_full_names(levels):
            return NAMES
        # A condition may be described at length, but then its replicates repeat that.
        return FREE_TEXT if _hold_a_sentence(levels[counts.to_numpy() <= 2]) else None
    if _ANY_ID.search(header) or (
        _BARE_NUMBER.fullmatch(header) and _in_small_groups(levels, len(known), 2)
    ):
        return IDS
    return _by_numbers(known.to_numpy(float)) if numeric else _by_text(levels, len(known))


def identifiers(annotations: pd.DataFrame) -> dict[Hashable, str]:
    """Return the annotations that identify, each with its kind."""
    kinds = {name: identifier_kind(column) for name, column in annotations.infer_objects().items()}
    return {name: kind for name, kind in kinds.items() if kind}


def spells_out_people(labels: pd.Index, annotations: pd.DataFrame) -> bool:
    """Whether sample labels are names or e-mail addresses, or hold a column of names or records."""
    text = pd.Series([*map(str, labels[:_LEVELS_READ])], dtype=object)
    if _are_full_names(text) or text.str.fullmatch(_EMAIL).any():
        return True
    for name, column in annotations.iloc[:_LEVELS_READ].items():
        if any(re.search(_HEADERS[kind], name_in_words(name)) for kind in (NAMES, RECORDS)):
            pairs = zip(column.map(as_text).str.removesuffix(".0"), text, strict=True)
            if np.mean([len(cell) > 2 and cell in label for cell, label in pairs]) >= _MOST:
                return True
    return False
