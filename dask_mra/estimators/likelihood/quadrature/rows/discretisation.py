"""The grids of a pass over rows, which follow the signals' sizes and the noise level."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import scipy.fft

from .....model.fitted import Component, Model
from .....model.noise.poisson import rates
from .....model.noise.precision import LinePrecision, PatchPrecision, Precision
from .....model.noise.weighted import WeightedPrecision
from ...grids import FINE, LineGrid, Resolution
from ..bounds import bounded_shapes
from ..passes import QuadratureGrid
from ..sums import ShapeSums
from .bank import binned

_MAX_REACH = 320  # working points either side of a signal's centre; a pass costs the square
_WORTHWHILE = 0.8  # a grid that would shrink less than to this share does not pay for the resampling
_ROOM = 1.15  # for a signal to grow into, in its band and in its reach


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The working grid to which so many `samples` of rows of these `lengths` are resampled.

    If they have `weights`, those of a few rows stand for all.
    """

    model: Model
    lengths: tuple[int, ...]
    samples: int
    resolution: Resolution = FINE
    weights: np.ndarray | None = None

    @cached_property
    def points(self) -> int:
        """The size of the working grid, which holds the band of the narrowest copies.

        Counts, and the points between gaps, are averaged over its cells, so those must be finer.
        """
        full, omega = self.model.points, max(map(self._band, self.model.components))
        omega *= 2 if self.model.photon else 1 if self.weights is None or self.weights.all() else 3
        points = scipy.fft.next_fast_len(math.ceil(omega / np.pi * full), real=True)
        return points if points < _WORTHWHILE * full else full

    @property
    def spacing(self) -> float:
        return self.model.points / self.points

    @cached_property
    def precisions(self) -> list[Precision]:
        """One for each length of row."""
        lengths = (min(max(round(length / self.spacing), 4), self.points) for length in self.lengths)
        return [self.model.noise.precision(self.points, self.spacing, length) for length in lengths]

    @cached_property
    def shapes(self) -> list["RowGrid"]:
        kind, typical = CountGrid if self.model.photon else RowGrid, None
        if self.weights is not None:
            longest = cast(LinePrecision, self.precisions[-1])
            typical = WeightedPrecision(longest, binned(self.weights, self.points)[:, : longest.length])
        return [
            kind(self.model, each, self.resolution, self.spacing, self.precisions, typical)
            for each in bounded_shapes(self.model)
        ]

    def _band(self, component: Component) -> float:
        """The band's own margin serves narrow copies too."""
        narrowest = float(component.law.quantile(0.1)) * self.resolution.band_margin / _ROOM
        return self.resolution.band(self.model, component) / min(narrowest, 1)


@dataclass(frozen=True, eq=False)
class RowGrid(LineGrid, QuadratureGrid):
    """A shape's copies as patches of the working grid, which a row's ends may cut."""

    row_precisions: list[Precision]
    weighted: WeightedPrecision | None = None

    @property
    def max_reach(self) -> float:
        low, high = np.searchsorted(np.cumsum(self.component.shifts), [0.03, 0.97])
        return min(
            _ROOM * max(high, self.model.points - low) + 2, _MAX_REACH * self.spacing, self.model.reach
        )

    @cached_property
    def width(self) -> int:
        widest = self.lattice.points * max(float(self.component.law.quantile(0.9)), 1)
        return 4 * math.ceil(min(widest, 2 * self.model.points) / self.spacing / 4)

    @property
    def visible(self) -> Component:
        """Where most rows end before the pulse does, or their level is free, the rest is a guess."""
        component, points = self.component, self.model.points
        if not self.model.group.localised:
            return component
        middle = np.searchsorted(np.cumsum(component.shifts), 0.5)
        seen = (middle + component.x >= 0) & (middle + component.x < points)
        level = component.signal[seen].sum() / points * self.model.noise.free_offset
        return replace(component, signal=(component.signal - level) * seen)

    def whitened_length(self, copy: np.ndarray) -> float:
        return math.sqrt(max(copy @ self._metric @ copy, 0))

    @cached_property
    def copies(self) -> np.ndarray:
        return self.warp(self.signal)

    @cached_property
    def precisions(self) -> list[PatchPrecision]:
        return [each.on_patches(len(self.unstretched)) for each in self.row_precisions]

    @cached_property
    def place_weights(self) -> np.ndarray:
        shifts = self.component.shifts
        edges = np.linspace(0, len(shifts), len(self.row_precisions[0].places) + 1)
        return np.diff(np.interp(edges, np.arange(len(shifts) + 1), np.append(0, np.cumsum(shifts))))

    @cached_property
    def energy_gradient(self) -> np.ndarray:
        """By scale node, that of half a copy's energy."""
        return np.einsum("qi,qij->qj", self.warp.lift @ self.signal @ self._metric, self.warp.lift)

    def derivatives(self, sums: ShapeSums) -> tuple[np.ndarray, np.ndarray]:
        pairs = zip(self.precisions, sums.exposure, strict=True)
        exposed = np.sum([each.weighted(self.copies, exposure) for each, exposure in pairs], axis=0)
        return sums.aligned - self.warp.adjoint(exposed), self.hessian(sums.moments[2] + 1e-9)

    def hessian(self, squares: np.ndarray) -> np.ndarray:
        """Σ_q squares_q·G_q, with fᵀG_q·f the energy of the copy at node q: EM's own curvature."""
        total = np.zeros((self.lattice.size, self.lattice.size))
        for square, lift in zip(squares, self.warp.lift, strict=True):  # one at a time, to save memory
            total += square * (lift.T @ (self._metric @ lift))
        return total

    @cached_property
    def _metric(self) -> np.ndarray:
        """Q on a patch, averaged over the places and the lengths of rows."""
        precisions = [self.weighted.on_patches(len(self.unstretched))] if self.weighted else self.precisions
        return np.mean([each.matrix(self.place_weights) for each in precisions], axis=0)


@dataclass(frozen=True, eq=False)
class CountGrid(RowGrid):
    """Poisson counts weigh a change of the rate by its inverse, which is Fisher's information."""

    @cached_property
    def energy(self) -> float:
        """That of the rate's root, whose noise is even."""
        level = self.model.noise.baseline
        return float(
            self._exposure
            @ (2 * np.sqrt(rates(level, self.unstretched @ self.signal)) - 2 * np.sqrt(level)) ** 2
        )

    def whitened_length(self, copy: np.ndarray) -> float:
        return math.sqrt(self._information(self.unstretched) @ copy**2)

    def derivatives(self, sums: ShapeSums) -> tuple[np.ndarray, np.ndarray]:
        return sums.aligned, self.hessian(np.maximum(sums.moments[1], 0) + 1e-9)

    def hessian(self, squares: np.ndarray) -> np.ndarray:
        pairs = zip(squares, self.warp.lift, strict=True)
        return np.sum([square * (lift.T * self._information(lift) @ lift) for square, lift in pairs], axis=0)

    def feasible(self, values: np.ndarray) -> np.ndarray:
        return rates(self.model.noise.baseline, values) - self.model.noise.baseline

    def _information(self, lift: np.ndarray) -> np.ndarray:
        return self._exposure / rates(self.model.noise.baseline, lift @ self.signal)

    @cached_property
    def _exposure(self) -> np.ndarray:
        """The counts that a rate of 1 would give at each point of a patch."""
        return np.diag(self._metric) * self.model.noise.floored(np.zeros(1)) / self.model.photon
