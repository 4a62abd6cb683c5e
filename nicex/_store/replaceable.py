"""Which existing files nicex may replace: never an input, and unasked only what it wrote."""

from __future__ import annotations

import mmap
import os
import re
import stat
import zipfile
from collections.abc import Sequence
from pathlib import Path

from nicex._inputs.files import noted_inputs
from nicex._messages import argument
from nicex._reading.containers.arrays import open_dataset

IS_INPUT = "is an input, which nicex never replaces"

#: How each of nicex's text formats begins. Those with no header are matched to their end.
_TEXTS = {
    ".csv": rb"(\xef\xbb\xbf)?source,target,correlation,lfdr,within(,specificity)?"
    rb"(,source_label,target_label)?\r",
    ".gmt": rb"(?:(?:community|module)_\d+[^\t\n]*\tnicex\t[^\n]*\n)++\Z",
    ".sif": rb"(?:[^\t\n]*\t(?:(?:positive|negative)\t[^\t\n]*)?\n)++\Z",
    ".cx2": rb'\[\{"CXVersion":"2.0","hasFragments":false\},\{"metaData":\[\{"name":"attributeD'
    rb'.*?"description":"NICE network by nicex',
    ".cyjs": rb'\{"data":\{"name":"(?:[^"\\]|\\.)*","description":"NICE network by nicex',
    ".graphml": rb"<\?xml version='1.0' encoding='utf-8'\?>.*?attr.name=\"is_hub\"",
    ".html": rb"<!doctype html>.*<th>nicex_version</th>",
}
_SAVED_PARTS = re.compile(r"data_\w+|other_\d+|nicex_manifest|nicex_model|zarr\.json|\..*")


def _is_saved_result(path: Path) -> bool:
    if path.is_dir() and not all(_SAVED_PARTS.fullmatch(part.name) for part in path.iterdir()):
        return False
    with open_dataset(path, decode_cf=False) as saved:
        whole = all(_SAVED_PARTS.fullmatch(str(name)) for name in saved.variables)
        return whole and saved.attrs.get("format") == "nicex"


def _is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as book:
        sheets = re.findall(rb'<sheet [^>]*name="([^"]*)"', book.read("xl/workbook.xml"))
        about = book.read("docProps/core.xml")
    # A spreadsheet that saves the file records who did that, or at least when.
    times = set(re.findall(rb'W3CDTF">([^<]*)', about))
    edited = re.search(rb"lastModifiedBy>[^<]", about) or (
        b"lastModifiedBy" in about and len(times) > 1
    )
    return not edited and {b"Members", b"Methods"} <= set(sheets)


def _is_nicex_output(path: Path, suffix: str) -> bool:
    try:
        if suffix in (".nc", ".zarr"):
            return _is_saved_result(path)
        if suffix == ".xlsx":
            return _is_workbook(path)
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            return bool(re.match(_TEXTS[suffix], text, re.DOTALL))
    except (OSError, ValueError, KeyError, zipfile.BadZipFile):  # not even of that format
        return False


def is_write_protected(path: Path) -> bool:
    """Whether it is marked read-only, which would stop neither a rename nor root."""
    return not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def _lies_in(path: Path, place: Path) -> bool:
    """Whether `path` is this file or folder, or inside it, under whatever link or spelling."""
    real = path.resolve()
    return any(own.samefile(place) for own in (real, *real.parents))


def obstacle(path: Path, inputs: Sequence[Path], *, ours: bool, overwrite: bool) -> str | None:
    """Say why an existing file must stay; None if it may go. `ours` says that nicex wrote it."""
    for one in filter(Path.exists, inputs):
        if _lies_in(one, path) or (not ours and _lies_in(path, one)):
            return IS_INPUT
    if overwrite:
        return None
    if not ours:
        return "was not written by nicex, or has been changed since"
    return "is write-protected" if is_write_protected(path) else None


def check_replaceable(path: Path, overwrite: bool) -> None:
    """Refuse a name under which `save` or `export` would destroy something."""
    if overwrite not in (True, False):
        raise TypeError(f"overwrite must be True or False; got {overwrite!r}.")
    if not path.exists():
        return
    suffix = path.suffix.lower()
    empty = not any(path.iterdir()) if path.is_dir() else not path.stat().st_size
    is_store = any((path / mark).exists() for mark in ("zarr.json", ".zgroup"))
    if path.is_dir() and not (suffix == ".zarr" and (empty or is_store)):
        raise ValueError(f"{path} is a folder of other files; it is left alone. Use another name.")
    ours = empty or _is_nicex_output(path, suffix)
    if why := obstacle(path, noted_inputs(), ours=ours, overwrite=overwrite):
        remedy = "" if why == IS_INPUT else f", or pass {argument('overwrite', True)} to replace it"
        raise ValueError(f"{path} {why}. Use another name{remedy}.")
