"""Blocks of observations to their sums."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.heap import keep_freed_memory
from ..model.blocks import Block, Blocks
from ..model.grid import AnyGrid
from ..model.sums import Sums
from .contents import Contents
from .layouts import Layout, RowLayout
from .spectra import BlockSpectra

Summands = Callable[[], Iterator[np.ndarray | Block]]  # a `Part`, or `Blocks` whose outliers are counted
Summer = Callable[[Iterable[np.ndarray | Block], Contents], Sums]  # such as `sum_contents`


def sum_contents(
    blocks: Iterable[np.ndarray | Block], contents: Contents, layout: Callable[[Any], Layout] = RowLayout
) -> Sums:
    """Sum finite, real blocks of observations. The same blocks give the same bits.

    Of a `Block`, invalid rows are left out, and outliers only counted.
    """
    keep_freed_memory()
    grid, count, outliers = contents.grid, 0, 0
    spectra = BlockSpectra(grid, layout(grid))
    adders = [each.adder(spectra) for each in contents.statistics if each.adder]
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks:
            if isinstance(block, Block):
                outliers += int(np.count_nonzero(block.outlier))
                block = _good_rows(block)
            for first in range(0, len(block), grid.block):
                spectra.take(block[first : first + grid.block])
                for adder in adders:
                    adder.add()
            count += len(block)
        arrays = spectra.sums() | {name: values for adder in adders for name, values in adder.sums().items()}
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise InputError("the cubes of the observations are not finite in float64; rescale the data")
    return Sums(count, arrays, outliers)


def sum_blocks(
    blocks: Iterable[np.ndarray | Block], grid: AnyGrid, layout: Callable[[Any], Layout] = RowLayout
) -> Sums:
    """The paper's sums: the mean, the power and the bispectrum."""
    return sum_contents(blocks, Contents.of(grid), layout)


def summed_part(blocks: Blocks) -> Iterator[np.ndarray]:
    """The rows of the blocks that `sum_blocks` sums."""
    return filter(len, map(_good_rows, blocks()))


def _good_rows(block: Block) -> np.ndarray:
    if np.count_nonzero(block.lengths) - np.count_nonzero(block.outlier) == len(block):
        return block.values
    return block.values[(block.lengths > 0) & ~block.outlier]
