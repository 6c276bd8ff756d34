"""The error for bad input, the warning for doubtful results, and checks of plain settings."""

import errno
import math
from collections.abc import Collection
from numbers import Real

_WRONG_PLACE = (PermissionError, FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError)


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""


class StorageError(InputError, OSError):
    """A disk or a bucket is full, or failed. It is an `InputError` too, for programs that catch those."""


class ResultWarning(UserWarning):
    """The work went through, but there is a reason to doubt its result."""


def write_failure(message: str, cause: OSError) -> InputError:
    """The error for a write that failed: the user's if the place is wrong, and else the storage's."""
    wrong_place = isinstance(cause, _WRONG_PLACE) or cause.errno in (errno.EROFS, errno.ENAMETOOLONG)
    return InputError(message) if wrong_place else StorageError(message)


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int; a whole float such as 1e6 passes."""
    if not (_is_number(value) and value == int(value) >= least):  # type: ignore[call-overload]
        raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")
    return int(value)  # type: ignore[call-overload]


def check_size(name: str, value: object, *, zero: bool = False) -> float:
    """Return `value` as a finite float above 0, or from 0 on with `zero`."""
    size = float(value) if _is_number(value) else math.nan  # type: ignore[arg-type]
    if not (size > 0 or (zero and size == 0)):
        raise InputError(f"{name} is {value!r}; give a finite number {'of at least' if zero else 'above'} 0")
    return size


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return value


def _is_number(value: object) -> bool:
    if not isinstance(value, Real) or isinstance(value, bool):
        return False
    try:
        # NumPy counts a timedelta among the integers.
        return getattr(getattr(value, "dtype", None), "kind", "") != "m" and math.isfinite(value)
    except OverflowError:  # an integer beyond any float
        return False


# How Dask's warning begins. Observations that are held in memory have to travel in the graph.
LARGE_GRAPH = "Sending large graph"
