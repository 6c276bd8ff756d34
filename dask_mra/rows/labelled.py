"""The stages of `dask_mra.paper` for rows: labels on, and labels off."""

import math

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import grid_of
from ..datasets.variables import RESULT, label
from ..estimators.paper import estimator, smoothing, stages
from ..estimators.paper import eta as learning
from ..model.grid import Grid
from ..model.scores import signal_bispectrum
from .centred import CentredRows
from .spectra import NOT_CENTRED, Unlabelled, spectra_dataset


def centre(centred: CentredRows) -> xr.Dataset:
    moments = centred.prepared.levelled
    scalars = {"sigma": centred.sigma, "samples": moments.samples}
    return spectra_dataset(stages.Planes.of(moments), centred.unit, centred.prepared.grid, **scalars)


def smooth(spectra: xr.Dataset, width: float | None) -> xr.Dataset:
    given = Unlabelled.of(spectra)
    if width is None:
        bins = smoothing.smoothing_width(given.prepared.levelled)
        width = bins * given.step
    else:
        bins = width / given.step
    if estimator.fits_whole(given.grid) or "width" in spectra:
        planes = stages.smooth(given.planes, bins)
    else:
        planes = estimator.smoothed(given.prepared, bins)
    return given.with_planes(planes, width=math.hypot(width, float(spectra.get("width", 0))))


def learn_eta(spectra: xr.Dataset) -> float:
    given = Unlabelled.of(spectra)
    if given.planes.points != given.grid.points:  # smoothing has cut them to the signal's own length
        raise InputError(NOT_CENTRED)
    return learning.learn_eta(given.prepared)


def unbias(smoothed: xr.Dataset, eta: float) -> xr.Dataset:
    given = Unlabelled.of(smoothed)
    if eta and given.grid.cyclic:
        raise InputError("cyclic observations are not dilated; leave unbias out, or give eta=0")
    return given.with_planes(stages.unbias(given.planes, eta), eta=eta)


def invert(unbiased: xr.Dataset, method: str) -> xr.DataArray:
    given, grid = Unlabelled.of(unbiased), grid_of(unbiased)
    signal = (
        stages.invert(given.planes, estimator.INVERSIONS[method], grid.points) * given.unit / grid.spacing
    )
    return xr.Dataset(label(RESULT, {"x": grid.x, "signal": signal}, grid))["signal"]


def spectra_of(values: np.ndarray, grid: Grid) -> xr.Dataset:
    k = np.arange(-grid.band, grid.band + 1)
    power, plane = np.abs(np.fft.fft(values)[k]) ** 2, signal_bispectrum(values, k, cyclic=grid.cyclic)
    planes = stages.Planes(grid.points, grid.pairs, float(values.sum()), power, plane)
    return spectra_dataset(planes, grid.spacing, grid, sigma=0.0, samples=1)
