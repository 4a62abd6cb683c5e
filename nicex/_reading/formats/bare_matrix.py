"""A correlation matrix without a header, as NumPy and MATLAB write it."""

from __future__ import annotations

import numpy as np

from nicex._reading.tables.cells import resembles_number
from nicex._reading.tables.orientation import is_matrix
from nicex._reading.tables.parsed import Axis, Parsed, SourceFile


def parse(source: SourceFile) -> Parsed | None:
    """Read a square of numbers with ones on its diagonal. Labels may stand to its left."""
    cells = source.grid.cells
    cells = cells[np.argmax([any(map(resembles_number, row)) for row in cells[:20, :2].tolist()]) :]
    n = len(cells)
    if source.hints.samples or not n <= cells.shape[1] <= n + 2:
        return None
    is_labelled = not any(map(resembles_number, cells[:, 0].tolist()))
    block, rest = np.split(cells[:, int(is_labelled) :], [n], axis=1)
    if (rest != "").any() or not all(map(resembles_number, filter(None, block[0].tolist()))):
        return None
    values, words = source.parser(block).numbers(block)
    if words.any() or not is_matrix(values, None, None):
        return None
    labels = Axis(cells[:, 0].tolist() if is_labelled else None)
    return Parsed(values, labels, labels, "matrix", "")
