"""The distance between points as a user gives it, and the units of time."""

import math
import warnings
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from .errors import InputError, ResultWarning, check_size

# The variance of a bispectrum goes with the spacing's sixth power, which must fit a float.
MIN_SPACING, MAX_SPACING = 1e-30, 1e30
_SAME_RATE = 0.01  # relative difference up to which two sampling rates agree

_SPELLINGS = {
    1e-12: "ps",
    1e-9: "ns",
    1e-6: "us µs μs usec microsecond microseconds",
    1e-3: "ms msec millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min minute minutes",
    3600.0: "h hour hours",
    86400.0: "d day days",
}
SECONDS = {unit: seconds for seconds, units in _SPELLINGS.items() for unit in units.split()}


@dataclass(frozen=True)
class Sampling:
    """A spacing that overrules the data's own, if any. It is `in_seconds` if it came with its unit."""

    spacing: float | None = None
    in_seconds: bool = False

    @classmethod
    def given(cls, spacing: object, sampling_rate: object) -> "Sampling":
        if sampling_rate is not None:
            if spacing is not None:
                raise InputError(
                    "spacing (--spacing) and sampling_rate (--sampling-rate) say the same thing; "
                    "give only one of them"
                )
            return cls(1 / check_spacing("sampling_rate", sampling_rate), True)
        if (seconds := duration_in_seconds("spacing", spacing)) is not None:
            return cls(check_spacing("spacing", seconds), True)
        return cls(None if spacing is None else check_spacing("spacing", spacing))

    def confirms(self, name: str, step: float | None, units: str) -> bool:
        """Whether this spacing in seconds is the data's own `step`. Warns if the data state another."""
        if not (self.spacing and step and units.lower() in SECONDS):
            return False
        own = step * SECONDS[units.lower()]
        if not (agrees := math.isclose(own, self.spacing, rel_tol=_SAME_RATE)):
            message = (
                f"{name} is sampled at {1 / own:g} Hz by its own account, but is read at the "
                f"{1 / self.spacing:g} Hz given; leave that out to use its own rate"
            )
            warnings.warn(message, ResultWarning, stacklevel=2)
        return agrees


def check_spacing(name: str, value: object) -> float:
    if not MIN_SPACING <= (size := check_size(name, value)) <= MAX_SPACING:
        raise InputError(
            f"{name} is {size:g}, too extreme to compute with; "
            f"use a unit in which it lies between {MIN_SPACING:g} and {MAX_SPACING:g}"
        )
    return size


def duration_in_seconds(name: str, value: object) -> float | None:
    """The length of a timedelta of Python, NumPy or pandas. None for anything else."""
    if isinstance(value, timedelta):
        return value / timedelta(seconds=1)
    if not isinstance(value, np.timedelta64):
        return None
    if np.datetime_data(value.dtype)[0] in ("generic", "Y", "M"):
        raise InputError(f"{name} is {value!r}, which has no fixed length; give it in days or a smaller unit")
    return float(value / np.timedelta64(1, "s"))
