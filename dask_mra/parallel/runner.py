"""One way to run tasks, on threads or on a Dask cluster.

    with open_runner(client) as runner:
        for item, result in runner.map(function, items): ...

or, where finished tasks decide what comes next, `submit` while `has_room`, then `wait`.
"""

import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
Task = Any  # a future of either kind; passed to `submit`, it stands for its result

_POLL = 0.5  # seconds between looks at the cluster while nothing finishes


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
