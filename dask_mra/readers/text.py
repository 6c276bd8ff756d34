"""Delimited text, converted once, a line at a time."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from .coordinates import Coordinate
from .dialect import Dialect, sniff_dialect
from .encoding import open_text
from .margins import Line, Margins, find_margins
from .raw import Discretisation, spooled_table
from .request import Request
from .table import SKIP_REMEDY, Table

# The first lines, which decide how the file is read: enough to get past an instrument's list of settings.
LEAST_SNIFFED, MOST_SNIFFED, SNIFFED_CHARACTERS = 32, 2000, 2**18

_COMMENT = re.compile(
    r"""^\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|```).*|\s#\s.*"""
)  # but not Excel's #N/A or #DIV/0!
_CONTENT = re.compile(r"""[^\s,;|"]""")
_TIME = re.compile(r"(?:[a-z]+\s*=\s*)?(?P<number>.*\d)\s*(?P<units>\D*)", re.I)  # 0.5, t=0.5 or 0.5 ms
_UNITS = re.compile(r"[(\[](.+)[)\]]$")  # time (ms)


def read(name: str, request: Request) -> Table:
    request.refuse_variable(name)
    with open_text(name, request.encoding) as file:
        lines = _content(file)
        head = _head(lines)
        if not head:
            raise InputError(f"{name} is empty but for comments and blanks; give a row per observation")
        dialect = sniff_dialect(name, [text for _, text in head], request.decimal)
        sniffed = [Line(number, _trimmed(dialect.split(text))) for number, text in head]
        margins = find_margins(name, sniffed, dialect, request)
        rows = _Rows(name, dialect, margins, request)
        offset = request.spool.append(rows.convert(itertools.chain(head, lines)))
    layout = Discretisation.dense((len(rows.labels), margins.stop - margins.index), np.dtype(float))
    return replace(
        spooled_table(name, request.spool, offset, layout),
        coordinates=(_index_times(np.array(rows.labels), margins), _header_times(margins, dialect)),
        reading={
            "header": bool(margins.headers),
            "index": margins.index > 0,
            "decimal": dialect.decimal or ".",
        },
    )


def _content(file: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Lines by number, without comments, blank rows, and the marks that may begin and end a file."""
    for number, line in enumerate(file, 1):
        text = line.strip("\ufeff\n\x1a")
        if "#" in text or text.lstrip(' \t"').startswith(("%", "//", "```")):
            text = _COMMENT.sub("", text)
        if _CONTENT.search(text):
            yield number, text


def _head(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    head, size = [], 0
    for line in itertools.islice(lines, MOST_SNIFFED):
        head.append(line)
        size += len(line[1])
        if size > SNIFFED_CHARACTERS and len(head) >= LEAST_SNIFFED:
            break
    return head


def _trimmed(cells: Sequence[str]) -> list[str]:
    trimmed = [cell.strip() for cell in cells]
    while len(trimmed) > 1 and not trimmed[-1]:
        trimmed.pop()
    return trimmed


class _Rows:
    """Turns lines into rows of float64, and notes the number in the last index column of each."""

    def __init__(self, name: str, dialect: Dialect, margins: Margins, request: Request) -> None:
        self.name, self.dialect, self.margins, self.request = name, dialect, margins, request
        self.labels = array("d")

    def convert(self, lines: Iterable[tuple[int, str]]) -> Iterator[memoryview]:
        margins = self.margins
        endings = {header[-1] for header in margins.headers}
        for number, text in lines:
            cells = self.dialect.split(text)
            while len(cells) > margins.width and not cells[-1].strip():
                cells.pop()
            # Files that were joined end to end repeat their header.
            repeated = cells[-1].strip() in endings and _trimmed(cells) in margins.headers
            if number >= margins.first_line and not repeated:
                yield self._row(number, cells).data

    def _row(self, number: int, cells: list[str]) -> np.ndarray:
        width, index = self.margins.width, self.margins.index
        if len(cells) != width:
            self.labels.append(np.nan)
            return self._bad_row(
                number, f"is ragged or cut short, with {len(cells):,} cells and not {width:,}"
            )
        label = self.dialect.number(cells[index - 1]) if index else None
        self.labels.append(np.nan if label is None else label)
        if label is None and not np.isnan(self.labels[0]):
            return self._bad_row(number, f"has {cells[index - 1][:40]!r} in an index of numbers")
        values = self.dialect.numbers(cells[index : self.margins.stop])
        if not (self.request.skip_invalid or np.isfinite(values).all()):
            column = index + int(np.isfinite(values).argmin())
            cell = cells[column].strip()[:40]
            fault = f"has {cell!r}, not a finite number," if cell else "has no value"
            raise InputError(f"{self._place(number)} {fault} in column {column + 1}; {SKIP_REMEDY}")
        return values

    def _bad_row(self, number: int, fault: str) -> np.ndarray:
        if self.request.transpose:
            raise InputError(f"{self._place(number)} {fault}, which spoils every column; mend it")
        if not self.request.skip_invalid:
            raise InputError(f"{self._place(number)} {fault}; {SKIP_REMEDY}")
        return np.full(self.margins.stop - self.margins.index, np.nan)

    def _place(self, number: int) -> str:
        return f"line {number} of {self.name} (row {len(self.labels) - 1} of the data, counting from 0)"


def _header_times(margins: Margins, dialect: Dialect) -> Coordinate | None:
    for header in margins.headers:
        cells = ["", *header][-margins.width :][margins.index : margins.stop]
        matches = [_TIME.fullmatch(cell) for cell in cells]
        times = [match for match in matches if match]
        if len(times) == margins.stop - margins.index and len({time["units"] for time in times}) == 1:
            units = times[0]["units"].strip("()[]") or _corner_units(margins)
            if coordinate := _times("header", dialect.numbers([time["number"] for time in times]), units):
                return coordinate
    return None


def _index_times(labels: np.ndarray, margins: Margins) -> Coordinate | None:
    return _times("index column", labels, _corner_units(margins))


def _times(name: str, values: np.ndarray, units: str) -> Coordinate | None:
    """Bare numbers that count from 0 or 1 are no times."""
    counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
    return None if np.isnan(values).any() or (counts and not units) else Coordinate(name, values, units)


def _corner_units(margins: Margins) -> str:
    corners = [header[margins.index - 1] for header in margins.headers if margins.index]
    return next((match[1] for corner in corners if (match := _UNITS.search(corner))), "")
