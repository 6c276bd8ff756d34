"""The matrix within a stored array: a vector as its one row, or one channel of three dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..base.errors import InputError
from .channels import choose_channel
from .request import Request
from .table import check_array, one_dimensional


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


def choose_plane(name: str, array: Shaped, request: Request, channels: Sequence[str] = ()) -> Plane:
    """The plane that was asked for. A recording's matrix may still hold channels, as rows or columns."""
    shape = tuple(array.shape)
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
        return np.atleast_2d(values.T if self.plane.turned else values)
