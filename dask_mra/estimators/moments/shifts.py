"""The law of the shifts, as unknowns: its characteristic function φ, one number for each diagonal.

With shifts that are independent of the scales, E ŷ_k·conj ŷ_l = φ[k − l]·Σ_q w_q·F_q[k]·conj F_q[l].
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter, label

from ...model.algebra import grouped_products
from ...model.lattice import Lattice
from .covariance import Diagonals, from_parts, real_parts

_PRIOR_FLOOR = 1e-4  # of the envelope's peak: few rows lie far out, but some may
_BLUR = 0.7  # of the envelope, in steps of the density
_TAPER = 2.5  # standard deviations of a normal taper that lie within the diagonals


@dataclass(frozen=True, eq=False)
class Shifts:
    """`phi` runs from φ[0] = 1 on, for shifts from the middle of a row of so many `points`.

    A pulse is stretched about the point `pivot` before its lattice's origin, which makes its place on the
    lattice immaterial.
    """

    points: int
    phi: np.ndarray
    pivot: float = 0.0

    @classmethod
    def normal(cls, entries: Diagonals, mean: float, spread: float) -> "Shifts":
        omega = np.arange(entries.count + 1) * entries.step
        return cls(entries.points, np.exp(-1j * omega * mean - (omega * spread) ** 2 / 2))

    @property
    def unknowns(self) -> np.ndarray:
        return np.append(real_parts(self.phi[1:]), self.pivot)

    def at(self, unknowns: np.ndarray) -> "Shifts":
        return Shifts(self.points, np.append(1, from_parts(unknowns[:-1])), float(unknowns[-1]))

    def on(self, entries: Diagonals) -> "Shifts":
        return replace(self, phi=np.pad(self.phi, (0, entries.count))[: entries.count + 1])

    def prior(self, floor: float) -> np.ndarray:
        """The matrix of the penalty in (1, unknowns): the density stays flat wherever it is flat now.

        That favours a few sharp edges, which tie φ at high frequencies to φ at low ones. Besides, |φ| ≤ 1.
        """
        steps = _steps(len(self.phi) - 1)
        envelope = gaussian_filter((steps @ np.append(1, self.unknowns[:-1])) ** 2, _BLUR, mode="wrap")
        envelope += max(floor, _PRIOR_FLOOR) * envelope.max() + 1e-100
        matrix = np.pad(steps.T @ (steps / envelope[:, None]), (0, 1))
        return matrix + np.diag([0, *np.ones(len(matrix) - 2), (8 / self.points) ** 2])

    def mean_and_spread(self) -> tuple[float, float]:
        """In points. The density is blurred against ringing, and that blur's variance is taken off."""
        shifts, density, blur = self._blurred()
        # Far out, a faint pedestal or a ripple would outweigh the rest. The deepest trough sizes the ripples.
        density = density - np.quantile(density, 0.25)
        runs, _ = label(density > 0)
        clear = np.unique(runs[density >= min(-2 * density.min(), density.max())])
        density = density * np.isin(runs, clear[clear > 0])
        density /= density.sum()
        mean = float(density @ shifts)
        return mean, math.sqrt(max(density @ (shifts - mean) ** 2 - blur**2, 0))

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        shifts, density, _ = self._blurred(taper=1.0)
        masses = np.cumsum(np.maximum(density, 0))
        return np.interp(levels * masses[-1], masses, shifts + 0.5)

    def _blurred(self, taper: float = _TAPER) -> tuple[np.ndarray, np.ndarray, float]:
        omega = 2 * np.pi * np.arange(len(self.phi)) / self.points
        blur = taper / omega[-1]
        density = np.fft.fftshift(np.fft.irfft(self.phi * np.exp(-((omega * blur) ** 2) / 2), self.points))
        return np.arange(self.points) - self.points // 2, density, blur


@lru_cache(maxsize=4)
def _steps(count: int) -> np.ndarray:
    """From 1 and the parts of φ to the density's steps between 2·count + 1 points across the row."""
    phases = 2 * np.pi * np.outer(np.arange(-count, count + 1), np.arange(1, count + 1)) / (2 * count + 1)
    waves = np.column_stack([np.ones(len(phases)), 2 * np.cos(phases), -2 * np.sin(phases)]) / len(phases)
    return waves - np.roll(waves, 1, axis=0)


@dataclass(frozen=True, eq=False)
class ShiftedCopies:
    """The copies of a `signal` at some `scales`, as the `entries` see them before they are centred."""

    entries: Diagonals
    lattice: Lattice
    signal: np.ndarray
    scales: np.ndarray
    shifts: Shifts
    exponent: float

    @cached_property
    def spectra(self) -> np.ndarray:
        """F[k, q]."""
        return self._apply_design(self.signal)

    @cached_property
    def by_node(self) -> np.ndarray:
        """The entries that each scale would give alone."""
        return self._phi * self.entries.products(self.spectra)

    def by_signal(self, weights: np.ndarray) -> np.ndarray:
        entries, design = self.entries, self._design
        turned, below = self._turn * weights, (entries.second < 0)[:, None]
        first = entries.products(turned, self.spectra) * self._phi
        second = entries.products(self.spectra, turned, at_zero=0) * self._phi
        # The second factor is conjugated, unless its frequency is negative.
        seconds = grouped_products(np.where(below, second, second.conj()), np.abs(entries.second), design)
        return grouped_products(first, entries.first, design) + np.where(below, seconds, seconds.conj())

    def by_scale(self) -> np.ndarray:
        entries, scales = self.entries, self.scales
        fading = self.lattice.fading_slope(entries.step, entries.band + 1, scales)
        slope = ((1 + self.exponent) / scales + fading) * self.spectra
        return self._varied(
            slope - 1j * self._omega * self._apply_design(self.signal * (self.lattice.x + self.shifts.pivot))
        )

    def by_shifts(self, weights: np.ndarray) -> np.ndarray:
        entries = self.entries
        columns = np.zeros((len(entries.d), 2 * entries.count + 1), complex)
        rows, unshifted = np.arange(len(entries.d)), entries.products(self.spectra) @ weights
        columns[rows, entries.d - 1], columns[rows, entries.count + entries.d - 1] = unshifted, 1j * unshifted
        columns[:, -1] = self._varied(-1j * self._omega * (self.scales - 1) * self.spectra) @ weights
        return columns

    def _varied(self, change: np.ndarray) -> np.ndarray:
        products = self.entries.products
        return self._phi * (products(change, self.spectra) + products(self.spectra, change, at_zero=0))

    def _apply_design(self, values: np.ndarray) -> np.ndarray:
        return (self._design.reshape(-1, len(values)) @ values.astype(complex)).reshape(
            self._turn.shape
        ) * self._turn

    @cached_property
    def _design(self) -> np.ndarray:
        return self.lattice.design(self.entries.step, self.entries.band + 1, self.scales, self.exponent)

    @cached_property
    def _turn(self) -> np.ndarray:
        return np.exp(-1j * self._omega * self.shifts.pivot * (self.scales - 1))

    @property
    def _omega(self) -> np.ndarray:
        return np.arange(self.entries.band + 1)[:, None] * self.entries.step

    @property
    def _phi(self) -> np.ndarray:
        return self.shifts.phi[self.entries.d, None]
