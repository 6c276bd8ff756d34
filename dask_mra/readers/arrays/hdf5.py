"""HDF5, and the formats built on it: netCDF 4 and MATLAB 7.3."""

import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ...base.errors import InputError
from ..shared.access import InFile, Stamp
from ..shared.planes import ArrayPlane
from ..shared.raw import ByteLayout
from ..shared.request import ReadRequest
from ..shared.table import InputTable
from .conventions import Conventions
from .unwritten import count_chunks, warn_of_gaps
from .variables import Variables, variable_table

_NO_VALUES = b"This is a netCDF dimension but not a netCDF variable"


def read(name: str, request: ReadRequest) -> InputTable:
    stamp = Stamp.of(name)
    with h5py.File(name, "r") as file:
        arrays = _arrays(file, request.variable)
        layouts = {key: _as_shown(array) for key, array in arrays.items()}
        table, scales = partial(_table, name, stamp, arrays), partial(_scales, arrays)
        request = replace(request, images_last=any("MATLAB_class" in each.attrs for each in arrays.values()))
        return variable_table(Variables(name, layouts, table, scales, partial(_words, arrays)), request)


def _table(
    name: str, stamp: Stamp, arrays: dict[str, h5py.Dataset], key: str, plane: ArrayPlane
) -> InputTable:
    array, conventions = arrays[key], Conventions.of(arrays[key].attrs)
    _check_filters(name, array)
    stamps = list(dict.fromkeys([stamp, *check_complete(name, array)]))
    plane = replace(plane, transposed="MATLAB_class" in array.attrs)
    cells = InFile(name, stamps, partial(_open, stamp.path, key), plane, conventions.decode)
    return InputTable(name, plane.shape, cells.cut, units=conventions.units, version=stamp.version)


@contextmanager
def _open(path: Path, variable: str) -> Iterator[h5py.Dataset]:
    with h5py.File(path, "r") as file:
        yield file[variable]


def _arrays(file: h5py.File, wanted: str | None) -> dict[str, h5py.Dataset]:
    """The datasets, but for MATLAB's own under "#refs#". One behind a link is there if it is wanted."""
    keys = [wanted.lstrip("/")] if wanted and wanted in file else []
    if keys and isinstance(file[wanted], h5py.Dataset):  # its neighbours will do, in a file of thousands
        group = posixpath.dirname(keys[0])
        keys += [posixpath.join(group, key) for key in file[group or "/"]]
    else:
        file.visit(keys.append)
    found = {key: file.get(key) for key in keys if not key.startswith("#")}
    arrays = {key: array for key, array in found.items() if _has_values(array)}
    scales = [scale for array in arrays.values() for scale in _attached(array) if scale]
    return {scale.name.lstrip("/"): scale for scale in scales} | arrays


def _has_values(node: object) -> bool:
    return isinstance(node, h5py.Dataset) and not np.bytes_(node.attrs.get("NAME", b"")).startswith(
        _NO_VALUES
    )


def _attached(array: h5py.Dataset) -> list[h5py.Dataset | None]:
    """The scale of each axis."""
    if "DIMENSION_LIST" not in array.attrs:
        return []
    firsts = [scales[0] if len(scales) else None for scales in array.dims]
    return [scale if scale and _has_values(scale) and scale.ndim == 1 else None for scale in firsts]


def _scales(arrays: dict[str, h5py.Dataset], key: str) -> list[str | None]:
    return [scale.name.lstrip("/") if scale else None for scale in _attached(arrays[key])]


def _words(arrays: dict[str, h5py.Dataset], key: str) -> list[str]:
    return list(arrays[key].asstr(errors="replace")[()]) if h5py.check_string_dtype(arrays[key].dtype) else []


def _as_shown(array: h5py.Dataset) -> ByteLayout:
    """The shape and type that the program which saved it shows. MATLAB stores its arrays transposed."""
    shape, dtype = array.shape or (), array.dtype
    if "MATLAB_class" in array.attrs:
        shape = (0, 0) if array.attrs.get("MATLAB_empty") else shape[::-1]
        if array.attrs["MATLAB_class"] in (b"char", "char"):
            dtype = np.dtype("U1")
    return ByteLayout.dense(shape, np.dtype(complex) if dtype.names == ("real", "imag") else dtype)


def _check_filters(name: str, array: h5py.Dataset) -> None:
    storage = array.id.get_create_plist()
    for code, *_ in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{name} is compressed with HDF5 filter {code}, which is not installed; "
                "point HDF5_PLUGIN_PATH at it, or repack the file with gzip"
            )


def check_complete(name: str, array: h5py.Dataset) -> list[Stamp]:
    """Warn of what was never written, and refuse lost sources. Returns the files that hold the values."""
    home = Path(array.file.filename)
    stamps = [Stamp.of(home)] if home.is_file() else []
    stored, total, parts = 1, 1, "chunks"
    if array.is_virtual:
        sources = array.virtual_sources()
        for file_name, key in dict.fromkeys((source.file_name, source.dset_name) for source in sources):
            stamps += _check_source(name, array.file, file_name, key)
        with suppress(RuntimeError, ValueError):  # a source without a bound on its length cannot be counted
            stored, total, parts = sum(s.vspace.get_select_npoints() for s in sources), array.size, "values"
    elif array.chunks:
        stored, total = array.id.get_num_chunks(), count_chunks(array.shape, array.chunks)
    # A fill value that reads as missing is met later, in the row that has it.
    fill = np.ma.filled(Conventions.of(array.attrs).decode(np.array([array.fillvalue])).astype(float), np.nan)
    if np.isfinite(fill).all():
        warn_of_gaps(name, array, array.fillvalue, stored, total, parts)
    return stamps


def _check_source(name: str, home: h5py.File, file_name: str, key: str) -> list[Stamp]:
    if "%b" in file_name + key:  # a numbered series, of which HDF5 shows as much as exists
        return []
    beside = Path(home.filename).parent
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(beside)).split(os.pathsep)
    given = Path(file_name)
    relative = Path(given.name) if given.is_absolute() else given
    folders = [*filter(None, prefixes), str(beside), "."]
    places = [given] * given.is_absolute() + [Path(folder, relative) for folder in folders]
    path = next((place for place in places if place.is_file()), None)
    if path or file_name == ".":
        with nullcontext(home) if file_name == "." else h5py.File(path, "r") as file:
            if key in file:
                return check_complete(f"{file.filename}, a source of {name},", file[key])
    raise InputError(
        f"{name} is a virtual dataset whose source {key!r} in {file_name} is missing; put that file back"
    )
