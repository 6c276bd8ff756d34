"""Warnings for arrays that were laid out but never filled. What is missing reads as the fill value."""

import math
import warnings
from typing import Any

import numpy as np

from ...base.errors import ResultWarning

END_ROWS, END_VALUES = 8, 256  # so much of one value at an array's end is no empty row and no chance


def count_chunks(shape: tuple[int, ...], chunks: tuple[int, ...]) -> int:
    return math.prod(-(-size // chunk) for size, chunk in zip(shape, chunks, strict=True))


def warn_of_gaps(name: str, array: Any, fill: Any, stored: int, total: int, parts: str = "chunks") -> None:
    """`stored` of the array's `total` parts exist. A gap within a part shows only in the values."""
    if stored < total:
        fault = f"lacks {total - stored:,} of its {total:,} {parts}, read as {fill}"
    elif _stops_early(array, fill):
        fault = f"ends in nothing but {fill}, as a half-written array does"
    else:
        return
    message = f"{name} {fault}; unless that is what they held, copy or save it again"
    warnings.warn(message, ResultWarning, stacklevel=2)


def _stops_early(array: Any, fill: Any) -> bool:
    rows = max(END_ROWS, END_VALUES // math.prod(array.shape[1:]))
    if array.shape[0] < 2 * rows:
        return False
    # Rows may be whole sweeps, so only their beginnings are read.
    across = (slice(END_VALUES),) * (len(array.shape) - 1)
    last = array[(slice(array.shape[0] - rows, None), *across)]
    return bool((last == fill).all() and np.mean(array[(slice(rows), *across)] == fill) < 0.5)
