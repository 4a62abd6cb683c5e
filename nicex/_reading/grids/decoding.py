"""Unpack a file's bytes, and decode them as text."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import sys
import unicodedata
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes

from nicex._messages import argument, listing, warn

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_TEXT_BYTES = 500_000_000


def is_litter(name: str) -> bool:
    """Whether a path's part is a hidden file, or what macOS adds to an archive."""
    return name.startswith((".", "__MACOSX"))


def _open_zip(path: Path, _: str) -> IO[bytes]:
    """Open the one file in an archive. A workbook is an archive too, and stays whole."""
    with zipfile.ZipFile(path) as archive:
        names = [item.filename for item in archive.infolist() if not item.is_dir()]
        if any(name.startswith("xl/") for name in names):
            return open(path, "rb")
        names = [name for name in names if not any(map(is_litter, name.split("/")))]
        if any("/provenance/" in name for name in names):  # an artifact of QIIME 2
            names = [name for name in names if name.split("/")[1:2] == ["data"]]
        if len(names) != 1 or names[0].endswith((".gz", ".zip", ".parquet", ".h5", ".h5ad")):
            raise ValueError(
                f"{path.name} is an archive of {listing(names) or 'nothing'}. Unpack it, and read "
                "the table, or the folder if each sample has a file."
            )
        return archive.open(names[0])


_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"PK\x03\x04": _open_zip,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile
#: By preference. A few labels are too little text to tell further code pages from Windows-1252.
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_32", "utf_16_le", "utf_16_be"]
#: Accents stand singly. Cyrillic, Chinese and Japanese look like this in a wrong encoding.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[ƒ‚]")


def too_large(path: Path, limit: int) -> ValueError:
    """Word the refusal of a file over `limit` bytes."""
    return ValueError(
        f"{path.name} is too large: it holds over {limit / 1e6:,.0f} MB, the limit for this kind "
        "of file. Convert it to h5ad, netCDF or Zarr, or load it yourself and use "
        "nicex.from_pandas()."
    )


def first_bytes(path: Path, size: int) -> bytes:
    """Return the start of a file, unpacked if it is compressed."""
    with open(path, "rb") as file:
        start = file.read(10)
    opener = next((o for magic, o in _OPENERS.items() if start.startswith(magic)), open)
    try:
        with opener(path, "rb") as file:
            data: bytes = file.read(size)
    except _DAMAGE as error:
        raise ValueError(
            f"{path.name} is cut short or damaged ({error}). Fetch it again."
        ) from error
    except RuntimeError as error:  # a password, or a method that zipfile lacks
        raise ValueError(f"{path.name} cannot be unpacked ({error}). Unpack it first.") from error
    return data


def read_bytes(path: Path) -> bytes:
    """Return a whole file, unpacked if it is compressed."""
    if path.stat().st_size <= MAX_TEXT_BYTES:
        data = first_bytes(path, MAX_TEXT_BYTES + 1)
        if len(data) <= MAX_TEXT_BYTES:
            return data
    raise too_large(path, MAX_TEXT_BYTES)


def _detected(data: bytes, name: str) -> str:
    """Decode Unicode or Windows-1252, and refuse anything else."""
    fitting = from_bytes(data, threshold=1, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    match = min(fitting, key=lambda one: _ENCODINGS.index(one.encoding), default=None)
    if match is None or (
        match.encoding != "utf_8" and not match.bom and _GARBLED.search(str(match))
    ):
        raise ValueError(
            f"{name} is not a text table in UTF-8, UTF-16 or Windows-1252. Save it as CSV UTF-8, "
            f"or name its code page, as in {argument('encoding', 'cp1251')}, 'gbk' or 'shift_jis'."
        )
    if match.encoding == "cp1252" and (word := re.search(r"\w*[^\x00-\x7f][\w-]*", str(match))):
        warn(
            f"{name} is not UTF-8, so it was read as Windows-1252. If {word[0]!r} looks wrong, "
            f"pass its {argument('encoding')}."
        )
    return str(match)


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read text, compressed or not."""
    data = read_bytes(path)
    if data[257:262] == b"ustar":
        raise ValueError(f"{path.name} is a tar archive. Unpack it, and read the folder.")
    try:
        text = data.decode(encoding) if encoding else _detected(data, path.name)
    except (LookupError, UnicodeDecodeError) as error:
        raise ValueError(
            f"{path.name} cannot be read with {argument('encoding', encoding)} ({error}). Name "
            "another code page, such as 'cp1250', or save the file as CSV UTF-8."
        ) from error
    if re.search("[\x00-\x08]", text[:4000]):
        raise ValueError(
            f"{path.name} is not a text table: it holds control bytes. Save it as CSV, TSV or "
            "Excel (.xlsx)."
        )
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").rstrip("\x1a\x00")
