"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and keep the code on disk where a folder is writable.

    `fastmath` lets the compiler vectorise sums. It also breaks tests for NaN, so validate outside.
    """
    try:
        return numba.njit(function, nogil=True, fastmath=True, error_model="numpy", cache=True)
    except RuntimeError:
        return numba.njit(function, nogil=True, fastmath=True, error_model="numpy")
