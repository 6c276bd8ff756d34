"""The part of a result that no method changes, and how spectra lie along its frequencies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..estimators.moments.means import WIDEST_PLANE, to_plane
from ..estimators.moments.preparation import Prepared
from ..model.grid import Grid
from ..model.laws import GREATEST_SCALE, LEAST_SCALE
from .attributes import make_attrs
from .variables import RESULT, label

SCALE_STEP = 0.005
SCALES = np.linspace(LEAST_SCALE, GREATEST_SCALE, round((GREATEST_SCALE - LEAST_SCALE) / SCALE_STEP) + 1)


def measurements(prepared: Prepared, settings: Mapping[str, Any], outliers: int) -> xr.Dataset:
    grid, moments, unit = prepared.grid, prepared.levelled, prepared.unit
    band = grid.band
    if band > WIDEST_PLANE:
        band = min(int(prepared.extent.omega / (2 * np.pi) * grid.points), band, 2 * WIDEST_PLANE)
    k, every = _indices(grid, band), _indices(grid, grid.points)
    values = {
        "x": grid.x,
        "omega": every * grid.step,
        "omega1": k * grid.step,
        "omega2": k * grid.step,
        "scale": SCALES,
        "measured_power": (moments.power + moments.noise)[np.abs(every)] * unit**2,
        "mean_bispectrum": cropped(to_plane(moments.pairs, moments.bispectrum, band), k) * unit**3,
        "samples": moments.samples,
        "outliers": outliers,
    }
    return xr.Dataset(label(RESULT, values, grid), attrs=make_attrs("result", grid, settings))


def two_sided(half: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A power spectrum that is laid out as a real FFT's, at all the signed frequencies in rising order."""
    k = np.ix_(*(np.arange(side) - side // 2 for side in shape))
    side = np.where(k[-1] < 0, -1, 1)
    return half[tuple(each * side % size for each, size in zip(k, shape, strict=True))]


def _indices(grid: Grid, band: int) -> np.ndarray:
    """The DFT's signed frequency indices up to `band`, in rising order."""
    every = np.arange(grid.points) - grid.points // 2
    return every[np.abs(every) <= band]


def cropped(plane: np.ndarray, k: np.ndarray) -> np.ndarray:
    return plane[np.ix_(*[k + len(plane) // 2] * 2)]
