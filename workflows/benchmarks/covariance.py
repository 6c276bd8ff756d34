"""What the covariance costs to sum, and what it saves on a pulse that no row shows."""

import math
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import dask
import numpy as np
from scipy.linalg.blas import ssyrk
from threadpoolctl import threadpool_limits

import dask_mra as mra
from dask_mra.model.blocks import BLOCK
from dask_mra.sums.covariance import covariance_on
from dask_mra.sums.layouts import RowLayout
from dask_mra.sums.spectra import BlockSpectra

from .harness import Figure, best_seconds

BOTH = ["bispectrum", "covariance"]
X, NOISE, JITTER, ERROR = (np.arange(256) - 128) / 16, 8.0, 0.3, 0.1


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    with threadpool_limits(1), dask.config.set(num_workers=1):
        yield from summing(quick)
        yield from faint_pulse(scratch, 14 if quick else 28)


def summing(quick: bool) -> Iterator[Figure]:
    source = mra.Simulation("f2", 2**12 if quick else 2**17)
    rows, count = source.rows(), 2**12 if quick else 2**15
    spectra, tall = BlockSpectra(source.grid, RowLayout(source.grid)), np.ones((513, count), np.float32, "F")
    spectra.take(rows[:BLOCK])

    def products() -> None:
        adder = covariance_on(source.grid).adder(spectra)
        for _ in range(count // BLOCK):
            adder.add()
        adder.sums()

    blas, ours = best_seconds(lambda: ssyrk(1.0, tall), products, rounds=2 if quick else 15)
    alone, both = best_seconds(
        lambda: mra.accumulate(mra.Observations(rows)),
        lambda: mra.accumulate(mra.Observations(rows), statistics=BOTH),
        rounds=2 if quick else 9,
    )
    yield Figure("the covariance, per observation", ours / count * 1e6, "µs")
    yield Figure("its rate over ssyrk's", blas / ours, least=0.8)
    yield Figure("accumulate of both on an array, over the bispectrum alone", both / alone, most=1.9)


def pulse(x: np.ndarray) -> np.ndarray:
    """Two peaks, of unit energy."""
    return 1.71 * (np.exp(-30 * (x + 0.9) ** 2) + 0.7 * np.exp(-30 * (x - 0.9) ** 2))


def faint_pulse(scratch: Path, most: int) -> Iterator[Figure]:
    """The count doubles until the error is low enough. A count costs all of its sums and one fit."""
    rng = np.random.default_rng(0)
    scales, shifts = 1 + 0.2 * 3**0.5 * rng.uniform(-1, 1, (2**15, 1)), rng.normal(0, JITTER, (2**15, 1))
    copies = pulse((X - shifts) * scales.mean() / scales).astype(np.float32)

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        noise = rng.standard_normal((count, len(X)), np.float32)
        return NOISE * noise + copies[rng.integers(len(copies), size=count)]

    costs = {}
    for method, statistics in (("moments", BOTH), ("fit", BOTH[:1])):
        summed, curve = 0.0, []  # of seconds and errors
        for power in range(min(19, most), most + 1):
            source, begun = mra.Generated(draw, 2**power, spacing=1 / 16, truth=pulse), time.process_time()
            sums = mra.accumulate(source, scratch / f"{method}.zarr", statistics=statistics)
            summed, begun = summed + time.process_time() - begun, time.process_time()
            with warnings.catch_warnings(action="ignore", category=mra.ResultWarning):
                error = float(mra.recover(sums, method)["signal_error"])
            curve.append((summed + time.process_time() - begun, error))
            if error <= ERROR:
                break
        seconds, errors = np.log(curve[:-3:-1]).T  # the last two, between which the error crosses
        costs[method] = float(np.exp(np.interp(math.log(ERROR), errors, seconds, left=math.nan)))
        yield Figure(f"{method}: an error of {ERROR}, passed at 2^{power} rows, takes", costs[method], "s")
    yield Figure(
        f"processor time of moments over fit's, to an error of {ERROR}",
        costs["moments"] / costs["fit"],
        most=1 / 8,
    )
