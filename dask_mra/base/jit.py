"""How the kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .jit_sources import sources_digest
from .jit_turns import take_turns


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call, without the GIL, and keep the code on disk where a folder is writable.

    `fastmath` lets the compiler vectorise sums. It also breaks tests for NaN, so validate outside.
    """
    options |= {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled: Any = numba.njit(function, cache=True, **options)
        # numba drops its cache when this stamp changes, but stamps the kernel's own file only.
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, sources_digest(Path(function.__code__.co_filename)))
    except (RuntimeError, AttributeError, OSError):  # nowhere to write, another numba, or no source to read
        return numba.njit(function, **options)
    with suppress(AttributeError):  # another numba
        take_turns(compiled)
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing. It counts no references, which would outweigh a short call."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A lean kernel that only other kernels call, and that therefore compiles faster."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(function, fastmath=True, error_model="numpy", **options)


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """Code that is pasted into the kernels that call it. What it calls is then not optimised once more."""
    return numba.njit(function, inline="always")


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that lets one compiled version serve memory maps and arrays alike."""
    view = array.view()
    view.setflags(write=False)
    return view
