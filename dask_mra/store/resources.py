"""The storage and memory that a run will need, and whether they are to be had."""

import shutil
from dataclasses import dataclass
from typing import Any

from rich.filesize import decimal

from ..base.errors import InputError, StorageError
from ..parallel.memory import free_memory
from ..parallel.tree import FAN_IN
from ..sums.contents import Contents
from . import files
from .store import batch_size

DISK_BLOCK = 4096  # a file takes a whole number of these
PROCESS_BYTES = 200_000_000  # a worker with NumPy, SciPy, numba and Dask loaded
_BYTES_PER_VALUE = 48  # a block as it is read or simulated, centred, and transformed
_SMALLER_CHUNKS = "set band_limit (--band-limit)"
_FEWER_CHUNKS = f"raise chunk_size (--chunk-size), {_SMALLER_CHUNKS}"


@dataclass(frozen=True)
class Resources:
    """What `chunks` more chunks of sums take, at `location` or else in memory."""

    contents: Contents
    chunks: int
    location: str | None

    @property
    def storage(self) -> int:
        if self.location is None:
            return self.chunks * self.contents.nbytes
        blocks = sum(each.nbytes // DISK_BLOCK + 1 for each in self.contents.arrays.values())
        return self.chunks * blocks * DISK_BLOCK

    def worker_memory(self, threads: int = 1) -> int:
        grid, nbytes = self.contents.grid, self.contents.nbytes
        summing = grid.block * grid.points * _BYTES_PER_VALUE + 4 * nbytes
        adding = (batch_size(self.contents) + FAN_IN + 1) * nbytes
        return PROCESS_BYTES + threads * max(summing, adding)

    def __str__(self) -> str:
        return (
            f"{self.chunks:,} chunk{'s' * (self.chunks != 1)} to sum: {decimal(self.storage)} of "
            f"{'storage' if self.location else 'memory'}, "
            f"about {decimal(self.worker_memory())} of memory per worker"
        )

    def check_storage(self) -> None:
        if self.location is None:
            free = free_memory()
            _require("the sums need", self.storage, free, "memory", f"{_FEWER_CHUNKS}, or give a store")
        elif not files.is_remote(self.location):
            folder = files.nearest_existing(self.location)
            free = shutil.disk_usage(folder).free
            remedy = f"{_FEWER_CHUNKS}, or free space"
            _require("the store needs", self.storage, free, f"disk in {folder}", remedy, StorageError)

    def check_workers(self, client: Any) -> None:
        workers = client.scheduler_info(n_workers=-1).get("workers", {}) if client else {}
        for address, worker in workers.items():
            if limit := worker["memory_limit"]:
                needed = self.worker_memory(worker["nthreads"])
                remedy = f"{_SMALLER_CHUNKS}, or give it more memory or fewer threads"
                _require(f"worker {address} needs", needed, limit, "memory", remedy)


def _require(
    who: str, needed: int, available: int, what: str, remedy: str, error: type[InputError] = InputError
) -> None:
    if needed > available:
        raise error(f"{who} {decimal(needed)} of {what}, but only {decimal(available)} is free; {remedy}")
