"""The spectra of images that pass between the paper's stages, as labelled datasets in the data's units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...datasets.attributes import grid_of, make_attrs
from ...datasets.variables import SPECTRA, SUMS_COORDINATES, label
from ...rows.spectra import values_of
from ..model.grid import ImageGrid
from .planes import ImagePlanes

_IMAGE_PLANE = ("omega1_y", "omega1_x", "omega2_y", "omega2_x")
IMAGE_SPECTRA = (
    SPECTRA
    | {
        name: replace(SUMS_COORDINATES[name], dims=(name,))
        for name in (*ImageGrid.axes["omega"], *_IMAGE_PLANE)
    }
    | {
        "power_spectrum": replace(SPECTRA["power_spectrum"], dims=ImageGrid.axes["omega"]),
        "bispectrum": replace(SPECTRA["bispectrum"], dims=_IMAGE_PLANE),
    }
)


def image_spectra_dataset(planes: ImagePlanes, unit: float, grid: ImageGrid, **scalars: Any) -> xr.Dataset:
    """`planes` have their ŷ in `unit`."""
    values = {
        "power_spectrum": planes.power * unit**2,
        "bispectrum": planes.bispectrum.astype(complex) * unit**3,
    }
    for name in ("omega", "omega1", "omega2"):
        values |= grid.signed_frequencies(planes.power.shape, name)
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
