"""What every reader hands over: a two-dimensional array that is read in slabs, and its labels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.errors import InputError
from .coordinates import Coordinate

SLAB_BYTES = 2**23  # read at a time: little for a worker to hold, much against the cost of one read
MAX_SLAB_BYTES = 2**26  # how far a slab may grow so that no storage chunk is unpacked twice
SKIP_REMEDY = "mend it, or leave such observations out with skip_invalid (--skip-invalid)"

# Yields consecutive slabs of a range of observations, a row each. It can be sent to a worker.
Slabs = Callable[[], Iterator[np.ndarray]]


@dataclass(frozen=True)
class Table:
    """An array as its owner sees it. `cut(axis, start, stop)` takes observations along either axis.

    `reading` says which choices were made in reading it. `version` gives a text that changes when the
    content does, for content that is costly to read.
    """

    name: str
    shape: tuple[int, ...]
    cut: Callable[[int, int, int], Slabs]
    coordinates: tuple[Coordinate | None, ...] = (None, None)
    units: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    version: Callable[[], str] | None = None


def check_array(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse what is not a matrix of real numbers."""
    if dtype.kind == "c":
        raise InputError(f"{name} holds complex values; give real ones, such as their real part or magnitude")
    if dtype.kind not in "biuf":
        kind = {"O": "Python objects", "S": "text", "U": "text", "V": "records"}.get(dtype.kind, dtype)
        raise InputError(f"{name} holds {kind}, not numbers; give a plain array of real numbers")
    if 0 in shape:
        raise InputError(f"{name} is empty, of shape {shape}; give at least one observation")
    if len(shape) < 2:
        raise one_dimensional(name, shape)
    if len(shape) > 2:
        raise InputError(
            f"{name} has {len(shape)} dimensions, of shape {shape}; "
            "select one channel or reshape it to two, observations by points"
        )


def one_dimensional(name: str, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"{name} is {'one-dimensional' if shape else 'a single number'}, of shape {shape}; "
        "cut the recording into windows with one pulse each, a row per window"
    )


def span(axis: int, start: int, stop: int) -> tuple[slice, slice]:
    """The index of `start` to `stop` along one of two axes."""
    return (slice(None), slice(start, stop)) if axis else (slice(start, stop), slice(None))


def read_slabs(
    array: Any, axis: int, start: int, stop: int, load: Callable[[Any], np.ndarray] = np.asanyarray
) -> Iterator[np.ndarray]:
    """Slabs of anything that slices like an array, ending where its storage chunks end."""
    row_bytes = array.shape[1 - axis] * array.dtype.itemsize
    grain = int(np.max(array.chunks[axis])) if getattr(array, "chunks", None) else 1
    step = max(SLAB_BYTES // (row_bytes * grain), 1) * grain
    step = min(step, max(MAX_SLAB_BYTES // row_bytes, 1))
    for edge in range(start - start % step, stop, step):
        slab = load(array[span(axis, max(edge, start), min(edge + step, stop))])
        yield slab.T if axis else slab


@dataclass(frozen=True)
class Carried:
    """Slabs of an array that only this process can reach. Sent elsewhere, they take their values along."""

    array: Any
    axis: int
    start: int
    stop: int

    def __call__(self) -> Iterator[np.ndarray]:
        return read_slabs(self.array, self.axis, self.start, self.stop)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, int, int, int]]:
        values = self.array[span(self.axis, self.start, self.stop)]
        return Carried, (values, self.axis, 0, self.stop - self.start)
