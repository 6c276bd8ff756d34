"""The one way over the data: a function of a chunk, mapped on the workers, then reduced or kept."""

import sys
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import dask

from ..base.errors import InputError
from .inline import is_inline, run_inline
from .threads import run_on_threads
from .tree import BRANCH, Tree
from .work import Leaf, Outcomes, Work

Chunk = TypeVar("Chunk")
Value = TypeVar("Value")


@dataclass(frozen=True)
class MapReduce(Generic[Chunk, Value]):
    """`function(load(chunk))` for any chunks. `load` runs on the driver, and `function` on the workers.

    `name` groups the tasks on the dashboard. Without a `client` they run on the current one, and on
    threads where there is none or the work is `local`. `deaths` is that of `Work`.
    """

    function: Callable[[Any], Value]
    load: Callable[[Chunk], Any] = lambda chunk: chunk
    name: str = "chunk"
    client: Any = None
    local: bool = False
    deaths: int = 0

    def each(self, chunks: Sequence[Chunk], keep: Callable[[Chunk, Value], object]) -> None:
        """Hand each chunk's value to `keep` as it arrives, once."""
        with closing(self._run([chunks], 1, lambda chunk: None)) as outcomes:
            for [(_, place)], value in outcomes:
                keep(chunks[place], value)

    def values(self, chunks: Sequence[Chunk]) -> list[Value]:
        """In the order of the chunks."""
        with closing(self._run([chunks], 1, lambda chunk: None)) as outcomes:
            by_place = {place: value for [(_, place)], value in outcomes}
        return [by_place[place] for place in range(len(chunks))]

    def total(
        self, chunks: Sequence[Chunk], on_done: Callable[[Chunk], object] = lambda chunk: None
    ) -> Value:
        """The sum of the values, added in a fixed order."""
        return self.totals([chunks], on_done)[0]

    def totals(
        self, groups: Sequence[Sequence[Chunk]], on_done: Callable[[Chunk], object] = lambda chunk: None
    ) -> list[Value]:
        """The `total` of each group of chunks."""
        trees = [Tree(len(chunks)) for chunks in groups]
        with closing(self._run(groups, BRANCH, on_done)) as outcomes:
            for [(group, first), *others], value in outcomes:
                trees[group].put(first, BRANCH if others else 1, value)
        return [tree.total for tree in trees]

    def lazy(self, chunks: Sequence[Chunk]) -> list[Any]:
        """The values as Dask's delayed objects, for collections that are computed later."""
        # Opaque to Dask, which would otherwise look into the function and copy it into every task.
        shared = dask.delayed(_Opaque(self.function), traverse=False)
        return [shared.call(dask.delayed(_Opaque(self.load(chunk)), traverse=False)) for chunk in chunks]

    def _run(
        self, groups: Sequence[Sequence[Chunk]], span: int, on_done: Callable[[Chunk], object]
    ) -> Outcomes:
        """The workers may add up runs of `span` chunks."""

        def chunk(leaf: Leaf) -> Chunk:
            return groups[leaf[0]][leaf[1]]

        runs = (
            [(group, place) for place in range(first, min(first + span, len(chunks)))]
            for group, chunks in enumerate(groups)
            for first in range(0, len(chunks), span)
        )
        work = Work(
            self.function,
            lambda leaf: self.load(chunk(leaf)),
            runs,
            lambda leaf: on_done(chunk(leaf)),
            self.name,
            self.deaths,
        )
        if is_inline():
            return run_inline(work)
        if self.local or not groups or (client := find_client(self.client)) is None:
            return run_on_threads(work)
        from .cluster import run_on_cluster

        return run_on_cluster(work, client)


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
