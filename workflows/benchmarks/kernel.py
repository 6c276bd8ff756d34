"""The sums on one core: at n = 512 against the kernel, BLAS and PyBispectra, and for long rows."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from pybispectra import Bispectrum, compute_fft
from threadpoolctl import threadpool_limits

import dask_mra as mra
from dask_mra.datasets.attributes import grid_of
from dask_mra.model.blocks import BLOCK
from dask_mra.sums import kernel
from dask_mra.sums.contents import Contents
from dask_mra.sums.layouts import planes
from dask_mra.sums.summer import sum_blocks

from .harness import Figure, best_seconds

MULTIPLY_ADDS = 8  # per pair and observation
LONG_ROWS, PULSE_POINTS = (2**13, 2**16), 128


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    source = mra.Simulation("f2", 2**12 if quick else 2**17)
    rows, grid, count = source.rows(), source.grid, 16 * BLOCK
    re, im = spectra = planes(len(grid.omega))
    spectra[:] = np.random.default_rng(0).standard_normal(spectra.shape)
    matrix, out = np.ones((1024, 1024), np.float32), np.zeros(len(grid.pairs), complex)

    def triples(count: int = count) -> None:
        for _ in range(count // BLOCK):
            kernel.add_triples(re, im, BLOCK, grid.pairs.stops, grid.pairs.offsets, 1.0, out)

    with threadpool_limits(1), dask.config.set(num_workers=1):
        blas, alone, simulated = best_seconds(
            lambda: matrix @ matrix, triples, lambda: sum_blocks(source.part(0, count)(), grid), rounds=40
        )
        ours, as_many, theirs = best_seconds(
            lambda: accumulate(rows),
            lambda: triples(len(rows)),
            lambda: pybispectra(rows[: len(rows) // 128]),
            rounds=2 if quick else 7,
        )
        long_rows = list(long_row_figures(rows, rounds=2 if quick else 5))
    rate = MULTIPLY_ADDS * len(grid.pairs) * count / alone
    yield Figure("sgemm on one core, multiply-adds per second", 1024**3 / blas / 1e9, "G")
    yield Figure("kernel, per observation", alone / count * 1e6, "µs")
    yield Figure("kernel's multiply-add rate over sgemm's", rate / (1024**3 / blas), least=0.9)
    yield Figure("simulating and summing, over the kernel's time", simulated / alone, most=2.2)
    yield Figure("accumulate on an array, per observation", ours / len(rows) * 1e6, "µs")
    yield Figure("accumulate on an array, over the kernel's time", ours / as_many, most=1.6)
    yield Figure("accumulate on an array, speed over PyBispectra's", theirs * 128 / ours, least=100)
    yield from long_rows


def accumulate(rows: np.ndarray, **options: Any) -> xr.Dataset:
    """With all that a user waits for: the first look, the pilot, the digest and the screen."""
    return mra.accumulate(mra.Observations(rows, **options))


def long_row_figures(rows: np.ndarray, rounds: int) -> Iterator[Figure]:
    """The same values, joined into fewer and longer rows."""
    jobs = [partial(accumulate, rows.reshape(-1, points), pulse_length=PULSE_POINTS) for points in LONG_ROWS]
    short, *times = best_seconds(partial(accumulate, rows), *jobs, rounds=rounds)
    plain = Contents.of(mra.Observations(rows).grid).nbytes
    for points, job, seconds in zip(LONG_ROWS, jobs, times, strict=True):
        name = f"{points:,} points a row, pulse_length {PULSE_POINTS}"
        yield Figure(f"{name}: cost per point over 512's", seconds / short, most=3)
        yield Figure(f"{name}: stored row over 512's", Contents.of(grid_of(job())).nbytes / plain, most=1)


def pybispectra(rows: np.ndarray) -> None:
    """The same pairs from the same rows."""
    points = rows.shape[1]
    spectra, frequencies = compute_fft(rows[:, None], points, verbose=False)
    bispectrum = Bispectrum(spectra, frequencies, points, verbose=False)
    bispectrum.compute(indices=((0,), (0,), (0,)), f1s=(0, points // 4), f2s=(0, points // 2))
