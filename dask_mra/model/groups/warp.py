"""The linear map from a signal to its stretched and shifted copies, and its adjoint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ...base.jit import kernel


@dataclass(frozen=True, eq=False)
class Warp:
    """`lift[scale, point, lattice point]` stretches a signal, and each result is then moved by `offsets`.

    Copies are numbered by scale, then by offset.
    """

    lift: np.ndarray
    offsets: np.ndarray

    @property
    def width(self) -> int:
        return self.lift.shape[1]

    def __len__(self) -> int:
        return len(self.lift) * len(self.offsets)

    def __call__(self, signal: np.ndarray) -> np.ndarray:
        """[copy, point]."""
        spectra = np.fft.rfft((self.lift @ signal.astype(np.float32)).astype(float))
        return np.fft.irfft(spectra[:, None] * self._turns, self.width).reshape(-1, self.width)

    def adjoint(self, patches: np.ndarray) -> np.ndarray:
        """From [..., copy, point] back to the lattice."""
        leading = patches.shape[:-2]
        if len(self.offsets) > 1:
            spectra = scipy.fft.rfft(patches).reshape(*leading, len(self.lift), *self._turns.shape)
            turns = self._turns.conj().astype(spectra.dtype)
            patches = scipy.fft.irfft(np.sum(spectra * turns, axis=-2), self.width)
        flat = patches.reshape(*leading, -1).astype(np.float32, copy=False)
        return (flat @ self.lift.reshape(flat.shape[-1], -1)).astype(float)

    @cached_property
    def _turns(self) -> np.ndarray:
        return np.exp(-2j * np.pi * self.offsets[:, None] * np.fft.rfftfreq(self.width))


@kernel
def sinc_matrix(rows: np.ndarray, columns: np.ndarray, gain: float, out: np.ndarray) -> None:
    """out[i, j] = gain·sinc(rows[i] − columns[j]), with one sine for each row and column, not each entry."""
    sines, cosines = np.sin(np.pi * columns), np.cos(np.pi * columns)
    for i in range(rows.size):
        sine, cosine, target = np.sin(np.pi * rows[i]), np.cos(np.pi * rows[i]), out[i]
        for j in range(columns.size):
            angle = np.pi * (rows[i] - columns[j])
            ratio = np.float32(sine * cosines[j] - cosine * sines[j]) / np.float32(angle + 1e-30)
            target[j] = gain * (ratio if abs(angle) > 1e-5 else 1.0)
