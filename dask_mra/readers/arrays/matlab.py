"""MATLAB files before 7.3. They cannot be sliced, so the one variable is loaded once and spooled."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from ...base.errors import InputError
from ..shared.planes import ArrayPlane, PlaneView, Stack
from ..shared.raw import ByteLayout, spooled_table
from ..shared.request import ReadRequest
from ..shared.spool import Spool
from ..shared.table import InputTable, check_values, read_slabs
from .variables import Variables, variable_table

_NOT_NUMBERS = {"char": "U1", "logical": "?"} | dict.fromkeys(("cell", "object", "function", "opaque"), "O")


def read(name: str, request: ReadRequest) -> InputTable:
    layouts = _layouts(name, None if request.continuous else request.variable)
    variables = Variables(name, layouts, partial(_table, name, request.spool))
    return variable_table(variables, replace(request, images_last=True))


def _table(name: str, spool: Spool, variable: str, plane: ArrayPlane) -> InputTable:
    array = dict(_load(name, variable.partition("/")[0]))[variable]
    if scipy.sparse.issparse(array):
        raise InputError(f"variable {variable!r} of {name} is sparse; save full({variable}) instead")
    check_values(f"variable {variable!r} of {name}", array.shape, array.dtype)
    axis = int(not isinstance(plane, Stack))  # a matrix goes by columns, as MATLAB holds it
    slabs = read_slabs(PlaneView(array, plane), axis, 0, plane.shape[axis])
    offset = spool.append(slab.tobytes() for slab in slabs)
    return spooled_table(name, spool, offset, ByteLayout.dense(plane.shape, array.dtype, bool(axis)))


def _layouts(name: str, wanted: str | None) -> dict[str, ByteLayout]:
    """Every array by name. A struct's fields are named struct/field, as in version 7.3."""
    listed = scipy.io.whosmat(name, appendmat=False)
    layouts: dict[str, ByteLayout] = {}
    for key, shape, kind in [each for each in listed if each[0] == wanted] or listed:
        if kind == "struct":  # only loading it shows what is inside
            layouts |= {
                field: ByteLayout.dense(array.shape, array.dtype) for field, array in _load(name, key)
            }
        elif not key.startswith("__"):
            layouts[key] = ByteLayout.dense(shape, np.dtype(_NOT_NUMBERS.get(kind, float)))
    return layouts


def _load(name: str, key: str) -> Iterator[tuple[str, Any]]:
    return _fields(key, scipy.io.loadmat(name, appendmat=False, spmatrix=False, variable_names=[key])[key])


def _fields(key: str, array: Any) -> Iterator[tuple[str, Any]]:
    if array.dtype.names and array.size == 1:
        for field in array.dtype.names:
            if hasattr(array[field].flat[0], "dtype"):
                yield from _fields(f"{key}/{field}", array[field].flat[0])
    else:
        yield key, array
