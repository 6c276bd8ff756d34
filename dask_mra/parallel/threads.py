"""The runner for calls without a Dask client."""

import threading
from collections.abc import Iterator
from concurrent import futures
from contextlib import closing, contextmanager
from typing import Any

import dask
from dask.system import cpu_count

from .runner import Runner, Task
from .tasks import one_blas_thread, run_in_thread

_GRACE = 2.0  # seconds for cancelled threads to reach the end of their block


class ThreadRunner(Runner):
    """As many threads as Dask's `num_workers` setting says, or else as there are cores."""

    def __init__(self) -> None:
        super().__init__()
        serial = dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")
        self._threads = 1 if serial else dask.config.get("num_workers", None) or cpu_count()
        self._pool = futures.ThreadPoolExecutor(self._threads, thread_name_prefix="dask-mra")
        self._stop = threading.Event()

    @property
    def threads(self) -> int:
        return self._threads

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
        futures.wait([task for task in self.pending if task.running()], _GRACE)

    def _start(self, name: str, function: Any, args: tuple[Any, ...]) -> Task:
        def run() -> Any:
            # The pool starts tasks in order, so those that this one waits for are under way.
            values = [each.result() if isinstance(each, futures.Future) else each for each in args]
            return run_in_thread(self._stop, function, *values)

        return self._pool.submit(run)

    def _check(self, finished: list[Task]) -> None:
        self.results(finished)


@contextmanager
def open_threads() -> Iterator[Runner]:
    with one_blas_thread(), closing(ThreadRunner()) as runner:
        yield runner
