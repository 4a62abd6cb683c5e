"""Find the samples' files in a folder, among logs and other output, and name their samples."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from nicex._messages import listing, warn
from nicex._reading.containers.one_sample import OneSample, read_sample
from nicex._reading.grids.decoding import is_litter
from nicex._reading.labels import file_stem
from nicex._reading.tables import quantities
from nicex._reading.tables.label_patterns import has_unpatterned_name

_DEPTH = 3  # folders below the one that is named
_MOST_FILES = 100_000
_PEEK = 20_000  # bytes that show what a file is
#: The words by which a tool's files for one sample differ, although their layout is the same.
_CONTENT = re.compile(r"(?<![a-z])(genes?|[tc]pm|[fr]pkm|norm(ali[sz]ed)?)(?![a-z])")


def _files(folder: Path, depth: int = _DEPTH) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_file() and not is_litter(path.name):
            yield path
        elif depth and path.is_dir() and not is_litter(path.name):
            yield from _files(path, depth - 1)


def _peek(path: Path) -> OneSample | None:
    try:
        return read_sample(path, None, _PEEK)
    except ValueError:  # a log, reads or the like; or damaged, which `_report_left_out` sees to
        return None


def _report_left_out(folder: Path, files: list[Path], others: list[Path]) -> None:
    """Point out the files, or the folders, that are named like the samples' but were not read."""

    def ending(path: Path) -> str:
        return path.name[len(file_stem(path.name)) :] or path.suffix

    if len({path.name for path in files}) > 1:
        endings = set(map(ending, files))
        alike = [path for path in others if ending(path) in endings]
        odd = has_unpatterned_name([path.name for path in (*alike, *files)])
        spoilt = [p for p, own in zip(alike, odd, strict=False) if not own and p.stat().st_size]
        failed = [str(path.relative_to(folder)) for path in alike]
    else:
        # Each sample has a folder, and a job that failed has left its logs in one.
        spoilt = [path for path in others if path.name == files[0].name and path.stat().st_size]
        home = {path: path.relative_to(folder).parts[0] for path in (*files, *others)}
        read = {home[path] for path in files}
        usual = {path.name for path in home if home[path] in read}
        failed = sorted({home[path] for path in others if path.name in usual} - read)
    if spoilt:
        raise ValueError(
            f"In {folder.name}, {listing(str(path.relative_to(folder)) for path in spoilt)} is "
            f"named like the samples' files, but is damaged or has other columns than "
            f"{files[0].name!r}. Make it again, or move it away."
        )
    if failed:
        warn(
            f"In {folder.name}, left out {listing(failed)}: without a table like the other "
            "samples'. If a sample is among them, make its file again."
        )


def sample_files(folder: Path) -> list[Path]:
    """Return the largest set of files that are laid out alike; of several, the usual to analyse."""
    paths = list(islice(_files(folder), _MOST_FILES + 1))
    if len(paths) > _MOST_FILES:
        raise ValueError(f"{folder} holds over {_MOST_FILES:,} files. Name a folder inside it.")
    kinds: dict[tuple[tuple[str, ...], str], list[Path]] = {}
    for path in paths:
        if sample := _peek(path):
            content = " ".join(m[0] for m in _CONTENT.finditer(path.name.lower()))
            kinds.setdefault((sample.layout, content), []).append(path)

    def merit(kind: tuple[tuple[str, ...], str]) -> tuple[int, bool, float, bool, int]:
        layout, content = kind
        of_genes = "gene" in f"{content} {layout[0].lower()}"
        amount = quantities.preference(re.sub("genes?", "", content).strip() or "counts")
        first = kinds[kind][0]
        return len(kinds[kind]), of_genes, amount, first.suffix != ".h5", first.stat().st_size

    chosen = max(kinds, key=merit, default=None)
    if chosen is None or len(kinds[chosen]) < 2:
        raise ValueError(
            f"{folder} is a folder, but not one of 10x, of Zarr, or with a table of IDs and values "
            "for each of several samples. Name the table in it."
        )
    # A kind of which every sample has a file is other output, and no sign of a fault.
    whole = {p for files in kinds.values() if len(files) == len(kinds[chosen]) for p in files}
    _report_left_out(folder, kinds[chosen], [path for path in paths if path not in whole])
    return kinds[chosen]


def sample_names(files: list[Path], folder: Path) -> list[str]:
    """Name each sample by its file or, where those are named alike, by its folder."""
    parts = [path.relative_to(folder).parts for path in files]
    for k in range(1, min(map(len, parts)) + 1):
        names = [file_stem(own[-k]) for own in parts]
        if len(set(names)) == len(names):
            return names
    return ["/".join(own) for own in parts]
