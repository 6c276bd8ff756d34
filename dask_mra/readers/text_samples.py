"""Lines of samples as columns of numbers, with dates and times of day in seconds."""

import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..base.errors import InputError, ResultWarning
from .dialect import Dialect
from .lines import opening, trimmed
from .raw import Discretisation, spooled_table
from .request import Request
from .summaries import summary_label
from .table import Table

LINES_AT_ONCE = 256  # enough to hide the cost of a conversion; thousands keep the garbage collector busy
# As in 1:02:03.5 or 2:03.5.
_CLOCK = re.compile(r"(?:^|[\sT'\[])(?:(\d+):(?=\d+:))?(\d+):(\d\d(?:[.,]\d+)?)['\]]?$")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")


@dataclass
class Columns:
    """Turns lines of `width` cells into float64. Of the `kept` columns, `dated` ones tell the time."""

    name: str
    dialect: Dialect
    width: int
    kept: Sequence[int]
    dated: Sequence[int] = ()
    headers: Sequence[list[str]] = ()
    count: int = 0
    summaries: list[str] = field(default_factory=list)
    origin: pd.Timestamp | None = None

    def table(self, lines: Iterable[tuple[int, str]], request: Request) -> Table:
        offset = request.spool.append(self._convert(iter(lines)))
        if self.summaries:
            message = f"{self.name}: summary rows {opening([repr(each) for each in self.summaries])} left out"
            warnings.warn(message, ResultWarning, stacklevel=2)
        if not self.count:
            raise InputError(f"{self.name} has no rows of numbers; give a line per sample")
        layout = Discretisation.dense((self.count, len(self.kept)), np.dtype(float))
        return spooled_table(self.name, request.spool, offset, layout)

    def _convert(self, lines: Iterator[tuple[int, str]]) -> Iterator[memoryview]:
        while batch := list(itertools.islice(lines, LINES_AT_ONCE)):
            rows = [(number, cells) for number, text in batch if (cells := self._cells(number, text))]
            self.count += len(rows)
            if rows:
                yield np.column_stack([self._values(rows, k) for k in self.kept]).data

    def _cells(self, number: int, text: str) -> list[str] | None:
        cells = self.dialect.split(text)
        if not cells[0].lstrip(" -")[:1].isdigit():
            if trimmed(cells) in self.headers:  # files that were joined end to end repeat their header
                return None
            if label := summary_label(cells[:1]):
                self.summaries.append(label)
                return None
        if len(cells) != self.width and not len(trimmed(cells)) <= self.width <= len(cells):
            raise InputError(
                f"line {number} of {self.name} ({opening(trimmed(cells))}) is ragged or cut short, "
                f"with {len(cells):,} cells and not {self.width:,}; mend or remove it"
            )
        return cells

    def _values(self, rows: Sequence[tuple[int, list[str]]], k: int) -> np.ndarray:
        column = [cells[k] for _, cells in rows]
        values = self._seconds(column) if k in self.dated else self.dialect.numbers(column)
        for i in np.flatnonzero(~np.isfinite(values)).tolist():
            if np.isinf(values[i]) or not np.isnan(self.dialect.number(column[i]) or 0):
                raise InputError(
                    f"line {rows[i][0]} of {self.name} has {column[i].strip()[:40]!r}, not a finite number, "
                    f"in column {k + 1}; mend it, or leave the cell blank if the sample is missing"
                )
        return values

    def _seconds(self, cells: Sequence[str]) -> np.ndarray:
        if self.origin is None and not any(_ISO_DATE.match(cell.strip()) for cell in cells):
            return np.array([_time_of_day(cell) for cell in cells])
        dates = pd.to_datetime(
            [cell.strip().replace(",", ".") for cell in cells], format="ISO8601", utc=True, errors="coerce"
        )
        self.origin = dates.min() if self.origin is None else self.origin
        return np.asarray((dates - self.origin) / pd.Timedelta(seconds=1))


def _time_of_day(cell: str) -> float:
    """In seconds. Of two fields, the last is seconds only if it has a fraction."""
    match = _CLOCK.search(cell.strip())
    if match is None or (match[1] is None and match[3].isdigit()):
        return np.nan
    return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))


def is_dated(cell: str) -> bool:
    return bool(_ISO_DATE.match(cell)) or not np.isnan(_time_of_day(cell))
