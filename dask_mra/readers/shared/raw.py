"""Arrays that lie in a file uncompressed, read through memory maps."""

import math
import mmap
import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from .access import InFile, Stamp
from .planes import ArrayPlane, PlaneView, whole_array
from .spool import Spool
from .table import SLAB_BYTES, InputTable, LocalSlabs

MAPS = Path("/proc/self/maps")  # where Linux names the file behind each map; elsewhere, contents are compared
_APPENDED = "as when several are saved to one open file; save them as one array, or a file each"


@dataclass(frozen=True)
class ByteLayout:
    """The shape, type and byte strides of an array as it lies in a file."""

    shape: tuple[int, ...]
    dtype: np.dtype
    strides: tuple[int, ...]

    @classmethod
    def dense(cls, shape: tuple[int, ...], dtype: np.dtype, by_columns: bool = False) -> "ByteLayout":
        steps = np.cumprod([dtype.itemsize, *(shape if by_columns else shape[::-1])])[:-1].tolist()
        return cls(shape, dtype, tuple(steps if by_columns else steps[::-1]))

    @classmethod
    def of(cls, array: np.ndarray) -> "ByteLayout":
        return cls(array.shape, array.dtype, array.strides)


@dataclass(frozen=True)
class MappedArray:
    """An array that is mapped anew for each slice, so that pages once read leave the process again."""

    map: Callable[[], np.ndarray]
    offset: int
    layout: ByteLayout

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def dtype(self) -> np.dtype:
        return self.layout.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.ndarray(self.shape, self.dtype, self.map(), self.offset, self.layout.strides)[index]


def check_length(name: str, layout: ByteLayout, found: int, surplus: str = _APPENDED) -> None:
    """Refuse an array with other than the `found` bytes. `surplus` is the cause and remedy of too many."""
    needed = math.prod(layout.shape) * layout.dtype.itemsize
    if found < needed:
        raise InputError(
            f"{name} is truncated: it has {found:,} of the {needed:,} bytes that its shape {layout.shape} "
            "needs; copy or save it again"
        )
    if found > needed:
        raise InputError(f"{name} goes on for {found - needed:,} bytes after its array, {surplus}")


def raw_table(
    name: str,
    offset: int,
    layout: ByteLayout,
    plane: ArrayPlane,
    decode: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> InputTable:
    """An array of the file `name`, which each worker reads for itself."""
    stamp = Stamp.of(name)
    array = MappedArray(partial(_map_bytes, stamp.path), offset, layout)
    cells = InFile(name, [stamp], partial(nullcontext, array), plane, decode)
    return InputTable(name, plane.shape, cells.cut, reading=plane.reading, version=stamp.version)


def _map_bytes(path: Path) -> np.ndarray:
    return np.memmap(path, np.uint8, "r")


def spooled_table(
    name: str, spool: Spool, offset: int, layout: ByteLayout, plane: ArrayPlane | None = None
) -> InputTable:
    """An array of the file `name` that was converted into the spool."""
    plane = plane or whole_array(layout.shape)
    matrix = PlaneView(MappedArray(spool.map, offset, layout), plane)
    return InputTable(name, plane.shape, partial(LocalSlabs, matrix), reading=plane.reading)


def mapped_table(array: np.ndarray) -> InputTable | None:
    """The table in a file behind any view of a `numpy.memmap`, if the file holds what the view shows."""
    root = owner(array)
    if not (isinstance(root, np.memmap) and isinstance(root.base, mmap.mmap)):
        return None
    if root.mode == "c" or root.filename is None or not _still_maps(root, Path(root.filename)):
        return None
    offset = root.offset + array.ctypes.data - root.ctypes.data
    return raw_table(str(root.filename), offset, ByteLayout.of(array), whole_array(array.shape))


def _still_maps(root: np.memmap, path: Path) -> bool:
    """A map keeps showing the old file after another has taken its name."""
    if not path.is_file() or path.stat().st_size < root.offset + root.nbytes:
        return False
    if MAPS.exists():
        for line in os.fsdecode(MAPS.read_bytes()).splitlines():
            low, high = (int(address, 16) for address in line.split()[0].split("-"))
            if low <= root.ctypes.data < high:
                return line.split(maxsplit=5)[-1] == str(path.resolve())
    shown = root.ravel("K").view(np.uint8)
    stored = np.memmap(path, mode="r", offset=root.offset, shape=shown.shape)
    pieces = (slice(start, start + SLAB_BYTES) for start in range(0, len(shown), SLAB_BYTES))
    return all(np.array_equal(shown[piece], stored[piece]) for piece in pieces)


def owner(view: np.ndarray) -> np.ndarray:
    """The array that a view was first taken from."""
    return owner(view.base) if isinstance(view.base, np.ndarray) else view
