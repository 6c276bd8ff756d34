"""Recordings with pulses of 96 points: the cost of a point, its growth with the length, and memory."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask
import numpy as np
from threadpoolctl import threadpool_limits

import dask_mra as mra
from dask_mra.parallel.connect import connect, prepare_workers

from .harness import Figure, best_seconds, seconds
from .workers import peak_megabytes


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    with threadpool_limits(1), dask.config.set(num_workers=1):
        yield from summing(2 ** (19 if quick else 25))
        yield from detecting(2 ** (16 if quick else 20))
    yield from memory(scratch, *((2**19, 2**21) if quick else (2**26, 10**9)))


def summing(points: int) -> Iterator[Figure]:
    """From an array in memory on one core, with the opening of the source, as for rows."""
    values = np.random.default_rng(0).standard_normal(4 * points, np.float32)
    rows, short, long = best_seconds(
        lambda: mra.accumulate(mra.Observations(values[:points].reshape(-1, 512))),
        lambda: mra.accumulate(mra.Recording(values[:points], pulse_length=96)),
        lambda: mra.accumulate(mra.Recording(values, pulse_length=96)),
        rounds=3,
    )
    yield Figure("summing a recording on one core, per point", short / points * 1e9, "ns")
    yield Figure("cost of a point over that in rows of 512", short / rows, most=3)
    yield Figure("cost of a point at 4 times the length", long / short / 4, most=1.15)


def detecting(points: int) -> Iterator[Figure]:
    recording = mra.SimulatedRecording(length=points)
    result = mra.recover(recording)  # compiles
    yield Figure(f"recover on {points:,} points on one core", seconds(partial(mra.recover, recording)), "s")
    (taken,) = best_seconds(partial(mra.detect, recording, result), rounds=2)
    yield Figure("detect on one core, points per second", points / taken / 1e6, "M")


def memory(scratch: Path, *lengths: int) -> Iterator[Figure]:
    prepare_workers("dask_mra.store.tasks")
    peaks = []
    with connect(None, workers=2) as client:
        for length in lengths:
            store = scratch / f"{length}.zarr"
            mra.accumulate(mra.SimulatedRecording(length=length), store, client=client)
            mra.total(store, client=client)
            peaks.append(max(client.run(peak_megabytes).values()))
            yield Figure(
                f"a worker's peak memory, summing and totalling {length:.2g} points", peaks[-1], "MB"
            )
    yield Figure(
        f"peak memory at {lengths[1]:.2g} / at {lengths[0]:.2g} points", peaks[1] / peaks[0], most=1.1
    )
