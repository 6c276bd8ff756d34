"""The sums at n = 512 on one core, against BLAS and against PyBispectra."""

from collections.abc import Iterator
from pathlib import Path

import dask
import numpy as np
from pybispectra import Bispectrum, compute_fft
from threadpoolctl import threadpool_limits

import dask_mra as mra
from dask_mra.model.blocks import BLOCK
from dask_mra.sums import kernel
from dask_mra.sums.moments import planes, sum_blocks

from .harness import Figure, best_seconds

MULTIPLY_ADDS = 8  # per pair and observation


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    source = mra.Simulation("f2", 2**12 if quick else 2**17)
    rows, grid, count = source.rows(), source.grid, 16 * BLOCK
    re, im = spectra = planes(len(grid.omega))
    spectra[:] = np.random.default_rng(0).standard_normal(spectra.shape)
    matrix, out = np.ones((1024, 1024), np.float32), np.zeros(len(grid.pairs), complex)

    def triples() -> None:
        for _ in range(count // BLOCK):
            kernel.add_triples(re, im, BLOCK, grid.pairs.stops, grid.pairs.offsets, 1.0, out)

    with threadpool_limits(1), dask.config.set(num_workers=1):
        blas, alone, simulated = best_seconds(
            lambda: matrix @ matrix, triples, lambda: sum_blocks(source.part(0, count)(), grid), rounds=40
        )
        ours, theirs = best_seconds(
            lambda: mra.accumulate(mra.Observations(rows)),
            lambda: pybispectra(rows[: len(rows) // 128]),
            rounds=4,
        )
    rate = MULTIPLY_ADDS * len(grid.pairs) * count / alone
    yield Figure("sgemm on one core, multiply-adds per second", 1024**3 / blas / 1e9, "G")
    yield Figure("kernel, per observation", alone / count * 1e6, "µs")
    yield Figure("kernel's multiply-add rate over sgemm's", rate / (1024**3 / blas), least=0.9)
    yield Figure("simulating and summing, over the kernel's time", simulated / alone, most=3)
    yield Figure("accumulate on an array, per observation", ours / len(rows) * 1e6, "µs")
    yield Figure("accumulate on an array, speed over PyBispectra's", theirs * 128 / ours, least=100)


def pybispectra(rows: np.ndarray) -> None:
    """The same pairs from the same rows."""
    points = rows.shape[1]
    spectra, frequencies = compute_fft(rows[:, None], points, verbose=False)
    bispectrum = Bispectrum(spectra, frequencies, points, verbose=False)
    bispectrum.compute(indices=((0,), (0,), (0,)), f1s=(0, points // 4), f2s=(0, points // 2))
