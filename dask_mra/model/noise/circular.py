"""Stationary noise on a circle, for rows that wrap around."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft
from scipy.linalg import circulant

from .line import LineNoise
from .precision import PatchPrecision
from .residuals import Residuals


@dataclass(frozen=True, eq=False)
class CircularNoise(LineNoise):
    """White unless it is given, since a vector may fill the band and would pass for any colour."""

    def precision(self, points: int, spacing: float, length: int) -> "CircularPrecision":
        return CircularPrecision(1 / self.floored(2 * np.pi * np.fft.rfftfreq(points)), points)

    def fitted(self, residuals: Residuals, rng: np.random.Generator) -> Self:
        if self.origin == "given":
            return replace(self, floor=0.0)
        return type(self)(float(np.mean(self.stationary_part(residuals) ** 2)) + 1e-30, origin="learned")

    def stationary_part(self, residuals: Residuals, rng: np.random.Generator | None = None) -> np.ndarray:
        return residuals.values + residuals.levels[:, None]


@dataclass(frozen=True, eq=False)
class CircularPrecision:
    """A `Precision` with this `gain` at each frequency. A patch is the whole row, and has one place."""

    gain: np.ndarray
    length: int

    @property
    def places(self) -> np.ndarray:
        return np.zeros(1)

    @cached_property
    def log_determinant(self) -> float:
        return -float(np.log(np.concatenate([self.gain, self.gain[1 : (self.length + 1) // 2]])).sum())

    def apply(self, rows: np.ndarray) -> np.ndarray:
        if np.ptp(self.gain) == 0:
            return rows * np.float32(self.gain[0])
        return scipy.fft.irfft(scipy.fft.rfft(rows) * self.gain.astype(np.float32), self.length)

    def padded(self, rows: np.ndarray, margin: int, spare: int) -> np.ndarray:
        return np.pad(rows, ((0, 0), (0, spare)))

    def placed(self, patches: np.ndarray, places: np.ndarray) -> np.ndarray:
        return patches

    def on_patches(self, width: int) -> PatchPrecision:
        return PatchPrecision(circulant(np.fft.irfft(np.sqrt(self.gain), width)), np.ones((1, width)), ())
