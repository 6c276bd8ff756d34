"""What every reader hands over: a matrix or a stack of images that is read in slabs, and its labels."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Protocol

import numpy as np

from ...base.errors import InputError
from .coordinates import Coordinate

SLAB_BYTES = 2**23  # read at a time: little for a worker to hold, much against the cost of one read
MAX_SLAB_BYTES = 2**26  # how far a slab may grow so that no storage chunk is unpacked twice
ALL = slice(None)
SKIP_REMEDY = "mend it, or leave such observations out with skip_invalid (--skip-invalid)"

# Yields consecutive slabs of a range of observations, a row each. It can be sent to a worker.
Slabs = Callable[[], Iterator[np.ndarray]]


class Cut(Protocol):
    """Takes observations `start` to `stop` along either axis, and of each the points in `across`."""

    def __call__(self, axis: int, start: int, stop: int, across: slice = ALL) -> Slabs: ...


@dataclass(frozen=True)
class InputTable:
    """One file's or array's observations, unread: `cut` gives a function that reads some of them.

    `reading` says which choices were made in reading it, and `notes` what else a user should be told.
    `version` gives a text that changes when the content does, for content that is costly to read.
    `headings` name the rows and the columns. `clocks` are a recording's coordinates, each left in its
    file as a table of one row. `as_released` reads the file as version 0.1 did, where that differs.
    `released_version` gives the version that release 0.3 gave, or "" if that read other values.
    An `oriented` table comes from a file that says which way time runs. `doubt` is a warning about
    how it was read, which is given once for all the files.
    """

    name: str
    shape: tuple[int, ...]
    cut: Cut
    coordinates: tuple[Coordinate | None, ...] = (None, None)
    units: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    version: Callable[[], str] | None = None
    notes: tuple[str, ...] = ()
    headings: tuple[Sequence[str], ...] = ((), ())
    clocks: tuple["InputTable | None", ...] = (None, None)
    as_released: Callable[[], "InputTable"] | None = None
    released_version: Callable[[], str] | None = None
    oriented: bool = False
    doubt: str = ""


def corrected(table: InputTable, how: str, changes_values: Callable[[], bool] = lambda: True) -> InputTable:
    """A table that release 0.3 misread in a few values at most, with a version that says `how` it differs.

    The digest of a huge input only samples it, and could let an old store go on under the new reading.
    """
    before = table.version or str
    return replace(
        table,
        version=lambda: f"{before()} {how}",
        released_version=cache(lambda: "" if changes_values() else before()),
    )


def describe_reading(reading: Mapping[str, Any]) -> Iterator[str]:
    """The choices that were made in reading, a few words each."""
    yield from (f"{key} {reading[key]!r}" for key in ("variable", "channel", "dtype") if key in reading)
    if "stacked_along" in reading:
        yield f"stacked along axis {reading['stacked_along']}, from 0"
    if reading.get("header"):
        yield "header row"
    if reading.get("index"):
        yield "index column"
    if reading.get("decimal") == ",":
        yield "decimal commas"


def check_values(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array that holds no real numbers."""
    if dtype.kind == "c":
        raise InputError(f"{name} holds complex values; give real ones, such as their real part or magnitude")
    if dtype.kind not in "biuf":
        kind = {"O": "Python objects", "S": "text", "U": "text", "V": "records"}.get(dtype.kind, dtype)
        raise InputError(f"{name} holds {kind}, not numbers; give a plain array of real numbers")
    if 0 in shape:
        raise InputError(f"{name} is empty, of shape {shape}; give at least one observation")


def check_array(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse what is not a vector or matrix of real numbers, or a matrix with channels."""
    check_values(name, shape, dtype)
    if not shape:
        raise InputError(f"{name} is a single number; give a row per observation, or a recording")
    if len(shape) > 3:
        raise InputError(
            f"{name} has {len(shape)} dimensions, of shape {shape}; "
            "reshape it to observations by points, with any channels last"
        )


def one_dimensional(name: str, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"{name} is one-dimensional, of shape {shape}; give a row per observation, "
        "or find the pulses in a continuous recording with Recording (dask-mra detect)"
    )


def span(axis: int, start: int, stop: int, across: slice = ALL) -> tuple[slice, slice]:
    """The index of `start` to `stop` along one of two axes."""
    return (across, slice(start, stop)) if axis else (slice(start, stop), across)


def read_slabs(
    array: Any,
    axis: int,
    start: int,
    stop: int,
    across: slice = ALL,
    load: Callable[[Any], np.ndarray] = np.asanyarray,
) -> Iterator[np.ndarray]:
    """Slabs of anything that slices like an array, ending where its storage chunks end."""
    row_bytes = len(range(array.shape[1 - axis])[across]) * math.prod(array.shape[2:]) * array.dtype.itemsize
    grain = int(np.max(array.chunks[axis])) if getattr(array, "chunks", None) else 1
    step = max(SLAB_BYTES // (row_bytes * grain), 1) * grain
    step = min(step, max(MAX_SLAB_BYTES // row_bytes, 1))
    for edge in range(start - start % step, stop, step):
        slab = load(array[span(axis, max(edge, start), min(edge + step, stop), across)])
        yield slab.T if axis else slab


@dataclass(frozen=True)
class LocalSlabs:
    """Slabs of an array that only this process can reach. Sent elsewhere, they take their values along."""

    array: Any
    axis: int
    start: int
    stop: int
    across: slice = field(default_factory=lambda: ALL)

    def __call__(self) -> Iterator[np.ndarray]:
        return read_slabs(self.array, self.axis, self.start, self.stop, self.across)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, int, int, int]]:
        values = self.array[span(self.axis, self.start, self.stop, self.across)]
        return LocalSlabs, (values, self.axis, 0, self.stop - self.start)
