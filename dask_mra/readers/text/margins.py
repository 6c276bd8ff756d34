"""What surrounds the numbers in a text table: a title, header rows, index columns and columns of notes.

Words are never data. A row or column of numbers is a margin if it is regular in a way that the far
side of the table is not. Where that is only likely, the user is asked.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.errors import InputError
from ..shared.request import ReadRequest
from .dialect import Dialect
from .lines import Line, count_words, is_prose, is_title, is_wordy, opening
from .quantities import common_unit, in_unit
from .regularity import TELLING, IsMargin, is_whole, stands_out, whole_among_fractions

JUMP = 10  # how much further from its neighbour than that is from the next a column must be to be suspect
_INDEX_NAME = re.compile(
    r"(unnamed.*|(index|idx|id|row|obs|observation|trial|sweep|sample|time|t)(\W.*)?)", re.I
)
_NUMERAL = re.compile(r"[-+.,]*\d[-+.,\d]*(e[-+]?\d+)?", re.I)


@dataclass(frozen=True)
class Margins:
    """Rows of `width` cells begin at line `first_line`, with values in cells `index` to `stop`.

    A header has a cell less where R left out the heading of its index column.
    """

    first_line: int
    width: int
    index: int
    stop: int
    headers: list[list[str]]
    doubt: str = ""

    def headings(self, header: list[str]) -> list[str]:
        """The cells of a header that stand above values."""
        return ["", *header][-self.width :][self.index : self.stop]


def find_margins(name: str, lines: Sequence[Line], dialect: Dialect, request: ReadRequest) -> Margins:
    """Judge by the first lines of a file."""
    width = common_width(lines, dialect)
    headers, body = _split_off_headers(name, lines, width, dialect, request.header)
    rows = [line.cells for line in body if len(line.cells) == width and line.cells not in headers]
    if not rows:
        raise InputError(_without_numbers(name, lines))
    stop = next(
        (k for k in range(width, 0, -1) if not is_wordy([row[k - 1] for row in rows], dialect)), width
    )
    after = [row[stop] for row in rows if stop < width]
    rows = [row[:stop] for row in rows]
    names = [*[None] * (width - len(headers[0])), *headers[0]][:stop] if headers else []
    index = 0 if request.index is False else _count_index(name, rows, names, dialect, request.index)
    if request.header is None and not request.transpose:
        _check_order(name, names[index:])
    doubt = _doubt_of_last_column(name, rows, dialect)
    if _may_be_measured(after, dialect):
        doubt = f"column {stop + 1} of {name} ({opening(after)}) was left out; remove its unit if it is data"
    return Margins(body[0].number, width, index, stop, headers, doubt)


def common_width(lines: Sequence[Line], dialect: Dialect) -> int:
    """Lines vote by how much they look like data, so that a long list of settings is outvoted."""
    votes: dict[int, float] = defaultdict(float)
    for line in reversed(lines):
        cells = line.cells[-TELLING:]
        votes[len(line.cells)] += max(len(cells) - 2 * count_words(cells, dialect), 1 / len(lines))
    return max(votes, key=votes.__getitem__)


def _split_off_headers(
    name: str, lines: Sequence[Line], width: int, dialect: Dialect, wanted: bool | None
) -> tuple[list[list[str]], Sequence[Line]]:
    headers: list[list[str]] = []
    for i, line in enumerate(lines):
        fits = len(line.cells) in (width, width - 1)
        margin = IsMargin.YES if fits and is_prose(line.cells[1:] or line.cells, dialect) else IsMargin.NO
        if fits and not margin and wanted is not False:
            below = [other.cells for other in lines[i + 1 :] if len(other.cells) == width]
            margin = IsMargin.YES if wanted and not headers else _numeric_header(line.cells, below, dialect)
        if margin == IsMargin.PERHAPS and wanted is None:
            raise InputError(
                f"line {line.number} of {name} ({opening(line.cells)}) may be a header of times or may be "
                "data; say which with header=True or False (--header or --no-header)"
            )
        if margin:
            headers.append(line.cells)
        elif len(line.cells) == width or not is_title(line.cells, dialect):
            return headers, lines[i:]
    return headers, []


def _numeric_header(cells: list[str], below: Sequence[list[str]], dialect: Dialect) -> IsMargin:
    if not below:
        return IsMargin.NO
    values, far = dialect.numbers(cells), dialect.numbers(below[-1])
    # The corner may hold anything, and there may be several columns of labels.
    labels = max(1, int(np.isfinite(values).argmax()))
    margin = max(stands_out(values[skip:], far[skip:]) for skip in (0, labels))
    if np.isfinite(values[0]) or not np.isfinite(values[labels:]).all():
        return margin
    first, last = (dialect.numbers([row[side] for row in below]) for side in (0, -1))
    return IsMargin.YES if np.isfinite(first[0]) and stands_out(first, last) == IsMargin.YES else margin


def _count_index(
    name: str, rows: Sequence[list[str]], names: Sequence[str | None], dialect: Dialect, wanted: bool | None
) -> int:
    for k in range(len(rows[0]) - 1):
        margin = _index_by_values(rows, k, dialect)
        if names:  # PERHAPS by its values and PERHAPS by its heading add up to YES
            whole = is_whole(dialect.numbers([row[k] for row in rows]))
            margin = IsMargin(min(margin + _index_by_name(names, k, whole, dialect), IsMargin.YES))
        if margin == IsMargin.PERHAPS and wanted is None:
            raise InputError(
                f"column {k + 1} of {name} ({opening([row[k] for row in rows])}) may be an index or may be "
                "data; say which with index=True or False (--index or --no-index)"
            )
        if margin == IsMargin.NO and not (wanted and k == 0):
            return k
    return len(rows[0]) - 1


def _index_by_values(rows: Sequence[list[str]], k: int, dialect: Dialect) -> IsMargin:
    cells = [row[k] for row in rows]
    if is_wordy(cells, dialect) or not any(cells):
        return IsMargin.PERHAPS if _may_be_measured(cells, dialect) else IsMargin.YES
    values, far = dialect.numbers(cells), dialect.numbers([row[-1] for row in rows])
    if margin := stands_out(values, far):
        return margin
    if min(len(rows), len(rows[0]) - k) < TELLING:
        return IsMargin.NO
    second, third = (dialect.numbers([row[k + i] for row in rows]) for i in (1, 2))
    jumps = np.median(np.abs(values - second)) > JUMP * np.median(np.abs(second - third)) > 0
    return IsMargin.PERHAPS if jumps or whole_among_fractions(values, second) else IsMargin.NO


def _may_be_measured(cells: Sequence[str], dialect: Dialect) -> bool:
    """Whether words such as "1.25 mV" vary as values do. Times and labels keep rising, or repeat."""
    if not (unit := common_unit(cells)):
        return False
    steps = np.diff(in_unit(cells, unit, dialect))
    return 2 * len(set(cells)) > len(cells) and bool((steps > 0).any() and (steps < 0).any())


def _index_by_name(names: Sequence[str | None], k: int, whole: bool, dialect: Dialect) -> IsMargin:
    """Whether the heading of column k differs in kind from the rest, as "trial" from "t0", "t1"."""
    name = names[k]
    if not name:
        return IsMargin.YES if name == "" and whole else IsMargin.PERHAPS
    own, next_to_last, last = (_stem(each or "", dialect) for each in (name, *names[-2:]))
    if own != last and _INDEX_NAME.fullmatch(name):
        return IsMargin.YES
    return IsMargin.PERHAPS if own != last == next_to_last else IsMargin.NO


def _stem(name: str, dialect: Dialect) -> str:
    return "" if dialect.number(name) is not None else _NUMERAL.sub("", name)


def _check_order(name: str, names: Sequence[str | None]) -> None:
    """Sorting by name puts t10 before t2, and would scramble every observation."""
    matches = [match for each in names if (match := re.fullmatch(r"(\D+)(\d+)", each or ""))]
    numbers = [int(match[2]) for match in matches]
    if (
        len(matches) == len(names)
        and len({match[1] for match in matches}) == 1
        and numbers != sorted(numbers)
    ):
        raise InputError(
            f"the numbered columns of {name} ({opening([match[0] for match in matches])}) are out of order; "
            "sort them, or take them as they stand with header=True (--header)"
        )


def _doubt_of_last_column(name: str, rows: Sequence[list[str]], dialect: Dialect) -> str:
    if min(len(rows), len(rows[0])) < TELLING:
        return ""
    last, before = (dialect.numbers([row[side] for row in rows]) for side in (-1, -2))
    if not (whole_among_fractions(last, before) or stands_out(last, before) == IsMargin.YES):
        return ""
    return (
        f"the last column of {name} ({opening([row[-1] for row in rows])}) is unlike the others, "
        "and was read as data; remove it if it holds labels"
    )


def _without_numbers(name: str, lines: Sequence[Line]) -> str:
    if re.fullmatch(r"\(?[-+\d.eE]+[ij]\)?", lines[-1].cells[-1]):
        return f"{name} holds complex values; give real ones, such as their real part or magnitude"
    return (
        f"{name} has no rows of numbers, but lines such as {opening(lines[-1].cells)!r}; "
        "give a table with commas, semicolons, tabs or spaces between its numbers, "
        "or the type of raw samples as dtype (--dtype)"
    )
