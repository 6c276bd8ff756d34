"""The times that a text table gives in its header or its index column."""

import re
from collections.abc import Sequence

import numpy as np

from ...base.sampling import SECONDS
from ..shared.coordinates import Coordinate, even_step
from .dialect import Dialect
from .margins import Margins
from .quantities import common_unit, in_unit, labels_as_numbers

_TIME = re.compile(r"(?:[a-z]+\s*=\s*)?(?P<number>.*\d)\s*(?P<units>\D*)", re.I)  # 0.5, t=0.5 or 0.5 ms
_UNITS = re.compile(r"[(\[](.+)[)\]]$")  # time (ms)


def header_times(margins: Margins, dialect: Dialect, columns: Sequence[int]) -> Coordinate | None:
    for header in margins.headers:
        cells = margins.headings(header)
        cells = [cells[column] for column in columns]
        matches = [_TIME.fullmatch(cell) for cell in cells]
        times = [match for match in matches if match]
        if len(times) == len(columns) and len({time["units"] for time in times}) == 1:
            units = times[0]["units"].strip("()[]") or _corner_units(margins)
            if coordinate := _times(
                "header", labels_as_numbers([time["number"] for time in times], dialect), units
            ):
                return coordinate
    return None


def index_times(labels: np.ndarray, margins: Margins) -> Coordinate | None:
    return _times("index column", labels, _corner_units(margins))


def written_times(cells: Sequence[str], dialect: Dialect) -> Coordinate | None:
    """Of an index column whose cells have their unit. Unless that is time, uneven ones are mere labels."""
    if not (unit := common_unit(cells)):
        return None
    values = in_unit(cells, unit, dialect)
    return _times("index column", values, unit) if unit in SECONDS or even_step(values) else None


def _times(name: str, values: np.ndarray, units: str) -> Coordinate | None:
    """Bare numbers that count from 0 or 1 are no times."""
    counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
    return None if np.isnan(values).any() or (counts and not units) else Coordinate(name, values, units)


def _corner_units(margins: Margins) -> str:
    corners = [header[margins.index - 1] for header in margins.headers if margins.index]
    return next((match[1] for corner in corners if (match := _UNITS.search(corner))), "")
