"""The cost of a chunk apart from its arithmetic, and whether that grows with the number of chunks."""

import multiprocessing
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask_mra as mra
from dask_mra.parallel.connect import connect, prepare_workers
from dask_mra.sources.chunks import chunk_ranges
from dask_mra.store.chunk_files import ChunkFiles
from dask_mra.sums.contents import Contents
from dask_mra.sums.summer import sum_blocks

from .harness import Figure, best_seconds, seconds
from .workers import peak_megabytes, sum_range

TINY_CHUNK = 4


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    few, many = (200, 2_000) if quick else (5_000, 50_000)
    # In a process of its own, so that the driver's peak memory is not that of an earlier section.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        figures, driver_seconds = pool.submit(tiny_chunks, scratch, few, many).result()
    yield from figures
    yield from full_chunk(scratch, driver_seconds)


def tiny_chunks(scratch: Path, few: int, many: int) -> tuple[list[Figure], float]:
    """The figures, and the processor time per chunk of the driver with its scheduler."""

    def accumulate(chunks: int) -> None:
        source = mra.Simulation("twin", chunks * TINY_CHUNK, points=16, spacing=1)
        mra.accumulate(source, scratch / f"{chunks}.zarr", chunk_size=TINY_CHUNK)

    prepare_workers("dask_mra.store.tasks")
    with connect(None, workers=2), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        accumulate(few // 10)  # loads the kernels
        short, start = seconds(lambda: accumulate(few)), time.process_time()
        long, busy = seconds(lambda: accumulate(many)), time.process_time() - start
        resumed = seconds(lambda: accumulate(many))
        totalled = seconds(lambda: mra.total(scratch / f"{many}.zarr"))
    large_graphs = sum("large graph" in str(warning.message) for warning in caught)
    return [
        Figure(f"time per tiny chunk, of {few:,}", 1e3 * short / few, "ms"),
        Figure(f"time per tiny chunk, of {many:,} / of {few:,}", long / many / (short / few), most=1.5),
        Figure("resuming the complete store / computing it", resumed / long, most=0.1),
        Figure("totalling the store / computing it", totalled / long),
        Figure("peak memory of the driver with its scheduler", peak_megabytes(), "MB", most=1000),
        Figure("large-graph warnings", large_graphs, "", most=0),
        Figure("processor time of the driver with its scheduler, per chunk", 1e3 * busy / many, "ms"),
    ], busy / many


def full_chunk(scratch: Path, driver_seconds: float) -> Iterator[Figure]:
    """A chunk of the largest default size at n = 512, against what it costs to schedule and to store."""
    source = mra.Simulation()
    size, rows = (
        chunk_ranges(source.grid, source.samples).cap,
        ChunkFiles(str(scratch / "rows"), Contents.of(source.grid).arrays),
    )
    row, indices = sum_blocks(source.part(0, 16)(), source.grid), iter(range(100))
    summing, writing = best_seconds(
        lambda: sum_range(source, 0, size), lambda: rows.write(next(indices), row)
    )
    yield Figure(f"simulating and summing a chunk of {size:,}", 1e3 * summing, "ms")
    yield Figure("writing its row to the local disk", 1e3 * writing, "ms")
    yield Figure(
        "projection: workers that one driver can keep busy", (summing + writing) / driver_seconds, ""
    )
