"""What Dask and the store cost two workers, and how much memory a worker takes."""

import itertools
import multiprocessing
import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask_mra as mra
from dask_mra.parallel.connect import connect, prepare_workers
from dask_mra.sums.summer import sum_blocks

from .harness import Figure, best_seconds


def peak_megabytes() -> float:
    """This process's peak resident memory. `getrusage` would count that of its parent at the fork."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM"):
            return int(line.split()[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # bytes on macOS


def sum_range(source: mra.Simulation, start: int, stop: int) -> int:
    return sum_blocks(source.part(start, stop)(), source.grid).observations


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    usual, large = (14, 16) if quick else (20, 24)
    source, stores = mra.Simulation(samples=2**usual), (scratch / f"{n}.zarr" for n in itertools.count())
    halves = [source] * 2, [0, source.samples // 2], [source.samples // 2, source.samples]
    prepare_workers("dask_mra.store.tasks")
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        connect(None, workers=2) as client,  # the command line's cluster
    ):
        bare, stored = best_seconds(
            lambda: list(pool.map(sum_range, *halves)),
            lambda: mra.accumulate(source, next(stores), client=client),
            rounds=2 if quick else 5,
        )
        yield Figure(f"simulating and storing 2^{usual} observations on two workers", stored, "s")
        yield Figure("two workers with the store / two bare processes, in rate", bare / stored, least=0.85)
        peaks = []
        for power in (usual, large):
            mra.accumulate(mra.Simulation(samples=2**power), store := next(stores), client=client)
            mra.total(store, client=client)
            peaks.append(max(client.run(peak_megabytes).values()))
            yield Figure(
                f"a worker's peak memory, summing and totalling 2^{power}", peaks[-1], "MB", most=500
            )
        yield Figure(f"peak memory at 2^{large} / at 2^{usual}", peaks[1] / peaks[0], most=1.1)
