"""The Cramér–Rao bound on the error of a simulation's signal.

The Fisher information is the mean outer product of the rows' scores at the truth. The noise, the law of the
scale and a mixture's proportions count as known, and the law of the shifts as unknown, except in the cyclic
problem. A pulse has more unknowns than any data fix, so the methods' prior is added, as in van Trees's form
of the bound, and its shift and scale are left out. It reads the truth, so it is no estimator.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from ..model.algebra import solve_normal
from ..model.lattice import Lattice
from ..model.prior import envelope_precision
from ..model.scores import leading_extent
from ..sources.simulated.shapes import SHIFT_REACH
from ..sources.simulated.simulation import Simulation

MOST_POINTS = 1024  # the cost goes with their cube
_TAIL = 1e-13  # of a signal's energy, which is left out in space and in frequency
_SCALES, _SHIFT_CELLS = 32, 64
_SHIFT_STEP = 0.6  # radians at the narrowest copy's root mean square frequency
_LEAST_ROWS, _ROWS_PER_UNKNOWN, _BLOCK = 2**12, 6, 128
_LEAST_ROWS_CYCLIC = 2**15
_LEAST_NOISE = 1e-4  # of the signal's norm, per point


@dataclass(frozen=True, eq=False)
class CramerRao:
    """Poses are drawn from the very nodes over which the scores sum, so the bound is exact for those."""

    simulation: Simulation

    def error(self, samples: int) -> float:
        """The least relative error from so many rows; of a mixture, the worst shape's."""
        if self.simulation.grid.points > MOST_POINTS or not self._truths.any(axis=1).all():
            return math.nan
        size, cyclic = self._lattice.size, self.simulation.grid.cyclic
        priors = [
            np.zeros((size, size)) if cyclic else envelope_precision(each, _TAIL) for each in self._signals
        ]
        prior = block_diag(*priors, np.eye(len(self._information) - self._signals.size))
        covariance = solve_normal(samples * self._information + prior, np.eye(len(prior)))
        errors = []
        for number, signal in enumerate(self._signals):
            own, kept = slice(number * size, (number + 1) * size), self._without_gauges(signal)
            errors.append(np.sqrt(np.trace(kept @ covariance[own, own])) / np.linalg.norm(signal))
        return float(min(max(errors), 1.0))

    @cached_property
    def _information(self) -> np.ndarray:
        """Of one row. The inverse of a sample covariance is too large, by a factor that is known."""
        rng, cyclic = np.random.default_rng(0), self.simulation.grid.cyclic
        unknowns = self._signals.size + self._cells.shape[1]
        blocks = (
            max(
                _LEAST_ROWS_CYCLIC if cyclic and unknowns < 128 else _LEAST_ROWS, _ROWS_PER_UNKNOWN * unknowns
            )
            // _BLOCK
        )
        scores = np.vstack([self._scores(self._rows(rng)) for _ in range(blocks)])
        return scores.T @ scores / (len(scores) - unknowns - 1)

    def _rows(self, rng: np.random.Generator) -> np.ndarray:
        """Spectra in units of the noise, such that the log likelihood is −|ŷ − copy|²/2."""
        nodes = rng.choice(len(self._weights), _BLOCK, p=self._weights)
        turns = self._turns[:, rng.integers(self._turns.shape[1], size=_BLOCK)].T
        noise = rng.standard_normal((_BLOCK, 2 * len(self._turns))).view(complex)
        return self._copies[nodes] * turns.conj() + noise

    def _scores(self, rows: np.ndarray) -> np.ndarray:
        """The gradient of each row's log likelihood: by the signals, and by the masses of the shifts."""
        copies, turns = self._copies, self._turns
        waves = np.stack([turns.real, -turns.imag], axis=1).reshape(-1, turns.shape[1])
        products = (rows[:, None] * copies.conj()).reshape(-1, len(turns))
        logs = (products.view(float) @ waves).reshape(len(rows), len(copies), -1)
        logs += (np.log(self._weights) - np.sum(np.abs(copies) ** 2, axis=1) / 2)[:, None]
        posterior = softmax(logs, axis=(1, 2))
        aligned = (posterior.reshape(len(products), -1) @ waves.T).view(complex).conj()
        residuals = aligned.reshape(len(rows), *copies.shape) * rows[:, None]
        residuals -= posterior.sum(axis=2, keepdims=True) * copies
        design = self._design.reshape(-1, self._lattice.size)
        by_shape = np.split(residuals, len(self._signals), axis=1)
        by_signals = [(each.reshape(len(rows), -1).conj() @ design).real for each in by_shape]
        return np.hstack([*by_signals, posterior.sum(axis=1) @ self._cells])

    @cached_property
    def _truths(self) -> np.ndarray:
        return np.atleast_2d(self.simulation.truth)

    @cached_property
    def _lattice(self) -> Lattice:
        """The smallest that holds every shape."""
        points = self.simulation.grid.points
        if self.simulation.grid.cyclic:
            return Lattice(points, points)
        energy = np.bincount(np.abs(np.arange(points) - points // 2), np.sum(self._truths**2, axis=0))
        window = min(2 * leading_extent(energy, _TAIL) + 8, points)
        return Lattice.covering(window, 1.1 * 2 * np.pi * leading_extent(self._power, _TAIL) / points)

    @cached_property
    def _power(self) -> np.ndarray:
        return np.sum(np.abs(np.fft.rfft(self._truths)) ** 2, axis=0)

    @cached_property
    def _signals(self) -> np.ndarray:
        """In units of the noise."""
        noise = max(self.simulation.noise_std, _LEAST_NOISE * np.linalg.norm(self._truths, axis=1).max())
        return np.array([self._lattice.sample(each) for each in self._truths]) / noise

    @cached_property
    def _design(self) -> np.ndarray:
        """[scale, frequency, unknown]. A frequency counts twice unless it is its own mirror image."""
        points, scales = self.simulation.grid.points, self.simulation.law.nodes(_SCALES)[0]
        count = min(math.ceil(points / 2 / self._lattice.spacing / scales[0]), points // 2) + 1
        gains = np.sqrt(np.where(2 * np.arange(count) % points, 2, 1) / points)
        return self._lattice.design(2 * np.pi / points, count, scales).swapaxes(0, 1) * gains[:, None]

    @cached_property
    def _copies(self) -> np.ndarray:
        """A spectrum for each shape at each scale."""
        return np.vstack([self._design @ each for each in self._signals])

    @cached_property
    def _weights(self) -> np.ndarray:
        weights = (
            np.outer(self.simulation.proportions, self.simulation.law.nodes(_SCALES)[1]).ravel() + 1e-300
        )
        return weights / weights.sum()

    @cached_property
    def _turns(self) -> np.ndarray:
        """[frequency, shift]: what undoes each shift."""
        points = self.simulation.grid.points
        omega, shifts = 2 * np.pi * np.arange(len(self._power)) / points, np.arange(points, dtype=float)
        if not self.simulation.grid.cyclic:
            rate = np.sqrt(np.average(omega**2, weights=self._power)) / self.simulation.law.quantile(0.02)
            count = max(math.ceil(2 * SHIFT_REACH * points * rate / _SHIFT_STEP), _SHIFT_CELLS)
            shifts = ((2 * np.arange(count) + 1) / count - 1) * SHIFT_REACH * points
        return np.exp(1j * np.outer(omega[: self._design.shape[1]], shifts))

    @cached_property
    def _cells(self) -> np.ndarray:
        """[shift, unknown]: the ways in which the density of the shifts may differ from a flat one."""
        count = self._turns.shape[1]
        orders = np.arange(1, 1 if self.simulation.grid.cyclic else max(count // 2, _SHIFT_CELLS))
        return np.cos(np.pi * np.outer(np.arange(count) + 0.5, orders) / count)

    def _without_gauges(self, signal: np.ndarray) -> np.ndarray:
        """The projection that leaves out a small shift and a small change of scale."""
        if self.simulation.grid.cyclic:
            return np.eye(len(signal))
        slope = np.fft.irfft(1j * np.arange(len(signal) // 2 + 1) * np.fft.rfft(signal), len(signal))
        gauges = np.linalg.qr(np.column_stack([slope, slope * self._lattice.x]))[0]
        return np.eye(len(signal)) - gauges @ gauges.T
