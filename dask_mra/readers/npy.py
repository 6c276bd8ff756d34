"""NumPy's .npy files. Only the header is parsed, so nothing can be unpickled."""

import math
from pathlib import Path
from typing import IO

from numpy.lib import format as npy_format

from ..base.errors import InputError
from .planes import choose_plane
from .raw import Discretisation, raw_table
from .request import Request
from .table import Table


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


def check_length(name: str, layout: Discretisation, found: int) -> None:
    needed = math.prod(layout.shape) * layout.dtype.itemsize
    if found < needed:
        raise InputError(
            f"{name} is truncated: it has {found:,} of the {needed:,} bytes that its shape {layout.shape} "
            "needs; copy or save it again"
        )
    if found > needed:
        raise InputError(
            f"{name} goes on for {found - needed:,} bytes after its array, as when several are saved to one "
            "open file; save them as one array, or a file each"
        )
