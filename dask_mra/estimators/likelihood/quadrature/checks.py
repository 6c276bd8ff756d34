"""Checks of the final model against the observations. A doubt says what does not fit, and where."""

import logging
from collections.abc import Iterator

import numpy as np

from ....model.grid import AnyGrid
from ....model.significance import LARGE_ERROR, LARGE_VARIETY, NOTABLE_SHARE, NOTABLE_VARIETY, Z_SINGLE
from ...shared.diagnostics import Diagnostic, Doubt
from .bounds import with_wider_shifts
from .leftovers import Misfit
from .subsample import SampleExpectation

_ANY_VARIETY = 4.0  # times the copies' power; what varies by more lies where they do not
_log = logging.getLogger(__name__)


def check_leftovers(found: SampleExpectation, grid: AnyGrid, varied: bool) -> Iterator[Diagnostic]:
    """Only the first that fails, since one cause mostly shows in all. Copies may be known to be `varied`."""
    left, variety = found.leftovers, _ANY_VARIETY if varied else LARGE_VARIETY
    mean, variance = left.of_mean(left.noise), left.of_variance(variety)
    measured, explained, omega = found.residual_spectra(variety)
    power = left.of_power(measured, explained)
    _log.info(
        "the model misses mean, variance and power by %.2f, %.2f and %.2f",
        *(each.share for each in (mean, variance, power)),
    )
    if mean.share > LARGE_ERROR:
        yield Doubt.MEAN_MISFIT(share=mean.share, place=_place(mean, grid))
    elif variance.share**2 > NOTABLE_VARIETY:
        extent = "pulse_length (--pulse-length)" if len(grid.shape) == 1 else "diameter (--diameter)"
        yield Doubt.VARIANCE_MISFIT(share=variance.share, place=_place(variance, grid), extent=extent)
    elif power.share**2 > NOTABLE_VARIETY:
        place = f"ω = {omega[power.worst] / grid.spacing:.3g}" + f" rad/{grid.x_units}" * bool(grid.x_units)
        yield Doubt.POWER_MISFIT(share=power.share, place=place)


def _place(misfit: Misfit, grid: AnyGrid) -> str:
    pairs = zip(grid.positions.items(), misfit.worst, strict=True)
    return ", ".join(f"{name} = {axis[index]:.4g} {grid.x_units}".strip() for (name, axis), index in pairs)


def check_max_shift(found: SampleExpectation) -> Iterator[Diagnostic]:
    """Copies that lie beyond it may pass for other things than a pile. They gain if it is doubled."""
    if np.isinf(found.model.max_shift):
        return
    wider = found.sample.expect(with_wider_shifts(found.model), found)
    beyond = np.mean(wider.log_ratio - found.log_ratio > Z_SINGLE)
    if beyond > NOTABLE_SHARE and wider.log_ratio.sum() > found.log_ratio.sum():
        yield Doubt.POSES_AT_EDGE(share=beyond)
