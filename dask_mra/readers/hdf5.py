"""HDF5, and the formats built on it: netCDF 4 and MATLAB 7.3."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..base.errors import InputError
from .access import InFile, Stamp
from .conventions import Conventions
from .coordinates import Coordinate
from .raw import Discretisation
from .request import Request
from .table import Slabs, Table
from .variables import choose_variable

_NO_VALUES = b"This is a netCDF dimension but not a netCDF variable"


def read(name: str, request: Request) -> Table:
    stamp = Stamp.of(name)
    with h5py.File(name, "r") as file:
        layouts = {key: _as_shown(array) for key, array in _arrays(file, request.variable).items()}
        variable = choose_variable(name, layouts, request.variable)
        array = file[variable]
        _check_filters(name, array)
        conventions = Conventions.of(array.attrs)
        cells = InFile(name, stamp, partial(_open, stamp.path, variable), conventions.decode)
        return Table(
            name,
            layouts[variable].shape,
            partial(_cut_turned, cells) if "MATLAB_class" in array.attrs else cells.cut,
            tuple(_coordinate(scales) for scales in array.dims),
            conventions.units,
            {"variable": variable},
            stamp.version,
        )


@contextmanager
def _open(path: Path, variable: str) -> Iterator[h5py.Dataset]:
    with h5py.File(path, "r") as file:
        yield file[variable]


def _cut_turned(cells: InFile, axis: int, start: int, stop: int) -> Slabs:
    return cells.cut(1 - axis, start, stop)


def _arrays(file: h5py.File, wanted: str | None) -> dict[str, h5py.Dataset]:
    """The datasets, but for MATLAB's own under "#refs#". One behind a link is there if it is wanted."""
    keys = [wanted.lstrip("/")] if wanted and wanted in file else []
    if not keys or not isinstance(file[wanted], h5py.Dataset):
        keys = []
        file.visit(keys.append)
    return {key: file[key] for key in keys if isinstance(file[key], h5py.Dataset) and not key.startswith("#")}


def _as_shown(array: h5py.Dataset) -> Discretisation:
    """The shape and type that the array's owner sees. MATLAB stores its arrays transposed."""
    shape, dtype = array.shape or (), array.dtype
    if "MATLAB_class" in array.attrs:
        shape = (0, 0) if array.attrs.get("MATLAB_empty") else shape[::-1]
        if array.attrs["MATLAB_class"] in (b"char", "char"):
            dtype = np.dtype("U1")
    return Discretisation.dense(shape, np.dtype(complex) if dtype.names == ("real", "imag") else dtype)


def _check_filters(name: str, array: h5py.Dataset) -> None:
    storage = array.id.get_create_plist()
    for code, *_ in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{name} is compressed with HDF5 filter {code}, which is not installed; "
                "point HDF5_PLUGIN_PATH at it, or repack the file with gzip"
            )


def _coordinate(scales: "h5py._hl.dims.DimensionProxy") -> Coordinate | None:
    if len(scales) == 0 or scales[0].ndim != 1:
        return None
    scale = scales[0]
    if np.bytes_(scale.attrs.get("NAME", b"")).startswith(_NO_VALUES):
        return None
    return Conventions.of(scale.attrs).coordinate(scale.name.lstrip("/"), scale[()])
