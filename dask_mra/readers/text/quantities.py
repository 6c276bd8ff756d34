"""Cells that hold a number with its unit, as in 0.5 ms."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.sampling import SECONDS
from .dialect import Dialect

# Without a space before it, only a well-known unit counts, since 12a and 3rd are labels.
_QUANTITY = re.compile(
    r"(?P<number>[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)"
    r"(?:\s+(?P<spaced>[^\s\d]\S{0,11})|(?P<joined>[kmunpµμ]?(?:[sV]|Hz|Pa)|[munpµμ][Amg]|sec|min|%|°[CF]?))"
)


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit, or else the cell and no unit."""
    match = _QUANTITY.fullmatch(cell.strip())
    return (match["number"], match["spaced"] or match["joined"]) if match else (cell, "")


def common_unit(cells: Sequence[str]) -> str:
    """The unit that most cells have. Units of time count as one, that of the first."""
    units = [unit for cell in cells if (unit := split_quantity(cell)[1])]
    alike = len(set(units)) == 1 or all(unit in SECONDS for unit in units)
    return units[0] if alike and 2 * len(units) > len(cells) else ""


def labels_as_numbers(cells: Sequence[str], dialect: Dialect) -> np.ndarray:
    """Labels are text to a spreadsheet, so they keep their decimal mark when the values change theirs."""
    readings = [each.numbers(cells) for each in (dialect, *(replace(dialect, decimal=mark) for mark in ".,"))]
    return min(readings, key=lambda values: np.isnan(values).sum())


def in_unit(cells: Sequence[str], unit: str, dialect: Dialect) -> np.ndarray:
    """The cells' values in one unit, with NaN where theirs cannot be converted."""
    numbers, units = zip(*map(split_quantity, cells), strict=True)
    factors = [
        1.0 if each in (unit, "") else SECONDS.get(each, np.nan) / SECONDS.get(unit, np.nan) for each in units
    ]
    return labels_as_numbers(numbers, dialect) * factors


@dataclass(frozen=True)
class Quantities:
    """Reads a column of numbers that have their unit with them."""

    column: int
    unit: str
    dialect: Dialect

    def __call__(self, rows: Sequence[list[str]]) -> np.ndarray:
        return in_unit([row[self.column] for row in rows], self.unit, self.dialect)
