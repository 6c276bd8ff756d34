"""Text in the encodings that editors, spreadsheets and instruments write."""

import codecs
import gzip
import io
from pathlib import Path
from typing import IO

from ..base.errors import InputError
from .access import reading

SNIFFED_BYTES = 2**16  # reaches past any title and header, which is where letters are
LEGACY = "cp1252"  # digits and punctuation are alike in all legacy code pages, and this is the commonest
_MARKS = {  # UTF-32 first, as its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: str | Path) -> str:
    """A whole text file, without byte-order mark and with "\\n" for every kind of line end."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {str(path)!r}; check the path")
    with reading(path), open_text(path) as file:
        return file.read().removeprefix("\ufeff")


def open_text(path: str | Path, encoding: str | None = None) -> IO[str]:
    """Open text, gzipped or not. A byte-order mark is left in, and undecodable bytes become U+FFFD."""
    with _open_bytes(path) as file:
        head = file.read(SNIFFED_BYTES)
    encoding = encoding or _detect(head)
    try:
        start = head.decode(encoding, "replace")
    except LookupError as error:
        raise InputError(f"unknown encoding {encoding!r}; give a name such as utf-8 or cp1252") from error
    if "\0" in start.rstrip("\0") or (start and not start.strip("\0")):
        raise InputError(
            f"{path} is neither {encoding} text nor a .npy, .npz, Zarr, HDF5, netCDF or MATLAB file; "
            "save it as one of these, or name its encoding (--encoding)"
        )
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="replace")


def _open_bytes(path: str | Path) -> io.BufferedReader | gzip.GzipFile:
    return gzip.GzipFile(path) if Path(path).suffix.lower() == ".gz" else Path(path).open("rb")


def _detect(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every Latin letter and digit.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"
