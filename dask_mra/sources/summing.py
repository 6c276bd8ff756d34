"""How a source is summed: on which grid, in which chunks, and from what."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..model.grid import Grid
from ..sums.moments import Add, Summands, sum_blocks
from .chunks import Chunks, chunk_ranges
from .observations import Observations
from .protocol import Source
from .recording import Recording


@dataclass(frozen=True)
class Summing:
    """A chunk's sums on `grid` are `add(summands(start, stop)())`. Only `add` and its input go to workers."""

    grid: Grid
    chunks: Chunks
    summands: Callable[[int, int], Summands]
    add: Add
    unit: str = "observations"


def plan_summing(source: Source, chunk_size: int | None, band_limit: float | None) -> Summing:
    if isinstance(source, Observations) and (long_rows := source.long_rows):
        add = long_rows.summing(band_limit)
        chunks = chunk_ranges(add.grid, source.samples, chunk_size, long_rows.chunk_sizes(source.samples))

        def windows(start: int, stop: int) -> Summands:
            return partial(long_rows.cut, source.blocks(start, stop), start)

        return Summing(add.grid, chunks, windows, add)
    grid = source.grid.limited(band_limit)
    summands = source.blocks if isinstance(source, Observations) else source.part
    chunks = chunk_ranges(grid, source.samples, chunk_size)
    unit = "windows" if isinstance(source, Recording) else "observations"
    return Summing(grid, chunks, summands, partial(sum_blocks, grid=grid), unit)
