"""A folder with a file per sample. What differs between the files is what was measured."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from nicex._inputs import limits
from nicex._messages import argument, counted, listing, made_unique, warn
from nicex._method import Array
from nicex._reading.containers.one_sample import STRANDS, read_sample
from nicex._reading.containers.sample_files import sample_files, sample_names
from nicex._reading.tables import quantities
from nicex._reading.tables.cells import CellParser
from nicex._reading.tables.parsed import (
    Axis,
    Hints,
    Parsed,
    SourceFile,
    add_fields,
    features_in_rows,
)

_STRANDED = 0.8  # of the reads on one strand; an unstranded library has half on each


def _in_order(frame: pd.DataFrame, ids: pd.Index, name: str, first: str) -> Array:
    """Return a sample's values, (n_features, n_columns), in the order of the first sample's."""
    if frame.index.equals(ids):
        return frame.to_numpy()
    differing = frame.index.symmetric_difference(ids)
    if len(differing) or len(frame) != len(ids) or ids.has_duplicates:
        raise ValueError(
            f"{name} has {counted(len(frame), 'feature')} and {first} has {len(ids):,}, and they "
            f"differ in {listing(differing, 3) or 'their repeats'}. One is cut short, or they "
            "were counted against different annotations. Make it again, or move it away."
        )
    return frame.loc[ids].to_numpy()


def _strand(values: dict[str, Array], samples: list[str]) -> tuple[str, str]:
    """Choose among STAR's counts, each (n_features, n_samples), by the share of forward reads."""
    forward, reverse = (values[name].sum(axis=0) for name in STRANDS[1:])
    share = forward / np.maximum(forward + reverse, 1)
    calls = np.select([share > _STRANDED, share < 1 - _STRANDED], STRANDS[1:], STRANDS[0])
    kinds = set(calls[forward + reverse > 0].tolist())
    if len(kinds) > 1:
        examples = [f"{samples[list(calls).index(kind)]!r} is {kind}" for kind in sorted(kinds)]
        warn(
            f"The libraries differ in strandedness: {', '.join(examples)}. Read the unstranded "
            "counts of all; allow for the kind of library as a covariate."
        )
    why = f"{np.median(share):.0%} of the reads are on the forward strand"
    return kinds.pop() if len(kinds) == 1 else STRANDS[0], why


def _usual_quantity(offered: list[str], folder: Path) -> str:
    """Return the one column that holds amounts, or the one that the field prefers."""
    ranked = sorted(offered, key=quantities.preference, reverse=True)
    ranks = [*map(quantities.preference, ranked), -1, -1]
    if ranks[0] <= 0 and not ranks[0] > ranks[1] == -1:
        raise ValueError(
            f"Of the columns that differ between the files in {folder.name} "
            f"({listing(offered, 12) or 'none'}), it is unclear which was measured. Name it with "
            f"{argument('quantity')}. If a file holds several samples, read that file."
        )
    return ranked[0]


def _stacked(
    files: list[Path], names: list[str], hints: Hints
) -> tuple[Axis, Axis, dict[str, Array]]:
    """Return the features, the samples' annotations, and each column of numbers."""
    first = read_sample(files[0], hints.encoding)
    limits.check_table(len(files), len(first.table.body.cells))
    values = np.empty((len(first.numeric), len(first.table.body.cells), len(files)))
    text = [j for j in range(len(first.table.header)) if j not in (first.key, *first.numeric)]
    features, about, headers = Axis(None), [], []
    for i, (path, name) in enumerate(zip(files, names, strict=True)):
        own = read_sample(path, hints.encoding) if i else first
        source, rows = SourceFile(own.table.body, name, hints), np.arange(len(own.table.body.cells))
        columns = np.array(first.numeric)
        parsed, _ = features_in_rows(source, own.table, rows, columns, text, first.key)
        features = features if i else parsed.rows
        frame = pd.DataFrame(parsed.values, parsed.rows.labels)
        values[:, :, i] = _in_order(frame, pd.Index(features.labels), name, names[0]).T
        about.append([("source_file", name), *own.about])
        headers.append(parsed.columns.labels)
    samples = Axis(None)
    add_fields(samples, about, CellParser.of("."))
    # A column that each file heads with its own sample's name holds that sample's values.
    titles = [own[0] if len(set(own)) == 1 else "counts" for own in zip(*headers, strict=True)]
    return features, samples, dict(zip(made_unique(titles), values, strict=True))


def read_folder(folder: Path, hints: Hints) -> Parsed:
    """Merge the samples' files into one table."""
    if hints.samples == "rows" or hints.annotations or hints.measurements:
        raise ValueError(
            f"Each file in {folder.name} is a sample. Leave {argument('samples')}, "
            f"{argument('annotations')} and {argument('measurements')} out."
        )
    files = sample_files(folder)
    names, labels = [str(path.relative_to(folder)) for path in files], sample_names(files, folder)
    features, samples, columns = _stacked(files, names, hints)
    offered, remarks = list[str](), list[str]()
    for title, values in columns.items():
        is_fixed = (values == values[:, :1]).all() and quantities.preference(title) <= 0
        if is_fixed and title not in STRANDS:
            features.add_annotation(title, values[:, 0].copy())
        else:
            offered.append(title)
    if hints.quantity is not None:
        used = quantities.choose(hints.quantity, offered, folder.name)
    elif set(STRANDS) <= set(offered):
        used, *remarks = _strand(columns, labels)
    else:
        used = _usual_quantity(offered, folder)
    return Parsed(
        columns[used].copy(),
        features,
        Axis(labels, samples.annotations),
        "long",
        f"{used!r} from a file per sample, such as {names[0]!r}",
        (*remarks, *quantities.alternatives_remark(used, offered)),
        kind=quantities.kind_of(used),
    )
