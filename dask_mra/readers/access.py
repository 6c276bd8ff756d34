"""Reading a file again on a worker, sure that it is the one that the driver saw."""

import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from .table import Slabs, read_slabs


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn whatever a format's library raises on a bad file into one clear line."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except PermissionError as error:
        raise InputError(f"may not read {name}; check its permissions") from error
    except BlockingIOError as error:
        raise InputError(f"{name} is locked; close it in the program that is writing it") from error
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{name} is truncated or damaged ({cause}); copy or save it again") from error


@dataclass(frozen=True)
class Stamp:
    """A file's absolute path, size and time of change."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: str | Path) -> "Stamp":
        status = Path(path).stat()
        return cls(Path(path).resolve(), status.st_size, status.st_mtime_ns)

    def version(self) -> str:
        return f"{self.size} {self.modified}"

    def check(self) -> None:
        if not self.path.exists():
            raise InputError(
                f"a worker on {socket.gethostname()} cannot see {self.path}; "
                "put the input where every worker finds it under that path"
            )
        if Stamp.of(self.path).version() != self.version():
            raise InputError(f"{self.path} has changed since it was opened; start again once it is complete")


@dataclass(frozen=True)
class InFile:
    """An array that `open` gives as a context on any worker. `decode` turns stored values into real ones."""

    name: str
    stamp: Stamp | None
    open: Callable[[], AbstractContextManager[Any]]
    decode: Callable[[Any], np.ndarray] = np.asarray

    def cut(self, axis: int, start: int, stop: int) -> Slabs:
        return partial(self._slabs, axis, start, stop)

    def _slabs(self, axis: int, start: int, stop: int) -> Iterator[np.ndarray]:
        with reading(self.name):
            self._check()
            with self.open() as array:
                yield from read_slabs(array, axis, start, stop, self.decode)
            self._check()

    def _check(self) -> None:
        if self.stamp:
            self.stamp.check()
