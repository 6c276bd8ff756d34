"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call, without the GIL, and keep the code on disk where a folder is writable.

    `fastmath` lets the compiler vectorise sums. It also breaks tests for NaN, so validate outside.
    """
    try:
        return numba.njit(function, nogil=True, fastmath=True, error_model="numpy", cache=True, **options)
    except RuntimeError:
        return numba.njit(function, nogil=True, fastmath=True, error_model="numpy", **options)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing. It counts no references, which would outweigh a short call."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A lean kernel that only other kernels call, and that therefore compiles faster."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(function, fastmath=True, error_model="numpy", **options)
