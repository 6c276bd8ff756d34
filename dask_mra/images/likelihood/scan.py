"""The correlation of images with every copy of the coarsest cells, at every shift."""

from collections.abc import Iterator

import numpy as np

from ..model.noise import PlaneNoise
from .templates import ObjectTemplates

_VALUES = 2**17  # that are made at a time, so that they stay in the cache


class Scan:
    """A product of spectra, and then an inverse transform along y and along x, to the wanted shifts only."""

    def __init__(self, templates: ObjectTemplates, noise: PlaneNoise) -> None:
        cells, count = templates.levels[0].cells, templates.levels[0].band
        self.ky, self.kx = noise.frequencies.index[:, :count]
        copies = templates.copies(cells, np.arange(cells.counts[0] * cells.counts[1]), count)
        self.energy = np.sum(copies**2, axis=1) @ noise.weights[:count]
        self.copies = self._rectangle((copies[:, 0] - 1j * copies[:, 1]) * noise.weights[:count])
        k = [np.arange(self.ky.min(), self.ky.max() + 1), np.arange(self.kx.max() + 1)]
        y, x = (
            2 * np.pi / side * np.outer(*pair)
            for side, *pair in zip(noise.shape, k, cells.places, strict=True)
        )
        parts = np.array([[np.cos(y), -np.sin(y)], [np.sin(y), np.cos(y)]], np.float32)
        self.down = parts.swapaxes(1, 2).reshape(2, -1, y.shape[1])
        self.across = np.concatenate([np.cos(x), -np.sin(x)]).astype(np.float32)

    def __call__(self, spectra: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Some of the images, and their correlations [image, node, shift]."""
        images, nodes = self._rectangle(spectra[:, : len(self.ky)]), len(self.energy)
        shifts = self.down.shape[2] * self.across.shape[1]
        step = max(_VALUES // (nodes * max(shifts, 2 * images[:, 0].size)), 1)
        for first in range(0, len(spectra), step):
            some = slice(first, first + step)
            products = (images[:, some, None] * self.copies[:, None]).view(np.float32)
            rows = (products.reshape(-1, self.down.shape[1]) @ self.down).reshape(len(self.across), -1)
            yield some, (rows.T @ self.across).reshape(-1, nodes, shifts)

    def _rectangle(self, spectra: np.ndarray) -> np.ndarray:
        """[kx, spectrum, ky]."""
        filled = np.zeros((self.kx.max() + 1, len(spectra), np.ptp(self.ky) + 1), np.complex64)
        filled[self.kx, :, self.ky - self.ky.min()] = spectra.T
        return filled
