"""The lines of a text table as rows of numbers, without its margins and summaries."""

from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ...base.errors import InputError
from ..shared.request import ReadRequest
from ..shared.table import SKIP_REMEDY
from .dialect import Dialect
from .lines import trimmed
from .margins import Margins
from .summaries import few_are_summaries, summary_label

Cells = Iterable[tuple[int, list[str]]]  # lines by number


class Rows:
    """Turns lines into rows of float64, and notes the number in the last index column of each."""

    def __init__(
        self, name: str, dialect: Dialect, margins: Margins, request: ReadRequest, heeds_summaries: bool
    ) -> None:
        self.name, self.dialect, self.margins, self.request = name, dialect, margins, request
        self.heeds_summaries = heeds_summaries
        self.labels = array("d")
        self.worded_labels: list[str] = []  # kept only where they may be times
        self.summary_rows: list[str] = []
        count = margins.stop - margins.index
        headings = margins.headings(margins.headers[0]) if margins.headers else [""] * count
        heeded = not request.as_released and few_are_summaries(headings)
        summaries = {
            k: label for k, each in enumerate(headings) if heeded and (label := summary_label([each]))
        }
        self.summary_columns = list(summaries.values())
        self.columns = [k for k in range(count) if k not in summaries]
        self.begun = np.zeros(len(self.columns), bool)
        self.ended: dict[int, InputError] = {}  # for each column that is blank from some line on

    def convert(self, lines: Cells) -> Iterator[memoryview]:
        margins = self.margins
        endings = {header[-1] for header in margins.headers}
        for number, cells in lines:
            while len(cells) > margins.width and not cells[-1].strip():
                cells.pop()
            # Files that were joined end to end repeat their header.
            if cells[-1].strip() in endings and trimmed(cells) in margins.headers:
                continue
            if label := self._summary(number, cells):
                self.summary_rows.append(label)
            elif number >= margins.first_line:
                yield self._row(number, cells).data

    def _summary(self, number: int, cells: list[str]) -> str | None:
        label = summary_label(cells[: max(self.margins.index, 1)]) if self.heeds_summaries else None
        return label if number >= self.margins.first_line or len(cells) == self.margins.width else None

    def _row(self, number: int, cells: list[str]) -> np.ndarray:
        width, index = self.margins.width, self.margins.index
        if len(cells) != width:
            self.labels.append(np.nan)
            return self._bad_row(
                number, f"is ragged or cut short, with {len(cells):,} cells and not {width:,}"
            )
        label = self.dialect.number(cells[index - 1]) if index else None
        self.labels.append(np.nan if label is None else label)
        if index and label is None and self.request.transpose:
            self.worded_labels.append(cells[index - 1])
        if label is None and not np.isnan(self.labels[0]):
            return self._bad_row(number, f"has {cells[index - 1][:40]!r} in an index of numbers")
        cells = (
            [cells[index + k] for k in self.columns]
            if self.summary_columns
            else cells[index : self.margins.stop]
        )
        values = self.dialect.numbers(cells)
        if not self.request.skip_invalid and (self.ended or not np.isfinite(values).all()):
            self._check_missing(number, cells, values)
        if self.request.transpose:
            self.begun |= np.isfinite(values)
        return values

    def _check_missing(self, number: int, cells: list[str], values: np.ndarray) -> None:
        """Values may be missing only at the ends of an observation, or anywhere in a recording."""
        finite = np.isfinite(values)
        for k in np.flatnonzero(~finite).tolist():
            if np.isinf(values[k]) or self.dialect.number(cells[k]) is None:
                raise self._bad_cell(number, cells, k)
        if self.request.continuous:
            return
        if self.request.transpose:
            for k in self.ended.keys() & np.flatnonzero(finite).tolist():
                raise self.ended[k]
            for k in set(np.flatnonzero(self.begun & ~finite).tolist()) - self.ended.keys():
                self.ended[k] = self._bad_cell(number, cells, k)
            return
        first, count = int(finite.argmax()), int(finite.sum())
        if not (count and finite[first : first + count].all()):
            raise self._bad_cell(number, cells, first + int(finite[first:].argmin()))

    def _bad_cell(self, number: int, cells: list[str], k: int) -> InputError:
        cell, column = cells[k].strip()[:40], self.margins.index + self.columns[k] + 1
        fault = f"has {cell!r}, not a finite number," if cell else "has no value"
        return InputError(f"{self._place(number)} {fault} in column {column}; {self._remedy}")

    def _bad_row(self, number: int, fault: str) -> np.ndarray:
        if self.request.transpose:
            raise InputError(f"{self._place(number)} {fault}, which spoils every column; mend it")
        if not self.request.skip_invalid:
            raise InputError(
                f"{self._place(number)} {fault}; pad it with NaN if it ends early, or else {self._remedy}"
            )
        return np.full(len(self.columns), np.nan)

    @property
    def _remedy(self) -> str:
        return "mend it" if self.request.continuous else SKIP_REMEDY

    def _place(self, number: int) -> str:
        return f"line {number} of {self.name} (row {len(self.labels) - 1} of the data, counting from 0)"
