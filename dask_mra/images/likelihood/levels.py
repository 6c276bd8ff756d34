"""How coarse the scan of an object's poses is, and how often its cells are halved."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.likelihood.grids import FINEST, Resolution
from ...estimators.likelihood.maximisation import SHIFT_FLOOR
from ...model.fitted import Component, Model
from ...model.scores import leading_extent
from .cells import Cells
from .templates import Level

_SCAN_STEP, _TURNED_SCAN_STEP = 0.6, 0.85  # relative change of a copy from one cell of the scan to the next
_LAST_STEP = 2.0  # between the finest cells, in the posterior's standard deviations
_SCAN_TAIL = 0.05  # share of the whitened energy above the scan's band
_CELLS_PER_PIXEL = 16  # the most in a scan, which bounds its cost; a detailed object is scanned blurred
_LEAST_COUNTS = (2, 6, 3, 3)  # of the scan's cells along the scale, the angle, y and x
_LEAST_SCALES = 8  # at last, to resolve their law


@dataclass(frozen=True, eq=False)
class PoseLevels:
    """`power` is the copies' whitened power at each frequency.

    `changes[gauge, frequency]` is the whitened energy of each of the object's gauges up to that frequency.
    """

    model: Model
    component: Component
    resolution: Resolution
    power: np.ndarray
    changes: np.ndarray

    def all(self) -> tuple[Level, ...]:
        frequencies = self.model.noise.frequencies
        (counts, omega), last = self._scan(), frequencies.count(self._extent(self.resolution.tail))
        step = np.mean(self._steps(counts, last) ** 2) ** 0.5
        clarity = math.sqrt(min(self._energy(last) + 1, self.resolution.energy))
        depth = max(round(math.log2(step * clarity / _LAST_STEP + 1e-9)), 1)
        counts[0] = max(counts[0], (_LEAST_SCALES >> depth) * (counts[0] > 1))
        cells = Cells(tuple(counts.tolist()), self.component.law, self.component.shifts, self._window)
        levels = []
        for number in range(depth + 1):
            band = last if number == depth else min(frequencies.count(omega * 2**number), last)
            levels.append(Level(cells, band, self._temper(np.array(cells.counts), band)))
            cells = cells.halved()
        return tuple(levels)

    def _scan(self) -> tuple[np.ndarray, float]:
        """The counts of its cells, and its highest frequency."""
        frequencies, budget = self.model.noise.frequencies, _CELLS_PER_PIXEL * self.model.points
        for omega in self._extent(_SCAN_TAIL) * 0.85 ** np.arange(40):
            counts = np.array(self._counts(frequencies.count(omega)))
            if counts.prod() <= budget:
                return counts, omega
        thinned = np.ceil(counts * (budget / counts.prod()) ** (1 / np.sum(counts > 1))).astype(int)
        return np.maximum(thinned, np.minimum(counts, 2)), frequencies.radius[frequencies.count(0) - 1]

    def _extent(self, tail: float) -> float:
        return float(
            self.model.noise.frequencies.radius[min(leading_extent(self.power, tail), len(self.power)) - 1]
        )

    def _energy(self, band: int) -> float:
        return float(self.changes[-2, band - 1]) * (1 + self.component.height_spread**2)

    def _lengths(self, band: int) -> np.ndarray:
        """The relative change of a copy, added up along each axis. It is 0 where that is fixed."""
        rates = np.sqrt(self.changes[:, band - 1] / (self.changes[-2, band - 1] + 1e-30))
        law = self.component.law
        turns, omega = self.model.group.rotations, self.model.noise.frequencies.radius[band - 1]
        rates[:2] = np.minimum(rates[:2], omega)  # beyond these bounds, the band holds only rounding
        rates[2:] = np.minimum(rates[2:], omega * max(self.model.noise.shape) / 2)
        by_shift = math.hypot(*rates[:2]) / math.sqrt(2) if turns else rates[:2]
        by_scale = math.log(law.scales[-1] / law.scales[0]) * rates[-1]
        return np.array([by_scale, 2 * np.pi * rates[2] * turns, *np.ptp(self._window, axis=1) * by_shift])

    def _counts(self, band: int) -> list[int]:
        turns = self.model.group.rotations
        counts = np.ceil(self._lengths(band) / (_TURNED_SCAN_STEP if turns else _SCAN_STEP)).astype(int)
        return np.where(
            [self.component.law.eta > 0, turns, True, True], np.maximum(counts, _LEAST_COUNTS), 1
        ).tolist()

    def _steps(self, counts: np.ndarray, band: int) -> np.ndarray:
        return (self._lengths(band) / counts)[counts > 1]

    def _temper(self, counts: np.ndarray, band: int) -> float:
        """The best pose in a cell is better than its centre by about twice `loss`, give or take `loss`."""
        loss = self._energy(band) * np.sum(self._steps(counts, band) ** 2) / 48
        return float((1 + loss**2) ** -0.5)

    @cached_property
    def _window(self) -> np.ndarray:
        """Where the shifts' distribution rises above its floor. A table of poses takes the floor in."""
        shifts, ends = self.component.shifts, []
        for mass in (shifts.sum(axis=1), shifts.sum(axis=0)):
            likely = np.flatnonzero(mass * len(mass) > 2 * SHIFT_FLOOR * (self.resolution != FINEST))
            ends.append(likely[[0, -1]] - len(mass) // 2 + np.array([-0.5, 0.5]))
        return np.array(ends)
