"""The length of a pulse, from a number or from text with a unit."""

import math
import re

from ..base.errors import InputError, check_size

LEAST_PULSE = 8  # points

_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "min": 60.0, "h": 3600.0}
_SECONDS |= dict.fromkeys(("s", "sec", "second", "seconds"), 1.0)
_SECONDS |= dict.fromkeys(("msec", "millisecond", "milliseconds"), 1e-3)
_SECONDS |= dict.fromkeys(("usec", "microsecond", "microseconds"), 1e-6)
_SECONDS |= {"minutes": 60.0, "hours": 3600.0, "d": 86400.0, "days": 86400.0}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def pulse_points(pulse_length: float | str, spacing: float, x_units: str) -> int:
    """How many points a `pulse_length` spans: a number in the units of x, or text such as "600ms"."""
    length = _in_units(pulse_length, x_units) if isinstance(pulse_length, str) else pulse_length
    points = math.ceil(check_size("pulse_length", length) / spacing * (1 - 1e-9))
    if points < LEAST_PULSE:
        step = f"{spacing:g} {x_units}".strip()
        raise InputError(
            f"pulse_length {pulse_length} spans only {points} point{'s' * (points != 1)} at a spacing of "
            f"{step}; give at least {LEAST_PULSE * spacing:g}, or the right spacing (--spacing)"
        )
    return points


def _in_units(text: str, x_units: str) -> float:
    if not (match := _QUANTITY.fullmatch(text)):
        raise InputError(f"pulse_length is {text!r}; give a number, or a number and a unit such as 600ms")
    number, unit = float(match[1]), match[2]
    if unit in ("", x_units):
        return number
    if not x_units:
        raise InputError(
            f"pulse_length is {text!r}, but the data do not give the unit of their times; "
            "give a plain number in the units of the spacing (--spacing), or in points if there is none"
        )
    if unit not in _SECONDS or x_units.lower() not in _SECONDS:
        raise InputError(f"pulse_length {text!r} cannot be converted to {x_units}; give it in {x_units}")
    return number * _SECONDS[unit] / _SECONDS[x_units.lower()]
