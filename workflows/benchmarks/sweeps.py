"""How a sweep gains from a second worker, and what a rerun costs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import get_task_stream

import dask_mra as mra
from dask_mra.parallel.connect import connect, prepare_workers

from .harness import Figure, seconds

SWEEP = {"signals": ["f1", "f2"], "sigma": [0.5], "parameters": ["oracle", "learned"]}
FULL = SWEEP | {"samples": ["2^12", "2^15", "2^18"], "methods": ["fit", "aps", "fm"], "repeats": 3}
QUICK = SWEEP | {"samples": [256, 1024], "methods": ["aps"], "points": 128, "spacing": 0.125}


def timed_sweep(config: dict[str, Any], out: Path, client: Any) -> tuple[float, int]:
    """The seconds that it takes, and the tasks that it runs."""
    with get_task_stream(client) as tasks:
        elapsed = seconds(lambda: mra.sweep(config, out, client=client))
    return elapsed, len(tasks.data)


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    config, times = QUICK if quick else FULL, []
    prepare_workers("dask_mra.store.tasks")
    for workers in (1, 2):
        with connect(None, workers) as client:  # the command line's cluster
            mra.sweep(QUICK, scratch / f"warm-{workers}", client=client)  # imports and compiled code
            first, again = (timed_sweep(config, scratch / str(workers), client) for _ in range(2))
        times.append(first[0])
    yield Figure(f"a sweep of {first[1]} tasks on two workers", times[1], "s")
    yield Figure("two workers / one worker, in rate", times[0] / times[1], least=1.7)
    yield Figure("tasks in a rerun of the finished sweep", again[1], "", most=0)
    yield Figure("the rerun / the first run, in time", again[0] / first[0])
