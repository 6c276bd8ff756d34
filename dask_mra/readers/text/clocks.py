"""Columns of dates and times of day as elapsed time."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.errors import ResultWarning
from .dates import Moment, day_number, split_moment

DAY = 86400  # seconds
_SWAPPABLE = re.compile(r"(?<!\d)\d\d?[-/] ?\d\d?[-/] ?\d\d")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.,]+\s*(Z|[-+][\d:]+)?")


def is_iso(cell: str) -> bool:
    return bool(_ISO.fullmatch(cell))


@dataclass
class IsoClock:
    """Seconds from the first of a column of ISO dates with times, which pandas reads fastest."""

    column: int
    origin: pd.Timestamp | None = None

    def __call__(self, rows: Sequence[list[str]]) -> np.ndarray:
        cells = [row[self.column].strip().replace(",", ".") for row in rows]
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        self.origin = dates.min() if pd.isna(self.origin) else self.origin
        return np.asarray((dates - self.origin) / pd.Timedelta(seconds=1))


@dataclass
class WrittenClock:
    """The time that some columns spell together, in steps of `unit` seconds from the first day's start.

    A clock without a date has passed midnight when it goes back by over half a day.
    """

    name: str
    columns: Sequence[int]
    day_first: bool
    unit: int = 1
    origin: int | None = None
    latest: Moment | None = None
    turned: int = 0  # seconds, from the midnights passed
    warned: bool = False

    def __call__(self, rows: Sequence[list[str]]) -> np.ndarray:
        return np.array([self._seconds(moment_in(row, self.columns)) for row in rows]) / self.unit

    def _seconds(self, moment: Moment) -> float:
        if (day := day_number(moment.date, self.day_first)) is not None:
            if moment.seconds is None and len(self.columns) > 1:  # the time's own cell is blank
                return np.nan
            self.origin = day if self.origin is None else self.origin
            return DAY * (day - self.origin) + (moment.seconds or 0)
        if moment.seconds is None or self.origin is not None:
            return np.nan
        if self.latest and self.latest.seconds is not None:
            went_round = moment.period / 2 < self.latest.seconds - moment.seconds <= moment.period
            self.turned += moment.period * went_round
            if moment.date != self.latest.date and not self.warned:
                self._warn(moment.date or self.latest.date)
        self.latest = moment
        return self.turned + moment.seconds

    def _warn(self, date: str) -> None:
        message = (
            f"the dates of {self.name}, such as {date!r}, cannot be read, so a pause of a day or more "
            "would go unnoticed; write them as 2024-03-15"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)
        self.warned = True


def moment_in(row: Sequence[str], columns: Sequence[int]) -> Moment:
    return split_moment(" ".join(row[k].strip() for k in columns if k < len(row)))


def is_day_first(name: str, some: Sequence[str], everything: Callable[[], Iterable[str]]) -> bool:
    """Whether 01/02/2024 is in February. Where `some` dates leave that open, `everything` gives them all."""
    if not any(map(_SWAPPABLE.search, some)):
        return True
    dates = _distinct(some)
    if len(_possible(dates)) == 2:
        dates = _distinct(everything())
    if len(possible := _possible(dates)) < 2:
        return next(iter(possible), True)
    steps = {order: np.diff(days) for order, days in possible.items()}
    if np.array_equal(steps[True], steps[False]):
        return True
    day_first = min(steps, key=lambda order: _unevenness(steps[order]))
    if (steps[not day_first] > 0).all():
        chosen = "day before the month" if day_first else "month before the day"
        message = (
            f"day and month are in doubt in the dates of {name} ({dates[0]}, {dates[1]}); they were read "
            f"with the {chosen}, which leaves less missing. Write them as 2024-03-15 to settle it"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)
    return day_first


def _distinct(dates: Iterable[str]) -> list[str]:
    """Each run of one date once, without what is no date in either order."""
    runs = (date for date, _ in itertools.groupby(dates))
    return [
        date for date, _ in itertools.groupby(d for d in runs if day_number(d, True) or day_number(d, False))
    ]


def _possible(dates: Sequence[str]) -> dict[bool, list[int]]:
    """The days under each order that makes all of these dates valid."""
    days = {order: [day for date in dates if (day := day_number(date, order))] for order in (True, False)}
    return {order: found for order, found in days.items() if len(found) == len(dates)}


def _unevenness(steps: np.ndarray) -> tuple[int, int, int]:
    """The steps that go back, then those that skip, then the whole span."""
    return int((steps < 0).sum()), int((steps > 1.5 * np.median(steps)).sum()), int(np.abs(steps).sum())
