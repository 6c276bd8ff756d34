"""Whether lines of unequal lengths are rows of unequal lengths, or a damaged table."""

import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ...model.grid import MIN_POINTS
from .dialect import Dialect
from .lines import is_title, trimmed

LEAST_ODD, LEAST_ODD_SHARE = 2, 0.1  # lines of another length than the commonest: fewer have lost cells
_ALIGNED = re.compile(r"\S\s\s+\S")  # in such columns, a blank cell leaves no mark
_SPLIT_NUMBER = re.compile(r"\d,0\d")  # the comma of 1,024 or 1,05 taken for a separator


def padded_width(lines: Iterable[tuple[int, str]], dialect: Dialect, by_columns: bool) -> int | None:
    """The cells of the longest row, if the others can be padded to it without moving a value."""
    filled, marked, unsafe = array("q"), set(), by_columns
    for _, text in lines:
        cells = dialect.split(text)
        if filled or not is_title(trimmed(cells), dialect):
            filled.append(len(trimmed(cells)))
            marked.add(len(cells))
            suspect = {" ": _ALIGNED, ",": _SPLIT_NUMBER}.get(dialect.delimiter)
            unsafe = unsafe or bool(suspect and suspect.search(text))
    widths = np.array(filled)
    if len(set(filled)) < 2:
        return None
    if len(marked) == 1:  # separators mark every blank cell
        return int(widths.max())
    odd = len(widths) - np.bincount(widths).max()
    if unsafe or widths.min() < MIN_POINTS or odd < max(LEAST_ODD, LEAST_ODD_SHARE * len(widths)):
        return None
    return None if _is_wrapped(widths) else int(widths.max())


def _is_wrapped(widths: np.ndarray) -> bool:
    """Rows that run over several lines end in a short line at regular intervals."""
    ends = np.flatnonzero(widths < widths.max())
    regular = len(set(np.diff(ends, prepend=-1))) == 1 and ends[-1] == len(widths) - 1
    return bool(regular and len(set(widths[ends])) == 1)


def padded(
    rows: Iterable[tuple[int, list[str]]], width: int, dialect: Dialect
) -> Iterator[tuple[int, list[str]]]:
    """From the first row of numbers on, every line with at least `width` cells."""
    begun = False
    for number, cells in rows:
        begun = begun or not is_title(trimmed(cells), dialect)
        kept = trimmed(cells)
        yield number, kept + ["nan"] * (width - len(kept)) if begun else cells
