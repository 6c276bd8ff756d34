"""Classic netCDF. SciPy finds where an array lies, and the workers map it from there."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from scipy.io import netcdf_file

from ..shared.planes import ArrayPlane
from ..shared.raw import ByteLayout, owner, raw_table
from ..shared.request import ReadRequest
from ..shared.table import InputTable
from .conventions import Conventions
from .variables import Variables, variable_table


def read(name: str, request: ReadRequest) -> InputTable:
    # The file closes cleanly only if no view of it is left, so none is ever bound to a name here.
    # SciPy would leave a damaged one open, had it opened that itself.
    with Path(name).open("rb") as opened, netcdf_file(opened, mmap=True) as file:
        layouts = {key: ByteLayout.of(file.variables[key].data) for key in file.variables}
        variables = Variables(
            name, layouts, partial(_table, name, file), partial(_scales, file), partial(_words, file)
        )
        return variable_table(variables, request)


def _table(name: str, file: netcdf_file, key: str, plane: ArrayPlane) -> InputTable:
    conventions = Conventions.of(vars(file.variables[key]))
    offset = file.variables[key].data.ctypes.data - owner(file.variables[key].data).ctypes.data
    table = raw_table(name, offset, ByteLayout.of(file.variables[key].data), plane, conventions.decode)
    return replace(table, units=conventions.units)


def _scales(file: netcdf_file, key: str) -> list[str | None]:
    return [each if _is_scale(file, each) else None for each in file.variables[key].dimensions]


def _is_scale(file: netcdf_file, key: str) -> bool:
    """Text has a second dimension, along its letters."""
    if key not in file.variables:
        return False
    dimensions = file.variables[key].dimensions
    return (dimensions[:1] if file.variables[key].typecode() == "c" else dimensions) == (key,)


def _words(file: netcdf_file, key: str) -> list[str]:
    return [
        letters.tobytes().rstrip(b"\0").decode(errors="replace")
        for letters in file.variables[key].data.copy()
    ]
