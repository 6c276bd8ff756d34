"""Where each frequency lies in the kernel's planes, for rows and for images."""

import numpy as np

from ..model.blocks import BLOCK
from ..model.grid import Grid
from ..model.image_grid import ImageGrid
from . import kernel
from .fourier import make_transform
from .image_fourier import make_image_transform
from .lanes import LANES, zeros
from .tiling import tiling


def planes(frequencies: int, block: int = BLOCK) -> np.ndarray:
    """Zeroed planes for one block: aligned to cache lines, with a stride that is no power of two."""
    return zeros(2, frequencies + 2, block + LANES)


class RowLayout:
    """Frequency k is row k of the planes. The first `in_band` are those of the pairs with a zero side."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.frequencies, self.in_band = grid, grid.points // 2 + 1, grid.band + 1
        self.re, self.im = planes(grid.points if grid.cyclic else self.frequencies)
        self._transform = make_transform(grid.points)

    def transform(self, rows: np.ndarray, means: np.ndarray, unit: float) -> None:
        """Fill the planes with the DFTs of (rows − means) / unit."""
        self._transform(rows, means, unit, self.re, self.im)
        if self.grid.cyclic:
            beyond = slice(self.frequencies, self.grid.points)
            mirror = slice((self.grid.points - 1) // 2, 0, -1)
            self.re[beyond], self.im[beyond] = self.re[mirror], -self.im[mirror]

    def add_triples(self, count: int, gain: float, out: np.ndarray) -> None:
        pairs = self.grid.pairs
        kernel.add_triples(self.re, self.im, count, pairs.stops, pairs.offsets, gain, out)

    def on_grid(self, spectrum: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sums over the planes' rows in the order of the grid's frequencies, with phases about x = 0."""
        return spectrum * np.exp(-1j * self.grid.omega * self.grid.start), power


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
