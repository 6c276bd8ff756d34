"""What only the user knows: how far a copy lies from the middle, and how large it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.errors import InputError, check_size
from ...base.lengths import time_in_units

LEAST_EXTENT = 4  # points


def bound_settings(
    grid: Any, max_shift: float | str | None, **extent: float | str | None
) -> dict[str, float]:
    """Those that are given, in the units of x. `extent` is a `diameter` or a `pulse_length`."""
    given = {name: value for name, value in {"max_shift": max_shift, **extent}.items() if value is not None}
    bounds = {
        name: check_size(name, time_in_units(name, value, grid.x_units), zero=name == "max_shift")
        for name, value in given.items()
    }
    if bounds.get("diameter", np.inf) < LEAST_EXTENT * grid.spacing:
        raise InputError(
            f"diameter {given['diameter']} spans under {LEAST_EXTENT} pixels of side {grid.spacing:g}; "
            "give it in the units of the spacing (--spacing)"
        )
    return bounds


def bounds_in_points(settings: Mapping[str, Any], spacing: float) -> dict[str, Any]:
    """A model's `max_shift` and `extent`."""
    extent = settings.get("diameter", settings.get("pulse_length", np.inf))
    return {"max_shift": settings.get("max_shift", np.inf) / spacing, "extent": extent / spacing}
