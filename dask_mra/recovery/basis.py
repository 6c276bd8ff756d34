"""The unknown signal as samples on a lattice of its own, and the spectra of its dilated copies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Lattice:
    """`size` samples across a window of `points` of the observations' samples, centred on x = 0."""

    size: int
    points: int

    @classmethod
    def covering(cls, points: int, omega: float) -> "Lattice":
        """The coarsest lattice that carries angular frequencies up to `omega`."""
        return cls(min(2 * math.ceil(points * omega / (2 * np.pi) - 1e-9), points), points)

    @property
    def spacing(self) -> float:
        return self.points / self.size

    @cached_property
    def x(self) -> np.ndarray:
        return (np.arange(self.size) - self.size // 2) * self.spacing

    def design(self, step: float, count: int, scales: np.ndarray, exponent: float = 0.0) -> np.ndarray:
        """D[k, q, j], with F_q(ω) = s_q^(1+γ)·f̂(s_q·ω) = Σ_j D·f_j at ω = k·`step`, and 0 past the band."""
        design = np.empty((count, len(scales), self.size), complex)
        design[0] = (self.spacing * scales ** (1 + exponent))[:, None]
        turn = np.exp(-1j * step * scales[:, None] * self.x)
        for k in range(1, count):
            np.multiply(design[k - 1], turn, out=design[k])
        design[np.arange(count)[:, None] * step * scales * self.spacing > np.pi * (1 + 1e-9)] = 0
        return design

    def sample(self, signal: np.ndarray) -> np.ndarray:
        """Lattice values of a signal that is given on a centred window of unit spacing."""
        x = np.arange(len(signal)) - len(signal) // 2
        if self.size == self.points == len(signal):
            return signal
        return np.sinc((self.x[:, None] - x) / self.spacing) @ signal / self.spacing

    def stretched(self, values: np.ndarray, scale: float) -> np.ndarray:
        """f(x / `scale`) on the same lattice."""
        return np.sinc((self.x[:, None] / scale - self.x) / self.spacing) @ values

    def render(self, values: np.ndarray, points: int) -> np.ndarray:
        """The signal, or each column of `values`, on a centred window of `points` at unit spacing."""
        if self.size == self.points == points:
            return values
        x = np.arange(points) - points // 2
        return np.sinc((x[:, None] - self.x) / self.spacing) @ values
