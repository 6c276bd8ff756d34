"""The linear map from an object to the spectra of its scaled and turned copies, and its adjoint.

A copy f(R⁻¹x/s) has the spectrum s²·f̂(s·R⁻¹ω). That is read between the points of an oversampled table of
f̂, and the object is first divided by the taper that such interpolation puts on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.jit import inner_kernel, kernel
from .disc import Disc
from .frequencies import frequencies_of

_OVERSAMPLING = 4  # leaves errors of 1 % at the disc's edge, and 0.3 % half-way there
_F = np.float32


@dataclass(frozen=True, eq=False)
class Slices:
    """Copies have heights that follow their scale with this `exponent`."""

    disc: Disc
    exponent: float = 0.0

    @cached_property
    def size(self) -> tuple[int, int]:
        """Of a table, which runs from −π to π per step of the lattice in y, and from 0 to π in x."""
        rows, columns = self._periods
        return rows + 2, columns // 2 + 2

    def table(self, values: np.ndarray) -> np.ndarray:
        down, across = self._transforms
        return np.ascontiguousarray(down @ self.disc.rectangle(values.astype(_F)) @ across.T, np.complex64)

    def maps(self, scales: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """For each pose, the matrix from ω to a place in the table, and last the copy's gain."""
        cos, sin = (scales * self.disc.spacing / (2 * np.pi) * each(angles) for each in (np.cos, np.sin))
        (rows, columns), unit = self._periods, frequencies_of(self.disc.shape).gain * self.disc.spacing**2
        gains = unit * scales ** (2 + self.exponent)
        return np.column_stack([rows * cos, -rows * sin, columns * sin, columns * cos, gains]).astype(_F)

    def read(self, table: np.ndarray, maps: np.ndarray, count: int) -> np.ndarray:
        """[pose, 2, frequency]: the real and imaginary parts at the leading `count` frequencies."""
        copies = np.empty((len(maps), 2, count), _F)
        _read(table, maps, self._omega(count), copies)
        return copies

    def adjoint(self, spectra: np.ndarray, maps: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """[group, point]: that of `table` and `read`, summed over the poses between two of `groups`."""
        tables = np.zeros((len(groups) - 1, *self.size), np.complex64)
        _spread(spectra, maps, self._omega(spectra.shape[2]), groups, tables)
        down, across = self._transforms
        rows = (tables.reshape(-1, self.size[1]) @ across.conj()).reshape(len(tables), self.size[0], -1)
        return (down.conj().T @ rows).real[:, self.disc.inside].astype(float)

    def exposure(self, weights: np.ndarray, maps: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The table of `weights` by frequency, for so much of each pose."""
        spectra, table = np.zeros((len(maps), 2, len(weights)), _F), np.zeros((1, *self.size), np.complex64)
        spectra[:, 0] = (amounts * maps[:, 4])[:, None] * weights
        _spread(spectra, maps, self._omega(len(weights)), np.array([0, len(maps)]), table)
        return table[0].real.astype(float)

    def curvature(self, exposure: np.ndarray) -> np.ndarray:
        """G with fᵀG·f the copies' weighted energy, or slightly more. It depends on the lag alone."""
        down, across = (
            np.exp(-1j * np.outer(turns, np.arange(1 - len(axis), len(axis))))
            for turns, axis in zip(self._turns, self.disc.axes, strict=True)
        )
        by_lag = np.fft.ifftshift((down.T @ exposure @ across).real)
        taper = np.outer(*self._tapers)[self.disc.inside]
        return by_lag[self.disc.lags[0], self.disc.lags[1]] / np.outer(taper, taper)

    def _omega(self, count: int) -> np.ndarray:
        return np.ascontiguousarray(frequencies_of(self.disc.shape).omega[:, :count], _F)

    @cached_property
    def _periods(self) -> list[int]:
        return [_OVERSAMPLING * len(axis) for axis in self.disc.axes]

    @cached_property
    def _turns(self) -> list[np.ndarray]:
        (rows, columns), size = self._periods, self.size
        return [2 * np.pi * (np.arange(size[0]) - rows // 2) / rows, 2 * np.pi * np.arange(size[1]) / columns]

    @cached_property
    def _tapers(self) -> list[np.ndarray]:
        pairs = zip(self.disc.axes, self._periods, strict=True)
        return [np.sinc(axis / self.disc.spacing / period) ** 2 for axis, period in pairs]

    @cached_property
    def _transforms(self) -> list[np.ndarray]:
        return [
            (np.exp(-1j * np.outer(turns, axis / self.disc.spacing)) / taper).astype(np.complex64)
            for turns, axis, taper in zip(self._turns, self.disc.axes, self._tapers, strict=True)
        ]


@inner_kernel
def _place(pose: np.ndarray, y: float, x: float, rows: int, columns: int) -> tuple:
    """The cell's flat index, the place within it, and the factors of the real and the imaginary part.

    Half of the plane is the conjugate of the other, and beyond the table the spectrum is zero.
    """
    u, v = pose[0] * y + pose[1] * x, pose[2] * y + pose[3] * x
    side = _F(1) if v >= 0 else _F(-1)
    u, v = u * side + _F(rows // 2 - 1), v * side
    gain = pose[4] if (u >= 0) & (u <= _F(rows - 2)) & (v <= _F(columns - 2)) else _F(0)
    u, v = min(max(u, _F(0)), _F(rows - 2)), min(v, _F(columns - 2))
    i, j = np.int32(u), np.int32(v)
    return np.uint64(2 * (i * columns + j)), u - _F(i), v - _F(j), gain, gain * side


@kernel
def _read(table: np.ndarray, maps: np.ndarray, omega: np.ndarray, out: np.ndarray) -> None:
    rows, columns = table.shape
    flat, down, two = table.reshape(-1).view(_F), np.uint64(2 * columns), np.uint64(2)
    for n in range(len(maps)):
        pose = maps[n]
        for k in range(omega.shape[1]):
            at, p, q, real, imag = _place(pose, omega[0, k], omega[1, k], rows, columns)
            for part in range(2):
                a = at + np.uint64(part)
                upper = flat[a] + q * (flat[a + two] - flat[a])
                lower = flat[a + down] + q * (flat[a + down + two] - flat[a + down])
                out[n, part, k] = (upper + p * (lower - upper)) * (imag if part else real)


@kernel
def _spread(
    spectra: np.ndarray, maps: np.ndarray, omega: np.ndarray, groups: np.ndarray, tables: np.ndarray
) -> None:
    rows, columns = tables.shape[1:]
    down, two = np.uint64(2 * columns), np.uint64(2)
    for group in range(len(tables)):
        flat = tables[group].reshape(-1).view(_F)
        for n in range(groups[group], groups[group + 1]):
            pose = maps[n]
            for k in range(omega.shape[1]):
                at, p, q, real, imag = _place(pose, omega[0, k], omega[1, k], rows, columns)
                for part in range(2):
                    a, value = at + np.uint64(part), spectra[n, part, k] * (imag if part else real)
                    upper, lower = value - p * value, p * value
                    flat[a] += upper - q * upper
                    flat[a + two] += q * upper
                    flat[a + down] += lower - q * lower
                    flat[a + down + two] += q * lower
