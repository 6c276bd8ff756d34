"""Saying what a run on a cluster is waiting for, since Dask itself waits in silence."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from distributed import Client

from .progress import WAITING, report_waiting

QUIET = 10.0  # seconds without a finished task, after which the scheduler is asked why
_WORKERS_PER_SECOND = 50  # Dask's heartbeats come more rarely on a large cluster, at about 200 a second


@contextmanager
def watching(client: Client, progress: Callable[[], int]) -> Iterator[None]:
    """`progress()` counts the finished tasks. A thread looks, since a lost scheduler blocks its caller."""
    done = threading.Event()

    def watch() -> None:
        heard: dict[str, tuple[float, float]] = {}
        before, subscribed = progress(), False
        while not done.wait(QUIET):
            with suppress(Exception):  # the run meets the same trouble, and reports it
                if not subscribed:
                    client.subscribe_topic(WAITING, lambda event: report_waiting(str(event[1])))
                    subscribed = True
                if (
                    before == (before := progress())
                    and (reason := _reason(client, heard))
                    and not done.is_set()
                ):
                    report_waiting(reason)

    threading.Thread(target=watch, name="dask-mra-watch", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _reason(client: Client, heard: dict[str, tuple[float, float]]) -> str:
    """`heard` keeps each worker's last heartbeat, and when that was first seen here: clocks may differ."""
    address = client.scheduler.address
    try:
        workers = client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=QUIET)["workers"]
    except (OSError, TimeoutError):
        return f"waiting for the scheduler at {address}, which does not answer"
    if not workers:
        return f"waiting for workers: the scheduler at {address} has none, and the run goes on when one joins"
    now = time.monotonic()
    for name, worker in workers.items():
        if heard.get(name, (None,))[0] != worker["last_seen"]:
            heard[name] = worker["last_seen"], now
    patience = max(0.9 * QUIET, len(workers) / _WORKERS_PER_SECOND)
    if silent := [name for name in workers if now - heard[name][1] > patience]:
        return (
            f"waiting for workers: {len(silent):,} of {len(workers):,} are silent, such as {silent[0]}; "
            "Dask gives their tasks to others once it takes them for dead"
        )
    return ""
