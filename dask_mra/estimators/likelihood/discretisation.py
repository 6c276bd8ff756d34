"""The grids of a pass, which follow the signals' sizes and the noise level."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ..shared.lattice import Lattice
from .metric import CyclicPrecision, PatchPrecision, Precision
from .parameters import Component, Parameters
from .resolution import FINE, Resolution

_LEAST_SIZE, _MAX_SIZE = 16, 384  # of a lattice; a step costs the cube of its size
_MAX_REACH = 320  # working points either side of a signal's centre; a pass costs the square
_WORTHWHILE = 0.8  # a grid that would shrink less than to this share does not pay for the resampling
_STEP = 1.6  # posterior standard deviations between nodes; sums then equal integrals to 0.2 %
_MAX_NODES, _MAX_OFFSETS = 48, 12


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The working grid to which rows are resampled, and the grids of each shape on it."""

    parameters: Parameters
    samples: int
    resolution: Resolution = FINE

    @cached_property
    def points(self) -> int:
        """The size of the working grid, which holds the band of the narrowest copies."""
        full, components = self.parameters.points, self.parameters.components
        if self.parameters.cyclic:
            return full
        # The band's own margin serves narrow copies too, but for a little that stays free to grow into.
        narrowest = [
            min(float(each.law.quantile(0.1)) * self.resolution.band_margin / 1.15, 1) for each in components
        ]
        omega = max(
            _band(each, full, self.resolution) / least
            for each, least in zip(components, narrowest, strict=True)
        )
        points = scipy.fft.next_fast_len(math.ceil(omega / np.pi * full), real=True)
        return points if points < _WORTHWHILE * full else full

    @property
    def spacing(self) -> float:
        return self.parameters.points / self.points

    @cached_property
    def precisions(self) -> list[Precision | CyclicPrecision]:
        """One for each length of row."""
        noise = self.parameters.noise
        if self.parameters.cyclic:
            return [CyclicPrecision(noise, self.points)]
        lengths = (max(round(length / self.spacing), 4) for length in self.parameters.lengths)
        return [Precision(noise, self.spacing, self.points, length) for length in lengths]

    @cached_property
    def shapes(self) -> list["ShapeGrid"]:
        return [ShapeGrid(self, component) for component in self.parameters.components]


@dataclass(frozen=True, eq=False)
class ShapeGrid:
    """A shape's lattice, and the scales and the offsets within a working point at which it is copied."""

    grids: Discretisation
    component: Component

    @property
    def cyclic(self) -> bool:
        return self.grids.parameters.cyclic

    @cached_property
    def lattice(self) -> Lattice:
        """Where the unknown signal lives: no further out than rows reach."""
        component, points = self.component, self.grids.parameters.points
        if self.cyclic:
            return Lattice(points, points)
        low, high = np.searchsorted(np.cumsum(component.shifts), [0.03, 0.97])
        seen = min(1.15 * max(high, points - low) + 2, _MAX_REACH * self.grids.spacing)
        reach = min(
            self.grids.resolution.reach_margin
            * _extent(np.bincount(np.abs(component.x), component.signal**2), self.grids.resolution.tail),
            seen,
        )
        omega = _band(component, points, self.grids.resolution)
        half = math.ceil(max(reach, _LEAST_SIZE / 2 * np.pi / omega))
        return Lattice.covering(2 * half, min(omega, _MAX_SIZE / 2 * np.pi / half))

    @cached_property
    def start(self) -> np.ndarray:
        return self.lattice.sample(self.component.signal)

    @cached_property
    def width(self) -> int:
        """Working points in a patch."""
        widest = self.lattice.points * max(float(self.component.law.quantile(0.9)), 1) / self.grids.spacing
        return self.grids.points if self.cyclic else 4 * math.ceil(min(widest, 2 * self.grids.points) / 4)

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self._nodes(self._least_coarseness)

    @cached_property
    def offsets(self) -> np.ndarray:
        """The shifts of the copies within a patch, in working points."""
        return np.arange(self.width, dtype=float) if self.cyclic else self._offsets(self._least_coarseness)

    @cached_property
    def lift(self) -> np.ndarray:
        """[node, point in the patch, lattice point]: from the signal to its copy at each scale."""
        return self._lift(self.nodes[0])

    @cached_property
    def precisions(self) -> list[PatchPrecision]:
        return [each.on_patches(self.width) for each in self.grids.precisions]

    @cached_property
    def place_weights(self) -> np.ndarray:
        if self.cyclic:
            return np.ones(1)
        shifts = self.component.shifts
        edges = np.linspace(0, len(shifts), self.grids.points + 1)
        return np.diff(np.interp(edges, np.arange(len(shifts) + 1), np.append(0, np.cumsum(shifts))))

    @cached_property
    def metric(self) -> np.ndarray:
        """Q on a patch, averaged over the places and the lengths of rows."""
        return np.mean([each.matrix(self.place_weights) for each in self.precisions], axis=0)

    @cached_property
    def energy(self) -> float:
        """The squared signal-to-noise ratio of one observation."""
        return self._length(self.start) ** 2

    @cached_property
    def stretching(self) -> np.ndarray:
        """How the signal changes with its scale."""
        return self.component.height_exponent * self.start - self.lattice.x * self.slope

    def copies(self, signal: np.ndarray) -> np.ndarray:
        """[node·offsets + offset, point in the patch]."""
        return self._moved(self.lift @ signal, self.offsets)

    def coarse_copies(self, signal: np.ndarray, coarseness: float) -> tuple[np.ndarray, np.ndarray]:
        """Copies that lie `coarseness` times as far apart as the posterior asks, and the nodes' weights."""
        scales, weights = self._nodes(coarseness)
        return self._moved(self._lift(scales) @ signal, self._offsets(coarseness)), weights

    def unshifted(self, patches: np.ndarray) -> np.ndarray:
        """The transpose of `copies`."""
        spectra = np.fft.rfft(patches).reshape(len(self.lift), len(self.offsets), -1)
        by_node = np.fft.irfft(np.sum(spectra * self.turns(self.offsets).conj(), axis=1), self.width)
        return by_node.ravel() @ self.lift.reshape(by_node.size, -1)

    def hessian(self, squares: np.ndarray) -> np.ndarray:
        """Σ_q squares_q·G_q, with fᵀG_q·f the energy of the copy at node q: EM's own curvature."""
        weighted = squares[:, None, None] * self.weighted_lift
        return self.lift.reshape(-1, self.lattice.size).T @ weighted.reshape(-1, self.lattice.size)

    @cached_property
    def weighted_lift(self) -> np.ndarray:
        return self.metric @ self.lift

    @cached_property
    def slope(self) -> np.ndarray:
        return np.fft.irfft(2j * np.pi * self._frequencies * np.fft.rfft(self.start), self.lattice.size)

    @property
    def _frequencies(self) -> np.ndarray:
        return np.fft.rfftfreq(self.lattice.size, self.lattice.spacing)

    @cached_property
    def _unstretched(self) -> np.ndarray:
        return self._lift(np.ones(1))[0]

    def _length(self, signal: np.ndarray) -> float:
        patch = self._unstretched @ signal
        return math.sqrt(max(patch @ self.metric @ patch, 0))

    @property
    def mean_energy(self) -> float:
        return self.energy * (1 + self.component.height_spread**2)

    @property
    def _least_coarseness(self) -> float:
        return math.sqrt(max(self.mean_energy / self.grids.resolution.energy, 1))

    def _density(self, change: np.ndarray, coarseness: float) -> float:
        """Nodes per unit of a parameter that put them `coarseness`·`_STEP` posterior deviations apart."""
        return self._length(change) * math.hypot(1, self.component.height_spread) / (_STEP * coarseness)

    def _nodes(self, coarseness: float) -> tuple[np.ndarray, np.ndarray]:
        """Gauss–Legendre's for a law with edges; a learned one fades out, and even steps in log s serve."""
        law, density = self.component.law, self._density(self.stretching, coarseness)
        if law.name != "learned":
            return law.nodes(min(math.ceil(np.pi / 2 * np.ptp(law.scales) * density) + 2, _MAX_NODES))
        low, high = law.scales[[0, -1]]
        count = math.ceil(max(math.log(high / low) * density, (high - low) / (1.5 * law.eta + 1e-9)))
        edges = np.geomspace(low, high, int(np.clip(count, 3, _MAX_NODES)) + 1)
        return (edges[1:] + edges[:-1]) / 2, np.diff(np.interp(edges, law.scales, law.cdf))

    def _offsets(self, coarseness: float) -> np.ndarray:
        count = int(
            np.clip(math.ceil(self.grids.spacing * self._density(self.slope, coarseness)), 1, _MAX_OFFSETS)
        )
        return (np.arange(count) - (count - 1) / 2) / count

    def turns(self, offsets: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * offsets[:, None] * np.fft.rfftfreq(self.width))

    def _moved(self, patches: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        moved = np.fft.irfft(np.fft.rfft(patches)[:, None] * self.turns(offsets), self.width)
        return moved.reshape(-1, self.width)

    def _lift(self, scales: np.ndarray) -> np.ndarray:
        """Sinc interpolation, within the band of the stretched lattice or of the working grid."""
        if self.cyclic:
            return np.eye(self.width)[None]
        spacing, scales = self.grids.spacing, scales[:, None, None]
        step = scales * self.lattice.spacing
        x = (np.arange(self.width)[:, None] - self.width // 2) * spacing
        coarser = np.maximum(step, spacing)
        distance = ((x - scales * self.lattice.x) / coarser).astype(np.float32)
        return scales**self.component.height_exponent * step / coarser * np.sinc(distance)


def _extent(energy: np.ndarray, tail: float) -> int:
    """How many leading entries hold all but the share `tail` of the energy."""
    return int(np.searchsorted(np.cumsum(energy), (1 - tail) * energy.sum())) + 1


def _band(component: Component, points: int, resolution: Resolution) -> float:
    """The highest angular frequency that the signal may use."""
    size = 2 * len(component.signal)
    omega = 2 * np.pi * _extent(np.abs(np.fft.rfft(component.signal, size)) ** 2, resolution.tail) / size
    return min(resolution.band_margin * max(omega, _LEAST_SIZE * np.pi / points), np.pi)
