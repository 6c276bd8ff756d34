"""The matrix within a stored array: a vector as its one row, or one channel of three dimensions.

For images it is a stack instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ...base.errors import InputError
from .channels import choose_channel
from .request import Request
from .stacks import channel_axis, may_be_images, needs_images, stack_axes
from .table import ALL, check_array, check_values, one_dimensional


class Shaped(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...


@dataclass(frozen=True)
class Plane:
    """`whole` is the array's shape as its owner sees it. A `turned` one is stored with its axes reversed."""

    whole: tuple[int, ...]
    channel: int = 0
    reading: dict[str, Any] = field(default_factory=dict)
    turned: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.of_axes(self.whole, 1)

    def of_axes(self, facts: Sequence[Any], absent: Any) -> tuple[Any, ...]:
        """Of a fact about each axis of the array, those about the matrix's two."""
        return (absent, facts[0]) if len(self.whole) == 1 else tuple(facts[:2])

    def index(self, rows: slice, columns: slice) -> tuple[Any, ...]:
        """Where a part of the matrix is stored."""
        index = (columns,) if len(self.whole) == 1 else (rows, columns, self.channel)[: len(self.whole)]
        return index[::-1] if self.turned else index

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """What `index` took from the array, with the axes of `shape`."""
        return np.atleast_2d(values)

    def of_part(self, shape: tuple[int, ...]) -> "Plane":
        """The plane of what `index` took, which has this shape."""
        return Plane(shape)


@dataclass(frozen=True)
class Stack(Plane):
    """Images, whose (observation, y, x) are these `axes` of the array. A single one has only (y, x)."""

    axes: tuple[int, ...] = (0, 1, 2)
    channel_axis: int | None = None

    def of_axes(self, facts: Sequence[Any], absent: Any) -> tuple[Any, ...]:
        return (absent, *(facts[axis] for axis in self.axes))[-3:]

    def index(self, rows: slice, columns: slice) -> tuple[Any, ...]:
        parts = dict(zip(reversed(self.axes), (ALL, columns, rows), strict=False))
        if self.channel_axis is not None:
            parts[self.channel_axis] = slice(self.channel, self.channel + 1)
        return tuple(parts.get(axis, ALL) for axis in range(len(self.whole)))[:: -1 if self.turned else 1]

    def arranged(self, values: np.ndarray) -> np.ndarray:
        others = [axis for axis in range(values.ndim) if axis not in self.axes]
        images = values.transpose(*others, *self.axes)[(0,) * len(others)]
        return images if images.ndim == 3 else images[None]

    def of_part(self, shape: tuple[int, ...]) -> "Plane":
        return replace(self, whole=shape, channel_axis=None)


def as_it_is(shape: tuple[int, ...]) -> Plane:
    """That of an array which is a matrix or a stack already."""
    return Stack(shape) if len(shape) == 3 else Plane(shape)


def choose_plane(
    name: str,
    array: Shaped,
    request: Request,
    labels: Sequence[Sequence[str]] = (),
    dims: Sequence[str | None] = (),
) -> Plane:
    """The plane that was asked for. A recording's matrix may still hold channels, as rows or columns.

    `dims` name the array's axes, and `labels` the places along each, where these have names.
    """
    shape, channels = tuple(array.shape), labels[-1] if labels else ()
    if request.images:
        check_values(name, shape, array.dtype)
        return _choose_stack(name, shape, request, labels, dims)
    if may_be_images(shape) and not (request.continuous or channels) and request.channel is None:
        raise needs_images(
            f"{name}, of shape {shape},",
            ", or if its last axis holds channels, pick one with channel (--channel)",
        )
    check_array(name, shape, array.dtype)
    if len(shape) == 3:
        names = channels or [""] * shape[2]
        channel = choose_channel(f"{name}, in the last of its 3 dimensions {shape},", names, request.channel)
        return Plane(shape, channel, {"channel": names[channel] or channel} if shape[2] > 1 else {})
    if not request.continuous:
        if len(shape) == 1:
            raise one_dimensional(name, shape)
        refuse_channel(name, request)
    return Plane(shape)


def _choose_stack(
    name: str,
    shape: tuple[int, ...],
    request: Request,
    labels: Sequence[Sequence[str]],
    dims: Sequence[str | None],
) -> Stack:
    axis = channel_axis(shape, dims, request.images_last, picked=request.channel is not None)
    names = [""] if axis is None else (labels and labels[axis]) or [""] * shape[axis]
    channel = choose_channel(name, names, request.channel)
    one_channel = tuple(1 if each == axis else size for each, size in enumerate(shape))
    axes = stack_axes(name, one_channel, dims, request.images_last)
    reading: dict[str, Any] = {"stacked_along": axes[0]} if axes[0] > axes[1] and axes[2:] else {}
    reading |= {} if axis is None else {"channel": names[channel] or channel}
    return Stack(shape, channel, reading, axes=axes, channel_axis=axis)


def refuse_channel(name: str, request: Request) -> None:
    if request.channel not in (None, 0, "0"):
        raise InputError(f"{name} is a matrix of one channel; drop channel (--channel)")


@dataclass(frozen=True)
class Matrix:
    """A plane of anything that slices like an array. It reads only what is sliced from it."""

    array: Any
    plane: Plane

    @property
    def shape(self) -> tuple[int, ...]:
        return self.plane.shape

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    @property
    def chunks(self) -> tuple[int, ...] | None:
        chunks = getattr(self.array, "chunks", None)
        return chunks and self.plane.of_axes(chunks[::-1] if self.plane.turned else chunks, 1)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        values = np.asanyarray(self.array[self.plane.index(*index)])
        return self.plane.arranged(values.T if self.plane.turned else values)
