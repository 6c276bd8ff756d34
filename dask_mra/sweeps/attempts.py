"""The recoveries that are under way, as files that outlast a worker.

A recovery leaves a note while it runs. Dask gives a dead worker's tasks to another, which finds the note.
The death may have been a neighbour's doing, so the recovery runs again with the process to itself. If that
ends too, it has failed. The driver reads the same notes to say what is taking long.
"""

import fnmatch
import json
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from weakref import WeakValueDictionary

from ..store import files
from ..store.shelves import CACHE
from .cells import Cell

MOST_DEATHS = 2  # that one recovery is let to cause


class _Turns:
    """Any number of threads at once, or one alone."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._running = self._loners = 0

    @contextmanager
    def take(self, alone: bool) -> Iterator[None]:
        with self._changed:
            self._loners += alone
            self._changed.wait_for(lambda: not (self._running if alone else self._loners))
            self._running += 1
        try:
            yield
        finally:
            with self._changed:
                self._running -= 1
                self._loners -= alone
                self._changed.notify_all()


# Each run has its own, so that a recovery which hangs on a worker does not hold up a later sweep.
_turns: WeakValueDictionary[str, _Turns] = WeakValueDictionary()
_finding_turns = threading.Lock()


@dataclass(frozen=True)
class Attempts:
    """The notes of one `run` of the sweep at a `location`."""

    location: str
    run: str = field(default_factory=lambda: uuid.uuid4().hex[:8])

    def deaths(self, cell: Cell) -> int:
        """How many processes have ended during this recovery."""
        return _parsed(files.read(self._path(cell)))[0]

    @contextmanager
    def making(self, cell: Cell, deaths: int) -> Iterator[None]:
        with _finding_turns:
            turns = _turns.setdefault(self.run, _Turns())
        with turns.take(alone=deaths > 0):
            files.write(self._path(cell), json.dumps([deaths + 1, cell.label]).encode(), durable=False)
            try:
                yield
            finally:
                files.remove(self._path(cell))

    def give_up(self, cell: Cell) -> None:
        """The note stays, lest the recovery be made again, and no longer says that it is under way."""
        files.write(self._path(cell), json.dumps([MOST_DEATHS, ""]).encode(), durable=False)

    def under_way(self) -> list[str]:
        """The labels of those recoveries."""
        paths = [
            f"{self._folder}/{name}"
            for name in fnmatch.filter(files.names(self._folder), f"{self.run}-*.json")
        ]
        return [label for _, label in map(_parsed, files.read_many(paths)) if label]

    def clear(self) -> None:
        """Remove the notes of this run, and of any that was killed."""
        with suppress(OSError):  # litter is no reason to fail
            files.remove_folder(self._folder)

    @property
    def _folder(self) -> str:
        return f"{self.location}/{CACHE}/attempts"

    def _path(self, cell: Cell) -> str:
        return f"{self._folder}/{self.run}-{cell.recipe.name}-{cell.key}.json"


def _parsed(note: bytes | None) -> tuple[int, str]:
    try:
        begun, label = json.loads(note or b"")
    except ValueError:
        return 0, ""
    return begun, label
