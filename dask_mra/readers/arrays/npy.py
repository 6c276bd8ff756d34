"""NumPy's .npy files. Only the header is parsed, so nothing can be unpickled."""

from pathlib import Path
from typing import IO

from numpy.lib import format as npy_format

from ..shared.planes import choose_plane
from ..shared.raw import ByteLayout, check_length, raw_table
from ..shared.request import ReadRequest
from ..shared.table import InputTable


def read(name: str, request: ReadRequest) -> InputTable:
    request.refuse_variable(name)
    with Path(name).open("rb") as file:
        layout, offset = read_header(file), file.tell()
    plane = choose_plane(name, layout, request)
    check_length(name, layout, Path(name).stat().st_size - offset)
    return raw_table(name, offset, layout, plane)


def read_header(file: IO[bytes]) -> ByteLayout:
    """Leaves the file at the first value."""
    major, _ = npy_format.read_magic(file)
    parse = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    shape, by_columns, dtype = parse(file)
    return ByteLayout.dense(shape, dtype, by_columns)
