"""Rows much longer than their pulse, summed as zero-padded windows at a cost that is linear in the length.

A chunk's sums are folded onto a short grid of two pulse lengths before they are stored. They are then
those of one short row for each long one, which holds its pulse and the noise of all its `parts`.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.lengths import pulse_points
from ...model.blocks import BLOCK, Block, Blocks
from ...model.grid import Grid
from ...model.sums import Sums
from ...sums.contents import Contents
from ...sums.summer import sum_blocks
from ...sums.windows import Folding, Windows
from ..chunks import VALUES_PER_CHUNK

LONGEST_PULSE = 512  # points; folding takes memory with the square of this
_WINDOWS_PER_CHUNK = 2**13  # at least, so that folding costs a fraction of summing
_LEAST_CHUNKS = 16  # even so, since only their spread shows the scatter from pulses that are cut
_WINDOWS_AT_A_TIME = 4 * BLOCK
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples cover the unit interval evenly, however few they are


@dataclass(frozen=True)
class LongRows:
    """How rows on the grid `rows` are cut."""

    rows: Grid
    windows: Windows

    @classmethod
    def suiting(cls, rows: Grid, pulse_length: float | str | None) -> "LongRows | None":
        """None where the rows are best summed whole."""
        if pulse_length is None:
            return None
        if rows.cyclic:
            raise InputError("cyclic observations are summed whole; leave pulse_length (--pulse-length) out")
        pulse = pulse_points(pulse_length, rows.spacing, rows.x_units)
        windows = _windows(pulse)
        long_rows = cls(rows, windows)
        cheaper = long_rows.count * windows.padded**2 < rows.points**2
        return long_rows if cheaper and pulse <= LONGEST_PULSE else None

    @property
    def count(self) -> int:
        """Windows to a row."""
        return -(-self.rows.points // self.windows.length)

    @property
    def settings(self) -> dict[str, Any]:
        parts = round(self.rows.points / self.windows.points)
        return {"row_points": self.rows.points, "row_start": self.rows.start, "row_parts": parts}

    def chunk_sizes(self, samples: int) -> tuple[int, int]:
        """The first and the largest size of a chunk, as powers of two. Observations are never extended."""
        first = min(_WINDOWS_PER_CHUNK / self.count, samples / _LEAST_CHUNKS)
        sizes = [
            2 ** max(math.floor(math.log2(size)), 0) for size in (first, VALUES_PER_CHUNK / self.rows.points)
        ]
        return sizes[0], max(sizes)

    def cut(self, blocks: Blocks, start: int) -> Iterator[np.ndarray | Block]:
        """The windows of the good rows from number `start` on, and the outliers, to be counted."""
        step = max(_WINDOWS_AT_A_TIME // self.count, 1)
        for block in blocks():
            yield block[block.outlier]
            good = np.flatnonzero((block.lengths > 0) & ~block.outlier)
            for first in range(0, len(good), step):
                yield self.windows.cut(self._turned(block, good[first : first + step], start))
            start += len(block)

    def _turned(self, block: Block, chosen: np.ndarray, start: int) -> np.ndarray:
        """Rows less their baselines, filled with zeros to whole windows, each rolled by its own amount.

        Folding allows for pulses that straddle two windows at random. Without the roll, pulses that are
        locked to a stimulus would all be cut at the same place, or none would. Counting the roll from the
        row's peak keeps it uniform, and spreads the cuts evenly over pulses that stand out of the noise.
        """
        length = self.windows.length
        turned = np.zeros((len(chosen), self.count * length), block.values.dtype)
        for target, index in zip(turned, chosen.tolist(), strict=True):
            row = block.values[index, : block.lengths[index]]
            baseline, high, low = row.mean(), row.argmax(), row.argmin()
            peak = int(high if row[high] - baseline > baseline - row[low] else low)
            roll = (int((start + index) * _GOLDEN % 1 * length) - peak) % length
            fits = min(len(row), len(target) - roll)
            np.subtract(row[:fits], baseline, out=target[roll : roll + fits])
            np.subtract(row[fits:], baseline, out=target[: len(row) - fits])
        return turned

    def summing(self, band_limit: float | None) -> "FoldedSumming":
        padded = Grid.create(
            self.windows.padded, self.rows.spacing, x_units=self.rows.x_units, units=self.rows.units
        )
        return FoldedSumming(self, padded.limited(band_limit))


def _windows(pulse: int) -> Windows:
    """No shorter than the short row, and with their zeros a power of two long, which is fastest."""
    points = 2 * pulse
    zeros = 2 * points // 3
    return Windows(2 ** math.ceil(math.log2(points + zeros)) - zeros, points)


@dataclass(frozen=True)
class FoldedSumming:
    """Sums what `LongRows.cut` yields on the grid `summed`, and folds that onto `grid`."""

    long_rows: LongRows
    summed: Grid

    @property
    def grid(self) -> Grid:
        return Folding(self.long_rows.windows, self.summed).grid

    def __call__(self, windows: Iterable[np.ndarray | Block], contents: Contents) -> Sums:
        sums = sum_blocks(windows, self.summed)
        folded = _folding(self.long_rows.windows, self.summed)(sums)
        return replace(folded, observations=sums.observations // self.long_rows.count, outliers=sums.outliers)


_folding = lru_cache(maxsize=2)(Folding)  # its tables take longer to make than a chunk takes to sum
