"""A recording as text: a line per sample, with a column for each channel and perhaps one of times."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.errors import InputError, ResultWarning
from ...model.grid import MIN_POINTS
from ..shared.channels import split_units
from ..shared.coordinates import names_time
from ..shared.request import ReadRequest
from ..shared.table import InputTable
from .dates import has_time
from .dialect import Dialect
from .encoding import open_text
from .lines import Line, content, count_words, is_wordy, opening, trimmed
from .quantities import common_unit, split_quantity
from .samples import Columns
from .spelled import TIME, SniffedRows, is_spelled, spelled_columns

JUDGED = 64  # lines, the last of those sniffed, that show what each column holds
_DAMAGED = re.compile(r"^#|^[-+]?\d+$|\d[.,]\d")  # a spreadsheet's error, or a number
_UNITS = re.compile(r"[kmunpµμ]?[sVA]|secs?|seconds|min|counts?|a\.?u\.?|°C|%|-|[(\[].*[)\]]")


def is_tall(head: Sequence[tuple[int, str]], dialect: Dialect, request: ReadRequest) -> bool:
    """Whether the lines are samples rather than sweeps."""
    width = len(dialect.split(head[-1][1]))
    words = [
        cells for _, text in head if count_words(cells := trimmed(dialect.split(text)), dialect) == len(cells)
    ]
    named = any(len(cells) > 1 and names_time(cells[0]) for cells in words)
    return (
        width < MIN_POINTS
        or width**2 < len(head)
        or named
        or request.transpose
        or request.channel is not None
    )


def columns_table(
    name: str, head: Sequence[tuple[int, str]], dialect: Dialect, request: ReadRequest
) -> InputTable:
    """The columns of numbers and of times, under their headings. Columns of words are passed over."""
    dialect = _settle_commas(name, head, dialect, request)
    lines = [Line(number, trimmed(dialect.split(text))) for number, text in head]
    sniffed = SniffedRows(
        name, _judged_rows(name, lines, dialect), dialect, partial(_rows, name, dialect, request)
    )
    width = len(sniffed.rows[0])
    plain = [k for k in range(width) if any(sniffed.cells(k)) and not is_wordy(sniffed.cells(k), dialect)]
    first = _first_sample(lines, plain, [k for k in range(width) if sniffed.is_spelled(k)], dialect)
    first += request.header is True and _has_data(lines[0].cells, dialect)
    above = [line.cells for line in lines[:first]]
    headings = _headings(above, width)
    spelled = spelled_columns(sniffed, headings, plain)
    kept = sorted({*plain, *spelled})
    _check_times(sniffed, headings, kept, any(each.heading == TIME for each in spelled.values()))
    kept = kept[1:] if request.index and 0 in kept else kept
    columns = Columns(name, dialect, width, kept, {k: each.convert for k, each in spelled.items()}, above)
    with open_text(name, request.encoding) as file:
        body = (
            (number, text) for number, text in content(file, gaps=width == 1) if number >= lines[first].number
        )
        table = columns.table(_watch_blanks(name, body) if width == 1 else body, request)
    names = [spelled[k].heading if k in spelled else headings[k] for k in kept]
    return replace(
        table, headings=((), names), reading={"header": any(headings), "decimal": dialect.decimal or "."}
    )


def _judged_rows(name: str, lines: Sequence[Line], dialect: Dialect) -> list[list[str]]:
    """The last of the first lines that hold samples, and are as wide as most."""
    last = [line.cells for line in lines[-JUDGED:]]
    judged = [cells for cells in last if _has_data(cells, dialect)]
    judged = judged or [cells for cells in last if any(split_quantity(cell)[1] for cell in cells)]
    widths = [len(cells) for cells in judged]
    width = max(
        (each for each in widths if 4 * widths.count(each) >= max(map(widths.count, widths))), default=0
    )
    rows = [cells for cells in judged if len(cells) == width]
    if not any(_has_data(cells, dialect) for cells in rows) and not any(
        map(common_unit, zip(*rows, strict=True))
    ):
        raise InputError(
            f"{name} has no rows of numbers, but lines such as {opening(lines[-1].cells)!r}; "
            "give a line per sample, or the type of raw samples as dtype (--dtype)"
        )
    return rows


def _rows(name: str, dialect: Dialect, request: ReadRequest) -> Iterator[list[str]]:
    with open_text(name, request.encoding) as file:
        yield from (dialect.split(text) for _, text in content(file))


def _check_times(sniffed: SniffedRows, headings: Sequence[str], kept: Sequence[int], timed: bool) -> None:
    for k, heading in enumerate(headings):
        if names_time(heading) and k not in kept and not timed:
            raise InputError(
                f"the times of {sniffed.name} ({opening(sniffed.cells(k))}) cannot be read; "
                "give numbers, hh:mm:ss.fff or ISO dates"
            )


def _settle_commas(
    name: str, head: Sequence[tuple[int, str]], dialect: Dialect, request: ReadRequest
) -> Dialect:
    """Lines such as 3,25 are one number each, unless what precedes the comma keeps rising."""
    texts = [text.strip() for _, text in head[-JUDGED:]]
    pairs = [match for text in texts if (match := re.fullmatch(r"([-+]?\d+),\d+([eE][-+]?\d+)?", text))]
    if (
        dialect.delimiter != ","
        or 2 * len(pairs) < len(texts)
        or "," in head[0][1].strip("-+0123456789,eE \t")
    ):
        return dialect
    if request.decimal == ",":
        return Dialect(";", ",")
    if request.decimal is None and not (np.diff([int(pair[1]) for pair in pairs]) > 0).all():
        raise InputError(
            f"{name} has lines such as {pairs[0][0]!r}, which may be one number or two; "
            "give the decimal mark, '.' or ',', as decimal (--decimal)"
        )
    return dialect


def _has_data(cells: Sequence[str], dialect: Dialect) -> bool:
    return bool(np.isfinite(dialect.numbers(cells)).any())


def _first_sample(
    lines: Sequence[Line], plain: Sequence[int], spelled: Sequence[int], dialect: Dialect
) -> int:
    """The first line that is a sample, or that is a damaged one between a header and the samples."""
    headed, kept = False, sorted({*plain, *spelled})
    for i, line in enumerate(lines):
        cells = [line.cells[k] if k < len(line.cells) else "" for k in kept]
        # A date alone is a title, unless it stands between the header and more dates.
        lone = len(line.cells) == 1 < len(kept) and not has_time(line.cells[0])
        lone = lone and not (headed and i + 1 < len(lines) and is_spelled(lines[i + 1].cells[0]))
        # 0e0 is a number under either decimal mark, and is no column's number.
        cells = [
            "0e0" if k in spelled and is_spelled(cell) and not lone else cell
            for k, cell in zip(kept, cells, strict=True)
        ]
        if _is_sample(cells, dialect) and not (
            i == 0 and _are_numbered(cells) and _is_unlike(lines[1:], dialect)
        ):
            return i
        follows = i + 1 < len(lines) and _has_data(lines[i + 1].cells[:1], dialect)
        if headed and follows and any(_DAMAGED.search(cell) for cell in cells):
            return i
        headed = len(line.cells) > kept[-1] and count_words(cells, dialect) == len(cells)
    return len(lines) - 1


def _is_sample(cells: Sequence[str], dialect: Dialect) -> bool:
    if _has_data(cells[:1], dialect):
        return True
    return not count_words(cells, dialect) and (
        _has_data(cells, dialect) or any(cell.strip("-") for cell in cells)
    )


def _are_numbered(cells: Sequence[str]) -> bool:
    """pandas heads columns without names with their numbers."""
    numbers = list(cells[1:] if not cells[0] else cells)
    return numbers == [str(k) for k in range(len(numbers))]


def _is_unlike(below: Sequence[Line], dialect: Dialect) -> bool:
    """Whether the last column has fractions, so that a whole number above it is no sample."""
    values = dialect.numbers([line.cells[-1] for line in below[:JUDGED]])
    return bool((values != np.rint(values)).all())


def _headings(above: Sequence[list[str]], width: int) -> list[str]:
    """The names in the last line above the samples, or in the one before if the last has their units."""
    rows = [[cell.strip("'") for cell in cells[:width]] for cells in above[-2:]]
    if len(rows) == 2 and len(rows[0]) == width and _are_units(rows[1]):
        units = [cell.strip("()[]-") for cell in rows[1]] + [""] * width
        pairs = zip(rows[0], units, strict=False)
        return [f"{name} ({unit})" if unit and not split_units(name)[1] else name for name, unit in pairs]
    if not rows or len(rows[-1]) < max(width - 1, min(width, 2)):
        return [""] * width
    return [""] * (width - len(rows[-1])) + rows[-1]  # R leaves out the heading of its index


def _are_units(cells: Sequence[str]) -> bool:
    """One that is known, or in brackets, shows what the others are, unless they are names of times."""
    known = any(_UNITS.fullmatch(cell) for cell in cells)
    return known and not any(names_time(cell) and not _UNITS.fullmatch(cell) for cell in cells)


def _watch_blanks(name: str, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Without times, nothing says whether a blank line stands for a sample. Double spacing does not."""
    first, blanks, pending, samples = 0, 0, 0, 0
    for number, text in lines:
        if not text:
            first, pending = first or number, pending + 1
            continue
        blanks, pending, samples = blanks + bool(pending), 0, samples + 1
        yield number, text
    if 0 < blanks < samples - 1:
        message = (
            f"{name} has blank lines among its samples, first line {first}, which were passed over; "
            "write NaN where a sample is missing"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)
