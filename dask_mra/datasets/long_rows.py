"""Between the short grid on which long rows are summed and fitted, and their own, on which results lie."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..estimators.shared.estimate import Estimate
from ..model.grid import Grid
from .attributes import grid_of, make_attrs, settings_of
from .variables import RESULT, label

_LENGTH = ("row_points", "row_start", "row_parts")


def rows_grid(grid: Grid, settings: Mapping[str, Any]) -> Grid:
    """The observations' own grid, from that of their sums. Rows of several lengths keep the short one."""
    if not all(name in settings for name in _LENGTH):
        return grid
    points = settings["row_points"]
    return replace(grid, points=points, start=settings["row_start"], band=grid.band * points // grid.points)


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
    before = grid.points // 2 - short.points // 2
    margins = (before, grid.points - short.points - before)
    return replace(
        estimate,
        signal=np.pad(estimate.signal, margins),
        signal_std=None if estimate.signal_std is None else np.pad(estimate.signal_std, margins),
        noise=parts * np.interp(grid.omega, short.omega, estimate.noise),
        dilated_power=parts * np.interp(grid.omega, short.omega, estimate.dilated_power),
        baseline=np.nan,  # each row lost its own before it was cut
    )
