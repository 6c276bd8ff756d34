"""The moments of a long trace at short lags, from the sums of its zero-padded windows.

A window of L points holds L − span products at the lags (u, v), where span = max(0, u, v) − min(0, u, v).
Dividing by that count undoes the window. The lags are then wrapped around a shorter row, so that
the result is what rows of that length would have given.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

from ..model.grid import Grid
from ..model.sums import BISPECTRUM, POWER, SPECTRUM, Sums

_TAPERED = 0.25  # of the power's lags; a sharp end would spread hum and drift over every frequency


@dataclass(frozen=True)
class Windows:
    """Windows of `length` points, each of which stands for a whole number of rows of `points`."""

    length: int
    points: int

    @classmethod
    def holding(cls, pulse: int, trace: int) -> "Windows":
        """For pulses of up to `pulse` points in traces of `trace`.

        Longer windows lose fewer products at their ends, but more of a short trace's remainder.
        """
        return cls(2 * pulse * (2 if trace >= 32 * pulse else 1), 2 * pulse)

    @property
    def padded(self) -> int:
        """The length with the zeros, which keep the widest span that a row holds from wrapping around."""
        return 2 * scipy.fft.next_fast_len(-(-(self.length + 2 * self.points // 3) // 2), real=True)

    def cut(self, values: np.ndarray) -> np.ndarray:
        """The whole windows along the last axis, a zero-padded row each."""
        count = values.shape[-1] // self.length
        rows = np.zeros((*values.shape[:-1], count, self.padded), values.dtype)
        rows[..., : self.length] = values[..., : count * self.length].reshape(*rows.shape[:-1], self.length)
        return rows.reshape(-1, self.padded)


@dataclass(frozen=True)
class Folding:
    """Turns the sums of padded windows, which lie on the grid `summed`, into sums of rows on `grid`."""

    windows: Windows
    summed: Grid

    @cached_property
    def grid(self) -> Grid:
        points = self.windows.points
        band = self.summed.band * points // self.summed.points
        return replace(self.summed, points=points, start=-(points // 2) * self.summed.spacing, band=band)

    def __call__(self, sums: Sums) -> Sums:
        """Of the spectrum only ŷ_0 is kept, since a window's place in its trace means nothing."""
        spectrum = np.zeros(self.windows.points // 2 + 1, complex)
        spectrum[0] = sums.spectrum[0]
        rows = sums.observations * self.windows.length // self.windows.points
        power, bispectrum = self._power(sums.power), self._bispectrum(sums.bispectrum)
        return Sums(rows, {SPECTRUM: spectrum, POWER: power, BISPECTRUM: bispectrum})

    def _power(self, power: np.ndarray) -> np.ndarray:
        lag = np.arange(self.windows.points // 2 + 1)
        taper = np.sin(np.pi / 2 * np.minimum((1 - lag / lag[-1]) / _TAPERED, 1)) ** 2
        lags = scipy.fft.irfft(power, self.summed.points)[lag] / (1 - lag / self.windows.length)
        # What still leaks from a strong line must not push a weak frequency below zero.
        return np.maximum(scipy.fft.hfft(lags * taper)[lag], power[1:].min() / 2)

    def _bispectrum(self, packed: np.ndarray) -> np.ndarray:
        place, turn = self._plane
        plane = np.append(0, packed)[place]
        plane.imag *= turn
        u, v, span = self._lags
        lags = scipy.fft.irfft2(plane, (self.summed.points,) * 2)[u, v] / (1 - span / self.windows.length)
        return scipy.fft.rfft2(lags)[self.grid.pairs.a, self.grid.pairs.b]

    @cached_property
    def _plane(self) -> tuple[np.ndarray, np.ndarray]:
        """For half the plane, each entry's place among the pairs (from 1), and −1 where it is conjugate."""
        points, pairs = self.summed.points, self.summed.pairs
        k = scipy.fft.ifftshift(np.arange(points) - points // 2)
        places = np.arange(1, len(pairs) + 1) * (1 + 1j)
        found = pairs.lookup(places, k[:, None], np.arange(points // 2 + 1))
        return found.real.astype(np.int32), np.sign(found.imag).astype(np.int8)

    @cached_property
    def _lags(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each pair of a row's circular lags, the closest triple of points that has them, and its span.

        These fill a hexagon. Whatever ties only two of the three points together, as a baseline or
        the rhythm of the pulses does, then lands on the pairs with a = 0.
        """
        points = self.windows.points
        wraps = points * np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, :, None, None]
        u, v = np.indices((points, points))[:, None] - wraps
        closest = np.argmin(u * u + v * v - u * v, axis=0)[None]
        u, v = (np.take_along_axis(lag, closest, 0)[0] for lag in (u, v))
        return u, v, np.maximum(np.maximum(np.abs(u), np.abs(v)), np.abs(u - v))
