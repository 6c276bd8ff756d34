"""Arrays that lie in a file uncompressed, read through memory maps."""

import mmap
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .access import InFile, Stamp
from .spool import Spool
from .table import Carried, Table


@dataclass(frozen=True)
class Discretisation:
    """How the values of an array follow each other in a file. `strides` are in bytes."""

    shape: tuple[int, ...]
    dtype: np.dtype
    strides: tuple[int, ...]

    @classmethod
    def dense(cls, shape: tuple[int, ...], dtype: np.dtype, by_columns: bool = False) -> "Discretisation":
        steps = np.cumprod([dtype.itemsize, *(shape if by_columns else shape[::-1])])[:-1].tolist()
        return cls(shape, dtype, tuple(steps if by_columns else steps[::-1]))

    @classmethod
    def of(cls, array: np.ndarray) -> "Discretisation":
        return cls(array.shape, array.dtype, array.strides)


@dataclass(frozen=True)
class Raw:
    """An array that is mapped anew for each slice, so that pages once read leave the process again."""

    map: Callable[[], np.ndarray]
    offset: int
    layout: Discretisation

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def dtype(self) -> np.dtype:
        return self.layout.dtype

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        return np.ndarray(self.shape, self.dtype, self.map(), self.offset, self.layout.strides)[index]


def raw_table(
    name: str, offset: int, layout: Discretisation, decode: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> Table:
    """An array of the file `name`, which each worker reads for itself."""
    stamp = Stamp.of(name)
    array = Raw(partial(np.memmap, stamp.path, mode="r"), offset, layout)
    cells = InFile(name, stamp, partial(nullcontext, array), decode)
    return Table(name, layout.shape, cells.cut, version=stamp.version)


def spooled_table(name: str, spool: Spool, offset: int, layout: Discretisation) -> Table:
    """An array of the file `name` that was converted into the spool."""
    return Table(name, layout.shape, partial(Carried, Raw(spool.map, offset, layout)))


def mapped_table(array: np.ndarray) -> Table | None:
    """The table in a file behind any view of a `numpy.memmap`, if the file holds what the view shows."""
    root = owner(array)
    if not (isinstance(root, np.memmap) and isinstance(root.base, mmap.mmap)):
        return None
    if root.mode == "c" or root.filename is None or not Path(root.filename).is_file():
        return None
    return raw_table(
        str(root.filename), root.offset + array.ctypes.data - root.ctypes.data, Discretisation.of(array)
    )


def owner(view: np.ndarray) -> np.ndarray:
    """The array that a view was first taken from."""
    return owner(view.base) if isinstance(view.base, np.ndarray) else view
