"""Where users wait: whole calls on awkward input, in processor time on one core.

Each of the `PARTS` also runs by itself, as in `python workflows/benchmark.py waiting.sipm`.
"""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import dask
from threadpoolctl import threadpool_limits

import dask_mra as mra

from ..harness import Figure
from . import rows, traces

PARTS = {
    "sparse": traces.sparse,
    "band": rows.band,
    "wide": rows.wide,
    "sipm": rows.sipm,
    "counts": rows.counts,
    "photons": rows.photons,
    "sweeps": traces.sweeps,
    "first": traces.first,
    "driver": rows.driver,
}


def run(scratch: Path, quick: bool, parts: Iterable[str] = PARTS) -> Iterator[Figure]:
    with (
        threadpool_limits(1),
        dask.config.set(num_workers=1),
        warnings.catch_warnings(action="ignore", category=mra.ResultWarning),
    ):
        for part in parts:
            yield from PARTS[part](scratch, quick)
