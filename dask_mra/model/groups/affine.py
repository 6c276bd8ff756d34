"""Shifts by any amount and changes of scale, of a pulse on the line."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import ndimage

from ..lattice import Lattice
from ..laws import Law
from ..noise.autoregressive import AutoregressiveNoise
from ..prior import FLOOR, envelope_precision
from ..scores import cosine_distance, leading_extent, signal_bispectrum, unit_length, vector_error
from .warp import Warp, sinc_matrix

_OVERSAMPLING = 4  # for shifts and stretches between the samples
_STRETCH_STEP = 0.05  # in the log
_LATTICE_SIZES = (16, 384)  # a step costs the cube of the size


@dataclass(frozen=True)
class Affine:
    """See `LineGroup` for the methods."""

    name = "affine"
    dilates = localised = True
    noise = AutoregressiveNoise

    def prior(self, signal: np.ndarray, floor: float = FLOOR) -> np.ndarray:
        return envelope_precision(signal, floor)

    def nearest(self, shift: Any) -> Any:
        return shift

    def moved(self, signal: np.ndarray, origin: float, stretch: float = 1.0) -> np.ndarray:
        half = math.ceil(len(signal) // 2 * stretch + abs(origin))
        return self.at(signal, (np.arange(-half, half) + origin) / stretch)

    def at(self, signal: np.ndarray, x: np.ndarray) -> np.ndarray:
        size = 2 * len(signal) + 1  # zeros keep the ends apart; an odd size has no Nyquist frequency
        dense = np.fft.irfft(np.fft.rfft(signal, size), _OVERSAMPLING * size) * _OVERSAMPLING
        index = x + len(signal) // 2
        inside = (index > -2) & (index < len(signal) + 1)
        return ndimage.map_coordinates(dense, [_OVERSAMPLING * index], order=5, mode="grid-wrap") * inside

    def interpolate(self, rows: np.ndarray, where: np.ndarray) -> np.ndarray:
        """By cubic splines."""
        inside = (where > -0.5) & (where < rows.shape[1] - 0.5)
        splines = np.pad(ndimage.spline_filter1d(rows, mode="mirror"), ((0, 0), (3, 3)), mode="reflect")
        flat = np.where(inside, where, 0) + 3 + splines.shape[1] * np.arange(len(rows))[:, None]
        return np.where(inside, ndimage.map_coordinates(splines.ravel(), [flat], prefilter=False), np.nan)

    def error(self, estimate: np.ndarray, truth: np.ndarray) -> float:
        return vector_error(estimate, truth)

    change = error

    def distance(self, one: np.ndarray, other: np.ndarray, widest: float) -> float:
        one, other = (
            scipy.signal.resample(np.pad(each, 2), _OVERSAMPLING * (len(each) + 4)) for each in (one, other)
        )
        stretches = np.geomspace(1 / widest, widest, 2 * round(np.log(widest) / _STRETCH_STEP) + 1)
        x = np.arange(int(widest * len(other)) + 1) / stretches[:, None]
        copies = unit_length(np.interp(x, np.arange(len(other)), other, right=0))
        return cosine_distance(scipy.signal.fftconvolve(copies, unit_length(one)[None, ::-1], axes=1).max())

    def mean_power(self, signal: np.ndarray, law: Law, exponent: float = 0.0) -> np.ndarray:
        """E |s^(1+γ)·f̂(s·ω)|²."""
        fine = np.abs(np.fft.rfft(signal, 16 * len(signal))) ** 2
        k, (scales, weights) = np.arange(len(signal) // 2 + 1), law.nodes(256)
        power = np.interp(16 * k[:, None] * scales, np.arange(len(fine)), fine, right=0)
        return power @ (weights * scales ** (2 + 2 * exponent))

    def bispectrum(self, signal: np.ndarray, k: np.ndarray) -> np.ndarray:
        return signal_bispectrum(signal, k)

    def gauges(self, lattice: Lattice, signal: np.ndarray, exponent: float = 0.0) -> np.ndarray:
        omega = 2 * np.pi * np.fft.rfftfreq(lattice.size, lattice.spacing)
        slope = np.fft.irfft(1j * omega * np.fft.rfft(signal), lattice.size)
        return np.column_stack([slope, signal, exponent * signal - lattice.x * slope])

    def band(self, signal: np.ndarray, tail: float) -> float:
        size = 2 * len(signal)
        return 2 * np.pi * leading_extent(np.abs(np.fft.rfft(signal, size)) ** 2, tail) / size

    def lattice(self, points: int, reach: float, omega: float) -> Lattice:
        least, most = _LATTICE_SIZES
        omega = min(max(omega, least / 2 * np.pi / reach), np.pi)
        half = math.ceil(max(reach, least / 2))
        return Lattice.covering(2 * half, min(omega, most / 2 * np.pi / half))

    def warp(
        self, lattice: Lattice, scales: np.ndarray, offsets: int, width: int, spacing: float, exponent: float
    ) -> Warp:
        """Sinc interpolation, within the band of the stretched lattice or of the points, if that is less."""
        x = (np.arange(width) - width // 2) * spacing
        lift = np.empty((len(scales), width, lattice.size), "f4")
        for scale, out in zip(scales, lift, strict=True):
            step = scale * lattice.spacing
            coarser = max(step, spacing)
            sinc_matrix(x / coarser, scale * lattice.x / coarser, scale**exponent * step / coarser, out)
        return Warp(lift, (np.arange(offsets) - (offsets - 1) / 2) / offsets)
