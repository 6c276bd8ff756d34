"""How many cores one driver can feed: a real scheduler, and threads that sleep as long as chunks take."""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil
from distributed import Client

import dask_mra as mra
from dask_mra.kinds import kind_of
from dask_mra.pipeline import _sum_chunks
from dask_mra.sources.summing import SumOptions, seconds_each
from dask_mra.store.writing import Lacking

from .harness import Figure
from .workers import peak_megabytes

WORKERS, ON_LOOPBACK = 4, ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    # In a process of its own, so that the driver's peak memory is not that of an earlier section.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield from pool.submit(crowded, scratch, *((26, 64) if quick else (34, 1024))).result()


def crowded(scratch: Path, power: int, threads: int) -> list[Figure]:
    source = mra.Simulation(samples=2**power)
    summing = kind_of(source).summing(source, SumOptions())
    each, chunks, shared = (
        seconds_each(summing),
        summing.chunks,
        ["--scheduler-file", str(scratch / "at.json")],
    )

    def sleep(parts: dict[int, object]) -> dict[int, int]:
        counts = {index: chunks.length(index) for index in parts}
        time.sleep(each * sum(counts.values()))
        return counts

    with ExitStack() as stack:

        def start(*words: str) -> psutil.Process:
            command = [sys.executable, "-m", "dask", *words, *shared, *ON_LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        scheduler = start("scheduler", "--port", "0")
        for _ in range(WORKERS):
            start(
                "worker",
                "--no-nanny",
                "--nthreads",
                str(threads // WORKERS),
                "--preload",
                "dask_mra.pipeline",
            )
        client = stack.enter_context(Client(scheduler_file=shared[1]))
        client.wait_for_workers(WORKERS)
        before = time.perf_counter(), time.process_time(), sum(scheduler.cpu_times()[:2])
        _sum_chunks(summing, Lacking(list(range(len(chunks))), sleep, lambda *answer: None), client, False)
        after = time.perf_counter(), time.process_time(), sum(scheduler.cpu_times()[:2])
        held = scheduler.memory_info().rss / 1e6
    (wall, driver, scheduling), work = (b - a for a, b in zip(before, after, strict=True)), each * 2**power
    return [
        Figure(f"core time of the {len(chunks):,} chunks of 2^{power} observations", work / 3600, "h"),
        Figure(f"share of the time that {threads:,} threads are busy", work / threads / wall, "", least=0.85),
        Figure("processor time of the driver", driver, "s"),
        Figure("processor time of the scheduler", scheduling, "s"),
        Figure("peak memory of the driver", peak_megabytes(), "MB"),
        Figure("memory of the scheduler at the end", held, "MB"),
        Figure(
            "projection: thousands of cores that the busier of them can feed",
            work / max(driver, scheduling) / 1e3,
            "",
            least=10,
        ),
    ]
