"""Naming the recovery that keeps a sweep waiting."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..parallel.progress import say
from .attempts import Attempts

LOOK_EVERY = 10.0  # seconds


@contextmanager
def naming_the_slowest(attempts: Attempts, enabled: bool) -> Iterator[None]:
    done = threading.Event()
    watcher = threading.Thread(target=_watch, args=(attempts, done), name="dask-mra-watch", daemon=True)
    if enabled:
        watcher.start()
    try:
        yield
    finally:
        done.set()
        if enabled:
            watcher.join()


def _watch(attempts: Attempts, done: threading.Event) -> None:
    """A recovery is named when it is seen again, and then whenever its time has doubled."""
    since: dict[str, float] = {}
    named: dict[str, float] = {}
    while not done.wait(LOOK_EVERY):
        with suppress(OSError):  # the tasks meet the same trouble, and report it
            now = time.monotonic()
            since = {label: since.get(label, now) for label in attempts.under_way()}
            due = [label for label in since if now - since[label] > 2 * named.get(label, 0)]
            if label := min(due, key=since.__getitem__, default=None):
                named[label] = now - since[label]
                say(f"Still running after more than {named[label]:,.0f} s: {label}")
