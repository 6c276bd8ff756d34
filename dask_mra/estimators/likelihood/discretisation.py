"""The grids of a round of passes, which follow the signal's size and the noise level."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.linalg import toeplitz

from ..shared.lattice import Lattice
from .parameters import Parameters
from .posterior import TemplateBank, Templates

_TAIL = 1e-4  # share of the signal's energy that may lie outside its reach or its band
_REACH_MARGIN, _BAND_MARGIN = 1.35, 1.5  # room for the signal to grow
_LEAST_SIZE = 16
_STEP = 1.7  # posterior standard deviations between nodes; sums then equal integrals to 0.2 %
_MAX_NODES, _MAX_OFFSETS = 64, 12
_MARGIN = 10.0  # patches whose log posterior lies this far below the best are dropped
_BLUNT = 8.0  # the coarse bank is spaced as the fine one would be at this signal-to-noise energy
_COARSE_LOSS = 1.2  # what a copy can lose half-way between nodes, in log posterior, at coarseness 1
_BATCH_VALUES = 2**17  # log weights in a batch, which then stays in the level-2 cache
_LEAST_BATCHES = 1024  # for a steady estimate of the information


@dataclass(frozen=True, eq=False)
class Discretisation:
    """`fineness` multiplies the numbers of scale nodes and of offsets."""

    parameters: Parameters
    samples: int
    fineness: float = 1.0

    @cached_property
    def lattice(self) -> Lattice:
        """Where the unknown signal lives."""
        signal = self.parameters.signal
        if self.parameters.cyclic:
            return Lattice(len(signal), len(signal))
        distance = np.abs(np.arange(len(signal)) - len(signal) // 2)
        reach = _REACH_MARGIN * _extent(np.bincount(distance, signal**2))
        omega = min(_BAND_MARGIN * self._band * 2 * np.pi / len(signal), np.pi)
        return Lattice.covering(
            min(2 * math.ceil(max(reach, _LEAST_SIZE / 2 * np.pi / omega)), len(signal)), omega
        )

    @cached_property
    def points(self) -> int:
        """The size of the working grid, which holds the band of the narrowest copies."""
        wanted = 2 * _BAND_MARGIN * self._band / min(float(self.parameters.law.quantile(0.1)), 1)
        full = len(self.parameters.signal)
        return (
            full
            if self.parameters.cyclic
            else min(scipy.fft.next_fast_len(math.ceil(wanted), real=True), full)
        )

    @cached_property
    def spacing(self) -> float:
        return len(self.parameters.signal) / self.points

    @cached_property
    def width(self) -> int:
        """Working points in a patch."""
        widest = self.lattice.points * max(float(self.parameters.law.quantile(0.9)), 1) / self.spacing
        return self.points if self.parameters.cyclic else min(4 * math.ceil(widest / 4), self.points)

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.parameters.law.nodes(self._counts(1 / self.fineness)[0])

    @cached_property
    def offsets(self) -> np.ndarray:
        """The shifts of the copies within a patch, in working points."""
        return self._offsets(self._counts(1 / self.fineness)[1])

    @cached_property
    def lift(self) -> np.ndarray:
        return self._lift(self.nodes[0])

    def hessian(self, squares: np.ndarray) -> np.ndarray:
        """Σ_q squares_q·G_q, with fᵀG_q·f the energy of the copy at node q: EM's own curvature."""
        weighted = squares[:, None, None] * (self._metric @ self.lift)
        return self.lift.reshape(-1, self.lattice.size).T @ weighted.reshape(-1, self.lattice.size)

    def bank(self, signal: np.ndarray) -> TemplateBank:
        """The pass that weighs the observations against `signal`, given on the lattice."""
        parameters, copies = self.parameters, self.lift @ signal
        fine = self._bank(copies, self.nodes[1], self.offsets)
        coarseness = math.sqrt(max(self.energy / _BLUNT, 1))
        coarse = fine if parameters.cyclic else self._coarse_bank(signal, coarseness)
        shifts = np.interp(
            np.arange(self.points) * self.spacing, np.arange(len(parameters.shifts)), parameters.shifts
        )
        shifts = np.ones(1) if parameters.cyclic else shifts / shifts.sum()
        batch = min(_BATCH_VALUES // (len(shifts) * len(coarse.copies)), self.samples // _LEAST_BATCHES)
        return TemplateBank(
            self._precision * self.points,
            self.points,
            np.log(shifts).astype(np.float32),
            coarse,
            _MARGIN + _COARSE_LOSS * coarseness**2,
            fine,
            self._turns(self.offsets).conj().astype(np.complex64),
            self.lift.astype(np.float32),
            np.einsum("qi,qij->qj", copies @ self._metric, self.lift),
            2 ** int(math.log2(max(batch, 1))),
        )

    @cached_property
    def _band(self) -> int:
        return max(_extent(np.abs(np.fft.rfft(self.parameters.signal)) ** 2), _LEAST_SIZE // 2)

    @cached_property
    def _precision(self) -> np.ndarray:
        return self.parameters.precision[
            : self.points // 2 + 1 if self.parameters.cyclic else (self.points + 1) // 2
        ]

    @cached_property
    def _metric(self) -> np.ndarray:
        """The inverse of the noise's covariance on a patch."""
        return toeplitz(np.fft.irfft(self._precision * self.points, self.points)[: self.width])

    @cached_property
    def energy(self) -> float:
        """The squared signal-to-noise ratio of one observation."""
        return self._length(self.parameters.signal) ** 2

    def _length(self, signal: np.ndarray) -> float:
        return float(np.sqrt(2 * np.abs(np.fft.rfft(signal)) ** 2 @ self.parameters.precision))

    @cached_property
    def _slope(self) -> np.ndarray:
        signal = self.parameters.signal
        return np.fft.irfft(2j * np.pi * np.fft.rfftfreq(len(signal)) * np.fft.rfft(signal), len(signal))

    @cached_property
    def stretching(self) -> np.ndarray:
        """How the signal changes with its scale, on the observations' window."""
        signal = self.parameters.signal
        return (
            self.parameters.height_exponent * signal
            - (np.arange(len(signal)) - len(signal) // 2) * self._slope
        )

    def _counts(self, coarseness: float) -> tuple[int, int]:
        """How many scale nodes and offsets put them `coarseness`·`_STEP` posterior deviations apart."""
        span = np.ptp(self.parameters.law.scales)
        nodes = np.pi / 2 * span * self._length(self.stretching) / (_STEP * coarseness)
        offsets = self.spacing * self._length(self._slope) / (_STEP * coarseness)
        return min(math.ceil(nodes) + 2, _MAX_NODES), int(np.clip(math.ceil(offsets), 1, _MAX_OFFSETS))

    def _offsets(self, count: int) -> np.ndarray:
        return (
            np.arange(self.points, dtype=float)
            if self.parameters.cyclic
            else (np.arange(count) - count // 2) / count
        )

    def _turns(self, offsets: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * offsets[:, None] * np.fft.rfftfreq(self.width))

    def _lift(self, scales: np.ndarray) -> np.ndarray:
        """[node, point in the patch, lattice point]."""
        step = 2 * np.pi / (self.width * self.spacing)
        design = self.lattice.design(step, self.width // 2 + 1, scales, self.parameters.height_exponent)
        if not self.parameters.cyclic and self.width % 2 == 0:
            design[-1] = 0  # Nyquist cannot be shifted by a fraction
        lift = np.fft.fftshift(scipy.fft.irfft(design, self.width, axis=0), axes=0)
        return np.ascontiguousarray(lift.swapaxes(0, 1))

    def _coarse_bank(self, signal: np.ndarray, coarseness: float) -> Templates:
        """Few copies, cut to the middle of the patch where nearly all of their energy is."""
        count, offsets = self._counts(coarseness)
        scales, weights = self.parameters.law.nodes(count)
        bank = self._bank(self._lift(scales) @ signal, weights, self._offsets(offsets))
        distance = np.abs(np.arange(self.width) - self.width // 2)
        kept = distance <= _extent(np.bincount(distance, np.sum(bank.copies**2, axis=0)), 0.1 / self.energy)
        return replace(bank, copies=np.ascontiguousarray(bank.copies[:, kept]))

    def _bank(self, copies: np.ndarray, weights: np.ndarray, offsets: np.ndarray) -> Templates:
        moved = np.fft.irfft(np.fft.rfft(copies)[:, None] * self._turns(offsets), self.width)
        energy = np.einsum("qi,qi->q", copies @ self._metric, copies)
        log_weight = np.log(np.maximum(weights, 1e-12) / len(offsets))
        return Templates(
            moved.reshape(-1, self.width).astype(np.float32),
            np.repeat(energy, len(offsets)),
            np.repeat(log_weight, len(offsets)),
            self.parameters.height_variance,
        )


def _extent(energy: np.ndarray, tail: float = _TAIL) -> int:
    """How many leading entries hold all but the share `tail` of the energy."""
    return int(np.searchsorted(np.cumsum(energy), (1 - tail) * energy.sum())) + 1
