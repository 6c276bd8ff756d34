"""NumPy's .npy files. Only the header is parsed, so nothing can be unpickled."""

from pathlib import Path
from typing import IO

from numpy.lib import format as npy_format

from ..shared.planes import choose_plane
from ..shared.raw import Discretisation, check_length, raw_table
from ..shared.request import Request
from ..shared.table import Table


def read(name: str, request: Request) -> Table:
    request.refuse_variable(name)
    with Path(name).open("rb") as file:
        layout, offset = read_header(file), file.tell()
    plane = choose_plane(name, layout, request)
    check_length(name, layout, Path(name).stat().st_size - offset)
    return raw_table(name, offset, layout, plane)


def read_header(file: IO[bytes]) -> Discretisation:
    """Leaves the file at the first value."""
    major, _ = npy_format.read_magic(file)
    parse = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    shape, by_columns, dtype = parse(file)
    return Discretisation.dense(shape, dtype, by_columns)
