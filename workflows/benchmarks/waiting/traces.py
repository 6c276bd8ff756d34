"""`detect` on long records, on many sweeps, and for the first time."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dask_mra as mra

from ..harness import Figure
from .clocks import processor_seconds, python

_HERE = str(Path(mra.__file__).parents[1])

# Uses only what the last release has too. An event every 3,200 points, 20 times as tall as the noise.
_SPARSE = """
import sys, time
import dask_mra as mra
clear = {"rate": 0.005, "noise_std": 0.05}
short, long = (mra.SimulatedRecording(length=n, **clear) for n in (2**18, int(sys.argv[1])))
result = mra.recover(short)
mra.detect(short, result)
start = time.process_time()
events = mra.detect(long, result)
print(time.process_time() - start, events.sizes["event"] / len(long.events()["time"]))
"""


def sparse(scratch: Path, quick: bool) -> Iterator[Figure]:
    points = 2 ** (20 if quick else 24)

    def detect(package: str) -> list[float]:
        # -P keeps the current folder, which may hold the package too, off the path.
        return [*map(float, python("-P", "-c", _SPARSE, str(points), PYTHONPATH=package)[1].split())]

    taken, listed = detect(_HERE)
    yield Figure(f"sparse: detect on {points:,} points of clear, sparse events", taken, "s")
    yield Figure("  events listed over those simulated", listed, least=0.98)
    if release := os.environ.get("DASK_MRA_RELEASE"):
        yield Figure("  in rate over the release", detect(release)[0] / taken, least=0.9)


def _trace(points: int) -> np.ndarray:
    return mra.SimulatedRecording(length=points).stretch(0, 0, points).recorded()[:points]


def sweeps(scratch: Path, quick: bool) -> Iterator[Figure]:
    """The pulse is learned too, as by the command."""

    def detect(values: np.ndarray) -> float:
        recording = mra.Recording(values, pulse_length=96)
        return processor_seconds(lambda: mra.detect(recording, mra.recover(recording)))

    values = _trace(1000 * (count := 40 if quick else 200))
    detect(values[:20_000])  # loads the kernels
    whole, cut = detect(values), detect(values.reshape(count, -1))
    yield Figure(f"sweeps: recover and detect on one sweep of {len(values):,} points", whole, "s")
    yield Figure(f"  {count} sweeps of the same points over that", cut / whole, most=1.5)


def first(scratch: Path, quick: bool) -> Iterator[Figure]:
    """An empty folder for numba's cache stands for a new installation."""
    np.save(trace := scratch / "trace.npy", _trace(points := 40_000 if quick else 200_000))
    command = ["-P", "-m", "dask_mra.cli", "detect", str(trace), "--pulse-length=96"]
    environment = {"PYTHONPATH": _HERE, "NUMBA_CACHE_DIR": str(scratch / "compiled")}
    fresh, later = (python(*command, f"--out={scratch / run}", **environment)[0] for run in "ab")
    yield Figure(f"first: dask-mra detect on {points:,} points", later, "s")
    yield Figure("  the first run after an installation over that", fresh / later, most=3)
