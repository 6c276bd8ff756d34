"""Processes of one machine take turns to compile, so that all but the first find the code on disk.

numba's own lock holds within one process, so every worker would compile every kernel. Compiling makes a first
run about three times as long as a later one (docs/performance.md).
"""

import gc
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

PATIENCE = 60.0  # seconds; no kernel takes so long, so the process whose turn it is has stalled
_POLL = 0.05  # seconds

_held: set[str] = set()  # by a kernel that is compiling those which it calls


def take_turns(dispatcher: Any) -> None:
    """Make a cached kernel wait for its turn, unless its code is at hand."""
    compile_now, cache = dispatcher.compile, dispatcher._cache
    key_of, stored = cache._index_key, cache._cache_file._load_index

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock:  # first, or two threads could each hold what the other waits for
            if (
                signature in dispatcher.overloads
                or key_of(signature, dispatcher.targetctx.codegen()) in stored()
            ):
                return compile_now(signature)
            with turn(cache.cache_path), _without_collection():
                return compile_now(signature)  # which looks on the disk again

    dispatcher.compile = compile_in_turn


@contextmanager
def turn(folder: str) -> Iterator[None]:
    """Hold a lock on the folder itself, which leaves no file and ends with the process.

    Where there are no such locks, or after `PATIENCE`, go on without.
    """
    with ExitStack() as stack:
        if folder not in _held:
            _held.add(folder)
            stack.callback(_held.discard, folder)
            with suppress(ImportError, OSError):
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                _lock(handle)
        yield


def _lock(handle: int) -> None:
    import fcntl  # which Windows lacks

    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(_POLL)


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and each collection walks those of every loaded library.

    A first `accumulate` runs 665 collections without this, and 280 with it.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
