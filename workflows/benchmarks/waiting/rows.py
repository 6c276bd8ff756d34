"""`recover` on rows that are many, long, real or sparse."""

import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import dask_mra as mra

from ..harness import Figure
from .clocks import load_kernels, processor_seconds, recover, recover_apart


def band(scratch: Path, quick: bool) -> Iterator[Figure]:
    """From the simulation to the result, as `dask-mra simulate` goes."""
    source, errors = mra.Simulation("f1", 2 ** (14 if quick else 20)), []

    def run(band_limit: str | None) -> None:
        result = mra.recover(mra.accumulate(source, band_limit=band_limit))
        errors.append(float(result["signal_error"]))

    load_kernels()
    narrow, whole = (processor_seconds(partial(run, limit)) for limit in ("auto", None))
    yield Figure(f"band: {source.samples:,} simulated rows of f1, with the whole band", whole, "s")
    yield Figure('  band_limit="auto" over that, in rate', whole / narrow, least=1.5)
    yield Figure("  its error over that of the whole band", errors[0] / errors[1], most=1.1)


def wide(scratch: Path, quick: bool) -> Iterator[Figure]:
    """One pulse, which takes up a quarter of the row, sampled at two rates."""
    sizes = (256, 1024) if quick else (1024, 8192)
    short, long = (
        mra.Simulation("twin", 500, noise_std=0.3, eta=0.1, points=points, spacing=16 / points).rows()
        for points in sizes
    )
    little, much, peak = recover_apart(short, long)
    yield Figure(f"wide: 500 rows of {sizes[0]:,} points with a wide pulse", little, "s")
    yield Figure(f"  {sizes[1]:,} points over that", much / little, most=10)
    yield Figure("  peak memory", peak, "MB", most=1000)


def sipm(scratch: Path, quick: bool) -> Iterator[Figure]:
    """A photomultiplier's pulses, which rise within a point. They are not part of the project."""
    held = np.load(path) if (path := os.environ.get("DASK_MRA_ROWS")) else {}
    if "sipm" not in held:
        print("  sipm: give --rows, an .npz file with a matrix of that name")
        return
    load_kernels()
    yardstick = _yardstick(quick)
    yield Figure("sipm: the yardstick, summing 2^20 rows of 512 points in memory", yardstick, "s")
    taken = processor_seconds(lambda: recover(held["sipm"][: 32 if quick else None]))
    yield Figure("  recover on the sipm rows over that", taken / yardstick, most=3)


def _yardstick(quick: bool) -> float:
    """From a quarter of the rows, which take 0.5 GB."""
    held = np.tile(mra.Simulation(samples=2**12).rows(), (4 if quick else 64, 1))
    return processor_seconds(lambda: mra.accumulate(mra.Observations(held))) * 2**20 / len(held)


def counts(scratch: Path, quick: bool) -> Iterator[Figure]:
    """Three photons a row, and no pulse."""
    shape = (50 if quick else 200, 64)
    ordinary = mra.Simulation("twin", shape[0], noise_std=0.3, eta=0.1, points=shape[1], spacing=0.2).rows()
    usual, sparse, peak = recover_apart(ordinary, np.random.default_rng(0).poisson(0.05, shape))
    yield Figure(f"counts: {shape[0]} ordinary rows of {shape[1]} points", usual, "s")
    yield Figure("  Poisson counts of mean 0.05 over that", sparse / usual, most=2)
    yield Figure("  peak memory", peak, "MB")


def photons(scratch: Path, quick: bool) -> Iterator[Figure]:
    """A pulse of five photons a row, beside the same pulse in ordinary noise."""
    source = mra.Simulation(
        lambda x: np.exp(-(x**2) / 32) + 0.6 * np.exp(-((x - 16) ** 2) / 50),
        200 if quick else 2000,
        noise_std=0,
        eta=0.1,
        points=128,
        spacing=1,
    )
    rng, clean = np.random.default_rng(0), source.rows()
    usual, sparse, _ = recover_apart(rng.normal(clean, 0.3), rng.poisson(0.005 + 0.25 * clean))
    yield Figure(f"photons: {len(clean):,} ordinary rows of 128 points", usual, "s")
    yield Figure("  five photons a row over that", sparse / usual, most=3)


def driver(scratch: Path, quick: bool) -> Iterator[Figure]:
    """Tasks run on other threads, so the calling thread's time is what no cluster would shorten."""
    rows = mra.Simulation("twin", 2000 if quick else 20_000, sigma=0.6, eta=0.2, points=256).rows()
    load_kernels()
    start = time.thread_time()
    taken = processor_seconds(lambda: recover(rows))
    alone = time.thread_time() - start
    yield Figure(f"driver: recover on {len(rows):,} rows of 256 points", taken, "s")
    yield Figure("  the share of it that runs on the driver alone", alone / taken, "", most=0.4)
