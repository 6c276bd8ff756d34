"""The spectra that pass between the paper's stages, as labelled datasets in the data's own units."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import grid_of, make_attrs
from ..datasets.variables import SPECTRA, label
from ..estimators.moments.means import Moments
from ..estimators.moments.noise import NoisePower
from ..estimators.moments.preparation import Prepared
from ..estimators.paper.stages import Planes
from ..model.grid import MIN_POINTS, Grid, Pairs

NOT_CENTRED = "these spectra are smoothed or unbiased already; learn eta from those of centre"
_AXES = ("omega", "omega1", "omega2")


def spectra_dataset(planes: Planes, unit: float, grid: Grid, **scalars: Any) -> xr.Dataset:
    """`planes` have their ŷ in `unit`, and may be those of a narrower window than the grid's."""
    step = replace(grid, points=planes.points).step
    omega, plane = (_signed(len(each)) * step for each in (planes.power, planes.bispectrum))
    values = {
        "omega": omega,
        "omega1": plane,
        "omega2": plane,
        "power_spectrum": planes.power * unit**2,
        "bispectrum": planes.bispectrum * unit**3,
        "integral": planes.mean * unit,
    }
    return xr.Dataset(label(SPECTRA, values | scalars, grid), attrs=make_attrs("spectra", grid, {}))


@dataclass(frozen=True, eq=False)
class Unlabelled:
    """A `dataset` of spectra as `planes` whose ŷ are in `unit`. `grid` has the band of its bispectrum."""

    dataset: xr.Dataset
    grid: Grid
    planes: Planes
    unit: float

    @classmethod
    def of(cls, dataset: Any) -> "Unlabelled":
        power, bispectrum = (_values(dataset, name) for name in ("power_spectrum", "bispectrum"))
        grid, band = grid_of(dataset), len(bispectrum) // 2
        points = _window_points(dataset, grid)
        unit = math.sqrt(np.abs(power).max()) or 1.0
        mean = float(_values(dataset, "integral")) / unit
        pairs = Pairs(band, grid.pairs.period)
        planes = Planes(points, pairs, mean, power.real / unit**2, bispectrum.astype(complex) / unit**3)
        return cls(dataset, replace(grid, band=band), planes, unit)

    @property
    def step(self) -> float:
        """The distance between frequencies."""
        return replace(self.grid, points=self.planes.points).step

    @property
    def prepared(self) -> Prepared:
        """The planes as noise-centred moments, which have lost their baseline already."""
        planes, level = self.planes, (float(_values(self.dataset, "sigma")) / self.unit) ** 2
        white, samples = np.ones(len(planes.half_power)), int(_values(self.dataset, "samples"))
        moments = Moments(
            planes.points, planes.pairs, samples, planes.mean, planes.half_power, planes.packed, level * white
        )
        return Prepared(self.grid, self.unit, moments, NoisePower(level, white, 0.0), False)

    def with_planes(self, planes: Planes, **scalars: float) -> xr.Dataset:
        """The dataset with other spectra, and with all else that it holds and that still fits."""
        new = spectra_dataset(planes, self.unit, grid_of(self.dataset), **scalars)
        changed = [axis for axis in _AXES if not np.array_equal(new[axis], self.dataset[axis])]
        return self.dataset.drop_dims(changed).assign(new.data_vars)


def _values(dataset: Any, name: str) -> np.ndarray:
    return values_of(dataset, name, SPECTRA[name].dims)


def values_of(dataset: Any, name: str, dims: tuple[str, ...]) -> np.ndarray:
    if not (isinstance(dataset, xr.Dataset) and name in dataset and set(dataset[name].dims) == set(dims)):
        raise InputError(
            f"this {type(dataset).__name__} has no {name}({', '.join(dims)}); "
            "give what paper.centre or a later stage returns"
        )
    values = dataset[name].transpose(*dims).to_numpy()
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite everywhere; put zeros where it is to be left out")
    return values


def _window_points(dataset: xr.Dataset, grid: Grid) -> int:
    """The length of the window whose frequencies these are. Only the bispectrum may have been cut."""
    omega, omega1, omega2 = (dataset[axis].to_numpy() for axis in _AXES)
    if min(len(omega), len(omega1)) > MIN_POINTS and (step := omega[-1] / (len(omega) // 2)) > 0:
        points = round(2 * np.pi / step / grid.spacing)
        sizes = (points // 2 * 2 + 1, *[len(omega) if grid.cyclic else min(len(omega1), len(omega))] * 2)
        if points <= grid.points and all(
            len(axis) == size and np.allclose(axis / step, _signed(size)) and size % 2
            for axis, size in zip((omega, omega1, omega2), sizes, strict=True)
        ):
            return points
    raise InputError(
        "the frequencies are not those of paper.centre; keep all of omega, and cut omega1 and omega2 "
        "only to one band about 0, and not at all for cyclic observations"
    )


def _signed(size: int) -> np.ndarray:
    return np.arange(size) - size // 2
