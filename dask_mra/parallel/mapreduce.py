"""The one way over the data: a function of a chunk, mapped on the workers, then reduced or kept."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import dask

from ..base.errors import InputError
from .runner import DataLostError, Item, Runner
from .threads import open_threads
from .tree import add_trees

Chunk = TypeVar("Chunk")
Value = TypeVar("Value")
ATTEMPTS = 4


@dataclass(frozen=True)
class MapReduce(Generic[Chunk, Value]):
    """`function(load(chunk))` for any chunks. `load` runs on the driver, and `function` on the workers.

    `name` groups the tasks on the dashboard. Without a `client` they run on the current one, and on
    threads where there is none or the work is `local`.
    """

    function: Callable[[Any], Value]
    load: Callable[[Chunk], Any] = lambda chunk: chunk
    name: str = "chunk"
    client: Any = None
    local: bool = False

    def each(self, chunks: Sequence[Chunk], keep: Callable[[Chunk, Value], object]) -> None:
        """Hand each chunk's value to `keep` as it arrives, once."""
        todo = dict(enumerate(chunks))

        def work(runner: Runner) -> None:
            for place, value in runner.map(
                self.function, list(todo), lambda i: (self.load(todo[i]),), self.name
            ):
                keep(todo.pop(place), value)

        self._run(work)

    def total(
        self, chunks: Sequence[Chunk], on_done: Callable[[Chunk], object] = lambda chunk: None
    ) -> Value:
        """The sum of the values, added on the workers in a fixed order."""
        return self.totals([chunks], on_done)[0]

    def totals(
        self, groups: Sequence[Sequence[Chunk]], on_done: Callable[[Chunk], object] = lambda chunk: None
    ) -> list[Value]:
        """The `total` of each group of chunks."""

        def work(runner: Runner) -> list[Value]:
            shared = runner.share(self.function)
            return add_trees(
                runner, groups, lambda chunk: runner.submit(shared, self.load(chunk), name=self.name), on_done
            )

        return self._run(work) if groups else []

    def lazy(self, chunks: Sequence[Chunk]) -> list[Any]:
        """The values as Dask's delayed objects, for collections that are computed later."""
        # Opaque to Dask, which would otherwise look into the function and copy it into every task.
        shared = dask.delayed(_Opaque(self.function), traverse=False)
        return [shared.call(dask.delayed(_Opaque(self.load(chunk)), traverse=False)) for chunk in chunks]

    def _run(self, work: Callable[[Runner], Item]) -> Item:
        if self.local:
            with open_threads() as threads:
                return work(threads)
        return run(work, self.client)


class _Opaque:
    def __init__(self, value: Any) -> None:
        self.value = value

    def call(self, argument: "_Opaque") -> Any:
        return self.value(argument.value)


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
    from .cluster import ClusterRunner

    return closing(ClusterRunner(client))


def run(work: Callable[[Runner], Item], client: Any = None) -> Item:
    """`work(runner)`, begun again if a worker leaves with data that Dask cannot recompute."""
    for _ in range(ATTEMPTS - 1):
        with suppress(DataLostError), open_runner(client) as runner:
            return work(runner)
    with open_runner(client) as runner:
        return work(runner)
