"""Lines of samples as columns of numbers."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.errors import InputError, ResultWarning
from ..shared.raw import ByteLayout, spooled_table
from ..shared.request import ReadRequest
from ..shared.table import InputTable
from .dialect import Dialect
from .lines import opening, trimmed
from .summaries import summary_label

LINES_AT_ONCE = 256  # enough to hide the cost of a conversion; thousands keep the garbage collector busy

Convert = Callable[[Sequence[list[str]]], np.ndarray]  # from consecutive rows of cells to one column's values


@dataclass
class Columns:
    """Turns lines of `width` cells into float64. Of the `kept` columns, some have their own `converters`."""

    name: str
    dialect: Dialect
    width: int
    kept: Sequence[int]
    converters: Mapping[int, Convert] = field(default_factory=dict)
    headers: Sequence[list[str]] = ()
    count: int = 0
    summaries: list[str] = field(default_factory=list)

    def table(self, lines: Iterable[tuple[int, str]], request: ReadRequest) -> InputTable:
        offset = request.spool.append(self._convert(iter(lines)))
        if self.summaries:
            message = f"{self.name}: summary rows {opening([repr(each) for each in self.summaries])} left out"
            warnings.warn(message, ResultWarning, stacklevel=2)
        if not self.count:
            raise InputError(f"{self.name} has no rows of numbers; give a line per sample")
        layout = ByteLayout.dense((self.count, len(self.kept)), np.dtype(float))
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
        convert = self.converters.get(k)
        values = convert([cells for _, cells in rows]) if convert else self.dialect.numbers(column)
        for i in np.flatnonzero(~np.isfinite(values)).tolist():
            if np.isinf(values[i]) or not np.isnan(self.dialect.number(column[i]) or 0):
                fault = "which is not read as the other lines are" if convert else "not a finite number"
                raise InputError(
                    f"line {rows[i][0]} of {self.name} has {column[i].strip()[:40]!r}, {fault}, "
                    f"in column {k + 1}; mend it, or leave the cell blank if the sample is missing"
                )
        return values
