"""The unknown signal as samples on a lattice of its own, and the spectra of its dilated copies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_FADE = 0.1  # of the band; a sharp end would make the spectra jump as a scale moves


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
        """D[k, q, j], with F_q(ω) = s_q^(1+γ)·f̂(s_q·ω) = Σ_j D·f_j at ω = k·`step`, fading past the band."""
        design = np.empty((count, len(scales), self.size), complex)
        design[0] = (self.spacing * scales ** (1 + exponent))[:, None]
        turn = np.exp(-1j * step * scales[:, None] * self.x)
        for k in range(1, count):
            np.multiply(design[k - 1], turn, out=design[k])
        design *= np.exp(-(self._overshoot(step, count, scales) ** 2))[:, :, None]
        return design

    def fading_slope(self, step: float, count: int, scales: np.ndarray) -> np.ndarray:
        """The derivative by s_q of the logarithm of the design's fading."""
        over = self._overshoot(step, count, scales)
        return -2 * over * (over + 1 / _FADE) / scales

    def _overshoot(self, step: float, count: int, scales: np.ndarray) -> np.ndarray:
        """How far s_q·ω lies past the band, in fading widths; capped to keep clear of denormals."""
        return np.clip((np.arange(count)[:, None] * step * scales * self.spacing / np.pi - 1) / _FADE, 0, 8)

    def sample(self, signal: np.ndarray) -> np.ndarray:
        """Lattice values of a signal that is given on a centred window of unit spacing."""
        x = np.arange(len(signal)) - len(signal) // 2
        if self.size == self.points == len(signal):
            return signal
        return np.sinc((self.x[:, None] - x) / self.spacing) @ signal / self.spacing

    def evaluate(self, values: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The signal, or each column of `values`, at any x."""
        return np.sinc((x[:, None] - self.x) / self.spacing) @ values

    def render(self, values: np.ndarray, points: int) -> np.ndarray:
        """The signal, or each column of `values`, on a centred window of `points` at unit spacing."""
        if self.size == self.points == points:
            return values
        return self.evaluate(values, np.arange(points) - points // 2)
