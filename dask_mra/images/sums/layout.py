"""Where each frequency of an image lies in the kernel's planes."""

import numpy as np

from ...sums import kernel
from ...sums.layouts import planes
from ..model.grid import ImageGrid
from .fourier import make_image_transform
from .tiling import tiling


class ImageLayout:
    """As a `RowLayout`. The `in_band` frequencies from zero on come first, and then all the others."""

    def __init__(self, grid: ImageGrid) -> None:
        self.grid, (rows, half) = grid, grid.spectrum_shape
        ky, kx = grid.pairs.frequencies[grid.pairs.zero :].T
        first = ky % rows * half + kx
        self.frequencies, self.in_band = rows * half, len(first)
        # The row of the planes for each entry of a real DFT, as NumPy orders those.
        order = np.concatenate([first, np.setdiff1d(np.arange(self.frequencies), first)])
        self._places = np.argsort(order).reshape(rows, half)
        self.re, self.im = planes(self.frequencies, grid.block)
        self._transform = make_image_transform(grid.shape, self._places)

    def transform(self, rows: np.ndarray, means: np.ndarray, unit: float) -> None:
        self._transform(rows, means, unit, self.re, self.im)

    def add_triples(self, count: int, gain: float, out: np.ndarray) -> None:
        kernel.add_listed_triples(self.re, self.im, count, *tiling(self.grid.pairs), gain, out)

    def on_grid(self, spectrum: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grid, places = self.grid, np.fft.fftshift(self._places, axes=0)
        turn = np.exp(-1j * np.add.outer(grid.omega_y * grid.y[0], grid.omega_x * grid.x[0]))
        return spectrum[places] * turn, power[places]
