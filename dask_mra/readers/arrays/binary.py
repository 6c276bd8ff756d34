"""Raw samples of a type that the user gives, with no header."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ..shared.planes import choose_plane
from ..shared.raw import ByteLayout, raw_table
from ..shared.request import ReadRequest
from ..shared.table import InputTable


def read(name: str, request: ReadRequest) -> InputTable:
    """A type such as "4int16" is that many values side by side: channels, or the points of a row."""
    request.refuse_variable(name)
    try:
        frame = np.dtype(request.dtype)
    except (TypeError, ValueError, SyntaxError):
        frame = np.dtype(object)
    if frame.base.kind not in "iuf" or not frame.itemsize:
        raise InputError(
            f"dtype is {request.dtype!r}; give a type such as int16, float32, "
            "'>i2' for big-endian, or 4int16 for 4 channels"
        )
    count, rest = divmod(Path(name).stat().st_size, frame.itemsize)
    if rest:
        raise InputError(
            f"{name} is no whole number of {frame.itemsize}-byte samples; check dtype (--dtype), "
            "and that it has no header and is complete"
        )
    layout = ByteLayout.dense((count, *frame.shape), frame.base)
    table = raw_table(name, 0, layout, choose_plane(name, layout, request))
    return replace(
        table, reading=table.reading | {"dtype": "".join(map(str, frame.shape[:1])) + frame.base.str}
    )
