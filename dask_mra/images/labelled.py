"""The stages of `dask_mra.paper` for images: labels on, and labels off."""

import math

import numpy as np
import xarray as xr

from ..datasets.attributes import grid_of
from ..datasets.variables import RESULT, label, schema_on
from ..model.grid import Grid
from ..rows.spectra import values_of
from .centred import CentredImages
from .model.grid import ImageGrid
from .paper import estimator, inversion, stages
from .paper.planes import ImagePlanes
from .paper.spectra import image_spectra_dataset, planes_of, with_planes


def centre(centred: CentredImages) -> xr.Dataset:
    (planes, integral), moments = centred.spectra, centred.moments
    scalars = {"sigma": centred.sigma, "samples": moments.samples, "integral": integral * moments.unit}
    return image_spectra_dataset(planes, moments.unit, moments.grid, **scalars)


def smooth(spectra: xr.Dataset, width: float | None) -> xr.Dataset:
    (planes, unit), step = planes_of(spectra), grid_of(spectra).step
    steps = _width(spectra, planes, unit) if width is None else width / step
    total = math.hypot(steps * step if width is None else width, float(spectra.get("width", 0)))
    return with_planes(spectra, stages.smooth(planes, steps), unit, width=total)


def learn_eta(spectra: xr.Dataset) -> float:
    planes, unit = planes_of(spectra)
    return estimator.learn_eta(
        planes, stages.smooth(planes, _width(spectra, planes, unit)), _noise(spectra, unit)
    )


def unbias(smoothed: xr.Dataset, eta: float) -> xr.Dataset:
    planes, unit = planes_of(smoothed)
    return with_planes(smoothed, stages.unbias(planes, eta), unit, eta=eta)


def invert(unbiased: xr.Dataset, method: str) -> xr.DataArray:
    (planes, unit), grid = planes_of(unbiased), grid_of(unbiased)
    values = grid.positions | {
        "signal": inversion.invert(planes, inversion.INVERSIONS[method]) * unit / grid.cell
    }
    return xr.Dataset(label(schema_on(RESULT, grid), values, grid))["signal"]


def spectra_of(image: np.ndarray, row: Grid) -> xr.Dataset:
    """`row` is the grid of one of its rows."""
    grid = ImageGrid.create(image.shape, row.spacing, x_units=row.x_units, units=row.units)
    spectrum, pairs = np.fft.fftshift(np.fft.rfft2(image), 0), grid.pairs
    unit = float(np.abs(spectrum).max()) or 1.0
    power = np.abs(pairs.unfold(spectrum / unit)[pairs.zero :]) ** 2
    planes = ImagePlanes.unpacked(pairs, power, pairs.products(spectrum / unit))
    return image_spectra_dataset(
        planes, unit * grid.cell, grid, sigma=0.0, samples=1, integral=image.sum() * grid.cell
    )


def _noise(spectra: xr.Dataset, unit: float) -> float:
    return (float(values_of(spectra, "sigma", ())) / unit) ** 2


def _width(spectra: xr.Dataset, planes: ImagePlanes, unit: float) -> float:
    return stages.smoothing_width(planes, _noise(spectra, unit), int(values_of(spectra, "samples", ())))
