"""Blocks of observations to their first three moments, summed."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..base.errors import InputError
from ..base.heap import keep_freed_memory
from ..model.blocks import BLOCK, Block, Blocks
from ..model.grid import Grid
from ..model.sums import Sums
from . import kernel
from .fourier import make_transform
from .lanes import LANES, zeros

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
                summer.outliers += int(np.count_nonzero(block.wild))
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
    if np.count_nonzero(block.lengths) - np.count_nonzero(block.wild) == len(block):
        return block.values
    return block.values[(block.lengths > 0) & ~block.wild]


def planes(frequencies: int) -> np.ndarray:
    """Zeroed planes for one block: aligned to cache lines, with a stride that is no power of two."""
    return zeros(2, frequencies + 2, BLOCK + LANES)


class _Summer:
    """Running sums of plain DFTs.

    Each block is centred and scaled in float64 before float32 sees it, since cubes soon leave that
    type's range and a baseline would swamp the FFT. Both are undone as its totals are added.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.count, self.outliers = grid, 0, 0
        self.half = grid.points // 2 + 1
        self.re, self.im = planes(grid.points if grid.cyclic else self.half)
        self.transform = make_transform(grid.points)
        self.spectrum, self.power = np.zeros(self.half, complex), np.zeros(self.half)
        self.bispectrum = np.zeros(len(grid.pairs), complex)

    def add(self, block: np.ndarray) -> None:
        (count, points), pairs = block.shape, self.grid.pairs
        if block.dtype != np.float32:
            block = block.astype(np.float32 if np.can_cast(block.dtype, np.float32) else float, copy=False)
        rows = kernel.read_only(np.ascontiguousarray(block))
        means = np.empty(count)
        unit = np.float64(kernel.survey(rows, means))
        self.transform(rows, means, unit, self.re, self.im)
        if self.grid.cyclic:
            mirror = slice((points - 1) // 2, 0, -1)
            self.re[self.half : points], self.im[self.half : points] = self.re[mirror], -self.im[mirror]
        low = (self.spectrum, self.power, self.bispectrum[: pairs.band + 1])
        cubes = self.bispectrum[0] + kernel.add_low_moments(self.re, self.im, means, points, unit, *low)
        kernel.add_triples(self.re, self.im, count, pairs.stops, pairs.offsets, unit**3, self.bispectrum)
        self.bispectrum[0] = cubes
        self.count += count

    def result(self) -> Sums:
        dx, turn = self.grid.spacing, np.exp(-1j * self.grid.omega * self.grid.start)
        spectrum, power, bispectrum = self.spectrum * turn * dx, self.power * dx**2, self.bispectrum * dx**3
        return Sums(self.count, spectrum, power, bispectrum, self.outliers)
