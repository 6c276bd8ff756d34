"""Tables from arrays that a program already holds: NumPy, Dask, xarray and their like."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from ...base.errors import InputError
from ..shared.access import Stamp
from ..shared.coordinates import Coordinate, make_coordinate
from ..shared.planes import ArrayPlane, PlaneView, Stack, choose_plane
from ..shared.raw import mapped_table
from ..shared.request import ReadRequest
from ..shared.table import ALL, InputTable, LocalSlabs, Slabs, check_array, read_slabs, span
from .dask_arrays import DaskCut
from .variables import choose_variable, times_beside

NAME = "the array"


def array_table(data: Any, request: ReadRequest) -> InputTable:
    if request.dtype is not None:
        raise InputError("an array has a type of its own; dtype is for files of raw samples")
    if isinstance(data, xr.Dataset):
        return _dataset_table(data, request)
    if request.variable is not None:
        raise InputError(f"a single array has no variable {request.variable!r} to pick; leave variable out")
    if isinstance(data, pd.DataFrame | pd.Series):
        data = _from_pandas(data, request)
    if isinstance(data, xr.DataArray):
        return _labelled_table(data, request)
    if holds_vectors(data) or not isinstance(getattr(data, "dtype", None), np.dtype):
        data = _as_array(_of_one_size(data) if request.images else data)
    return _plain_table(data, request)


def holds_vectors(data: Any) -> bool:
    """Whether it is a list of arrays, or an array of objects that are."""
    boxed = isinstance(data, np.ndarray) and data.dtype == object and data.ndim == 1
    return (
        (boxed or isinstance(data, list | tuple))
        and len(data) > 0
        and np.iterable(data[0])
        and not isinstance(data[0], str)
    )


def _of_one_size(images: Any) -> Any:
    """Rows of unequal length are padded, but images are not."""
    shapes = list(dict.fromkeys(map(np.shape, images))) if holds_vectors(images) else []
    if len(shapes) > 1:
        raise InputError(
            f"the images have the shapes {shapes[0]} and {shapes[1]}; crop or pad them to one size"
        )
    return images


def _as_array(data: Any) -> np.ndarray:
    try:
        array = _padded([np.asanyarray(row) for row in data]) if holds_vectors(data) else np.asarray(data)
    except (ValueError, TypeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            "the rows are ragged in more than their length; give a vector of numbers each"
        ) from error
    if array.shape == ():
        raise InputError(f"cannot read observations from {type(data).__name__}; give a path or an array")
    return array


def _padded(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Rows of any lengths, with NaN after the end of the shorter ones and for masked values."""
    if len({row.shape for row in rows}) == 1 and not any(map(np.ma.is_masked, rows)):
        return np.asarray(rows)
    dtype = np.result_type(*{row.dtype for row in rows})
    (channels,) = {row.shape[1:] for row in rows}
    shape = (len(rows), max(map(len, rows)), *channels)
    check_array(NAME, shape, dtype)
    padded = np.full(shape, np.nan, np.result_type(dtype, np.float32))
    for target, row in zip(padded, rows, strict=True):
        target[: len(row)] = np.ma.filled(row.astype(padded.dtype), np.nan)
    return padded


def _from_pandas(data: pd.DataFrame | pd.Series, request: ReadRequest) -> np.ndarray | xr.DataArray:
    if request.continuous and isinstance(data, pd.DataFrame):
        dates = data.select_dtypes(["datetime", "datetimetz", "timedelta"]).columns
        data = (data.set_index(dates[0]) if len(dates) else data).select_dtypes("number")
    if request.continuous and isinstance(data.index, pd.DatetimeIndex):
        data = data.set_axis(data.index - data.index[0])
    numbered = all(isinstance(axis, pd.RangeIndex) for axis in data.axes)
    return data.to_numpy() if numbered or (data.ndim == 1 and data.dtype == object) else xr.DataArray(data)


def _plain_table(array: Any, request: ReadRequest, plane: ArrayPlane | None = None) -> InputTable:
    if isinstance(array, da.Array) and np.isnan(array.shape).any():
        raise InputError("the Dask array's shape is unknown; call its compute_chunk_sizes() first")
    plane = plane or choose_plane(NAME, array, request)
    if not isinstance(array, np.ndarray | da.Array):
        return _stored_table(array, plane)
    matrix = _view(array, plane)
    table = InputTable(NAME, plane.shape, partial(LocalSlabs, matrix))
    if isinstance(matrix, da.Array):
        table = InputTable(NAME, plane.shape, DaskCut(matrix, request.spool), version=lambda: matrix.name)
    elif not np.ma.isMaskedArray(matrix):
        matrix = np.asarray(matrix)
        table = mapped_table(matrix) or replace(table, cut=partial(LocalSlabs, matrix))
    return replace(table, reading=plane.reading)


def _view(array: Any, plane: ArrayPlane) -> Any:
    """The plane of a NumPy or Dask array, with nothing copied."""
    if isinstance(plane, Stack):
        return plane.arranged(array[plane.index(ALL, ALL)])
    return array[None] if array.ndim == 1 else array[:, :, plane.channel] if array.ndim == 3 else array


def _stored_table(array: Any, plane: ArrayPlane) -> InputTable:
    """An array that another library has open. Those of h5py and Zarr are checked as their files are."""
    table = InputTable(NAME, plane.shape, partial(LocalSlabs, PlaneView(array, plane)), reading=plane.reading)
    library = type(array).__module__.partition(".")[0]
    if library == "h5py":
        import_module(".hdf5", __package__).check_complete(NAME, array)
    if library == "zarr":
        return import_module(".zarr_store", __package__).check_opened_array(table, array, plane)
    return table


def _dataset_table(data: xr.Dataset, request: ReadRequest) -> InputTable:
    arrays = {str(name): array for name, array in data.data_vars.items()}
    name = choose_variable("the Dataset", arrays, request, set())
    array = arrays[name]
    if request.continuous and (times := times_beside(arrays, name, max(array.shape, default=0))):
        array = array.assign_coords({times: arrays[times]})
    table = _labelled_table(array, request)
    return replace(
        table,
        reading={"variable": name} | table.reading | ({"channel": name} if request.channel == name else {}),
    )


def _labelled_table(array: xr.DataArray, request: ReadRequest) -> InputTable:
    labels = [_labels(array, dimension) for dimension in array.dims]
    words = [
        [str(word) for word in each.to_numpy()] if each is not None and each.dtype.kind in "OTU" else []
        for each in labels
    ]
    plane = choose_plane(NAME, array, request, words, [str(dim) for dim in array.dims])
    # Asking for `data` would load an array that xarray reads lazily from a file.
    if array.chunks is None:
        source = Path(array.encoding.get("source", ""))
        version = Stamp.of(source).version if source.is_file() else None
        cut = partial(_cut_lazy, array.variable, plane)
        table = InputTable(NAME, plane.shape, cut, reading=plane.reading, version=version)
    else:
        table = _plain_table(array.data, request, plane)
    coordinates = tuple(_coordinate(each) for each in plane.of_axes(labels, None))
    units = str(array.attrs.get("units", ""))
    return replace(table, coordinates=coordinates, units=units, headings=plane.of_axes(words, ()))


def _labels(array: xr.DataArray, dimension: Any) -> xr.DataArray | None:
    """The dimension's own coordinate, or else the only one along it."""
    along = [name for name, values in array.coords.items() if values.dims == (dimension,)]
    if dimension not in along and len(along) != 1:
        return None
    return array.coords[dimension if dimension in along else along[0]]


def _coordinate(labels: xr.DataArray | None) -> Coordinate | None:
    if labels is None:
        return None
    return make_coordinate(str(labels.name), labels.to_numpy(), str(labels.attrs.get("units", "")))


def _cut_lazy(
    variable: xr.Variable, plane: ArrayPlane, axis: int, start: int, stop: int, across: slice = ALL
) -> Slabs:
    piece = variable[plane.index(*span(axis, start, stop, across))]
    return partial(read_slabs, PlaneView(piece, plane.of_part(piece.shape)), axis, 0, stop - start)
