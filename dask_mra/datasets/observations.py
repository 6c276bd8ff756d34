"""A source's observations as one lazy, labelled array."""

import dask.array as da
import numpy as np
import xarray as xr

from ..model.blocks import Blocks
from ..parallel.mapreduce import MapReduce
from ..parallel.tasks import guarded
from ..sources.protocol import Source
from .variables import OBSERVATIONS, POSITIONS, label, on_grid

_CHUNK_VALUES = 2**21  # 16 MB


def lazy_observations(source: Source) -> xr.DataArray:
    """Every row or image, with glitches mended and padding filled as for the sums. An invalid one is NaN."""
    grid, samples = source.grid, source.samples
    size = max(_CHUNK_VALUES // grid.points // grid.block, 1) * grid.block
    chunks = [(start, min(start + size, samples)) for start in range(0, samples, size)]
    reading: MapReduce = MapReduce(_rows, lambda chunk: guarded(source.blocks(*chunk)))
    parts = [
        da.from_delayed(part, (stop - start, *grid.shape), float)
        for part, (start, stop) in zip(reading.lazy(chunks), chunks, strict=True)
    ]
    schema = POSITIONS | {"observations": on_grid(OBSERVATIONS, grid)}
    values = grid.positions | {"observations": da.concatenate(parts)}
    return xr.Dataset(label(schema, values, grid))["observations"]


def _rows(blocks: Blocks) -> np.ndarray:
    read = list(blocks())
    rows = np.concatenate([block.values for block in read], dtype=float)
    rows[np.concatenate([block.lengths == 0 for block in read])] = np.nan
    return rows
