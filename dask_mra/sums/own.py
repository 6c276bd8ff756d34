"""A user's function of a block as a statistic."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError, ResultWarning
from ..base.functions import UserFunction, function_name
from ..model.grid import AnyGrid
from .spectra import BlockSpectra
from .statistic import Statistic, Summed

MAX_BYTES = 2**26  # of a chunk's sums, as for the largest bispectrum
_MAX_LABELS = 2**16  # values of coordinates, which a store keeps among its settings
_ROUNDING = 1e-3  # of a sum in single precision, generously
_SUM_REMEDY = "return a sum over the block's observations, its first axis"


def statistic_name(function: UserFunction) -> str:
    return function_name(function.function).strip("<>")


def own_statistic(function: UserFunction, rows: np.ndarray, grid: AnyGrid) -> Statistic:
    """What the function returns for some `rows` decides the statistic's arrays."""
    name, token = statistic_name(function), function.token.digest  # before a call changes what it encloses
    found = _called(function, rows)
    arrays = {key: _described(key, values, name, grid) for key, values in found.items()}
    if (size := sum(each.nbytes for each in arrays.values())) > MAX_BYTES:
        raise InputError(
            f"the statistic {name} returns {size / 1e6:,.0f} MB, past the limit of {MAX_BYTES / 1e6:.0f} MB; "
            f"{_SUM_REMEDY}, of fewer values"
        )
    statistic = Statistic(name, arrays, partial(_Running, function, arrays), token, _labels(found, name))
    if len(rows) > 1:
        _check_adds(function, arrays, rows, found)
    return statistic


def _called(function: UserFunction, rows: np.ndarray) -> dict[str, Any]:
    """Each array that it returns, under its variable's name. It gets a copy, which it may change."""
    name = statistic_name(function)
    try:
        found = function(rows.copy())
    except (Exception, SystemExit) as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(
            f"the statistic {name} raised {reason}{function.place_of(error)}; mend it, or leave it out"
        ) from error
    return (
        {f"{name}_{key}": each for key, each in found.items()}
        if isinstance(found, Mapping)
        else {name: found}
    )


def _described(key: str, found: Any, name: str, grid: AnyGrid) -> Summed:
    values = _numbers(found, name)
    if not (re.fullmatch(r"\w[\w.+-]*", key) and values.size):
        raise InputError(
            f"the statistic {name} returns {key!r}; "
            "name it in letters, digits and underscores, and give it values"
        )
    unnamed = grid.axes["x"] if values.shape == grid.shape else [f"{key}_{k}" for k in range(values.ndim)]
    given = getattr(found, "dims", unnamed)
    dims = tuple(f"{key}_{dim[4:]}" if re.fullmatch(r"dim_\d+", dim) else dim for dim in map(str, given))
    return Summed(dims, values.shape, "<c16" if values.dtype.kind == "c" else "<f8", f"sum of {key}")


def _numbers(found: Any, name: str) -> np.ndarray:
    with suppress(ValueError):  # ragged
        if (values := np.asarray(found)).dtype.kind in "biufc":
            return values
    raise InputError(
        f"the statistic {name} returned a {type(found).__name__} that is no array of numbers; "
        "return an array or a DataArray, or a dict of them"
    )


def _labels(found: Mapping[str, Any], name: str) -> dict[str, tuple[tuple[str, ...], Any]]:
    coordinates = {
        str(key): each
        for values in found.values()
        for key, each in getattr(values, "coords", {}).items()
        if each.ndim
    }
    for key, each in coordinates.items():
        if each.dtype.kind not in "biufU" or each.size > _MAX_LABELS or not re.fullmatch(r"\w+", key):
            raise InputError(
                f"the statistic {name} has the coordinate {key!r} of {each.size:,} {each.dtype} values; "
                f"give up to {_MAX_LABELS:,} real numbers or words under a plain name, or leave it out"
            )
    return {key: (tuple(map(str, each.dims)), each.values.tolist()) for key, each in coordinates.items()}


def _check_adds(
    function: UserFunction, arrays: Mapping[str, Summed], rows: np.ndarray, whole: Mapping[str, Any]
) -> None:
    """A mean or a maximum over the block would give a total that depends on the blocks' sizes."""
    first, second = (_checked(function, arrays, half) for half in np.array_split(rows, 2))
    for key in arrays:
        size = np.abs(first[key]).max() + np.abs(second[key]).max()
        if np.abs(first[key] + second[key] - np.asarray(whole[key])).max() > _ROUNDING * size:
            message = (
                f"{key} of a block is not the sum of its halves', so its total means little; {_SUM_REMEDY}"
            )
            warnings.warn(message, ResultWarning, stacklevel=2)


def _checked(function: UserFunction, arrays: Mapping[str, Summed], rows: np.ndarray) -> dict[str, np.ndarray]:
    name = statistic_name(function)
    found = {key: _numbers(values, name) for key, values in _called(function, rows).items()}
    before, now = ({key: each.shape for key, each in group.items()} for group in (arrays, found))
    if before != now:
        raise InputError(f"the statistic {name} changed its shape from {before} to {now}; {_SUM_REMEDY}")
    for key, values in found.items():
        if not np.can_cast(values.dtype, arrays[key].dtype, "same_kind"):
            raise InputError(f"the statistic {name} changed from real to complex; return one type always")
        if not np.isfinite(values).all():
            raise InputError(
                f"the statistic {name} returned values that are not finite; check its formula, "
                "and compute in float64 where float32 overflows"
            )
    return {key: values.astype(arrays[key].dtype) for key, values in found.items()}


class _Running:
    def __init__(self, function: UserFunction, arrays: Mapping[str, Summed], block: BlockSpectra) -> None:
        self.function, self.arrays, self.block = function, arrays, block
        self.totals = {key: np.zeros(each.shape, each.dtype) for key, each in arrays.items()}

    def add(self) -> None:
        for key, values in _checked(self.function, self.arrays, self.block.values).items():
            self.totals[key] += values

    def sums(self) -> dict[str, np.ndarray]:
        return self.totals
