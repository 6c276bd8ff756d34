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


def timed_sweep(config: dict[str, Any], out: Path, client: Any) -> tuple[float, list[float]]:
    """The seconds that it takes, and those of each task that it runs."""
    with get_task_stream(client) as tasks:
        elapsed = seconds(lambda: mra.sweep(config, out, client=client))
    return elapsed, [sum(step["stop"] - step["start"] for step in task["startstops"]) for task in tasks.data]


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    config, runs = QUICK if quick else FULL, []
    prepare_workers("dask_mra.store.tasks")
    for workers in (1, 2):
        with connect(None, workers) as client:  # the command line's cluster
            warm_up = QUICK | {"methods": config["methods"]}  # imports and compiled code
            mra.sweep(warm_up, scratch / f"warm-{workers}", client=client)
            first, again = (timed_sweep(config, scratch / str(workers), client) for _ in range(2))
        runs.append(first)
    (alone, tasks_alone), (paired, tasks) = runs
    yield Figure(f"a sweep of {len(tasks)} tasks on two workers", paired, "s")
    yield Figure("two workers / one worker, in rate", alone / paired, least=1.7)
    # The rate is about twice the first, which the sweep decides, over the second, which the machine does.
    yield Figure("share of the time that the two workers are busy", sum(tasks) / (2 * paired), "")
    yield Figure("the tasks' own time, on two workers / on one", sum(tasks) / sum(tasks_alone))
    yield Figure("tasks in a rerun of the finished sweep", len(again[1]), "", most=0)
    yield Figure("the rerun / the first run, in time", again[0] / paired)
