"""A pass of the likelihood at n = 512 and σ = 1, against a pass of the sums over the same array."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

from threadpoolctl import threadpool_limits

import dask_mra as mra
from dask_mra.recovery.passes import Passes
from dask_mra.sums.summer import sum_blocks

from .harness import Figure, best_seconds
from .recovery import SIGNALS


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    ratios = []
    for signal in SIGNALS[:1] if quick else SIGNALS:
        source = mra.Observations(mra.Simulation(signal, 2**11 if quick else 2**14, sigma=1).rows())
        passes = passes_of(source)
        part = source.part(0, source.samples)
        blocks = source.blocks(0, source.samples)
        with threadpool_limits(1):
            sums, *times = best_seconds(
                lambda part=part, grid=source.grid: sum_blocks(part(), grid),
                *(partial(work, blocks) for work in passes),
                rounds=3,
            )
        ratios.append(sum(times) / len(times) / sums)
    yield Figure("a mean pass / a pass of the sums, cheapest signal", min(ratios))
    yield Figure("a mean pass / a pass of the sums, dearest signal", max(ratios), most=6)
    small, large = (
        pass_megabytes(passes[0], signal, 2**power) for power in ((11, 13) if quick else (15, 19))
    )
    yield Figure("memory that a pass allocates", small, "MB")
    yield Figure("the same for many times the observations, relative", large / small, most=1.1)


def passes_of(source: mra.Observations) -> list[Callable]:
    """The work of each pass that `refine` makes."""
    start = mra.recover(mra.accumulate(source))
    with mock.patch.object(Passes, "total", autospec=True, side_effect=Passes.total) as total:
        mra.refine(source, start)
    return [work for (_, work), _ in total.call_args_list]


def pass_megabytes(work: Callable, signal: str, samples: int) -> float:
    passes = Passes.over(mra.Simulation(signal, samples, sigma=1), 2**10, None, False)
    tracemalloc.start()
    passes.total(work)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
