"""The files that hold one chunk's sums: a Zarr chunk for each variable, as raw bytes and a CRC-32C.

Workers read and write them directly. Zarr takes five times as long to write a chunk's files (8.4 ms against
1.6 ms), twelve times if a task must open the arrays, and 0.6 s of every worker's start to import.
"""

import fnmatch
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import google_crc32c
import numpy as np

from ..base.errors import InputError
from ..model.sums import COUNT, Sums
from ..parallel.tasks import whereabouts
from ..sums.statistic import Summed
from . import files

MARKER = COUNT  # written last: a chunk is finished once this file exists
ROOT = "zarr.json"
UNFINISHED, DAMAGED = -1, -2  # stand in for a chunk's number of observations
_CHECKSUM = 4  # bytes


def decode(contents: bytes | None, dtype: str, shape: tuple[int, ...]) -> np.ndarray | None:
    """The array in a chunk's file, or None where that is missing, cut short or altered."""
    if contents is None or len(contents) != math.prod(shape) * np.dtype(dtype).itemsize + _CHECKSUM:
        return None
    values = contents[:-_CHECKSUM]
    return np.frombuffer(values, dtype).reshape(shape) if _checksum(values) == contents[-_CHECKSUM:] else None


def _checksum(values: bytes) -> bytes:
    return google_crc32c.value(values).to_bytes(_CHECKSUM, "little")


def damage(what: str) -> InputError:
    return InputError(f"{what} is damaged; run the command or `accumulate` that made it again, to repair it")


@dataclass(frozen=True)
class ChunkFiles:
    """The files of these `arrays` in the store at `location`, by chunk index."""

    location: str
    arrays: Mapping[str, Summed]
    absent: tuple[str, ...] = ()  # variables that its format has no files for, which read as zeros

    def path(self, name: str, index: int) -> str:
        return f"{self.location}/{name}/c.{index}" + ".0" * len(self.arrays[name].shape)

    def write(self, index: int, sums: Sums) -> None:
        for name, array in self.arrays.items():
            if name not in self.absent:
                values = np.asarray(sums.variables[name], array.dtype).tobytes()
                files.write(self.path(name, index), values + _checksum(values), durable=False)

    def marked(self, chunks: int) -> list[int]:
        """The finished chunks among the first so many."""
        found = files.existing(f"{self.location}/{MARKER}", (f"c.{index}" for index in range(chunks)), ROOT)
        return [int(name.removeprefix("c.")) for name in found]

    def column(self, name: str, indices: Sequence[int]) -> list[np.ndarray | None]:
        """One variable of some chunks, with None for each file that does not hold up."""
        dtype, shape = self.arrays[name].dtype, self.arrays[name].shape
        if name in self.absent:
            return [np.zeros(shape, dtype) for _ in indices]
        found = files.read_many([self.path(name, index) for index in indices])
        return [decode(contents, dtype, shape) for contents in found]

    def intact_column(self, name: str, indices: Sequence[int]) -> list[np.ndarray]:
        column = self.column(name, indices)
        for index, values in zip(indices, column, strict=True):
            if values is None:
                self._check_visible()
                raise damage(f"chunk {index} of {self.location}")
        return [values for values in column if values is not None]

    def read(self, indices: Sequence[int], counts: Sequence[int]) -> Iterator[Sums]:
        """Chunks whose markers held `counts` earlier. They are read last, to catch a chunk being replaced."""
        columns = {name: self.intact_column(name, indices) for name in self.arrays}
        for at, count in enumerate(counts):
            if columns[MARKER][at] != count:
                raise InputError(f"{self.location} was extended while it was being read; try again")
            yield Sums.of_variables({name: column[at] for name, column in columns.items()})

    def counts(self, indices: Sequence[int]) -> np.ndarray:
        """The number of observations in each of these finished chunks, or DAMAGED."""
        return np.array([DAMAGED if count is None else count for count in self.column(MARKER, indices)])

    def check(self, indices: Sequence[int]) -> np.ndarray:
        """As `counts`, going by all the files of each chunk."""
        self._check_visible()
        counts = self.counts(indices)
        for name in self.arrays.keys() - {MARKER}:
            counts[[values is None for values in self.column(name, indices)]] = DAMAGED
        return counts

    def remove(self, index: int) -> None:
        """The marker goes first."""
        for name in reversed(list(self.arrays)):
            files.remove(self.path(name, index))

    def remove_all(self) -> None:
        for name in self.arrays:
            for file in fnmatch.filter(files.names(f"{self.location}/{name}"), "c.[0-9]*"):
                files.remove(f"{self.location}/{name}/{file}")

    def remove_partial_files(self) -> None:
        """Delete what killed writers left. A remote write is one request, and leaves nothing."""
        if files.is_remote(self.location):
            return
        for folder in [self.location, *(f"{self.location}/{name}" for name in self.arrays)]:
            for name in files.names(folder):
                if name.endswith(files.PARTIAL):
                    files.remove(f"{folder}/{name}")

    def _check_visible(self) -> None:
        if files.read(f"{self.location}/{ROOT}") is None:
            raise invisible(self.location)


def invisible(location: str) -> InputError:
    return InputError(
        f"{whereabouts()} cannot see {location}; "
        "keep it at a path or a URL that the driver and all workers share"
    )
