"""How a text file separates its cells and spells its numbers.

pandas' own sniffing, `read_csv(sep=None)`, changed or refused the numbers of 10 in 77 tables that had only
been saved another way.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...base.errors import InputError
from .dates import has_time, is_date

DELIMITERS = ("\t", ";", "|", ",", " ")  # in order of preference; the last is any run of white space
MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "none", "missing", "-", "--", ".", "?"})
SNIFFED_LINES, SNIFFED_CHARACTERS = 8, 1000  # the delimiter shows in the beginnings of a few lines
SNIFFED_CELLS = 20_000  # the decimal mark may take more, since 1,234 could be either

# Typeset signs and gaps, and Fortran's exponent.
_SPELLINGS = str.maketrans("．−–－Dd\u00a0\u202f\u2009’", ".---ee   '")
_SWAP_MARKS = str.maketrans(".,", ",.")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?")


@dataclass(frozen=True)
class Dialect:
    """`decimal` is None where no fraction was seen. Then a comma in a number is a fault, not a guess."""

    delimiter: str
    decimal: str | None = None

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            line = line.strip().rstrip(";")
        if '"' not in line:
            return line.split() if self.delimiter == " " else line.split(self.delimiter)
        line = line.replace("\t", " ") if self.delimiter == " " else line
        return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it says that it has none, and None if it is a word."""
        text = cell.strip().strip("'")
        if text.lower() in MISSING:
            return math.nan
        text = text.translate(_SPELLINGS)
        text = text.translate(_SWAP_MARKS) if self.decimal == "," else text
        if _GROUPED.fullmatch(text):
            text = re.sub("[, ']" if self.decimal else "[ ']", "", text)
        try:
            return None if "_" in text else float(text)
        except ValueError:
            return None

    def numbers(self, cells: Sequence[str]) -> np.ndarray:
        """The cells' values, with NaN for words."""
        joined = "\n".join(cells)
        if "_" not in joined:  # Python would read 1_2 as 12
            with suppress(ValueError):
                return np.array(
                    joined.translate(_SWAP_MARKS).split("\n") if self.decimal == "," else cells, float
                )
        return np.array([self.number(cell) for cell in cells], float)


def sniff_dialect(name: str, lines: Sequence[str], decimal: str | None) -> Dialect:
    """Judge by the last of the lines, since the first may be a title."""
    beginnings = [line[:SNIFFED_CHARACTERS] for line in lines[-SNIFFED_LINES:]]
    dialect = Dialect(max(DELIMITERS, key=lambda delimiter: _share_of_numbers(beginnings, delimiter)))
    cells: list[str] = []
    for line in reversed(lines):
        if len(cells) < SNIFFED_CELLS:
            cells += [cell.strip() for cell in dialect.split(line)]
    return Dialect(dialect.delimiter, decimal or _decimal_mark(name, cells, dialect.delimiter))


def _share_of_numbers(lines: Sequence[str], delimiter: str) -> float:
    point, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    rows = [[cell for cell in point.split(line) if cell.strip()] for line in lines]
    # Dates and times speak neither for a delimiter nor against it.
    cells = [
        (cell, len(row) > 1) for row in rows for cell in row if not (has_time(cell) or is_date(cell.strip()))
    ]
    cut = [cell for cell, is_cut in cells if is_cut]
    numbers = sum(point.number(cell) is not None or comma.number(cell) is not None for cell in cut)
    return (numbers + 0.5 * bool(cut)) / (len(cells) + 0.5)  # cutting words beats cutting nothing


def _decimal_mark(name: str, cells: Sequence[str], delimiter: str) -> str | None:
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if not any("," in cell for cell in marked) and delimiter != ";":
        return "." if marked else None
    readings = [
        (cell, [mark for mark in ".," if Dialect(delimiter, mark).number(cell) is not None])
        for cell in marked
    ]
    if votes := Counter(marks[0] for _, marks in readings if len(marks) == 1):
        return votes.most_common(1)[0][0]
    for cell, marks in readings:
        if marks and cell not in MISSING:
            raise InputError(
                f"{name} has numbers such as {cell!r}, whose mark may be decimal or may group thousands; "
                "give the decimal mark, '.' or ',', as decimal (--decimal)"
            )
    return None
