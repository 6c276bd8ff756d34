"""Which part of a stored array holds the observations, and in what order of axes.

That part is its plane: a matrix, a vector as one row, one channel of (N, T, C), or a stack of images.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ...base.errors import InputError
from .channels import choose_channel
from .request import ReadRequest
from .stacks import channel_axis, may_be_images, needs_images, stack_axes
from .table import ALL, check_array, check_values, one_dimensional


class Shaped(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...


@dataclass(frozen=True)
class ArrayPlane:
    """`whole` is the array's shape as its program shows it. MATLAB stores the axes reversed: `transposed`."""

    whole: tuple[int, ...]
    channel: int = 0
    reading: dict[str, Any] = field(default_factory=dict)
    transposed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.of_axes(self.whole, 1)

    def of_axes(self, per_axis: Sequence[Any], absent: Any) -> tuple[Any, ...]:
        """From an item for each axis of the array, such as its size, the items for the plane's axes."""
        return (absent, per_axis[0]) if len(self.whole) == 1 else tuple(per_axis[:2])

    def index(self, rows: slice, columns: slice) -> tuple[Any, ...]:
        """Where a part of the matrix is stored."""
        index = (columns,) if len(self.whole) == 1 else (rows, columns, self.channel)[: len(self.whole)]
        return index[::-1] if self.transposed else index

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """What `index` took from the array, with the axes of `shape`."""
        return np.atleast_2d(values)

    def of_part(self, shape: tuple[int, ...]) -> "ArrayPlane":
        """The plane of what `index` took, which has this shape."""
        return ArrayPlane(shape)


@dataclass(frozen=True)
class Stack(ArrayPlane):
    """Images, whose (observation, y, x) are these `axes` of the array. A single one has only (y, x)."""

    axes: tuple[int, ...] = (0, 1, 2)
    channel_axis: int | None = None

    def of_axes(self, per_axis: Sequence[Any], absent: Any) -> tuple[Any, ...]:
        return (absent, *(per_axis[axis] for axis in self.axes))[-3:]

    def index(self, rows: slice, columns: slice) -> tuple[Any, ...]:
        parts = dict(zip(reversed(self.axes), (ALL, columns, rows), strict=False))
        if self.channel_axis is not None:
            parts[self.channel_axis] = slice(self.channel, self.channel + 1)
        return tuple(parts.get(axis, ALL) for axis in range(len(self.whole)))[:: -1 if self.transposed else 1]

    def arranged(self, values: np.ndarray) -> np.ndarray:
        others = [axis for axis in range(values.ndim) if axis not in self.axes]
        images = values.transpose(*others, *self.axes)[(0,) * len(others)]
        return images if images.ndim == 3 else images[None]

    def of_part(self, shape: tuple[int, ...]) -> "ArrayPlane":
        return replace(self, whole=shape, channel_axis=None)


def whole_array(shape: tuple[int, ...]) -> ArrayPlane:
    """The plane of an array which is a matrix or a stack already."""
    return Stack(shape) if len(shape) == 3 else ArrayPlane(shape)


def choose_plane(
    name: str,
    array: Shaped,
    request: ReadRequest,
    labels: Sequence[Sequence[str]] = (),
    dims: Sequence[str | None] = (),
) -> ArrayPlane:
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
        return ArrayPlane(shape, channel, {"channel": names[channel] or channel} if shape[2] > 1 else {})
    if not request.continuous:
        if len(shape) == 1:
            raise one_dimensional(name, shape)
        refuse_channel(name, request)
    return ArrayPlane(shape)


def _choose_stack(
    name: str,
    shape: tuple[int, ...],
    request: ReadRequest,
    labels: Sequence[Sequence[str]],
    dims: Sequence[str | None],
) -> Stack:
    axis = channel_axis(shape, dims, request.images_last, picked=request.channel is not None)
    names = [""] if axis is None else dict(enumerate(labels)).get(axis) or [""] * shape[axis]
    channel = choose_channel(name, names, request.channel)
    one_channel = tuple(1 if each == axis else size for each, size in enumerate(shape))
    axes = stack_axes(name, one_channel, dims, request.images_last)
    reading: dict[str, Any] = {"stacked_along": axes[0]} if axes[0] > axes[1] and axes[2:] else {}
    reading |= {} if axis is None else {"channel": names[channel] or channel}
    return Stack(shape, channel, reading, axes=axes, channel_axis=axis)


def refuse_channel(name: str, request: ReadRequest) -> None:
    if request.channel not in (None, 0, "0"):
        raise InputError(f"{name} is a matrix of one channel; drop channel (--channel)")


@dataclass(frozen=True)
class PlaneView:
    """A plane of anything that slices like an array. It reads only what is sliced from it."""

    array: Any
    plane: ArrayPlane

    @property
    def shape(self) -> tuple[int, ...]:
        return self.plane.shape

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    @property
    def chunks(self) -> tuple[int, ...] | None:
        chunks = getattr(self.array, "chunks", None)
        return chunks and self.plane.of_axes(chunks[::-1] if self.plane.transposed else chunks, 1)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        values = np.asanyarray(self.array[self.plane.index(*index)])
        return self.plane.arranged(values.T if self.plane.transposed else values)
