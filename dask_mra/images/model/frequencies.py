"""The spectra of images as vectors, sorted by frequency so that a band is a leading slice."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft


@dataclass(frozen=True)
class Frequencies:
    """One of each pair ±ω for images of this `shape`, without zero and Nyquist.

    Spectra are scaled so that Σ |ŷ|² over these is the image's sum of squares, about its mean. White noise
    of variance 1 then has the variance 1 in each real and each imaginary part.
    """

    shape: tuple[int, int]

    def __reduce__(self) -> tuple:
        return frequencies_of, (self.shape,)

    def __len__(self) -> int:
        return len(self.radius)

    @cached_property
    def index(self) -> np.ndarray:
        """[2, frequency]: the signed ky and kx."""
        (rows, columns), reach = self.shape, (np.array(self.shape) - 1) // 2
        ky, kx = np.mgrid[-reach[0] : reach[0] + 1, : reach[1] + 1].reshape(2, -1)
        index = np.array([ky, kx])[:, (kx > 0) | (ky > 0)]
        return index[:, np.argsort((index[0] * columns) ** 2 + (index[1] * rows) ** 2, kind="stable")]

    @cached_property
    def omega(self) -> np.ndarray:
        """[2, frequency], in radians per pixel."""
        return 2 * np.pi * self.index / np.array(self.shape)[:, None]

    @cached_property
    def radius(self) -> np.ndarray:
        return np.hypot(*self.omega)

    @cached_property
    def shells(self) -> np.ndarray:
        """The ring of each frequency, counted from 0. Rings are a bin wide."""
        rings = np.rint(self.radius * min(self.shape) / (2 * np.pi)).astype(int)
        return np.unique(rings, return_inverse=True)[1]

    @property
    def gain(self) -> float:
        """Over the plain discrete Fourier transform."""
        return float(np.sqrt(2 / (self.shape[0] * self.shape[1])))

    def count(self, omega: float) -> int:
        """How many lie within this radius; never fewer than the first two rings."""
        return max(int(np.searchsorted(self.radius, omega + 1e-9)), min(10, len(self)))

    def shell_means(self, values: np.ndarray) -> np.ndarray:
        return (np.bincount(self.shells, values) / np.bincount(self.shells))[self.shells]

    def spectra(self, images: np.ndarray, open_edges: bool = False) -> np.ndarray:
        """[image, frequency], with x = 0 at the central pixel.

        The transform joins opposite edges. With `open_edges`, the smooth background that makes them jump is
        left out (Moisan, "Periodic plus smooth image decomposition", 2011), and any slope with it.
        """
        (ky, kx), columns = self.index, self.shape[1] // 2 + 1
        whole = scipy.fft.rfft2(images).reshape(len(images), -1)
        spectra = whole.take(ky % self.shape[0] * columns + kx, axis=1)
        if open_edges:
            weights = (1 - np.exp(1j * self.omega)) / (4 - 2 * np.cos(self.omega).sum(axis=0))
            down, across = weights.astype(spectra.dtype)
            spectra += scipy.fft.rfft(images[:, -1] - images[:, 0]).take(kx, axis=1) * down
            spectra += scipy.fft.fft(images[:, :, -1] - images[:, :, 0]).take(ky, axis=1) * across
        spectra *= self._centring.astype(spectra.dtype)
        return spectra

    def images(self, spectra: np.ndarray) -> np.ndarray:
        """Back from the leading frequencies, with a mean of 0."""
        values = spectra / self._centring[: spectra.shape[-1]].astype(spectra.dtype)
        return scipy.fft.irfft2(self.half_plane(values), self.shape)

    def half_plane(self, values: np.ndarray) -> np.ndarray:
        """Values at the leading frequencies, laid out as a real FFT's, with zeros elsewhere."""
        ky, kx = self.index[:, : values.shape[-1]]
        plane = np.zeros((*values.shape[:-1], self.shape[0], self.shape[1] // 2 + 1), values.dtype)
        plane[..., ky, kx] = values
        plane[..., -ky[kx == 0], 0] = values[..., kx == 0].conj()
        return plane

    @cached_property
    def _centring(self) -> np.ndarray:
        return self.gain * np.exp(1j * (np.array(self.shape) // 2) @ self.omega)


@lru_cache(maxsize=8)
def frequencies_of(shape: tuple[int, int]) -> Frequencies:
    return Frequencies(shape)
