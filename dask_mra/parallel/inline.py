"""Work that stays on the calling thread, for a task that is one of many and already has its core."""

import itertools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

import dask.config
import dask.local

from .work import Outcomes, Work

_inline: ContextVar[bool] = ContextVar("inline", default=False)


class _SerialDask:
    """Dask's scheduler is one setting for the process: the first thread in sets it, the last resets it."""

    def __init__(self) -> None:
        self._lock, self._users, self._setting = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._setting.enter_context(dask.config.set(scheduler=dask.local.get_sync))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._setting.close()


_serial_dask = _SerialDask()


@contextmanager
def inline() -> Iterator[None]:
    """Within this, every `MapReduce` of this thread runs on it."""
    before = _inline.set(True)
    try:
        yield
    finally:
        _inline.reset(before)


def is_inline() -> bool:
    return _inline.get()


@contextmanager
def computing_on(client: object) -> Iterator[None]:
    """Within this, Dask's collections are computed where a `MapReduce` with this client would run."""
    with _serial_dask if is_inline() else dask.config.set({"scheduler": client} if client else {}):
        yield


def run_inline(work: Work) -> Outcomes:
    for leaf in itertools.chain.from_iterable(work.runs):
        value = work.function(work.load(leaf))
        work.on_done(leaf)
        yield [leaf], value
