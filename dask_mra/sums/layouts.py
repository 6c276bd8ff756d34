"""Where each frequency lies in the kernel's planes."""

from typing import Protocol

import numpy as np

from ..model.blocks import BLOCK
from ..model.grid import Grid
from . import kernel
from .fourier import make_transform
from .lanes import LANES, zeros


def planes(frequencies: int, block: int = BLOCK) -> np.ndarray:
    """Zeroed planes for one block: aligned to cache lines, with a stride that is no power of two."""
    return zeros(2, frequencies + 2, block + LANES)


class Layout(Protocol):
    """The DFTs of a block: the planes `re` and `im` have a row for each of so many `frequencies`."""

    frequencies: int
    in_band: int
    re: np.ndarray
    im: np.ndarray

    def transform(self, rows: np.ndarray, means: np.ndarray, unit: float) -> None: ...
    def add_triples(self, count: int, gain: float, out: np.ndarray) -> None: ...
    def on_grid(self, spectrum: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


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
