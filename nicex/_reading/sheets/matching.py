"""Match a table's labels to a sheet's keys, where programs have spelt them differently."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from nicex._method import Array
from nicex._reading.labels import file_stem
from nicex._result.sample_labels import shared_start

Spelling = Callable[[str], str]

_TCGA = re.compile(r"(TCGA|TARGET)[-._]\w\w[-._][A-Z\d]{4,}", re.IGNORECASE)
_ACCESSION = re.compile(r"(?<![A-Za-z])(GSM|[SED]R[RXS])\d{4,}")
#: Illumina's sample number, lane and read; Bruker's vial, injection and serial number.
_INSTRUMENT = re.compile(
    r"(_S\d+)?(_L00\d)(_R[12])?(_001)?$|_S\d+_R[12]_001$|_([A-Z]{1,2}\d+|P\d-[A-H]-\d+)_\d\d?_\d{3,}$"
)


def _r_name(label: str) -> str:
    """Spell a label as R's make.names does."""
    name = re.sub(r"[^\w.]", ".", label)
    return name if re.match(r"[^\W\d_]|\.(?!\d)", label) else f"X{name}"


def _loose(label: str) -> str:
    """Drop R's X, a spreadsheet's lost zeros, case, and the choice between separators."""
    label = re.sub(r"^X(?=\d)", "", label)
    return label.lstrip("0") if label.isdigit() else re.sub(r"[-_. ]", ".", label).casefold()


def _without_zeros(label: str) -> str:
    """Spell an ID such as 3951.11305730 as it comes back from being a number; '' for any other."""
    is_decimal = re.fullmatch(r"X?\d+[.,]\d+", label)
    return label.lstrip("X0").replace(",", ".").rstrip("0") if is_decimal else ""


def _without_padding(label: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", _loose(label))


def _stem(label: str) -> str:
    return _loose(file_stem(label))


def _library(label: str) -> str:
    """Return a label less its instrument's suffix, or '' if it has none."""
    name, found = _INSTRUMENT.subn("", file_stem(label))
    return _loose(name) if found else ""


def _accession(label: str) -> str:
    found = {match[0] for match in _ACCESSION.finditer(label)}
    return found.pop() if len(found) == 1 else label


@dataclass
class Matching:
    """Each label's row of the sheet, or −1, and how those that are not spelt alike were found."""

    rows: Array
    by_rule: dict[str, list[int]] = field(
        default_factory=dict
    )  #: the labels that each rule matched
    ambiguous: dict[int, list[int]] = field(
        default_factory=dict
    )  #: labels that several rows would fit

    @property
    def count(self) -> int:
        """The number of labels that have a row."""
        return int((self.rows >= 0).sum())

    def add(self, way: str, fits: dict[int, list[int]], *, shared: bool = False) -> None:
        """Match the labels that are still unmatched, where exactly one row `fits`.

        `way` names the rule. A row may serve several labels only if it is `shared`.
        """
        fits = {i: rows for i, rows in fits.items() if self.rows[i] < 0 and i not in self.ambiguous}
        claims = Counter(self.rows.tolist()) + Counter(r for rows in fits.values() for r in rows)
        for i, rows in fits.items():
            if len(rows) > 1:
                self.ambiguous[i] = rows
            elif rows and (shared or claims[rows[0]] == 1):
                self.rows[i] = rows[0]
                self.by_rule.setdefault(way, []).append(i)


def _alike(labels: Sequence[str], keys: Sequence[str]) -> dict[int, list[int]]:
    """Give, for each label, the keys that equal it."""
    places: dict[str, list[int]] = {}
    for row, key in enumerate(keys):
        places.setdefault(key, []).append(row)
    return {i: places[label] for i, label in enumerate(labels) if label and label in places}


def _barcodes(labels: Sequence[str], keys: Sequence[str]) -> dict[int, list[int]]:
    """Give, for each TCGA barcode, the keys that are longer or shorter forms of it."""
    patients = [[m[0] if (m := _TCGA.match(x)) else "" for x in xs] for xs in (labels, keys)]
    return {
        i: [r for r in rows if labels[i].startswith(keys[r]) or keys[r].startswith(labels[i])]
        for i, rows in _alike(*patients).items()
    }


def _without_shared_words(names: Sequence[str]) -> Iterator[list[str]]:
    """Yield the names less some of the words with which they all begin, or all end."""
    words = [re.split(r"[./\\:]", name) for name in names]
    ahead = shared_start(words)
    behind = shared_start([own[::-1] for own in words])
    if len(set(names)) > 1:
        for start, end in np.ndindex(ahead + 1, behind + 1):
            rest = [".".join(own[start : len(own) - end]) for own in words]
            # What is left of mouse_1 could as well be a row number or a cage.
            yield ["" if name.replace(".", "").isdigit() else name for name in rest]


def _by_shared_words(labels: Sequence[str], keys: Sequence[str]) -> dict[int, list[int]]:
    """Match after one side, not both, has lost words: tumour_P1 is not normal_P1."""
    found: list[dict[int, list[int]]] = [{}]
    for spell in (_loose, _stem):
        ours, theirs = list(map(spell, labels)), list(map(spell, keys))
        found += [_alike(shorter, theirs) for shorter in _without_shared_words(ours)]
        found += [_alike(ours, shorter) for shorter in _without_shared_words(theirs)]
    return max(found, key=len)


def _folder(label: str) -> str:
    return _stem(re.split(r"[/\\]", f"/{label}")[-2])


def _squashed(names: Sequence[str]) -> str:
    """Join names by line, less all that any rule may change inside one."""
    return re.sub(r"[^\w\n]|[_0]", "", "\n".join(names).casefold())


def quick_test(labels: Sequence[str]) -> Callable[[Sequence[str]], bool]:
    """Return a test that rules out, at a glance, most keys that no rule would match to the labels.

    Every rule leaves a key inside its label, or a label's stem inside its key.
    """
    stems = {*_squashed([_library(x) or _stem(x) for x in labels]).split("\n")} - {""}
    whole = [label[:200] for label in _squashed(labels).split("\n")]
    parts = {x[i:j] for x in whole for j in range(len(x) + 1) for i in range(j)}

    def may_match(keys: Sequence[str]) -> bool:
        text = _squashed(keys)
        return not parts.isdisjoint(text.split("\n")) or any(stem in text for stem in stems)

    return may_match


def match_exactly(labels: Sequence[str], keys: Sequence[str]) -> Matching:
    """Match the labels that a key equals. A label whose key is repeated is ambiguous."""
    matching = Matching(np.full(len(labels), -1))
    if set(labels).isdisjoint(keys):
        return matching
    matching.add("", _alike(labels, keys), shared=True)
    matching.by_rule.clear()
    return matching


def match_loosely(labels: Sequence[str], keys: Sequence[str]) -> Matching:
    """Match exactly, and then the rest by each rule in turn, from the strictest."""
    matching = match_exactly(labels, keys)

    @cache
    def spelt(spell: Spelling, of_keys: bool) -> list[str]:
        return list(map(spell, keys if of_keys else labels))

    def respelt(ours: Spelling, theirs: Spelling) -> dict[int, list[int]]:
        if matching.count + len(matching.ambiguous) == len(labels):
            return {}
        return _alike(spelt(ours, False), spelt(theirs, True))

    matching.add("as R spells names", respelt(_r_name, str) | respelt(str, _r_name))
    matching.add("ignoring case, separators and leading zeros", respelt(_loose, _loose))
    matching.add("without the zeros that a number loses", respelt(_without_zeros, _without_zeros))
    padded = respelt(_without_padding, _without_padding)
    matching.add("without the zeros that pad a number", padded)
    matching.add("without folders and file suffixes", respelt(_stem, _stem))
    barcodes = _barcodes(spelt(_loose, False), spelt(_loose, True))
    matching.add("by TCGA barcodes of another length", barcodes, shared=True)
    libraries = respelt(_library, _stem) | respelt(_stem, _library)
    matching.add("without the instrument's suffix", libraries, shared=True)
    accessions = respelt(_accession, str) | respelt(str, _accession)
    matching.add("by the accession inside them", accessions, shared=True)
    if not matching.count:
        matching.add("without the words that all share", _by_shared_words(labels, keys))
    if not matching.count:
        matching.add("by the name of their folder", respelt(_folder, _loose))
    return matching
