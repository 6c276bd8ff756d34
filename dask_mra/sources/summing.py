"""How a source is summed: on which grid, in which chunks, and from what."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..base.errors import InputError
from ..model.image_grid import AnyGrid, ImageGrid
from ..sums.moments import Add, Summands, sum_blocks
from .chunks import Chunks, chunk_ranges
from .image_band import with_band_of
from .observations import Observations
from .protocol import Source
from .recorded import Recorded
from .recording import Recording
from .row_band import band_limit_of

BandLimit = float | str | None  # an angular frequency, "auto", or None for the default


@dataclass(frozen=True)
class Summing:
    """A chunk's sums on `grid` are `add(summands(start, stop)())`. Only `add` and its input go to workers."""

    grid: AnyGrid
    chunks: Chunks
    summands: Callable[[int, int], Summands]
    add: Add
    unit: str = "observations"


def finds_band(source: Source, band_limit: object) -> bool:
    """Whether the band is left to the data, as that of images is unless it is given."""
    return band_limit == "auto" or (band_limit is None and isinstance(source.grid, ImageGrid))


def settled_band_limit(source: Source, band_limit: BandLimit, planned: AnyGrid) -> BandLimit:
    """The limit that gives the band of an earlier plan or run, where that was left to the data."""
    if not finds_band(source, band_limit) or planned.shape != source.grid.shape:
        return band_limit
    is_whole = not isinstance(planned, ImageGrid) and planned.band == planned.points // 2
    return None if is_whole else planned.band * source.grid.step


def _found_limit(source: Source) -> float | None:
    """Windows hold parts of pulses, and any number of them, so their band stays whole."""
    windowed = isinstance(source, Recording) or (isinstance(source, Observations) and source.long_rows)
    return None if windowed or isinstance(source.grid, ImageGrid) else band_limit_of(source)


def plan_summing(source: Source, chunk_size: int | None, band_limit: BandLimit) -> Summing:
    if isinstance(band_limit, str):
        if band_limit != "auto":
            raise InputError(f'band_limit is {band_limit!r:.60}; give an angular frequency, or "auto"')
        band_limit = _found_limit(source)
    if isinstance(source, Observations) and (long_rows := source.long_rows):
        add = long_rows.summing(band_limit)
        chunks = chunk_ranges(add.grid, source.samples, chunk_size, long_rows.chunk_sizes(source.samples))

        def windows(start: int, stop: int) -> Summands:
            return partial(long_rows.cut, source.blocks(start, stop), start)

        return Summing(add.grid, chunks, windows, add)
    grid = with_band_of(source) if finds_band(source, band_limit) else source.grid.limited(band_limit)
    summands = source.blocks if isinstance(source, Recorded) else source.part
    chunks = chunk_ranges(grid, source.samples, chunk_size)
    unit = "windows" if isinstance(source, Recording) else "observations"
    return Summing(grid, chunks, summands, partial(sum_blocks, grid=grid), unit)
