"""Blocks of observations to their first three moments, summed."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..base.errors import InputError
from ..base.heap import keep_freed_memory
from ..base.jit import read_only
from ..model.blocks import Block, Blocks
from ..model.image_grid import AnyGrid, ImageGrid
from ..model.sums import Sums
from . import kernel
from .layouts import ImageLayout, RowLayout

Summands = Callable[[], Iterator[np.ndarray | Block]]  # a `Part`, or `Blocks` whose outliers are counted
Add = Callable[[Iterable[np.ndarray | Block]], Sums]  # such as `sum_blocks` on some grid


def sum_blocks(blocks: Iterable[np.ndarray | Block], grid: AnyGrid) -> Sums:
    """Sum finite, real blocks of rows or of images. The same blocks give the same bits.

    Of a `Block`, invalid rows are left out, and outliers only counted.
    """
    keep_freed_memory()
    summer = _Summer(grid)
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks:
            if isinstance(block, Block):
                summer.outliers += int(np.count_nonzero(block.outlier))
                block = _good_rows(block)
            for first in range(0, len(block), grid.block):
                summer.add(block[first : first + grid.block])
        sums = summer.result()
    if not (np.isfinite(sums.bispectrum).all() and np.isfinite(sums.power).all()):
        raise InputError("the cubes of the observations are not finite in float64; rescale the data")
    return sums


def summed_part(blocks: Blocks) -> Iterator[np.ndarray]:
    """The rows of the blocks that `sum_blocks` sums."""
    return filter(len, map(_good_rows, blocks()))


def _good_rows(block: Block) -> np.ndarray:
    if np.count_nonzero(block.lengths) - np.count_nonzero(block.outlier) == len(block):
        return block.values
    return block.values[(block.lengths > 0) & ~block.outlier]


class _Summer:
    """Running sums of plain DFTs.

    Each block is centred and scaled in float64 before float32 sees it, since cubes soon leave that
    type's range and a baseline would swamp the FFT. Both are undone as its totals are added.
    """

    def __init__(self, grid: AnyGrid) -> None:
        self.grid, self.count, self.outliers = grid, 0, 0
        self.layout = ImageLayout(grid) if isinstance(grid, ImageGrid) else RowLayout(grid)
        self.spectrum, self.power = (np.zeros(self.layout.frequencies, kind) for kind in (complex, float))
        self.bispectrum = np.zeros(len(grid.pairs), complex)

    def add(self, block: np.ndarray) -> None:
        count, points, layout = len(block), self.grid.points, self.layout
        if block.dtype != np.float32:
            block = block.astype(np.float32 if np.can_cast(block.dtype, np.float32) else float, copy=False)
        rows = read_only(np.ascontiguousarray(block).reshape(count, points))
        means = np.empty(count)
        unit = np.float64(kernel.survey(rows, means))
        layout.transform(rows, means, unit)
        low = (self.spectrum, self.power, self.bispectrum[: layout.in_band])
        cubes = self.bispectrum[0] + kernel.add_low_moments(layout.re, layout.im, means, points, unit, *low)
        layout.add_triples(count, unit**3, self.bispectrum)
        self.bispectrum[0] = cubes
        self.count += count

    def result(self) -> Sums:
        cell = self.grid.spacing ** len(self.grid.shape)  # a sample's length, or a pixel's area
        spectrum, power = self.layout.on_grid(self.spectrum, self.power)
        return Sums(self.count, spectrum * cell, power * cell**2, self.bispectrum * cell**3, self.outliers)
