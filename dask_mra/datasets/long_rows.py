"""Between the short grid on which long rows are summed and fitted, and their own, on which results lie.

Each long row counts as several short ones, of which exactly one holds a pulse. The fit takes them as it
takes a continuous record, and that known occupancy then fixes the pulse's height.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..estimators.fit.heights import full_rows
from ..estimators.shared.estimate import Estimate
from ..model.grid import Grid
from ..model.sums import Sums
from .attributes import grid_of, make_attrs, settings_of
from .variables import RESULT, label

_LENGTH = ("row_points", "row_start", "row_parts")


def row_parts(groups: Sequence[Sums], settings: Mapping[str, Any]) -> int:
    """The short rows that the fit is to count for each observation: 1 unless it was summed in windows.

    Any count gives the same means. The fit takes the bispectrum's variance as P³ over the count, and the
    true count would hide the scatter of tall pulses. This one gets it right at the strongest frequency.
    """
    if (parts := settings.get("row_parts", 1)) == 1:
        return 1
    power = np.sum([group.power[1:] for group in groups], axis=0)
    noise = np.median(power) / (power.max() or 1.0) / parts  # of one short row, over the greatest power
    variance = (1 - (parts - 1) * noise) ** 3 + (parts - 1) * noise**3
    return int(np.clip(np.ceil(variance**-0.5), 2, parts))


def rows_grid(grid: Grid, settings: Mapping[str, Any]) -> Grid:
    """The observations' own grid, from that of their sums. Rows of several lengths keep the short one."""
    if not all(name in settings for name in _LENGTH):
        return grid
    points = settings["row_points"]
    return replace(grid, points=points, start=settings["row_start"], band=grid.band * points // grid.points)


def as_short_rows(groups: Sequence[Sums], parts: int) -> list[Sums]:
    return [replace(group, observations=group.observations * parts) for group in groups]


def on_rows_grid(
    base: xr.Dataset, estimates: Sequence[Estimate], parts: int
) -> tuple[xr.Dataset, list[Estimate]]:
    """The measurements and the estimates of short rows, as those of the long ones."""
    short, settings = grid_of(base), settings_of(base)
    grid = rows_grid(short, settings)
    omega = (np.arange(grid.points) - grid.points // 2) * grid.step
    plane = np.rint(base["omega1"].values / grid.step) * grid.step  # the nearest of the rows' frequencies
    values = {name: base[name].values for name in map(str, base.variables)} | {
        "x": grid.x,
        "omega": omega,
        "omega1": plane,
        "omega2": plane,
        "measured_power": parts * np.interp(-np.abs(omega), base["omega"], base["measured_power"]),
        "mean_bispectrum": parts * base["mean_bispectrum"].values,
        "samples": int(base["samples"]) // parts,
    }
    base = xr.Dataset(label(RESULT, values, grid), attrs=make_attrs("result", grid, settings))
    return base, [_lengthened(estimate, short, grid, parts) for estimate in estimates]


def _lengthened(estimate: Estimate, short: Grid, grid: Grid, parts: int) -> Estimate:
    # The fit has pulses of one height, so many that they give the rows' E h² and E h³.
    pulses = estimate.occupancy * parts if estimate.occupancy > 0 else 1.0
    spread = full_rows(pulses**-0.5).spread
    height = (pulses / (1 + spread**2) / (1 + 2 * spread**2)) ** (1 / 3)
    before = grid.points // 2 - short.points // 2
    margins = (before, grid.points - short.points - before)
    return replace(
        estimate,
        signal=np.pad(height * estimate.signal, margins),
        signal_std=None if estimate.signal_std is None else np.pad(height * estimate.signal_std, margins),
        noise=parts * np.interp(grid.omega, short.omega, estimate.noise),
        dilated_power=parts * np.interp(grid.omega, short.omega, estimate.dilated_power),
        height_spread=spread,
        baseline=np.nan,  # each row lost its own before it was cut
        occupancy=np.nan,
    )
