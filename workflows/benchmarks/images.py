"""Images against rows, and large images against small ones, in processor time on one thread."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import dask
import numpy as np
from threadpoolctl import threadpool_limits

import dask_mra as mra
from dask_mra.images.model.grid import ImageGrid
from dask_mra.images.sums.layout import ImageLayout
from dask_mra.model.grid import AnyGrid
from dask_mra.sums.layouts import RowLayout

from .harness import Figure, best_seconds, seconds
from .recovery import in_new_process
from .workers import peak_megabytes

SIDE, LARGE_SIDE = 32, 128

processor_seconds = partial(best_seconds, clock=time.process_time)


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    with threadpool_limits(1), dask.config.set(num_workers=1):
        yield from kernel_figures()
        yield from rotation_figures(quick)
    yield from memory_figures(scratch, (2**9, 2**10) if quick else (2**14, 2**18))
    yield from size_figures(200 if quick else 2000)


def kernel_figures() -> Iterator[Figure]:
    rows, images = mra.Simulation().grid, ImageGrid.create(SIDE)
    times = processor_seconds(triples(RowLayout(rows), rows), triples(ImageLayout(images), images), rounds=40)
    of_rows, of_images = (
        len(grid.pairs) * grid.block / each for grid, each in zip((rows, images), times, strict=True)
    )
    yield Figure("kernel on images, pairs per second", of_images / 1e9, "G")
    yield Figure("  over its rate on rows", of_images / of_rows, least=0.8)


def triples(layout: RowLayout | ImageLayout, grid: AnyGrid) -> Callable[[], None]:
    """The kernel alone, on one block of random spectra."""
    layout.re[:], layout.im[:] = np.random.default_rng(0).standard_normal((2, *layout.re.shape))
    return partial(layout.add_triples, grid.block, 1.0, np.zeros(len(grid.pairs), complex))


def rotation_figures(quick: bool) -> Iterator[Figure]:
    held = np.tile(mra.Simulation(samples=2**10 if quick else 2**14).rows(), (64, 1))
    stack = mra.SimulatedImages(samples=2**8 if quick else 2**12, rotations=True).rows()
    yardstick, turned = processor_seconds(
        lambda: mra.accumulate(mra.Observations(held)),
        lambda: mra.recover(mra.Images(stack, rotations=True)),
        rounds=2,
    )
    yield Figure(f"summing {len(held):,} rows of 512 points in memory", yardstick, "s")
    yield Figure(f"recover on {len(stack):,} turned images of {SIDE} × {SIDE}", turned, "s")
    yield Figure("  over that summing", turned / yardstick, most=10)


def memory_figures(scratch: Path, counts: tuple[int, int]) -> Iterator[Figure]:
    few, many = (in_new_process(partial(stored_run, scratch / f"{count}.zarr", count))[1] for count in counts)
    yield Figure(f"peak memory, summing {counts[0]:,} images into a store and recovering", few, "MB")
    yield Figure(f"the same for {counts[1]:,}, relative", many / few, most=1.1)


def stored_run(store: Path, count: int) -> tuple[float, float]:
    return cost(lambda: mra.recover(mra.accumulate(mra.SimulatedImages(samples=count), store)))


def size_figures(count: int) -> Iterator[Figure]:
    for rotations, name in ((False, "images"), (True, "turned images")):
        (small, _), (large, peak) = (
            in_new_process(partial(sampled_run, count, side, rotations)) for side in (SIDE, LARGE_SIDE)
        )
        yield Figure(f"recover on {count:,} {name} of {LARGE_SIDE} × {LARGE_SIDE}", large, "s")
        yield Figure(f"  over that at {SIDE} × {SIDE}", large / small, most=8)
        yield Figure("  its peak memory", peak, "MB", most=2000)


def sampled_run(count: int, side: int, rotations: bool) -> tuple[float, float]:
    """The same object on finer pixels, each of them noisier, so that an image tells as much as before."""
    frame = {"points": side, "spacing": SIDE / side, "noise_std": 0.7 * side / SIDE}
    stack = mra.SimulatedImages(samples=count, rotations=rotations, **frame).rows()
    with warnings.catch_warnings(action="ignore", category=mra.ResultWarning):
        cost(lambda: mra.recover(mra.Images(stack[:64], rotations=rotations)))  # loads the compiled kernels
    return cost(lambda: mra.recover(mra.Images(stack, rotations=rotations)))


def cost(work: Callable[[], object]) -> tuple[float, float]:
    """Its processor time, and this process's peak memory."""
    with threadpool_limits(1), dask.config.set(num_workers=1):
        return seconds(work, time.process_time), peak_megabytes()
