"""What surrounds every task where it runs: one BLAS thread, the same package, and a way to stop."""

import pickle
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

import dask_mra

from ..base.errors import InputError
from ..base.heap import keep_freed_memory
from ..base.pickling import dumps

Blocks = Callable[[], Iterator[Any]]

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@dataclass(frozen=True)
class Pickled:
    """A value that Dask neither searches nor hashes, and that the scheduler never unpickles."""

    head: bytes
    buffers: list[np.ndarray]  # the memory of its arrays, not copied

    @classmethod
    def of(cls, value: Any) -> "Pickled":
        buffers: list[pickle.PickleBuffer] = []
        try:
            head = dumps(value, protocol=5, buffer_callback=buffers.append)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"the work cannot be sent to the workers ({error}); "
                "keep open files and locks out of the source, or run without a client"
            ) from error
        return cls(head, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers])

    def load(self) -> Any:
        try:
            return pickle.loads(self.head, buffers=[buffer.data for buffer in self.buffers])
        except ImportError as error:
            raise InputError(
                f"{whereabouts()} lacks a module ({error}); install it on every worker"
            ) from None

    def __sizeof__(self) -> int:
        return len(self.head) + sum(buffer.nbytes for buffer in self.buffers)


def run_in_thread(stop: threading.Event, function: Callable[..., Any], *args: Any) -> Any:
    _stop.set(stop)
    return function(*args)


def run_on_worker(version: str, *call: Any) -> Any:
    """Checks the version each time, since a worker may join at any moment."""
    check_version(whereabouts(), dask_mra.__version__, version)
    keep_freed_memory()
    function, *args = (each.load() if isinstance(each, Pickled) else each for each in call)
    with one_blas_thread():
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


def guarded(part: Blocks) -> Blocks:
    """The part, but stopping between blocks once its run is cancelled, and naming input it cannot see."""
    return partial(_guarded_blocks, part)


def _guarded_blocks(part: Blocks) -> Iterator[Any]:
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


def one_blas_thread() -> AbstractContextManager[Any]:
    """The limit holds for the whole process, and only the thread that set it can lift it."""
    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search takes milliseconds, and can find something new only after an import."""
    return ThreadpoolController()
