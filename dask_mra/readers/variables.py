"""Finding the observations among the arrays of a file or Dataset."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ..base.errors import InputError
from ..model.grid import MIN_POINTS
from .table import check_array

MAX_LISTED = 12  # names in a message, which has to fit one line


class Shaped(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...


def choose_variable(owner: str, arrays: Mapping[str, Shaped], wanted: str | None) -> str:
    """The name of the array that was asked for, or of the only one that fits. It is a real matrix."""
    if not arrays:
        raise InputError(f"{owner} holds no numeric array; save the observations as a plain matrix")
    name = _only_fit(owner, arrays) if wanted is None else wanted.lstrip("/")
    if name not in arrays:
        raise InputError(f"{owner} has no variable {wanted!r}; choose from {_listing(arrays)}")
    check_array(f"variable {name!r} of {owner}", arrays[name].shape, arrays[name].dtype)
    return name


def _only_fit(owner: str, arrays: Mapping[str, Shaped]) -> str:
    matrices = {
        name: array
        for name, array in arrays.items()
        if len(array.shape) == 2 and min(array.shape) > 1 and array.dtype.kind in "biufc"
    }
    # Masks, bounds of coordinates and small tables of settings give way to anything more likely.
    likely = {
        name: array
        for name, array in matrices.items()
        if min(array.shape) > 2 and max(array.shape) >= MIN_POINTS and array.dtype.kind in "iuf"
    }
    candidates = likely or matrices or arrays
    if len(candidates) == 1:
        return next(iter(candidates))
    if matrices:
        raise InputError(
            f"{owner} holds several arrays that fit: {_listing(candidates)}; "
            "pick one with variable (--variable)"
        )
    raise InputError(
        f"{owner} holds no matrix of numbers, only {_listing(arrays)}; save one with a row per observation"
    )


def _listing(arrays: Mapping[str, Shaped]) -> str:
    names = [f"{name} ({' × '.join(map(str, array.shape)) or 'scalar'})" for name, array in arrays.items()]
    more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    return ", ".join(names[:MAX_LISTED]) + more
