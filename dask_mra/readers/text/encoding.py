"""Text in the encodings that editors, spreadsheets and instruments write."""

import codecs
import gzip
import io
import re
from pathlib import Path
from typing import IO

from ...base.errors import InputError
from ..shared.access import reading

SNIFFED_BYTES = 2**16  # reaches past any title and header, which is where letters are
LEGACY = "cp1252"  # digits and punctuation are alike in all legacy code pages, and this is the commonest
MAX_CONTROL = 0.01  # of a text's characters; a tenth of random bytes are control codes
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")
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
    head = _head(path)
    encoding = encoding or _detect(head)
    if not _is_text(head, encoding):
        raise InputError(f"{path} is not {encoding} text; save it as UTF-8")
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="replace")


def is_binary(path: str | Path, encoding: str | None = None) -> bool:
    """Whether it is text neither in the encoding that it seems to have nor in the one that was named."""
    head = _head(path)
    return not any(_is_text(head, each) for each in (encoding, _detect(head)) if each)


def _is_text(head: bytes, encoding: str) -> bool:
    try:
        start = head.decode(encoding, "replace")
    except LookupError as error:
        raise InputError(f"unknown encoding {encoding!r}; give a name such as utf-8 or cp1252") from error
    text = start.rstrip("\0")
    if "\0" in text or (start and not text):
        return False
    return len(_CONTROL.findall(text)) <= MAX_CONTROL * len(text) + 1


def _head(path: str | Path) -> bytes:
    with _open_bytes(path) as file:
        return file.read(SNIFFED_BYTES)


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
