"""Files that hold numbers, but no table of samples × features."""

from __future__ import annotations

from collections.abc import Sequence

from nicex._messages import argument, listing
from nicex._reading.grids.grid import Grid
from nicex._reading.tables import quantities, vocabulary

_FEWEST_SAMPLES = 3  # that a test can have been computed from
_MERGE = "Read a merged table, with a column per sample."
_ONE_SAMPLE = {
    "salmon": {"effectivelength", "tpm", "numreads"},
    "kallisto": {"efflength", "estcounts", "tpm"},
    "RSEM": {"expectedcount", "tpm", "fpkm"},
    "StringTie": {"coverage", "fpkm", "tpm", "strand"},
}
_RESULTS = {
    "DESeq2": {"log2foldchange", "padj"},
    "edgeR": {"logfc", "logcpm"},
    "limma": {"logfc", "adjpval"},
    "Seurat": {"pvaladj", "pct1"},
}
_STATISTICS = frozenset("stat t b f pct1 pct2 pvaladj avglog2fc avglogfc cluster".split())


def refuse_single_sample(grid: Grid, name: str) -> None:
    """Refuse what a quantifier writes for one sample."""
    ends = {*grid.cells[:5, 0].tolist(), *grid.cells[-6:, 0].tolist()}
    headless = all(cell.isdigit() for cell in grid.cells[0, 1:].tolist() if cell)
    width, tools = (grid.cells[:50] != "").any(axis=0).sum(), []
    if "N_unmapped" in ends and width == 4 and headless:
        tools.append("STAR")
    elif ends & {"__no_feature", "no_feature"} and width == 2 and headless:
        tools.append("HTSeq")
    for row in grid.cells[:10, :30].tolist():
        words = set(map(vocabulary.simplified, row))
        tools += [tool for tool, marks in _ONE_SAMPLE.items() if marks <= words and width < 15]
    if tools:
        remedy = _MERGE if tools[0] == "StringTie" else "Read the folder of all the samples' files."
        raise ValueError(f"{name} is {tools[0]}'s table of a single sample. {remedy}")


def refuse_identifications(grid: Grid, name: str) -> None:
    """Refuse MaxQuant's tables of single measurements of peptides."""
    if {"rawfile", "sequence", "modifications", "pep"} <= set(
        map(vocabulary.simplified, grid.cells[0, :200].tolist())
    ):
        raise ValueError(
            f"{name} is MaxQuant's table of single identifications, with no value per sample and "
            "protein. Read proteinGroups.txt from the same folder."
        )


def result_statistics(header: Sequence[str]) -> tuple[str | None, list[int]]:
    """Return the tool whose differential-expression result this is, and its statistics' columns."""
    names = [vocabulary.simplified(cell) for cell in header]
    tool = next((tool for tool, marks in _RESULTS.items() if marks <= set(names)), None)
    return tool, [j for j, name in enumerate(names) if tool and name in _STATISTICS]


def refuse_statistics(
    header: Sequence[str], numeric: Sequence[str], left: Sequence[str], name: str
) -> None:
    """Refuse a table in which, of the `numeric` columns, no sample is `left`."""
    tool, _ = result_statistics(header)
    if tool and len(left) < 2:
        raise ValueError(
            f"{name} is a {tool} result: statistics per feature, with no samples. Read the table "
            "of counts or intensities from which it was computed."
        )
    tested = any(quantities.names_summary(title) and title not in left for title in numeric)
    if tested and len(left) < _FEWEST_SAMPLES:
        raise ValueError(
            f"{name} is a table of statistics, with no samples: its numbers are "
            f"{listing(numeric)}. Read the table from which they were computed."
        )
    if len(numeric) > 1 and all(map(quantities.is_amount, left)):
        raise ValueError(
            f"{name} has no column per sample: its numbers, {listing(numeric)}, describe features "
            f"or a single sample. {_MERGE} If they are samples, name them in "
            f"{argument('measurements')}."
        )
