"""The grids of a pass over images, which follow the object's size and the noise level."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from ...estimators.likelihood.grids import FINEST, ROUGH
from ...estimators.likelihood.maximisation import SHIFT_FLOOR
from ...estimators.likelihood.quadrature.passes import FAINT, QuadratureGrid
from ...estimators.likelihood.quadrature.sums import ShapeSums
from ...model.prior import FLOOR
from ..model.disc import Disc
from ..model.group import object_band, object_reach
from ..model.slices import Slices
from .levels import PoseLevels
from .templates import ObjectTemplates

ROUGH_UNKNOWNS, MOST_UNKNOWNS = 450, 1500  # of a lattice, in the search and at last; a step costs their cube
_LEAST_CYCLES = (
    3  # of its highest frequency from a lattice's centre to its edge, so that a poor start can grow
)
# The poses of an image that enter the sums. The fainter the object, the more information its pose hides, and
# sampling adds the share 1/kept of that to the variance.
_KEPT_ENERGY, _LEAST_KEPT, _MOST_KEPT = 1000.0, 8, 128
_ASYMMETRY = 3e-3  # relative size that the prior of a symmetric object allows


@dataclass(frozen=True, eq=False)
class ObjectGrid(QuadratureGrid):
    """Copies are compared with images in frequency, so `spacing` is always 1."""

    shrinkage, sampling_error = 4.0, 0.02

    @cached_property
    def disc(self) -> Disc:
        signal, resolution = self.component.signal, self.resolution
        widest = math.hypot(*signal.shape) / 2 if not self.model.group.rotations else min(signal.shape) / 2
        widest = min(widest, self.model.extent / 2)
        reach = min(resolution.reach_margin * object_reach(signal, resolution.tail) + 1, widest)
        omega = min(max(self.wanted_band, _LEAST_CYCLES * np.pi / widest), np.pi)
        reach = min(max(reach, _LEAST_CYCLES * np.pi / omega), widest)
        return Disc.covering(
            signal.shape, reach, omega, ROUGH_UNKNOWNS if resolution == ROUGH else MOST_UNKNOWNS
        )

    @cached_property
    def wanted_band(self) -> float:
        return self.resolution.band_margin * object_band(self.component.signal, self.resolution.tail)

    @cached_property
    def slices(self) -> Slices:
        return Slices(self.disc, self.component.height_exponent)

    @cached_property
    def signal(self) -> np.ndarray:
        return self.disc.sample(self.component.signal)

    @cached_property
    def gauges(self) -> np.ndarray:
        return self.disc.gauges(self.signal, self.model.group.rotations, self.component.height_exponent)

    @cached_property
    def energy(self) -> float:
        return float(self._whitened_power(self.signal).sum())

    @cached_property
    def law_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.templates.levels[-1].cells.scale_nodes

    @cached_property
    def templates(self) -> ObjectTemplates:
        narrowest, frequencies = min(float(self.component.law.quantile(0.1)), 1), self.model.noise.frequencies
        changes = np.array([self._whitened_power(each) for each in self.gauges.T])
        power = self._whitened_power(self.signal, narrowest) + changes[-2]
        levels = PoseLevels(
            self.model, self.component, self.resolution, power, np.cumsum(changes, axis=1)
        ).all()
        band = max(frequencies.count(self.disc.band / narrowest), levels[-1].band)
        most = _MOST_KEPT // (4 if self.resolution == ROUGH else 1)
        kept = (
            most
            if self.resolution == FINEST
            else int(np.clip(_KEPT_ENERGY / (self.energy + 1), _LEAST_KEPT, most))
        )
        return ObjectTemplates(self.slices, self.signal, self.component.height_spread, levels, band, kept)

    def prior(self, signal: np.ndarray, floor: float = FLOOR) -> np.ndarray:
        return self.disc.prior(signal, floor) + self._symmetry

    def rendered(self, values: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
        return self.disc.render(values)

    def shift_law(self, mass: np.ndarray) -> np.ndarray:
        """EM's update, smoothed as widely as Scott's rule asks. Smoothing the law itself would spread it."""
        mass = mass + 1e-12
        spreads = [
            np.cov(np.arange(len(m)), aweights=m, bias=True) ** 0.5 for m in (mass.sum(1), mass.sum(0))
        ]
        width = np.maximum(np.array(spreads) * (mass.sum() + 1) ** (-1 / 6), 1.0)
        before = self.component.shifts
        least = SHIFT_FLOOR / before.size / 2  # a start may have no floor yet
        growth = gaussian_filter(mass / mass.sum(), width) / np.maximum(gaussian_filter(before, width), least)
        return before * growth ** (2 if self.energy < FAINT else 1)

    def derivatives(self, sums: ShapeSums) -> tuple[np.ndarray, np.ndarray]:
        return sums.score, self.slices.curvature(sums.exposure)

    @cached_property
    def _symmetry(self) -> np.ndarray | float:
        """A precision under which an asymmetry stays negligible."""
        if self.component.symmetry == 1:
            return 0.0
        change = self.disc.asymmetry(self.component.symmetry)
        return change.T @ change * len(self.signal) / (_ASYMMETRY**2 * (self.signal @ self.signal) + 1e-300)

    def _whitened_power(self, values: np.ndarray, scale: float = 1.0) -> np.ndarray:
        """Of a copy, at each frequency."""
        weights, maps = self.model.noise.weights, self.slices.maps(np.array([scale]), np.zeros(1))
        return (
            np.sum(self.slices.read(self.slices.table(values), maps, len(weights))[0] ** 2, axis=0) * weights
        )
