"""The spectra of images that pass between the paper's stages, as labelled datasets in the data's units."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..estimators.paper.images.planes import ImagePlanes
from ..model.image_grid import ImageGrid
from .attributes import grid_of, make_attrs
from .measurements import signed_frequencies
from .spectra import values_of
from .variables import IMAGE_SPECTRA, label


def image_spectra_dataset(planes: ImagePlanes, unit: float, grid: ImageGrid, **scalars: Any) -> xr.Dataset:
    """`planes` have their ŷ in `unit`."""
    values = {
        "power_spectrum": planes.power * unit**2,
        "bispectrum": planes.bispectrum.astype(complex) * unit**3,
    }
    for name in ("omega", "omega1", "omega2"):
        values |= signed_frequencies(grid, planes.power.shape, name)
    return xr.Dataset(label(IMAGE_SPECTRA, values | scalars, grid), attrs=make_attrs("spectra", grid, {}))


def planes_of(spectra: xr.Dataset) -> tuple[ImagePlanes, float]:
    """And the unit of their ŷ."""
    power, bispectrum = (
        values_of(spectra, name, IMAGE_SPECTRA[name].dims) for name in ("power_spectrum", "bispectrum")
    )
    pairs, unit = grid_of(spectra).pairs, math.sqrt(np.abs(power).max()) or 1.0
    sizes = tuple(2 * np.abs(pairs.frequencies).max(axis=0) + 1)
    if power.shape != sizes or bispectrum.shape != sizes * 2:
        raise InputError(
            "the frequencies are not those of paper.centre; keep them all, with zeros in those to be left out"
        )
    return ImagePlanes(pairs, power.real / unit**2, (bispectrum / unit**3).astype(np.complex64)), unit


def with_planes(spectra: xr.Dataset, planes: ImagePlanes, unit: float, **scalars: float) -> xr.Dataset:
    return spectra.assign(image_spectra_dataset(planes, unit, grid_of(spectra), **scalars).data_vars)
