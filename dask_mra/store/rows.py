"""The files that hold one chunk's sums: a Zarr chunk for each variable, as raw bytes and a CRC-32C.

Workers read and write them directly, at a fraction of Zarr's cost and without importing it or xarray.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import google_crc32c
import numpy as np

from ..base.errors import InputError
from ..datasets.variables import SUMS
from ..model.image_grid import AnyGrid
from ..model.sums import Sums
from ..parallel.tasks import whereabouts
from . import files

MARKER = "observations"  # written last: a row is finished once this file exists
ROOT = "zarr.json"
UNFINISHED, DAMAGED = -1, -2  # stand in for a row's number of observations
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
class RowFiles:
    """The rows of the store at `location`, by chunk index."""

    location: str
    grid: AnyGrid
    absent: tuple[str, ...] = ()  # variables that its format has no files for, which read as zeros

    def path(self, name: str, index: int) -> str:
        return f"{self.location}/{name}/c.{index}" + ".0" * len(SUMS[name].row_shape(self.grid))

    def write(self, index: int, sums: Sums) -> None:
        for name, variable in SUMS.items():
            if name in self.absent:
                continue
            values = np.asarray(getattr(sums, variable.field), variable.dtype).tobytes()
            files.write(self.path(name, index), values + _checksum(values), durable=False)

    def marked(self, chunks: int) -> list[int]:
        """The finished rows among the first `chunks`."""
        found = files.existing(f"{self.location}/{MARKER}", (f"c.{index}" for index in range(chunks)), ROOT)
        return [int(name.removeprefix("c.")) for name in found]

    def column(self, name: str, indices: Sequence[int]) -> list[np.ndarray | None]:
        """One variable of some rows, with None for each file that does not hold up."""
        dtype, shape = SUMS[name].dtype, SUMS[name].row_shape(self.grid)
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
        """Rows whose markers held `counts` earlier. They are read last, to catch a row being replaced."""
        columns = [self.intact_column(name, indices) for name in SUMS]
        for count, spectrum, power, bispectrum, outliers, marker in zip(counts, *columns, strict=True):
            if marker != count:
                raise InputError(f"{self.location} was extended while it was being read; try again")
            yield Sums(count, spectrum, power, bispectrum, int(outliers))

    def counts(self, indices: Sequence[int]) -> np.ndarray:
        """The number of observations in each of these finished rows, or DAMAGED."""
        return np.array([DAMAGED if count is None else count for count in self.column(MARKER, indices)])

    def check(self, indices: Sequence[int]) -> np.ndarray:
        """As `counts`, going by all the files of each row."""
        self._check_visible()
        counts = self.counts(indices)
        for name in SUMS.keys() - {MARKER}:
            counts[[values is None for values in self.column(name, indices)]] = DAMAGED
        return counts

    def remove_partial_files(self) -> None:
        """Delete what killed writers left. A remote write is one request, and leaves nothing."""
        if files.is_remote(self.location):
            return
        for folder in [self.location, *(f"{self.location}/{name}" for name in SUMS)]:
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
