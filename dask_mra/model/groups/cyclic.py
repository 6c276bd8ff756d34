"""Circular shifts by whole samples, of a vector of which nothing is assumed: the classic problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..lattice import Lattice
from ..laws import Law
from ..noise.circular import CircularNoise
from ..prior import white_precision
from ..scores import cosine_distance, signal_bispectrum, unit_length, vector_error
from .warp import Warp


@dataclass(frozen=True)
class Cyclic:
    """See `LineGroup` for the methods."""

    name = "cyclic"
    dilates = localised = False
    noise = CircularNoise

    def prior(self, signal: np.ndarray, floor: float = 0.0) -> np.ndarray:
        return white_precision(signal)

    def nearest(self, shift: Any) -> Any:
        return np.rint(shift)

    def moved(self, signal: np.ndarray, origin: float, stretch: float = 1.0) -> np.ndarray:
        return np.roll(signal, -round(origin))

    def at(self, signal: np.ndarray, x: np.ndarray) -> np.ndarray:
        return signal[(np.rint(x).astype(int) + len(signal) // 2) % len(signal)]

    def interpolate(self, rows: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.take_along_axis(rows, np.rint(np.nan_to_num(where)).astype(int) % rows.shape[1], axis=1)

    def error(self, estimate: np.ndarray, truth: np.ndarray) -> float:
        return vector_error(estimate, truth, whole=True)

    change = error

    def distance(self, one: np.ndarray, other: np.ndarray, widest: float) -> float:
        """Less the means, since a common offset would hide any difference."""
        spectra = [np.fft.rfft(unit_length(each - each.mean())) for each in (one, other)]
        return cosine_distance(np.fft.irfft(spectra[0] * spectra[1].conj(), len(one)).max())

    def mean_power(self, signal: np.ndarray, law: Law, exponent: float = 0.0) -> np.ndarray:
        return np.abs(np.fft.rfft(signal)) ** 2

    def bispectrum(self, signal: np.ndarray, k: np.ndarray) -> np.ndarray:
        return signal_bispectrum(signal, k, cyclic=True)

    def gauges(self, lattice: Lattice, signal: np.ndarray, exponent: float = 0.0) -> np.ndarray:
        return np.empty((len(signal), 0))

    def band(self, signal: np.ndarray, tail: float) -> float:
        return np.pi

    def lattice(self, points: int, reach: float, omega: float) -> Lattice:
        return Lattice(points, points)

    def warp(
        self, lattice: Lattice, scales: np.ndarray, offsets: int, width: int, spacing: float, exponent: float
    ) -> Warp:
        """Every roll of the whole vector."""
        return Warp(np.eye(lattice.size, dtype=np.float32)[None], lattice.x)
