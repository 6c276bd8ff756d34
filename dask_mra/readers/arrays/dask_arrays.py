"""Dask arrays. Each task computes its own part, unless that would compute every chunk many times."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from distributed import Future, futures_of, get_worker, worker_client

from ..shared.raw import ByteLayout, spooled_table
from ..shared.spool import Spool
from ..shared.table import ALL, InputTable, Slabs, read_slabs, span

LONG_CHUNK = 2**17  # observations: more than a task usually takes, so that several would compute it


@dataclass(frozen=True)
class DaskCut:
    array: da.Array
    spool: Spool
    converted: dict[int, InputTable] = field(default_factory=dict)

    def __call__(self, axis: int, start: int, stop: int, across: slice = ALL) -> Slabs:
        array, futures = self.array, futures_of(self.array)
        if not futures and _runs_across_tasks(array, axis, across):
            if axis not in self.converted:
                self.converted[axis] = _convert(array, axis, self.spool)
            return self.converted[axis].cut(axis, start, stop, across)
        first = start - start % int(array.chunksize[axis])  # so that slabs end where chunks do
        (piece,) = dask.optimize(array[span(axis, first, stop, across)])  # drops the rest of the graph
        compute = (
            partial(_gather, futures[0]) if futures else partial(da.Array.compute, scheduler="synchronous")
        )
        return partial(read_slabs, piece, axis, start - first, stop - first, ALL, compute)


def _runs_across_tasks(array: da.Array, axis: int, across: slice) -> bool:
    """Whether chunks span all the observations, or a few points of very many."""
    narrow = across == ALL and array.npartitions > array.numblocks[axis]
    return array.numblocks[axis] == 1 or (narrow and array.chunksize[axis] >= LONG_CHUNK)


def _convert(array: da.Array, axis: int, spool: Spool) -> InputTable:
    """Compute each chunk once, into a layout in which it is written in long runs."""
    if np.ma.isMaskedArray(array._meta):
        array = da.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
    layout = ByteLayout.dense(array.shape, array.dtype, by_columns=axis == 0 and array.ndim == 2)
    offset, room = spool.reserve(int(array.nbytes))
    target = _Target(np.ndarray(array.shape, array.dtype, room, strides=layout.strides))
    da.store(array, target, lock=False, scheduler="threads")  # type: ignore[arg-type]
    return spooled_table("the array", spool, offset, layout)


class _Target:
    """Keeps Dask from hashing or copying the array that it is to fill."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def __dask_tokenize__(self) -> int:
        return id(self)

    def __setitem__(self, index: Any, chunk: np.ndarray) -> None:
        self.values[index] = chunk


def _gather(future: Future, slab: da.Array) -> np.ndarray:
    """Fetch from the cluster that holds `future`. A task frees its thread meanwhile, or all could block."""
    try:
        get_worker()
    except ValueError:
        session: Any = nullcontext(future.client)
    else:
        session = worker_client()
    with session as client:
        return slab.compute(scheduler=client)
