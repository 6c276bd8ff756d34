"""What reading users' files costs: memory for large ones, speed against an array in memory, and text."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import h5py
import numpy as np
import psutil
from distributed import Client

import dask_mra as mra
from dask_mra.parallel.connect import connect
from dask_mra.sums.summer import sum_blocks

from .harness import Figure, best_seconds

WATCH_INTERVAL = 0.01  # seconds; a slab is held for about as long


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    rows = mra.Simulation(samples=2**11 if quick else 2**16).rows()
    npy, hdf5 = write_large_files(scratch, rows, repeats=4 if quick else 32)
    size = f"{npy.stat().st_size / 1e9:.2g} GB"
    for path in (npy, hdf5):
        with connect(None, workers=2) as client:
            peak = peak_private_megabytes(client, path, scratch / f"{path.name}.zarr")
        yield Figure(f"a worker's peak private memory, {size} of {path.suffix}", peak, "MB", most=600)

    count = 4 * len(rows)
    sources = [np.tile(rows, (4, 1)), npy, hdf5]
    memory, from_npy, from_hdf5 = best_seconds(*(summing(data, count) for data in sources), rounds=5)
    yield Figure(
        "summing from .npy, cached by the system / from memory, in rate", memory / from_npy, least=0.7
    )
    yield Figure("summing from HDF5, cached by the system / from memory, in rate", memory / from_hdf5)

    small, large = write_csv_files(scratch, rows[: 2**8 if quick else 2**12])
    short, long = best_seconds(
        lambda: mra.accumulate(mra.Observations(small)),
        lambda: mra.accumulate(mra.Observations(large)),
        rounds=1 if quick else 3,
    )
    yield Figure("converting and summing CSV", large.stat().st_size / long / 1e6, "MB/s")
    yield Figure("time for a CSV ten times larger / for the smaller", long / short, most=12)


def write_large_files(scratch: Path, rows: np.ndarray, repeats: int) -> tuple[Path, Path]:
    npy, hdf5, shape = scratch / "large.npy", scratch / "large.h5", (repeats * len(rows), rows.shape[1])
    with h5py.File(hdf5, "w") as file:
        mapped = np.lib.format.open_memmap(npy, "w+", rows.dtype, shape)
        for array in (mapped, file.create_dataset("y", shape, rows.dtype)):
            for start in range(0, shape[0], len(rows)):
                array[start : start + len(rows)] = rows
        mapped.flush()
    return npy, hdf5


def write_csv_files(scratch: Path, rows: np.ndarray) -> tuple[Path, Path]:
    small, large = scratch / "small.csv", scratch / "large.csv"
    np.savetxt(small, rows, "%.6f", ",")
    large.write_bytes(small.read_bytes() * 10)
    return small, large


def summing(data: np.ndarray | Path, count: int) -> Callable[[], object]:
    """One core's work on the first `count` observations."""
    source = mra.Observations(data)
    return lambda: sum_blocks(source.part(0, count)(), source.grid)


def peak_private_megabytes(client: Client, path: Path, store: Path) -> float:
    """Watched from outside, since the system keeps no peak of resident memory less the pages of files."""
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(mra.accumulate, mra.Observations(path), store, client=client)
        while wait([work], WATCH_INTERVAL).not_done:
            for memory in (worker.memory_info() for worker in workers):
                peak = max(peak, memory.rss - getattr(memory, "shared", 0))
        work.result()
    return peak / 1e6
