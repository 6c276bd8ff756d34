"""Tables from arrays that a program already holds: NumPy, Dask, xarray and their like."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Future, futures_of, get_worker, worker_client

from ..base.errors import InputError
from .access import Stamp
from .coordinates import Coordinate, make_coordinate
from .raw import mapped_table
from .table import Carried, Slabs, Table, check_array, read_slabs, span
from .variables import choose_variable

NAME = "the array"


def array_table(data: Any, variable: str | None) -> Table:
    if isinstance(data, xr.Dataset):
        arrays = {str(name): array for name, array in data.data_vars.items()}
        name = choose_variable("the Dataset", arrays, variable)
        return replace(_labelled_table(arrays[name]), reading={"variable": name})
    if variable is not None:
        raise InputError(f"a single array has no variable {variable!r} to pick; leave variable out")
    if isinstance(data, pd.DataFrame):
        numbered = isinstance(data.columns, pd.RangeIndex) and isinstance(data.index, pd.RangeIndex)
        data = data.to_numpy() if numbered else xr.DataArray(data)
    if isinstance(data, xr.DataArray):
        return _labelled_table(data)
    return _plain_table(data if isinstance(getattr(data, "dtype", None), np.dtype) else _as_array(data))


def _as_array(data: Any) -> np.ndarray:
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError("the rows are ragged; cut or pad them to one length") from error
    if array.shape == ():
        raise InputError(f"cannot read observations from {type(data).__name__}; give a path or an array")
    return array


def _plain_table(array: Any) -> Table:
    if isinstance(array, da.Array) and np.isnan(array.shape).any():
        raise InputError("the Dask array's shape is unknown; call its compute_chunk_sizes() first")
    check_array(NAME, array.shape, array.dtype)
    if isinstance(array, da.Array):
        return Table(NAME, array.shape, partial(_cut_dask, array), version=lambda: array.name)
    if isinstance(array, np.ndarray) and not np.ma.isMaskedArray(array):
        array = np.asarray(array)
        if mapped := mapped_table(array):
            return mapped
    return Table(NAME, array.shape, partial(Carried, array))


def _labelled_table(array: xr.DataArray) -> Table:
    check_array(NAME, array.shape, array.dtype)
    # Asking for `data` would load an array that xarray reads lazily from a file.
    if array.chunks is None:
        source = Path(array.encoding.get("source", ""))
        version = Stamp.of(source).version if source.is_file() else None
        table = Table(NAME, array.shape, partial(_cut_lazy, array.variable), version=version)
    else:
        table = _plain_table(array.data)
    coordinates = tuple(_coordinate(array, dimension) for dimension in array.dims)
    return replace(table, coordinates=coordinates, units=str(array.attrs.get("units", "")))


def _coordinate(array: xr.DataArray, dimension: Any) -> Coordinate | None:
    """The dimension's own coordinate, or else the only one along it."""
    along = [name for name, values in array.coords.items() if values.dims == (dimension,)]
    if dimension not in along and len(along) != 1:
        return None
    labels = array.coords[dimension if dimension in along else along[0]]
    return make_coordinate(str(labels.name), labels.to_numpy(), str(labels.attrs.get("units", "")))


def _cut_lazy(variable: xr.Variable, axis: int, start: int, stop: int) -> Slabs:
    return partial(read_slabs, variable[span(axis, start, stop)], axis, 0, stop - start)


def _cut_dask(array: da.Array, axis: int, start: int, stop: int) -> Slabs:
    first = start - start % int(array.chunksize[axis])  # so that slabs end where chunks do
    (piece,) = dask.optimize(array[span(axis, first, stop)])  # drops the rest of the array's graph
    futures = futures_of(array)
    compute = partial(_gather, futures[0]) if futures else partial(da.Array.compute, scheduler="synchronous")
    return partial(read_slabs, piece, axis, start - first, stop - first, compute)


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
