"""The copies that an event can be: each shape at a grid of scales and of fractions of a point."""

import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from ...estimators.likelihood.grids import LineGrid, Resolution
from ...model.fitted import MAX_ENERGY, Model
from ...model.noise.spectrum import MAX_ORDER

_RARE_SCALES, _RARE_MASS = np.array([1.25, 1.6]), 2e-4  # nodes beyond either end of a learned law
_UNUSUAL = 4e-3  # of a learned law at either end, for which those nodes stand
_LOST_ENERGY = 0.02  # over the noise's, that a copy may lose at either end
_CLEAR_ENERGY = 100.0  # over the noise's: ten standard deviations
_MATCH = 0.85  # correlation at which an event of 5 deviations still shows 4
_MAX_COPIES = 48  # of one shape; the table of overlaps grows as the square


@dataclass(frozen=True, eq=False)
class TraceGrid(LineGrid):
    """A shape's copies in a trace, which is whitened by the filter `whitener`."""

    whitener: np.ndarray

    max_nodes = 20
    node_step = 3.4  # an event loses half a unit of log likelihood on average by falling between nodes

    @property
    def max_offsets(self) -> int:  # type: ignore[override]
        return min(_MAX_COPIES // len(self.nodes[0]), 3)

    @property
    def max_reach(self) -> float:
        return min(self.model.points // 2, self.model.intervals.reach if self.model.intervals else np.inf)

    @cached_property
    def width(self) -> int:
        widest = self.lattice.points * min(self.component.law.scales[-1] * _RARE_SCALES[0], self._widest)
        return 2 * math.ceil(min(widest, 1.5 * self.model.points) / 2)

    def whitened_length(self, copy: np.ndarray) -> float:
        return float(np.linalg.norm(np.convolve(copy, self.whitener)))

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Real widths have heavy tails. An event with no copy of its width would be taken for several."""
        scales, weights = self.law_nodes
        if self.component.law.name != "learned":
            return scales, weights
        common = (np.cumsum(weights) > _UNUSUAL) & (np.cumsum(weights[::-1])[::-1] > _UNUSUAL)
        scales, weights = scales[common], weights[common]
        if not self.model.piles_up:
            scales = np.concatenate([scales[0] / _RARE_SCALES[::-1], scales, scales[-1] * _RARE_SCALES])
            weights = np.pad(weights, len(_RARE_SCALES), constant_values=_RARE_MASS)
        fitting = scales <= self._widest
        return scales[fitting], weights[fitting] / weights[fitting].sum()

    @cached_property
    def _widest(self) -> float:
        """The scale at which the bulk of a copy's energy fills the pulse length."""
        return max(self.model.points / 2 / self.component.bulk, _RARE_SCALES[-1])


@dataclass(frozen=True, eq=False)
class Templates:
    """All the copies of a model, numbered by shape, then scale, then offset. Only the model is pickled."""

    model: Model
    resolution: Resolution

    def __reduce__(self) -> tuple[Callable[[bytes], "Templates"], tuple[bytes]]:
        return _revived, (pickle.dumps((self.model, self.resolution)),)

    @property
    def pulse(self) -> int:
        """The bound on a pulse's length, in points."""
        return self.model.points // 2

    @cached_property
    def weighing(self) -> Model:
        """The model with its floor under the noise."""
        return self.model.with_floor(self.model.floor)

    @cached_property
    def whitener(self) -> np.ndarray:
        return self.weighing.noise.whitener(max_order=min(MAX_ORDER, self.pulse))[-1, ::-1]

    @cached_property
    def grids(self) -> list[TraceGrid]:
        return [
            TraceGrid(self.weighing, each, self.resolution, 1.0, self.whitener)
            for each in self.model.components
        ]

    @cached_property
    def component(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.grids)), [len(each.warp) for each in self.grids])

    @cached_property
    def scale(self) -> np.ndarray:
        return np.concatenate([np.repeat(each.nodes[0], len(each.warp.offsets)) for each in self.grids])

    @cached_property
    def offset(self) -> np.ndarray:
        return np.concatenate([np.tile(each.warp.offsets, len(each.nodes[0])) for each in self.grids])

    @cached_property
    def share(self) -> np.ndarray:
        """Of the events, for each copy."""
        rates = [
            np.repeat(
                each.component.proportion * each.nodes[1] / len(each.warp.offsets), len(each.warp.offsets)
            )
            for each in self.grids
        ]
        return np.concatenate(rates) / self.model.occupied + 1e-12

    @cached_property
    def x(self) -> np.ndarray:
        """The points, counted from the event, that hold every copy before and after whitening."""
        half = max(each.width for each in self.grids) // 2
        return np.arange(-half, half + len(self.whitener) - 1)

    def held_by(self, grid: TraceGrid) -> slice:
        """The part of `x` that holds a shape's copies before whitening."""
        return slice(-self.x[0] - grid.width // 2, -self.x[0] + grid.width // 2)

    @cached_property
    def plain(self) -> np.ndarray:
        copies = np.zeros((len(self.component), len(self.x)))
        for k, grid in enumerate(self.grids):
            copies[self.component == k, self.held_by(grid)] = grid.warp(grid.signal)
        return copies

    @cached_property
    def white(self) -> np.ndarray:
        return scipy.signal.fftconvolve(self.plain, self.whitener[None], axes=1)[:, : len(self.x)].copy()

    @cached_property
    def felt(self) -> slice:
        """The part of `x` outside which the whitened copies are lost in the noise."""
        energy = np.cumsum(self.white**2, axis=1)
        lost = np.maximum(_LOST_ENERGY, energy[:, -1:] / MAX_ENERGY)
        first = np.argmax((energy > lost).any(axis=0))
        last = np.argmax((energy[:, -1:] - energy <= lost).all(axis=0))
        return slice(min(int(first), -self.x[0]), max(int(last), -self.x[0]) + 1)

    @cached_property
    def energy(self) -> np.ndarray:
        """Of each whitened copy."""
        return np.sum(self.white[:, self.felt] ** 2, axis=1) + 1e-12

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The first and the last of `x` between which the average event has 90 % of its whitened energy."""
        energy = np.cumsum(self.share @ self.white**2)
        first, last = self.x[np.searchsorted(energy, [0.05 * energy[-1], 0.95 * energy[-1]])]
        return min(int(first), -1), max(int(last), 1)

    @cached_property
    def stand_out(self) -> bool:
        """Whether single events are so clear that a baseline can be drawn between them."""
        return (
            bool(self.share @ self.energy > _CLEAR_ENERGY * self.noise_variance) and not self.model.piles_up
        )

    @property
    def length(self) -> int:
        return self.extent[1] - self.extent[0]

    @cached_property
    def noise_variance(self) -> float:
        """That of the whitened noise in the band of any copy: 1, or less where the floor holds."""
        noise, power = self.weighing.noise, np.abs(np.fft.rfft(self.white, 4 * len(self.x))) ** 2 + 1e-300
        omega = np.linspace(0, np.pi, power.shape[1])
        return float(np.max(power @ (noise.at(omega) / noise.floored(omega)) / power.sum(axis=1)))

    @cached_property
    def overlaps(self) -> np.ndarray:
        """G[p, q, d]: the product of the whitened copies p and q, where q lies d − (length − 1) later."""
        white = self.white[:, self.felt].astype(np.float32)
        length = white.shape[1]
        size = scipy.fft.next_fast_len(2 * length - 1, real=True)
        early, late = (scipy.fft.rfft(each, size) for each in (white, white[:, ::-1]))
        return np.stack([scipy.fft.irfft(each * late, size)[:, : 2 * length - 1] for each in early])

    @cached_property
    def spectra(self) -> np.ndarray:
        """For correlating by overlapping transforms."""
        white = self.white[:, self.felt].astype(np.float32)
        return scipy.fft.rfft(white, 4 << white.shape[1].bit_length()).conj()

    @cached_property
    def low_energy(self) -> float:
        """That of a copy two standard deviations below the usual one. Where widths vary much, it is small."""
        return float(np.quantile(self.energy, 0.025, weights=self.share, method="inverted_cdf"))

    @cached_property
    def covering(self) -> list[int]:
        """A few copies, one of which matches any copy well."""
        matches, chosen = self.overlaps.max(axis=2) / np.sqrt(np.outer(self.energy, self.energy)), []
        left = np.ones(len(matches), bool)
        while left.any():
            alike = (matches > _MATCH) | np.eye(len(left), dtype=bool)
            chosen.append(int(np.argmax(alike[:, left].sum(axis=1))))
            left &= ~alike[chosen[-1]]
        return chosen

    @cached_property
    def separation(self) -> int:
        """The distance in points at which the commonest copy no longer half matches itself."""
        return max(int(np.argmin(self._half_matches)), 2)

    @cached_property
    def stacking(self) -> int:
        """Within this distance two events may be parts of one. A ringing pulse matches itself cycles away."""
        return max(2 * self.separation, int(np.flatnonzero(self._half_matches)[-1]))

    @property
    def _half_matches(self) -> np.ndarray:
        copy = int(np.argmax(self.share))
        match = self.overlaps[copy, copy, self.overlaps.shape[2] // 2 :]
        return match >= match[0] / 2


@lru_cache(maxsize=1)
def _revived(arguments: bytes) -> Templates:
    """A worker builds the tables once for all the tasks of a pass."""
    return Templates(*pickle.loads(arguments))
