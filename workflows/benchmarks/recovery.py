"""What recovery costs at n = 512, in sgemm multiply-adds, and a long window from end to end."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import dask_mra as mra

from .harness import Figure, best_seconds, seconds, sgemm_rate
from .workers import peak_megabytes

SIGNALS = ("f1", "f2", "f3", "f4", "chirp", "twin")


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    rate, times, peaks = sgemm_rate(), [], []
    for signal in SIGNALS[:1] if quick else SIGNALS:
        store = scratch / f"{signal}.zarr"
        mra.accumulate(mra.Simulation(signal, 2**14 if quick else 2**20), store)
        time, peak = in_new_process(partial(recover_store, store))
        times.append(time)
        peaks.append(peak)
    yield Figure("recovery by fit, quickest signal", min(times), "s")
    yield Figure("recovery by fit, slowest signal", max(times), "s")
    yield Figure(
        "the slowest / one core's time for 4e11 sgemm multiply-adds", max(times) * rate / 4e11, most=1
    )
    yield Figure("recovery's peak memory", max(peaks), "MB", most=1000)

    yield Figure("recovery by fit, two shapes / one", two_over_one(2**14 if quick else 2**18), most=4)

    time, peak = in_new_process(partial(long_window, 1024 if quick else 4096))
    yield Figure("2^14 observations of a long window, summed and recovered", time, "s", most=60)
    yield Figure("their peak memory", peak, "MB", most=2000)


def in_new_process(work: Callable[[], tuple[float, float]]) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work).result()


def recover_store(store: Path) -> tuple[float, float]:
    return best_seconds(lambda: mra.recover(store), rounds=2)[0], peak_megabytes()


def two_over_one(samples: int) -> float:
    one, two = (mra.accumulate(mra.Simulation(signals, samples)) for signals in ("twin", ["twin", "chirp"]))
    alone, mixed = best_seconds(lambda: mra.recover(one), lambda: mra.recover(two, shapes=2), rounds=2)
    return mixed / alone


def long_window(points: int) -> tuple[float, float]:
    source = mra.Observations(mra.Simulation("chirp", 2**14, noise_std=0.35, points=points).rows())
    return seconds(lambda: mra.recover(mra.accumulate(source))), peak_megabytes()
