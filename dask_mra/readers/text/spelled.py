"""Which columns of a recording hold more than plain numbers: dates, times of day, or numbers with units.

Such cells are called spelled here.
"""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.errors import ResultWarning
from ...base.sampling import SECONDS
from ..shared.channels import split_units
from ..shared.coordinates import DAYS, names_date, names_time
from .clocks import DAY, IsoClock, WrittenClock, is_day_first, is_iso, moment_in
from .dates import has_time, is_compact_date, is_date
from .dialect import Dialect
from .quantities import Quantities, common_unit, in_unit, split_quantity
from .samples import Convert

Row = list[str]
TIME = "time (s)"  # the heading of a clock, once it is read


@dataclass(frozen=True)
class ConvertedColumn:
    """How such a column is read, and the heading that says what comes of it."""

    convert: Convert
    heading: str


@dataclass(frozen=True)
class SniffedRows:
    """Some `rows` of a file, all of one width, and a way to go through `everything` in it."""

    name: str
    rows: Sequence[Row]
    dialect: Dialect
    everything: Callable[[], Iterable[Row]]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.cells(column)) > len(self.rows)

    def is_spelled(self, column: int) -> bool:
        times = self.mostly(column, lambda cell: has_time(cell) or is_date(cell))
        return times or bool(common_unit(self.cells(column)))


def is_spelled(cell: str) -> bool:
    return has_time(cell) or is_date(cell) or bool(split_quantity(cell)[1])


def spelled_columns(
    sniffed: SniffedRows, headings: Sequence[str], plain: Sequence[int]
) -> dict[int, ConvertedColumn]:
    """By their numbers. `plain` are the columns of bare numbers."""
    dates = [k for k, heading in enumerate(headings) if _holds_dates(sniffed, k, heading)]
    found = _clocks(sniffed, headings, dates)
    timed = bool(found) or any(names_time(headings[k]) for k in plain)
    if dates and not timed and _all_differ(sniffed.cells(dates[0])):
        found[dates[0]] = ConvertedColumn(_written(sniffed, dates[:1], DAY), f"date ({DAYS})")
    others = [k for k in range(len(headings)) if k not in (*found, *plain, *dates)]
    return found | _with_units(sniffed, headings, others, [k for k in plain if k not in found], timed)


def _holds_dates(sniffed: SniffedRows, column: int, heading: str) -> bool:
    compact = column == 0 and names_date(heading) and sniffed.mostly(column, is_compact_date)
    return compact or sniffed.mostly(column, is_date)


def _all_differ(cells: Sequence[str]) -> bool:
    """But for a few slips. A column that repeats itself labels the samples, and does not time them."""
    return len(set(cells)) > 0.9 * len(cells)


def _clocks(
    sniffed: SniffedRows, headings: Sequence[str], dates: Sequence[int]
) -> dict[int, ConvertedColumn]:
    """A time of day is read together with a date in a column of its own, and with AM or PM in the next."""
    found, width = {}, len(headings)
    unread = [k for k in range(width) if names_date(headings[k]) and not sniffed.mostly(k, has_time)]
    for k in range(width):
        if not sniffed.mostly(k, re.compile(r"\d:\d\d").search):
            continue
        half = [k + 1] * (k + 1 < width and sniffed.mostly(k + 1, re.compile("[ap]m", re.I).fullmatch))
        date = [each for each in (*dates, *unread) if each != k][:1]
        dated = sniffed.mostly(k, lambda cell: has_time(cell) and moment_in([cell], [0]).date)
        columns = [*([] if dated else date), k, *half]
        if sniffed.mostly(k, is_iso) and not half:
            found[k] = ConvertedColumn(IsoClock(k), TIME)
        elif 2 * sum(moment_in(row, columns).seconds is not None for row in sniffed.rows) > len(sniffed.rows):
            found[k] = ConvertedColumn(_written(sniffed, columns), TIME)
    return found


def _written(sniffed: SniffedRows, columns: Sequence[int], unit: int = 1) -> WrittenClock:
    some = [moment_in(row, columns).date for row in sniffed.rows]
    day_first = is_day_first(
        sniffed.name, some, lambda: (moment_in(row, columns).date for row in sniffed.everything())
    )
    return WrittenClock(sniffed.name, columns, day_first, unit)


def _with_units(
    sniffed: SniffedRows, headings: Sequence[str], columns: Sequence[int], plain: Sequence[int], timed: bool
) -> dict[int, ConvertedColumn]:
    """Such a column may give the positions. It gives the samples only if no column of bare numbers does."""
    found = {}
    has_samples = any(not (names_time(headings[k]) or _rises(sniffed, k, "")) for k in plain)
    for k in columns:
        if not (unit := common_unit(cells := sniffed.cells(k))):
            continue
        label = split_units(headings[k])[0]
        if names_time(label) or (not timed and _rises(sniffed, k, unit) and (k == 0 or unit in SECONDS)):
            label, timed = "time" if unit in SECONDS else label, True
        elif has_samples:
            if len(set(cells)) > 1:
                message = (
                    f"column {k + 1} of {sniffed.name} has a unit in its cells, as in {cells[0]!r}, and was "
                    "passed over; move the unit to the heading to read it"
                )
                warnings.warn(message, ResultWarning, stacklevel=2)
            continue
        found[k] = ConvertedColumn(Quantities(k, unit, sniffed.dialect), f"{label} ({unit})".strip())
    return found


def _rises(sniffed: SniffedRows, column: int, unit: str) -> bool:
    values = in_unit(sniffed.cells(column), unit, sniffed.dialect)
    return bool((np.diff(values[np.isfinite(values)]) > 0).all())
