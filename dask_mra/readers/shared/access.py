"""Reading a file again on a worker, sure that it is the one that the driver saw."""

import errno
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from .planes import ArrayPlane, PlaneView
from .table import ALL, Slabs, read_slabs

_OUTAGES = (errno.EBUSY, errno.ESTALE, errno.EHOSTUNREACH, errno.ENETUNREACH)
_NETWORK_LIBRARIES = ("aiohttp", "botocore", "aiobotocore")
_NOTED: ContextVar[set[Path] | None] = ContextVar("noted files", default=None)


class UnavailableError(OSError):
    """A server or the network failed. The input is not at fault."""


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn whatever a format's library raises on a bad file into one clear line."""
    try:
        yield
    except (InputError, UnavailableError, MemoryError, Warning):
        raise
    except PermissionError as error:
        raise InputError(f"may not read {name}; check its permissions") from error
    except BlockingIOError as error:
        raise InputError(f"{name} is locked; close it in the program that is writing it") from error
    except Exception as error:
        first = _first_of(error)
        cause = " ".join(str(first).split()) or type(first).__name__
        if _is_outage(first):
            raise UnavailableError(f"{name} is unavailable just now ({cause}); try again later") from error
        raise InputError(f"{name} is truncated or damaged ({cause}); copy or save it again") from error


def _first_of(error: BaseException) -> BaseException:
    """Requests that are made together fail as a group."""
    return _first_of(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _is_outage(error: BaseException | None) -> bool:
    if error is None:
        return False
    return (
        isinstance(error, ConnectionError | TimeoutError)
        or getattr(error, "errno", None) in _OUTAGES
        or type(error).__module__.partition(".")[0] in _NETWORK_LIBRARIES
        or _is_outage(error.__cause__)
    )


@contextmanager
def noting_files() -> Iterator[set[Path]]:
    """Collect the files that readers stamp. A file that was named may lead to others, as a header does."""
    noted: set[Path] = set()
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


@dataclass(frozen=True)
class Stamp:
    """A file's absolute path, size and time of change."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: str | Path) -> "Stamp":
        status, resolved = Path(path).stat(), Path(path).resolve()
        if (noted := _NOTED.get()) is not None:
            noted.add(resolved)
        return cls(resolved, status.st_size, status.st_mtime_ns)

    def version(self) -> str:
        return f"{self.size} {self.modified}"

    def check(self) -> None:
        if not self.path.exists():
            raise InputError(
                f"a worker on {socket.gethostname()} cannot see {self.path}; "
                "put the input where every worker finds it under that path"
            )
        if Stamp.of(self.path).version() != self.version():
            raise changed(self.path)


def changed(name: object) -> InputError:
    return InputError(f"{name} has changed since it was opened; start again once it is complete")


@contextmanager
def unchanged(name: str, stamps: Sequence[Stamp]) -> Iterator[None]:
    """Read from files that must be as they were stamped, both before and after."""
    with reading(name):
        for stamp in stamps:
            stamp.check()
        yield
        for stamp in stamps:
            stamp.check()


@dataclass(frozen=True)
class InFile:
    """An array that `open` gives as a context on any worker. `decode` turns stored values into real ones."""

    name: str
    stamps: Sequence[Stamp]
    open: Callable[[], AbstractContextManager[Any]]
    plane: ArrayPlane
    decode: Callable[[Any], np.ndarray] = np.asarray

    def cut(self, axis: int, start: int, stop: int, across: slice = ALL) -> Slabs:
        return partial(self._slabs, axis, start, stop, across)

    def _slabs(self, axis: int, start: int, stop: int, across: slice) -> Iterator[np.ndarray]:
        with unchanged(self.name, self.stamps), self.open() as array:
            yield from read_slabs(PlaneView(array, self.plane), axis, start, stop, across, self.decode)
