"""Classic netCDF. SciPy finds where an array lies, and the workers map it from there."""

from dataclasses import replace

import numpy as np
from scipy.io import netcdf_file

from .conventions import Conventions
from .coordinates import Coordinate
from .raw import Discretisation, owner, raw_table
from .request import Request
from .table import Table
from .variables import choose_variable


def read(name: str, request: Request) -> Table:
    # The file closes cleanly only if no view of it is left, so none is ever bound to a name here.
    with netcdf_file(name, mmap=True) as file:
        layouts = {key: Discretisation.of(file.variables[key].data) for key in file.variables}
        variable = choose_variable(name, layouts, request.variable)
        conventions = Conventions.of(vars(file.variables[variable]))
        offset = _offset(file.variables[variable].data)
        coordinates = tuple(_coordinate(file, dimension) for dimension in file.variables[variable].dimensions)
    table = raw_table(name, offset, layouts[variable], conventions.decode)
    return replace(table, coordinates=coordinates, units=conventions.units, reading={"variable": variable})


def _offset(view: np.ndarray) -> int:
    return view.ctypes.data - owner(view).ctypes.data


def _coordinate(file: netcdf_file, dimension: str) -> Coordinate | None:
    if dimension not in file.variables or file.variables[dimension].dimensions != (dimension,):
        return None
    variable = file.variables[dimension]
    return Conventions.of(vars(variable)).coordinate(dimension, variable.data.copy())
