"""The moment fit of a recording, from the sums of its windows."""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import grid_of
from ..datasets.diagnostics import has_signal, warned
from ..datasets.estimates import shapes_of
from ..datasets.sums import totals_dataset
from ..datasets.variables import RESULT, label
from ..estimators.shared.diagnostics import Doubt
from ..model.sums import Sums
from ..recovery.problem import Problem
from ..sums.contents import Contents
from ..sums.windows import Folding, Windows
from .checks import is_too_long

_FLAT = 1.5  # ratio within a noise spectrum up to which it counts as white


def folded(problem: Problem) -> Problem:
    """The same from rows of two pulse lengths. Those that gaps have cost count as set aside."""
    totals, settings = problem.totals, problem.settings
    if "window_points" not in settings:
        raise InputError("the sums are of recordings that were cut differently; recover each by itself")
    windows = Windows(settings["window_points"], 2 * settings["pulse_points"])
    folding = Folding(windows, grid_of(totals))
    groups: list[Sums] = [folding(group) for group in problem.groups]
    cut = sum(stop - start for ranges in settings["ranges"].values() for start, stop in ranges)
    lost = max(cut - int(totals["observations"]), 0) * windows.length // windows.points
    groups[0] = replace(groups[0], outliers=lost)
    truth = None
    if "true_signal" in totals.variables:
        truth = totals["true_signal"].values[..., (windows.padded - windows.points) // 2 :][
            ..., : windows.points
        ]
    totals = totals_dataset(reduce(operator.add, groups), Contents.of(folding.grid), settings, truth)
    return replace(problem, totals=totals, groups=groups)


def with_rate(fit: xr.Dataset) -> xr.Dataset:
    """The fit gives the number of pulses in a row as its occupancy."""
    grid = grid_of(fit)
    rate = fit["occupancy"] * fit.get("proportion", 1.0) / grid.window * has_signal(fit)
    fit = fit.assign(label(RESULT, {"occupancy": np.nan}, grid)).assign(rate=rate)
    fit["rate"].attrs = RESULT["rate"].attrs(grid)
    if has_signal(fit) and any(is_too_long(shape["signal"].values) for shape in shapes_of(fit)):
        return warned(fit, Doubt.PULSE_TOO_LONG())
    return fit


def with_doubt_on_rate(fit: xr.Dataset) -> xr.Dataset:
    """Only the power tells a few tall pulses from many small ones, and coloured noise hides it."""
    noise = fit["noise_power"].values[fit["omega"].values > 0]
    if not has_signal(fit) or noise.max() < _FLAT * noise.min():
        return fit
    return warned(fit, Doubt.UNKNOWN_RATE())
