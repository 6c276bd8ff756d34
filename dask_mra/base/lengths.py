"""The length of a pulse, or a time, from a number or from text with a unit."""

import math
import re

from .errors import InputError, check_size
from .sampling import SECONDS, duration_in_seconds

LEAST_PULSE = 8  # points
_MOST_POINTS = 2**60  # twice as many must still fit NumPy's integers

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def pulse_points(pulse_length: float | str, spacing: float, x_units: str) -> int:
    """How many points a `pulse_length` spans: a number in the units of x, "600ms", or a timedelta."""
    steps = check_size("pulse_length", time_in_units("pulse_length", pulse_length, x_units)) / spacing
    if steps > _MOST_POINTS:
        raise InputError(
            f"pulse_length {pulse_length} spans more points than any data have, at a spacing of {spacing:g}; "
            "lower pulse_length (--pulse-length), or give the right spacing (--spacing)"
        )
    points = math.ceil(steps * (1 - 1e-9))
    if points < LEAST_PULSE:
        step = f"{spacing:g} {x_units}".strip()
        raise InputError(
            f"pulse_length {pulse_length} spans only {points} point{'s' * (points != 1)} at a spacing of "
            f"{step}; give at least {LEAST_PULSE * spacing:g}, or the right spacing (--spacing)"
        )
    return points


def time_in_units(name: str, time: float | str, x_units: str) -> float:
    """The option `name` in the units of x."""
    if (seconds := duration_in_seconds(name, time)) is not None:
        time = f"{check_size(name, seconds)!r}s"
    return (
        _in_units(name, time, x_units)
        if isinstance(time, str)
        else check_size(name, time, zero=name != "pulse_length")
    )


def _in_units(name: str, text: str, x_units: str) -> float:
    if not (match := _QUANTITY.fullmatch(text)):
        raise InputError(f"{name} is {text!r}; give a number, or a number and a unit such as 600ms")
    number, unit = float(match[1]), match[2]
    if unit in ("", x_units):
        return number
    if not x_units:
        raise InputError(
            f"{name} is {text!r}, but the data do not give the unit of their times; "
            "give sampling_rate (--sampling-rate), or a plain number in the units of the spacing "
            "(--spacing), or in points if there is none"
        )
    if unit not in SECONDS or x_units.lower() not in SECONDS:
        raise InputError(f"{name} {text!r} cannot be converted to {x_units}; give it in {x_units}")
    return number * SECONDS[unit] / SECONDS[x_units.lower()]
