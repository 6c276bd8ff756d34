"""One driver per store: a lock file that its holder keeps renewing, and that dies with it."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace

import psutil

from ..base.errors import InputError
from . import files
from .rows import invisible

LOCK = ".lock"
HEARTBEAT = 3.0  # seconds
EXPIRY = 30.0  # seconds without a heartbeat, after which a driver counts as dead
_CLOCK_SLACK = 2.0  # seconds by which two readings of a process's start time may differ


@dataclass(frozen=True)
class Holder:
    token: str
    host: str
    pid: int
    started: float
    heartbeat: float

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    @property
    def is_local(self) -> bool:
        return self.host == socket.gethostname()

    @property
    def is_alive(self) -> bool:
        if time.time() - self.heartbeat > EXPIRY:
            return False
        if not self.is_local:
            return True
        try:
            process = psutil.Process(self.pid)
            same = abs(process.create_time() - self.started) < _CLOCK_SLACK  # pids are reused
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error as error:
            return isinstance(error, psutil.AccessDenied)


@dataclass(frozen=True)
class Lease:
    """The right to write to a store. Tasks carry it, so that those of a dead run write nothing."""

    location: str
    token: str

    def check(self) -> None:
        holder = holder_of(self.location)
        if holder is None:
            raise invisible(self.location)
        if holder.token != self.token:
            raise InputError(f"{holder} has taken over {self.location}; wait until it has finished")


def holder_of(location: str) -> Holder | None:
    """Who last held the store, alive or not."""
    try:
        return Holder(**json.loads(files.read(f"{location}/{LOCK}") or b""))
    except (TypeError, ValueError):  # absent, or its writer was killed
        return None


@contextmanager
def hold(location: str) -> Iterator[Lease]:
    me = Holder(uuid.uuid4().hex, socket.gethostname(), os.getpid(), psutil.Process().create_time(), 0.0)
    lease, lock, released = Lease(location, me.token), f"{location}/{LOCK}", threading.Event()

    def renew() -> None:
        while not released.wait(HEARTBEAT):
            with suppress(InputError, OSError):  # the tasks meet the same trouble, and report it
                lease.check()
                files.write(lock, _stamped(me), durable=False)

    heart = threading.Thread(target=renew, name="dask-mra-lease", daemon=True)
    try:
        while not _try_to_take(location, me):
            _outlast_holder(location)
            files.remove(lock)  # should two drivers get here at once, the loser's tasks refuse to write
        heart.start()
        yield lease
    finally:
        released.set()
        if heart.is_alive():
            heart.join()
        with suppress(InputError, OSError):
            lease.check()
            files.remove(lock)


def _try_to_take(location: str, holder: Holder) -> bool:
    try:
        return files.create(f"{location}/{LOCK}", _stamped(holder))
    except OSError as error:
        raise InputError(
            f"cannot write to {location} ({error}); choose a place that you may write to"
        ) from error


def _stamped(holder: Holder) -> bytes:
    return json.dumps(asdict(replace(holder, heartbeat=time.time()))).encode()


def _outlast_holder(location: str) -> None:
    """Return once the holder is known to be dead. On another host only its heartbeat can tell."""
    first, deadline = holder_of(location), time.monotonic() + EXPIRY
    while (holder := holder_of(location)) and holder.is_alive and time.monotonic() < deadline:
        if holder.is_local or holder != first:
            raise InputError(f"{location} is being written by {holder}; wait for that run, or stop it")
        time.sleep(HEARTBEAT / 10)
