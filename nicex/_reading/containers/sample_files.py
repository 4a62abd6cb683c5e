"""Find the samples' files in a folder, among logs and other output, and name their samples."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from nicex._messages import NiceWarning, listing, warn
from nicex._reading.containers.one_sample import OneSample, read_sample
from nicex._reading.grids.decoding import is_litter
from nicex._reading.labels import file_stem
from nicex._reading.tables.label_patterns import has_unpatterned_name

_DEPTH = 3  # folders below the one that is named
_MOST_FILES = 100_000
_PEEK = 20_000  # bytes that show what a file is
#: The words by which a tool's files for one sample differ, although their layout is the same.
_CONTENT = re.compile(
    r"(?<![a-z])(genes?|transcripts?|[tc]pm|[fr]pkm|norm(ali[sz]ed)?)(?![a-z])", re.I
)


def _files(folder: Path, depth: int = _DEPTH) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_file() and not is_litter(path.name):
            yield path
        elif depth and path.is_dir() and not is_litter(path.name):
            yield from _files(path, depth - 1)


def _peek(path: Path) -> OneSample | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NiceWarning)  # only the samples' own faults matter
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


def _owner(path: Path) -> str:
    """Return a file's path, less the words in its name that say what it holds."""
    return str(path.with_name(file_stem(_CONTENT.sub("", path.name)).strip("._- ") or path.name))


def _one_per_sample(files: list[Path]) -> list[Path]:
    """Of a sample's files with one layout, keep that of genes, and that of raw counts."""

    def merit(path: Path) -> tuple[bool, bool, bool]:
        words = {match[1].lower().rstrip("s") for match in _CONTENT.finditer(path.name)}
        return words <= {"gene", "transcript"}, "gene" in words, path.suffix != ".h5"

    owned: dict[str, list[Path]] = {}
    for path in files:
        owned.setdefault(_owner(path), []).append(path)
    best = [max(own, key=merit) for own in owned.values()]
    if unread := [path.name for path in files if path not in best and not merit(path)[0]]:
        warn(f"Took {listing(unread, 2)} for other amounts of the same samples, and left them out.")
    return best


def sample_files(folder: Path) -> list[Path]:
    """Return the largest set of files that are laid out alike; of several, that of the genes."""
    paths = list(islice(_files(folder), _MOST_FILES + 1))
    if len(paths) > _MOST_FILES:
        raise ValueError(f"{folder} holds over {_MOST_FILES:,} files. Name a folder inside it.")
    kinds: dict[tuple[str, ...], list[Path]] = {}
    for path in paths:
        if sample := _peek(path):
            kinds.setdefault(sample.layout, []).append(path)

    def merit(layout: tuple[str, ...]) -> tuple[int, bool, int]:
        own = kinds[layout]
        return len(set(map(_owner, own))), "gene" in layout[0].lower(), own[0].stat().st_size

    chosen = max(kinds, key=merit, default=None)
    if chosen is None or merit(chosen)[0] < 2:
        raise ValueError(
            f"{folder} is a folder, but not one of 10x, of Zarr, or with a table of IDs and values "
            "for each of several samples. Name the table in it."
        )
    files = _one_per_sample(kinds[chosen])
    # What begins with a sample's name is more of its output. S10 does not begin with S1.
    further = re.compile(f"({'|'.join(re.escape(_owner(path)) for path in files)})" r"[\W_]")
    others = [path for path in paths if path not in kinds[chosen] and not further.match(str(path))]
    _report_left_out(folder, files, others)
    return files


def sample_names(files: list[Path], folder: Path) -> list[str]:
    """Name each sample by its file or, where those are named alike, by its folder."""
    parts = [path.relative_to(folder).parts for path in files]
    for k in range(1, min(map(len, parts)) + 1):
        names = [file_stem(own[-k]) for own in parts]
        if len(set(names)) == len(names):
            return names
    return ["/".join(own) for own in parts]
