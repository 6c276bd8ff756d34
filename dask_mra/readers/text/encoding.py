"""Bytes as text, in the encoding that was named or that charset-normalizer finds."""

import gzip
import io
import re
from pathlib import Path
from typing import IO

import charset_normalizer

from ...base.errors import InputError
from ..shared.access import reading

SNIFFED_BYTES = 2**16  # reaches past any title and header, which is where letters are
MAX_CONTROL = 0.01  # of a text's characters; a tenth of random bytes are control codes
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")
_NARROW = ["utf_8", "cp1252", "latin_1"]  # digits and punctuation are alike in all other code pages
_ANY = [*_NARROW, "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


def _find(head: bytes, candidates: list[str]) -> str | None:
    """A table is no prose, so no amount of digits and punctuation may count against an encoding."""
    match = charset_normalizer.from_bytes(head, threshold=1, cp_isolation=candidates).best()
    return match.encoding if match else None


def _not_found(name: object) -> InputError:
    return InputError(f"cannot tell the encoding of {name}; save it as UTF-8, or give encoding (--encoding)")


def header_text(name: object, header: bytes, encoding: str | None) -> str:
    """An instrument's header, or a field of one. They write µV in any encoding that extends ASCII."""
    if not (encoding := encoding or _find(header.ljust(8), _NARROW)):  # unpadded, °C is taken for Â°C
        raise _not_found(name)
    return header.decode(encoding).removeprefix("\ufeff")


def read_text(path: str | Path) -> str:
    """A whole text file, without byte-order mark and with "\\n" for every kind of line end."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {str(path)!r}; check the path")
    with reading(path), open_text(path) as file:
        return file.read().removeprefix("\ufeff")


def open_text(path: str | Path, encoding: str | None = None) -> IO[str]:
    """Open text, gzipped or not. A byte-order mark may be left in, and undecodable bytes become U+FFFD."""
    head = _head(path)
    if not (encoding := encoding or _find(head, _ANY)):
        raise _not_found(path)
    if not _is_text(head, encoding):
        raise InputError(f"{path} is not {encoding} text; save it as UTF-8")
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="replace")


def is_binary(path: str | Path, encoding: str | None = None) -> bool:
    """Whether it is text neither byte by byte nor in the encoding that was named or found."""
    head = _head(path)
    found = _find(head, _ANY)
    # Samples of 16 or 32 bits can pass for wide characters, but a table has digits among its own.
    if found and not re.search("[0-9]", head.decode(found, "replace")):
        found = None
    return not any(_is_text(head, each) for each in (encoding, "latin_1", found) if each)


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
    """Cut where no character of UTF-8, -16 or -32 is split, which would rule that encoding out."""
    with _open_bytes(path) as file:
        head = file.read(SNIFFED_BYTES)
    while len(head) > SNIFFED_BYTES / 2 and not head[-1:].isascii():
        head = head[:-4]
    return head


def _open_bytes(path: str | Path) -> io.BufferedReader | gzip.GzipFile:
    return gzip.GzipFile(path) if Path(path).suffix.lower() == ".gz" else Path(path).open("rb")
