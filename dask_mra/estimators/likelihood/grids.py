"""How a shape is discretised: its lattice, and the scales and offsets at which it is copied."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...model.fitted import Component, Model
from ...model.groups.warp import Warp
from ...model.lattice import Lattice
from ...model.prior import FLOOR
from ...model.scores import leading_extent

_LEAST_CYCLES = 8  # of its highest frequency that a lattice and a row hold, so that a poor start can grow
_SHIFT_BLUR = 1 / 128  # of the window


@dataclass(frozen=True)
class Resolution:
    """Copies lie no closer than the signal-to-noise `energy` calls for; they then differ by 1.6/√energy.

    A signal may have the share `tail` of its energy outside its reach or its band, and the margins
    give both room to grow. The scores' spread comes from about so many `batches` of rows.
    """

    energy: float
    tail: float
    band_margin: float
    batches: int = 512
    reach_margin: float = 1.35

    def band(self, model: Model, component: Component) -> float:
        """The highest angular frequency that a signal may use."""
        omega = max(model.group.band(component.signal, self.tail), 2 * np.pi * _LEAST_CYCLES / model.points)
        return min(self.band_margin * omega, np.pi)


ROUGH = Resolution(40, 1e-3, 1.3, 64)  # for the search
FINE = Resolution(300, 1e-4, 1.5)  # for the result, which it blurs by under 0.1 %
OPEN = replace(FINE, reach_margin=2.0)  # for the first pass over all data, which may show faint tails
FINEST = replace(FINE, energy=np.inf)  # for each row's own figures


@dataclass(frozen=True, eq=False)
class ShapeGrid(ABC):
    """What the M-step asks of a shape's grids. Its copies are sampled at `spacing`."""

    model: Model
    component: Component
    resolution: Resolution
    spacing: float

    @cached_property
    @abstractmethod
    def signal(self) -> np.ndarray:
        """The unknowns: a vector of the shape's values on a lattice."""

    @cached_property
    @abstractmethod
    def gauges(self) -> np.ndarray:
        """As columns, their derivatives by each shift and angle, and last by height and scale. Or none."""

    @cached_property
    @abstractmethod
    def energy(self) -> float:
        """The squared signal-to-noise ratio of a copy of height 1."""

    @cached_property
    @abstractmethod
    def law_nodes(self) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def prior(self, signal: np.ndarray, floor: float = FLOOR) -> np.ndarray:
        """The precision matrix of a normal prior that suits unknowns like these."""

    @abstractmethod
    def rendered(self, values: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
        """Values on the lattice as a signal, of the size of the one that it is to be `like`."""

    @abstractmethod
    def shift_law(self, mass: np.ndarray) -> np.ndarray:
        """A smooth distribution of the shifts, from the counts of the copies by place."""

    def feasible(self, values: np.ndarray) -> np.ndarray:
        """The unknowns after a step, within any limits that they have."""
        return values

    @property
    def visible(self) -> Component:
        """The shape as far as the data show it."""
        return self.component

    @property
    def mean_energy(self) -> float:
        return self.energy * (1 + self.component.height_spread**2)

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The scales, and their probabilities: the law's, and any that an E-step adds."""
        return self.law_nodes


@dataclass(frozen=True, eq=False)
class LineGrid(ShapeGrid):
    """For a vector. An E-step says how far its copies may reach, and how it weighs them."""

    max_nodes, max_offsets = 48, 12
    node_step = 1.6  # posterior standard deviations between nodes; sums then equal integrals to 0.2 %

    @property
    @abstractmethod
    def max_reach(self) -> float:
        """How far from its origin the data can show the signal."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The points that hold a copy."""

    @abstractmethod
    def whitened_length(self, copy: np.ndarray) -> float: ...

    @cached_property
    def lattice(self) -> Lattice:
        component, resolution = self.component, self.resolution
        extent = leading_extent(np.bincount(np.abs(component.x), component.signal**2), resolution.tail)
        omega = resolution.band(self.model, component)
        reach = min(max(resolution.reach_margin * extent, _LEAST_CYCLES * np.pi / omega), self.max_reach)
        return self.model.group.lattice(self.model.points, reach, omega)

    @cached_property
    def signal(self) -> np.ndarray:
        return self.lattice.sample(self.component.signal)

    @cached_property
    def gauges(self) -> np.ndarray:
        return self.model.group.gauges(self.lattice, self.signal, self.component.height_exponent)

    @cached_property
    def unstretched(self) -> np.ndarray:
        """The matrix from the lattice to a copy at scale 1."""
        return self._warp(np.ones(1), 1).lift[0]

    @cached_property
    def energy(self) -> float:
        return self.whitened_length(self.unstretched @ self.signal) ** 2

    def prior(self, signal: np.ndarray, floor: float = FLOOR) -> np.ndarray:
        return self.model.group.prior(signal, floor)

    def rendered(self, values: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
        return self.lattice.render(values, self.lattice.points if like is None else len(like))

    def shift_law(self, mass: np.ndarray) -> np.ndarray:
        points, cdf = len(self.component.shifts), np.append(0, np.cumsum(mass + 1e-12))
        by_point = np.diff(np.interp(np.arange(points + 1), np.linspace(0, points, len(cdf)), cdf))
        return gaussian_filter1d(by_point, max(_SHIFT_BLUR * points, 1))

    @cached_property
    def information(self) -> np.ndarray:
        """The inverse variances with which one copy shows its shift, its height and its scale."""
        found = [self.whitened_length(each) ** 2 for each in (self.unstretched @ self.gauges).T]
        return np.array(found or [0.0] * 3) * (1 + self.component.height_spread**2)

    @cached_property
    def law_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.nodes_for(self.resolution.energy)

    @cached_property
    def warp(self) -> Warp:
        return self.warp_for(self.resolution.energy, self.nodes[0])

    def nodes_for(self, energy: float) -> tuple[np.ndarray, np.ndarray]:
        """Gauss–Legendre's for a law with edges; a learned one fades out, and even steps in log s serve."""
        law, density = self.component.law, self._densities(energy)[2]
        if law.name != "learned":
            return law.nodes(min(math.ceil(np.pi / 2 * np.ptp(law.scales) * density) + 2, self.max_nodes))
        low, high = law.scales[[0, -1]]
        count = math.ceil(max(math.log(high / low) * density, (high - low) / (1.5 * law.eta + 1e-9)))
        edges = np.geomspace(low, high, int(np.clip(count, 3, self.max_nodes)) + 1)
        scales, weights = (edges[1:] + edges[:-1]) / 2, np.diff(np.interp(edges, law.scales, law.cdf))
        # Wide cells overstate the mean. EM would take that for news at every step, and shrink η.
        return scales * np.dot(*law.nodes(64)) / (scales @ weights), weights

    def warp_for(self, energy: float, scales: np.ndarray) -> Warp:
        offsets = math.ceil(self.spacing * self._densities(energy)[0])
        return self._warp(scales, int(np.clip(offsets, 1, self.max_offsets)))

    def _densities(self, energy: float) -> np.ndarray:
        """Nodes per unit of shift, height and scale, for copies of at most this signal-to-noise `energy`."""
        return np.sqrt(self.information / max(self.mean_energy / energy, 1)) / self.node_step

    def _warp(self, scales: np.ndarray, offsets: int) -> Warp:
        exponent = self.component.height_exponent
        return self.model.group.warp(self.lattice, scales, offsets, self.width, self.spacing, exponent)
