"""Several quantities per sample: find the families of columns, and pick the usual one."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from nicex._messages import argument, listing, suggestion

#: What is measured, by how much a field prefers it.
_AMOUNTS = {
    **dict.fromkeys(["maxlfq", "lfq", "npx"], 9),
    **dict.fromkeys("intensity intensities abundance abundances area quantity".split(), 7),
    **dict.fromkeys("height concentration expression signal amount".split(), 6),
    **dict.fromkeys("count counts reads readcount numreads".split(), 5),
    **dict.fromkeys("tpm fpkm rpkm cpm ibaq empai nsaf".split(), 3),
    **dict.fromkeys("spectral spectra msms".split(), 2),
}
#: What is said of a feature or a measurement, and is none.
_ABOUT = frozenset(
    "score scores peptide peptides psm psms coverage probability prob pep length mass mw weight mz "
    "rt retention ccs mobility charge fwhm rating ratio ratios fold change fc logfc foldchange "
    "pvalue pval qvalue qval padj fdr stat statistic se cv sd std stdev stdv variance variability "
    "error conf grouped scaled average avg mean median dispersion tailing asymmetry isoforms aas "
    "stderr nbeads identified evidence detection pi npeaks lr".split()
)
_NORMALISED = frozenset("norm normalized normalised".split())
#: Words that only qualify the above. Alone they could as well name samples, as in raw_1 or norm_1.
_QUALIFIERS = _NORMALISED | frozenset(
    "raw total unique razor combined corrected reporter peak log max min number num of by in per "
    "pg eg ms top protein proteins gene sequence value values reference group est expected eff "
    "effective lo hi range search engine percent time adj adjusted calc kda all row".split()
)
_KNOWN = _AMOUNTS.keys() | _ABOUT | _QUALIFIERS
_WORD = re.compile(
    r"(?i:max ?lfq|ibaq|empai|ms[/. ]ms|m/z|[pq][-._ ]?val(ue)?|log(2|10)|psms?|kda|aas)(?![a-z])"
    r"|[A-Z]{2,}(?![a-z])|[A-Z]?[a-z]+|[A-Z]|\d+|[^\W\d_]+"
)
#: Not SD, SE or FC alone, which also name strains, treatments and tissues.
_SUMMARY = re.compile(
    r"\b(mean|average|avg|median|stdev|stdv|std (dev|err)\w*|variance|fold ?change|log ?(fc|fold)"
    r"|[pq]val(ue)?|p ?adj|fdr|t ?test|anova|vs|versus|basemean|aveexpr|ave expr)\b"
)
BARE = "raw"  #: the name of a family whose columns are headed by the samples' names alone


def _words(title: str) -> list[tuple[str, int, int]]:
    found = ((re.sub(r"\W|_", "", m[0].lower()), m.start(), m.end()) for m in _WORD.finditer(title))
    return [(re.sub(r"^log\d+", "log", word), start, end) for word, start, end in found]


def is_statistic(title: str) -> bool:
    """Whether a header names what is said of a feature, as 'NumberPSM' or 'Protein Length'."""
    words = {word for word, *_ in _words(title)}
    return words <= _KNOWN and bool(words & _ABOUT or (words & _AMOUNTS.keys() and len(words) > 1))


def is_technical(title: str) -> bool:
    """Whether a header is made of technical words alone, and so holds no sample's name."""
    return {word for word, *_ in _words(title)} <= _KNOWN


def names_summary(title: str) -> bool:
    """Whether a header names a statistic over samples, as 'Mean WT' or 'log2FC KO vs WT' do."""
    return bool(_SUMMARY.search(" ".join(word for word, *_ in _words(title))))


def is_amount(title: str) -> bool:
    """Whether a header names a quantity, and no sample."""
    words = {word for word, *_ in _words(title)}
    return words <= _KNOWN and bool(words & _AMOUNTS.keys())


def preference(title: str) -> float:
    """Rank a quantity. Intensities are best normalised and counts raw; statistics rank below 0."""
    words = {word for word, *_ in _words(title)}
    ranks = [_AMOUNTS[word] for word in words if word in _AMOUNTS]
    counting = words & {"count", "counts"} and max(ranks) > 5 and 2 not in ranks  # of intensities
    if words & _ABOUT or counting or "group" in words:
        return -1
    rank = (2 if 2 in ranks else max(ranks)) if ranks else 4.5 if words <= _KNOWN else 0
    adjusted = bool(words & (_NORMALISED | {"corrected"}))
    return rank + adjusted * (0.5 if rank > 5 else -1) - len(words) / 100


def kind_of(title: str) -> str | None:
    """Return the kind of raw values that a quantity's name says, as `prepare` names it."""
    words = {word for word, *_ in _words(title)}
    of_instruments = {"maxlfq", "lfq", "ibaq", "intensity", "intensities", "area", "height"}
    return "intensities" if words & of_instruments and not words & {"count", "counts"} else None


def _split(title: str) -> tuple[str, str] | None:
    """Return the technical words at either end of a header, and the sample's name that is left."""
    words = _words(title)
    known = [word in _KNOWN for word, *_ in words]
    if all(known) or not any(known):
        return None
    lead, trail = known.index(False), known[::-1].index(False)
    ends = [(words[:lead], True), (words[len(words) - trail :], False)]
    run, in_front = max(
        ends, key=lambda end: (any(w not in _QUALIFIERS for w, *_ in end[0]), len(end[0]))
    )
    if not run:
        return None
    cut = run[-1][2] if in_front else run[0][1]
    cut += in_front and title[cut : cut + 1] == ")"
    quantity, sample = (title[:cut], title[cut:])[:: 1 if in_front else -1]
    return quantity.strip(" ._:-"), sample.strip(" ._:-")


def families(header: Sequence[str], columns: Iterable[int]) -> dict[str, dict[int, str]]:
    """Group columns by quantity; return each one's columns with their samples' names."""
    found: dict[str, dict[int, str]] = {}
    bare = {}
    for j in columns:
        if (parts := _split(header[j])) is None:
            bare[header[j]] = j
        else:
            found.setdefault(parts[0], {})[j] = parts[1]
    found = {title: members for title, members in found.items() if len(members) > 1}
    samples = {title: set(members.values()) for title, members in found.items()}
    twins = [names for names in samples.values() if names <= bare.keys()]
    if twins:
        found[BARE] = {bare[name]: name for name in bare if name in max(twins, key=len)}

    def credible(title: str) -> bool:
        words = {word for word, *_ in _words(title)}
        paired = (
            title == BARE
            or samples[title] in twins
            or (words & _NORMALISED and samples[title] == samples.get("raw"))
        )
        return bool(words - _QUALIFIERS or (paired and (twins or len(samples) > 1)))

    return {title: members for title, members in found.items() if credible(title)}


def choose(quantity: str, offered: Collection[str], name: str) -> str:
    """Return the quantity that the user means, whatever its case and punctuation."""
    for spell in (str, lambda text: re.sub(r"[\W_]", "", text.lower())):
        for title in offered:
            if spell(title) == spell(quantity):
                return title
    raise ValueError(
        f"quantity must be one that {name} has: {listing(offered, 12)}; got {quantity!r}."
        f"{suggestion(quantity, offered)}"
    )


def alternatives_remark(used: str, offered: Iterable[str]) -> list[str]:
    """Name the quantities that were not read, the most usual first."""
    rest = sorted(
        (title for title in offered if title.lower() != used.lower()), key=preference, reverse=True
    )
    return [f"{argument('quantity')} could also take {listing(rest)}"] * bool(rest)
