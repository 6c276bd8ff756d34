"""The front door on rows as instruments give them, against summing 2^20 rows of 512 points in memory.

Set DASK_MRA_ROWS to an .npz of real rows, and each matrix in it is timed as well.
"""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import bessel, lfilter

import dask_mra as mra

from .harness import Figure, best_seconds


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    rng, count = np.random.default_rng(0), 2**10 if quick else 2**14
    held = np.tile(mra.Simulation(samples=count).rows(), (64, 1))
    inputs = {"synaptic currents": (currents(rng, 600), 3), "every fault at once": (troubled(rng, count), 10)}
    if path := os.environ.get("DASK_MRA_ROWS"):
        inputs |= {f"real {name}": (rows, 3) for name, rows in np.load(path).items() if rows.ndim == 2}
    one, two = (
        mra.Simulation(signals, count, sigma=0.6, eta=0.2, points=256).rows()
        for signals in ("twin", ["twin", "chirp"])
    )
    yardstick, single, double, *times = best_seconds(
        lambda: mra.accumulate(mra.Observations(held)),
        partial(recover, one),
        partial(recover, two, 2),
        *(partial(recover, rows) for rows, _ in inputs.values()),
        rounds=2,
    )
    yield Figure(f"summing {len(held):,} rows of 512 points in memory", yardstick, "s")
    for (name, (_, most)), time in zip(inputs.items(), times, strict=True):
        yield Figure(f"recover on {name}", time, "s")
        yield Figure("  over that summing", time / yardstick, most=most)
    yield Figure("two shapes over one", double / single, most=4)


def recover(rows: np.ndarray, shapes: int | None = None) -> None:
    with warnings.catch_warnings(action="ignore", category=mra.ResultWarning):
        mra.recover(mra.Observations(rows), shapes=shapes)


def filtered(rng: np.random.Generator, count: int) -> np.ndarray:
    noise = lfilter(*bessel(4, 0.35), rng.standard_normal((count, 320)))[:, 64:]
    return noise / noise.std() + 0.03 * rng.standard_normal(noise.shape)


def currents(rng: np.random.Generator, count: int) -> np.ndarray:
    """Tall events that fill their rows, whose rise and decay vary apart from each other."""
    rise, decay, height = (mean * rng.lognormal(0, 0.35, (count, 1)) for mean in (3, 25, 25))
    since = np.maximum(np.arange(256) - rng.normal(55, 3, (count, 1)), 0)
    return -15 + 1.5 * filtered(rng, count) - height * (1 - np.exp(-since / rise)) * np.exp(-since / decay)


def troubled(rng: np.random.Generator, count: int) -> np.ndarray:
    """Varying heights and empty rows under a filter, drift, hum, artefacts and glitches."""
    source, x = mra.Simulation("twin", count, sigma=0, eta=0.2, points=256), np.linspace(-1, 1, 256)
    rows = source.rows() * rng.lognormal(0, 0.3, (count, 1)) * (rng.random((count, 1)) < 0.7)
    phase = 43 * x + rng.uniform(0, 7, (count, 1))
    rows += (
        0.6 * filtered(rng, count) + 0.3 * np.sin(phase) + 0.1 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase)
    )
    rows += rng.normal(0, 0.4, (count, 1)) * x + rng.normal(0, 0.3, (count, 1)) * x**2
    rows[::50] += 8 * np.exp(-64 * (x - rng.uniform(-0.7, 0.7, (len(rows[::50]), 1))) ** 2)
    rows[7 :: count // 3, 100] = 200
    return rows.astype(np.float32)
