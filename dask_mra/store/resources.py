"""The storage and memory that a run will need, and whether they are to be had."""

import math
import os
import shutil
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from rich.filesize import decimal

from ..base.errors import InputError, StorageError
from ..kinds import kind_of
from ..parallel.memory import free_memory
from ..parallel.tree import FAN_IN
from ..sources.protocol import Source
from ..sums.contents import Contents
from . import files
from .store import batch_size

DISK_BLOCK = 4096  # a file takes a whole number of these
PROCESS_BYTES = 200_000_000  # a worker with NumPy, SciPy, numba and Dask loaded
_BYTES_PER_VALUE = 48  # a block as it is read or simulated, centred, and transformed
_SECONDS = ((86_400 * 3, 86_400, "days"), (5_400, 3_600, "hours"), (100, 60, "minutes"), (0, 1, "seconds"))


@dataclass(frozen=True)
class Cost:
    """What some sums have yet to take. The time is NaN until a probe has been made."""

    chunks: int = 0
    files: int = 0
    bytes: int = 0
    core_seconds: float = math.nan

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    def __mul__(self, times: int) -> "Cost":
        return Cost(*(each * times for each in astuple(self)))

    def __str__(self) -> str:
        where = f"in {self.files:,} files" if self.files else "of memory"
        text = f"{self.chunks:,} chunk{'s' * (self.chunks != 1)} to sum: {decimal(self.bytes)} {where}"
        for least, seconds, unit in _SECONDS:
            if self.core_seconds >= least:
                return f"{text}, about {float(f'{self.core_seconds / seconds:.2g}'):,g} core-{unit}"
        return text

    def check_fits(self, location: str | None, remedy: str) -> None:
        """In memory, or on the disk of a `location`. A bucket has no limit that can be asked for."""
        if location is None:
            _require("the sums need", self.bytes, free_memory(), "memory", f"{remedy}, or give a store")
        elif not files.is_remote(location):
            folder, remedy = files.nearest_existing(location), f"{remedy}, or free space"
            free = shutil.disk_usage(folder).free
            _require("the store needs", self.bytes, free, f"disk in {folder}", remedy, StorageError)
            if self.files > (inodes := _free_inodes(folder)):
                raise StorageError(
                    f"the store needs {self.files:,} files, but the disk of {folder} has only {inodes:,} "
                    f"inodes free; {remedy}"
                )


@dataclass(frozen=True)
class Resources:
    """What `chunks` more chunks of sums take, at `location` or else in memory.

    `advice` says how the user can make the sums smaller, and `more_advice` how fewer.
    """

    contents: Contents
    chunks: int
    location: str | None
    advice: str = ""
    more_advice: str = ""

    @classmethod
    def of(cls, source: Source, contents: Contents, chunks: int, location: str | None) -> "Resources":
        return cls(contents, chunks, location, *kind_of(source).thrift)

    def cost(self, core_seconds: float = math.nan) -> Cost:
        if self.location is None:
            return Cost(self.chunks, 0, self.chunks * self.contents.nbytes, core_seconds)
        blocks = [each.nbytes // DISK_BLOCK + 1 for each in self.contents.arrays.values()]
        return Cost(
            self.chunks, self.chunks * len(blocks), self.chunks * sum(blocks) * DISK_BLOCK, core_seconds
        )

    def worker_memory(self, threads: int = 1) -> int:
        grid, nbytes = self.contents.grid, self.contents.nbytes
        summing = grid.block * grid.points * _BYTES_PER_VALUE + 4 * nbytes
        adding = (batch_size(self.contents) + FAN_IN + 1) * nbytes
        return PROCESS_BYTES + threads * max(summing, adding)

    def describe(self, core_seconds: float) -> str:
        return f"{self.cost(core_seconds)}, and about {decimal(self.worker_memory())} of memory per worker"

    def check_storage(self) -> None:
        self.cost().check_fits(self.location, f"{self.more_advice}, {self.advice}")

    def check_workers(self, client: Any) -> None:
        workers = client.scheduler_info(n_workers=-1).get("workers", {}) if client else {}
        for address, worker in workers.items():
            if limit := worker["memory_limit"]:
                needed = self.worker_memory(worker["nthreads"])
                remedy = f"{self.advice}, or give it more memory or fewer threads"
                _require(f"worker {address} needs", needed, limit, "memory", remedy)


def _free_inodes(folder: Path) -> float:
    """Some file systems make them as needed, and report none."""
    found = os.statvfs(folder) if hasattr(os, "statvfs") else None
    return found.f_favail if found and found.f_files else math.inf


def _require(
    who: str, needed: int, available: int, what: str, remedy: str, error: type[InputError] = InputError
) -> None:
    if needed > available:
        raise error(f"{who} {decimal(needed)} of {what}, but only {decimal(available)} is free; {remedy}")
