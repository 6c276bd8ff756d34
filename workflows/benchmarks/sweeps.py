"""How a sweep gains from a second worker, and what a rerun costs."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import get_task_stream

import dask_mra as mra
from dask_mra.cluster.connect import connect, prepare_workers

from .harness import Figure, seconds

SWEEP = {"signals": ["f1", "f2"], "sigma": [0.5], "parameters": ["oracle", "learned"]}
FULL = SWEEP | {"samples": ["2^14", "2^18"], "methods": ["fit", "aps"], "repeats": 2}
QUICK = SWEEP | {"samples": [256, 1024], "methods": ["aps"], "points": 128, "spacing": 0.125}


@dataclass(frozen=True, order=True)
class Timing:
    """A sweep's seconds, its tasks, and the seconds that workers spent in them."""

    seconds: float
    tasks: int
    busy: float


def timed_sweep(config: dict[str, Any], out: Path, client: Any) -> Timing:
    with get_task_stream(client) as tasks:
        elapsed = seconds(lambda: mra.sweep(config, out, client=client))
    spans = [span for task in tasks.data for span in task["startstops"] if span["action"] == "compute"]
    return Timing(elapsed, len(tasks.data), sum(span["stop"] - span["start"] for span in spans))


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    config, folders = QUICK if quick else FULL, (scratch / str(number) for number in itertools.count())
    prepare_workers()
    with connect(None, 1) as single, connect(None, 2) as double:  # the command line's clusters
        for client in (single, double):
            mra.sweep(QUICK, next(folders), client=client)  # imports and compiled code
        # In turns, so that a slow spell of the machine hits both alike.
        rounds = [
            (timed_sweep(config, next(folders), single), timed_sweep(config, out := next(folders), double))
            for _ in range(1 if quick else 3)
        ]
        again = timed_sweep(config, out, double)
    one, two = (min(timings) for timings in zip(*rounds, strict=True))
    yield Figure(f"a sweep of {two.tasks} tasks on two workers", two.seconds, "s")
    yield Figure("two workers / one worker, in rate", one.seconds / two.seconds, least=1.7)
    yield Figure("share of the time that the two workers are busy", two.busy / 2 / two.seconds, "")
    yield Figure("tasks in a rerun of the finished sweep", again.tasks, "", most=0)
    yield Figure("the rerun / the first run, in time", again.seconds / two.seconds)
