"""The Fourier transform of each block, which our statistics share, and the two sums that come with it."""

import numpy as np

from ..base.jit import read_only
from ..model.grid import AnyGrid
from ..model.sums import POWER, SPECTRUM
from . import kernel
from .layouts import Layout


class BlockSpectra:
    """The latest block: its `values`, and their DFTs in the `layout`. It keeps Σ ŷ and Σ |ŷ|² of all.

    Each block is centred and scaled in float64 before float32 sees it, since cubes soon leave that
    type's range and a baseline would swamp the FFT. So the planes hold the DFTs of
    (values − `means`) / `unit`.
    """

    def __init__(self, grid: AnyGrid, layout: Layout) -> None:
        self.grid, self.layout = grid, layout
        self._spectrum, self._power = (np.zeros(layout.frequencies, kind) for kind in (complex, float))
        # The same pass gives the part of T[0, b] that the means make, which is added here.
        self.zero_pairs = np.zeros(layout.in_band, complex)

    def take(self, block: np.ndarray) -> None:
        count, points, layout = len(block), self.grid.points, self.layout
        if block.dtype != np.float32:
            block = block.astype(np.float32 if np.can_cast(block.dtype, np.float32) else float, copy=False)
        rows = read_only(np.ascontiguousarray(block).reshape(count, points))
        self.values, self.means = block, np.empty(count)
        self.unit = np.float64(kernel.survey(rows, self.means))
        layout.transform(rows, self.means, self.unit)
        low = (self._spectrum, self._power, self.zero_pairs)
        self.zero_cubes = kernel.add_low_moments(layout.re, layout.im, self.means, points, self.unit, *low)

    def sums(self) -> dict[str, np.ndarray]:
        spectrum, power = self.layout.on_grid(self._spectrum, self._power)
        return {SPECTRUM: spectrum * self.grid.cell, POWER: power * self.grid.cell**2}
