"""The positions of an observation's points, and the even grid that they lie on."""

import re
from dataclasses import dataclass

import numpy as np

from .channels import split_units

JITTER = 0.01  # of a step: how far off an even grid any position may lie
MAX_ROUNDING = 0.3  # of a step: how far rounding may have moved it; a missing point moves some by a half

DAYS = "days"

_DATE_NAME = re.compile(r"(date|datum|fecha)s?(.{0,5}(time|zeit|heure|hora))?", re.I)
_SECONDS = ("sec", "secs", "seconds")
_TIME_NAME = re.compile(
    r"t|ts|secs?|seconds|ms|(elapsed.?|date.?)?time(s|.?stamps?)?|zeit|temps|tiempo|tempo", re.I
)


@dataclass(frozen=True)
class Coordinate:
    name: str
    values: np.ndarray
    units: str = ""


def make_coordinate(name: str, values: np.ndarray, units: str = "") -> Coordinate | None:
    """Numbers as they are, durations in seconds, dates in seconds from the first. Labels give None."""
    if values.dtype.kind == "M":
        values = values - values[0]
    if values.dtype.kind == "m":
        return Coordinate(name, values / np.timedelta64(1, "s"), "s")
    if values.dtype.kind not in "iuf":
        return None
    unit, since, _ = units.partition(" since ")  # dates as netCDF stores them
    return Coordinate(name, values - values[0] if since else values, unit)


def names_time(heading: str) -> bool:
    return bool(_TIME_NAME.fullmatch(split_units(heading)[0]))


def names_date(heading: str) -> bool:
    return bool(_DATE_NAME.fullmatch(split_units(heading)[0]))


def time_units(heading: str) -> str:
    """The units of "time (ms)", or of a heading that is nothing but units."""
    units = split_units(heading)[1] or (heading if heading.lower() in ("ms", *_SECONDS) else "")
    if units.lower() in _SECONDS:
        return "s"
    return units.lower() if units in ("S", "MS", "US", "NS") else units


def even_step(values: np.ndarray) -> float | None:
    """The step, negative if they fall, between values that are evenly spaced but for rounding."""
    if len(values) < 2 or not np.isfinite(values).all():
        return None
    positions = values.astype(float)
    line, step = np.linspace(positions[0], positions[-1], len(values), retstep=True)
    allowed = np.clip(_resolution(values), JITTER * abs(step), MAX_ROUNDING * abs(step))
    if step == 0 or np.abs(positions - line).max() > allowed:
        return None
    digits = 7 if values.dtype.itemsize == 4 and values.dtype.kind == "f" else 12
    return float(f"{step:.{digits}g}")


def _resolution(values: np.ndarray) -> float:
    """The last decimal place in use among the largest values, or else the precision of their type."""
    size = np.abs(values.astype(float))
    largest = size[size >= size.max() / 2]
    for place in 10.0 ** -np.arange(13):
        if np.allclose(largest / place, np.rint(largest / place), rtol=0, atol=1e-3) and size.max() >= place:
            return place
    return float(np.spacing(np.abs(values).max()))
