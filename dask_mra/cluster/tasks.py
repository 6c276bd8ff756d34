"""What surrounds every task where it runs: one BLAS thread, the same package, and a way to stop."""

import pickle
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

import dask_mra

from ..model.errors import InputError
from ..sources.base import Part

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@dataclass(frozen=True)
class Pickled:
    """A value that Dask neither searches nor hashes, and that the scheduler never unpickles."""

    contents: bytes


def run_in_thread(stop: threading.Event, function: Callable[..., Any], *args: Any) -> Any:
    _stop.set(stop)
    with _blas.one_thread():
        return function(*args)


def run_on_worker(version: str, *call: Any) -> Any:
    """Checks the version each time, since a worker may join at any moment."""
    check_version(whereabouts(), dask_mra.__version__, version)
    function, *args = (pickle.loads(each.contents) if isinstance(each, Pickled) else each for each in call)
    with _blas.one_thread():
        return function(*args)


def check_version(who: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        raise InputError(
            f"{who} has {f'dask-mra {found}' if found else 'no dask-mra'}, but the driver has {wanted}; "
            "install the same version everywhere and restart the workers"
        )


def whereabouts() -> str:
    """This worker or host, for messages."""
    try:
        return f"worker {sys.modules['distributed'].get_worker().address}"
    except (AttributeError, KeyError, ValueError):
        return f"host {socket.gethostname()}"


def guarded(part: Part) -> Part:
    """The part, but stopping between blocks once its run is cancelled, and naming input it cannot see."""
    return partial(_guarded_blocks, part)


def _guarded_blocks(part: Part) -> Iterator[np.ndarray]:
    stop = _stop.get()
    try:
        for block in part():
            if stop is not None and stop.is_set():
                raise CancelledError
            yield block
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(
            f"{whereabouts()} cannot read the input ({error}); keep it at a path that all workers share"
        ) from None


class _Blas:
    """Holds BLAS to one thread while any task runs. The setting is shared by the whole process."""

    def __init__(self) -> None:
        self._lock, self._tasks = threading.Lock(), 0

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._limit = _libraries(len(sys.modules)).limit(limits=1, user_api="blas")
            self._tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self._tasks -= 1
                if not self._tasks:
                    self._limit.restore_original_limits()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search takes milliseconds, and can find something new only after an import."""
    return ThreadpoolController()


_blas = _Blas()
