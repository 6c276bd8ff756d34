"""A scratch file for the formats that cannot be read in slices."""

import mmap
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import IO

import numpy as np

from ...base.errors import StorageError
from .table import SLAB_BYTES


class Spool:
    """Converted values, appended to one nameless file in the temporary folder.

    Having no name, it vanishes with the process however that ends. Workers are sent their slices of it.
    """

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(prefix="dask-mra-")  # noqa: SIM115
        weakref.finalize(self, _discard, file)
        return file

    def append(self, chunks: Iterable[bytes | memoryview]) -> int:
        """Write the chunks one after the other. Returns where the first begins."""
        offset = self._file.tell()
        for chunk in chunks:
            try:
                self._file.write(chunk)
                self._file.flush()
            except OSError as error:
                raise StorageError(
                    f"cannot keep a converted copy in {tempfile.gettempdir()} ({error.strerror}); "
                    "set TMPDIR to a folder with more room"
                ) from error
        return offset

    def reserve(self, size: int) -> tuple[int, np.ndarray]:
        """Room to fill in any order: where it begins, and its bytes. A full disk shows here, not later."""
        offset = self.append(bytes(min(SLAB_BYTES, size - done)) for done in range(0, size, SLAB_BYTES))
        return offset, np.frombuffer(mmap.mmap(self._file.fileno(), 0), np.uint8, size, offset)

    def map(self) -> np.ndarray:
        return np.frombuffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()
