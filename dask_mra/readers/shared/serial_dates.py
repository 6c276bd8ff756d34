"""Dates as spreadsheets and MATLAB store them: days since 1900, or since the year 0."""

import math
import warnings

import numpy as np

from ...base.errors import ResultWarning
from .coordinates import DAYS, names_date, time_units
from .trace import TraceCut

_RANGES = ((10_000, 80_000), (700_000, 780_000))  # from the 1920s into the next century
_USUAL_STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30]
_USUAL_STEPS += [60, 120, 300, 600, 900, 1800, 3600]  # seconds
_JUDGED = 1024  # stamps


def holds_dates(heading: str, cut: TraceCut, length: int) -> bool:
    """Whether a column is headed as dates, and counts them in days."""
    return names_date(heading) and (time_units(heading) == DAYS or _serial_step(cut, length) is not None)


def inferred_units(name: str, cut: TraceCut, length: int) -> str:
    """Days, for times of no stated unit that lie where serial dates do and step as a clock would."""
    step = _serial_step(cut, length)
    if not (step and any(math.isclose(86400 * step, usual, rel_tol=2e-3) for usual in _USUAL_STEPS)):
        return ""
    message = (
        f"the times of {name} look like a spreadsheet's serial dates, and are taken to be in days; "
        "if they are not, put their unit in the heading, as in 'time (s)'"
    )
    warnings.warn(message, ResultWarning, stacklevel=2)
    return DAYS


def _serial_step(cut: TraceCut, length: int) -> float | None:
    """The usual step between the first stamps, if they can be serial dates."""
    values = cut(0, min(length, _JUDGED))()
    values = values[np.isfinite(values)]
    if len(values) < 2 or not any(low < values.min() and values.max() < high for low, high in _RANGES):
        return None
    steps = np.abs(np.diff(values))
    return float(steps[steps <= 1.5 * np.median(steps)].mean())
