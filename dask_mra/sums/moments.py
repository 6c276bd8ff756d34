"""Blocks of observations to their first three moments, summed."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import scipy.fft

from ..base.errors import InputError
from ..base.heap import keep_freed_memory
from ..model.blocks import BLOCK, Block, Blocks
from ..model.grid import Grid
from ..model.sums import Sums
from . import kernel

_LINE = 16  # float32 values in a cache line

Summands = Callable[[], Iterator[np.ndarray | Block]]  # a `Part`, or `Blocks` whose wild rows are counted
Add = Callable[[Iterable[np.ndarray | Block]], Sums]  # such as `sum_blocks` on some grid


def sum_blocks(blocks: Iterable[np.ndarray | Block], grid: Grid) -> Sums:
    """Sum finite, real blocks of shape (observations, n). The same blocks give the same bits.

    Of a `Block`, invalid rows are left out, and wild ones only counted.
    """
    keep_freed_memory()
    summer = _Summer(grid)
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks:
            if isinstance(block, Block):
                summer.outliers += int(block.wild.sum())
                block = _good_rows(block)
            for first in range(0, len(block), BLOCK):
                summer.add(block[first : first + BLOCK])
        sums = summer.result()
    if not (np.isfinite(sums.bispectrum).all() and np.isfinite(sums.power).all()):
        raise InputError("the cubes of the observations are not finite in float64; rescale the data")
    return sums


def summed_part(blocks: Blocks) -> Iterator[np.ndarray]:
    """The rows of the blocks that `sum_blocks` sums."""
    return filter(len, map(_good_rows, blocks()))


def _good_rows(block: Block) -> np.ndarray:
    good = (block.lengths > 0) & ~block.wild
    return block.values if good.all() else block.values[good]


def planes(frequencies: int) -> np.ndarray:
    """Zeroed planes for one block: aligned to cache lines, with a stride that is no power of two."""
    shape = (2, frequencies + 2, BLOCK + _LINE)
    memory = np.zeros(np.prod(shape) + _LINE, np.float32)
    skip = -memory.ctypes.data // memory.itemsize % _LINE
    return memory[skip : skip + np.prod(shape)].reshape(shape)


class _Summer:
    """Running sums of plain DFTs.

    Each block is centred and scaled in float64 before float32 sees it, since cubes soon leave that
    type's range and a baseline would swamp the FFT. Both are undone as its totals are added.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.count, self.outliers = grid, 0, 0
        self.half = grid.points // 2 + 1
        self.re, self.im = planes(grid.points if grid.cyclic else self.half)
        self.centred = np.empty((BLOCK, grid.points), np.float32)
        self.spectrum, self.power = np.zeros(self.half, complex), np.zeros(self.half)
        self.bispectrum = np.zeros(len(grid.pairs), complex)

    def add(self, block: np.ndarray) -> None:
        count, pairs = len(block), self.grid.pairs
        unit, heights = self._load(block)
        spectrum, power = np.empty(self.half, complex), np.empty(self.half)
        kernel.low_moments(self.re, self.im, count, spectrum, power)
        spectrum *= unit
        power *= unit**2
        spectrum[0], power[0] = heights.sum(), heights @ heights
        cubes = self.bispectrum[0] + np.sum(heights**3)
        kernel.add_triples(self.re, self.im, count, pairs.stops, pairs.offsets, unit**3, self.bispectrum)
        self.bispectrum[0] = cubes
        self.bispectrum[1 : pairs.band + 1] += spectrum[0].real / count * power[1 : pairs.band + 1]
        self.spectrum += spectrum
        self.power += power
        self.count += count

    def _load(self, block: np.ndarray) -> tuple[np.float64, np.ndarray]:
        """Fill the planes, with ŷ_0 less its mean. Returns their unit, and ŷ_0 in full."""
        count, points = block.shape
        rows = np.ascontiguousarray(
            block, np.float32 if np.can_cast(block.dtype, np.float32) else float
        ).view()
        rows.flags.writeable = False  # one compiled version serves memory maps and arrays alike
        means = np.empty(count)
        unit = np.float64(kernel.centre(rows, means, self.centred))
        kernel.transpose(scipy.fft.rfft(self.centred[:count]), self.re, self.im)
        heights = means * points
        self.re[0, :count] = (heights - heights.mean()) / unit
        if self.grid.cyclic:
            mirror = slice((points - 1) // 2, 0, -1)
            self.re[self.half : points], self.im[self.half : points] = self.re[mirror], -self.im[mirror]
        return unit, heights

    def result(self) -> Sums:
        dx, turn = self.grid.spacing, np.exp(-1j * self.grid.omega * self.grid.start)
        spectrum, power, bispectrum = self.spectrum * turn * dx, self.power * dx**2, self.bispectrum * dx**3
        return Sums(self.count, spectrum, power, bispectrum, self.outliers)
