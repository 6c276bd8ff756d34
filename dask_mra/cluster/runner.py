"""One way to run tasks, on threads or on a Dask cluster.

    with open_runner(client) as runner:
        for item, result in runner.map(function, items): ...

or, where finished tasks decide what comes next, `submit` while `has_room`, then `wait`.
"""

import queue
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from typing import Any, TypeVar

import dask
from dask.system import cpu_count

from ..model.errors import InputError
from .tasks import one_blas_thread, run_in_thread

Item = TypeVar("Item")
Task = Any  # a future of either kind; passed to `submit`, it stands for its result

ATTEMPTS = 4
_POLL = 0.5  # seconds between looks at the cluster while nothing finishes
_GRACE = 2.0  # seconds for cancelled threads to reach the end of their block


class DataLostError(ConnectionError):
    """A worker left with data that only the driver can supply again."""


class Runner(ABC):
    """Tasks in flight. Closing it cancels those that are left."""

    def __init__(self) -> None:
        self.pending: set[Task] = set()
        self._finished: queue.SimpleQueue[Task] = queue.SimpleQueue()

    @property
    @abstractmethod
    def threads(self) -> int:
        """How many tasks can run at once just now."""

    @property
    def has_room(self) -> bool:
        """Whether another task is needed to keep every thread busy."""
        return len(self.pending) < 2 * self.threads

    def share(self, value: Any) -> Any:
        """A stand-in for a function or an argument of many tasks, which is then packed only once."""
        return value

    def submit(self, function: Any, *args: Any, name: str = "task") -> Task:
        """Start `function(*args)`. `name` groups tasks on the dashboard."""
        task = self._start(name, function, args)
        self.pending.add(task)
        task.add_done_callback(self._finished.put)
        return task

    def wait(self) -> list[Task]:
        """The tasks that have finished since the last call, raising the error of one that failed.

        Now and then it returns none, so that the caller can give work to workers that have joined.
        """
        finished = []
        with suppress(queue.Empty):
            finished.append(self._finished.get(timeout=_POLL))
            while True:
                finished.append(self._finished.get_nowait())
        self.pending.difference_update(finished)
        self._check(finished)
        return finished

    def results(self, tasks: list[Task]) -> list[Any]:
        """Bring the results of finished tasks to the driver."""
        return [task.result() for task in tasks]

    def map(
        self,
        function: Any,
        items: Iterable[Item],
        arguments: Callable[[Item], tuple[Any, ...]] = lambda item: (item,),
        name: str = "task",
    ) -> Iterator[tuple[Item, Any]]:
        """Each item with `function(*arguments(item))`, as they finish. Items are drawn as room allows."""
        function = self.share(function)
        running: dict[Task, Item] = {}

        def collect() -> Iterator[tuple[Item, Any]]:
            tasks = self.wait()
            return zip([running.pop(task) for task in tasks], self.results(tasks), strict=True)

        for item in items:
            while not self.has_room:
                yield from collect()
            running[self.submit(function, *arguments(item), name=name)] = item
        while running:
            yield from collect()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _start(self, name: str, function: Any, args: tuple[Any, ...]) -> Task: ...

    @abstractmethod
    def _check(self, finished: list[Task]) -> None: ...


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


def find_client(client: Any) -> Any:
    """The given Dask client, else the current one, else None."""
    distributed = sys.modules.get("distributed")  # there is no client before it is imported
    if client is None:
        with suppress(ValueError):
            return distributed and distributed.Client.current()
        return None
    if not (distributed and isinstance(client, distributed.Client)):
        raise InputError(f"client is {client!r:.60}; give a distributed.Client, or None")
    return client


def open_runner(client: Any = None) -> AbstractContextManager[Runner]:
    """A runner on the given or current client, and on threads where there is none."""
    if (client := find_client(client)) is None:
        return open_threads()
    from .cluster_runner import ClusterRunner

    return closing(ClusterRunner(client))


@contextmanager
def open_threads() -> Iterator[Runner]:
    with one_blas_thread(), closing(ThreadRunner()) as runner:
        yield runner


def run(work: Callable[[Runner], Item], client: Any = None) -> Item:
    """`work(runner)`, begun again if a worker leaves with data that Dask cannot recompute."""
    for _ in range(ATTEMPTS - 1):
        with suppress(DataLostError), open_runner(client) as runner:
            return work(runner)
    with open_runner(client) as runner:
        return work(runner)
