"""One driver per store: a lock file that its holder keeps renewing, and that dies with it.

It rests on one atomic step that disks, NFS and buckets all have: creating a file unless it exists.
Lock libraries need the operating system's locks or agreeing clocks, which hosts often do not share.
"""

import hashlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import psutil

from ..base.errors import InputError, write_failure
from ..parallel.progress import say
from . import files
from .chunk_files import invisible

LOCK = ".lock"
HEARTBEAT = 3.0  # seconds
EXPIRY = 30.0  # seconds without a heartbeat, by the watcher's own clock, after which a driver is dead
MAX_SKEW = 2 * 86_400.0  # seconds; more than a wrong time zone puts between two clocks
_CLOCK_SLACK = 2.0  # seconds by which two readings of a process's start time may differ


@dataclass(frozen=True)
class Holder:
    """What the lock file holds. Every release reads these fields, and refuses others."""

    token: str  # random, then "@" and the holder's namespace of process ids
    host: str
    pid: int
    started: float
    heartbeat: float

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    @property
    def is_local(self) -> bool:
        """Containers may share a host's name, and yet not see each other's processes."""
        return self.host == socket.gethostname() and self.token.partition("@")[2] in ("", _namespace())

    @property
    def is_dead(self) -> bool:
        """Whether that is certain without waiting."""
        return time.time() - self.heartbeat > MAX_SKEW or (self.is_local and self._start() is None)

    @property
    def is_alive(self) -> bool:
        """Whether it seems so at a glance. For another host, that trusts its clock."""
        if time.time() - self.heartbeat > EXPIRY:
            return False
        if not self.is_local:
            return True
        return (start := self._start()) is not None and abs(start - self.started) < _CLOCK_SLACK  # pids recur

    def _start(self) -> float | None:
        try:
            process = psutil.Process(self.pid)
            return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
        except psutil.Error as error:
            return self.started if isinstance(error, psutil.AccessDenied) else None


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
    return _parsed(files.read(f"{location}/{LOCK}"))


@contextmanager
def hold(location: str) -> Iterator[Lease]:
    token = f"{uuid.uuid4().hex}@{_namespace()}"
    me = Holder(token, socket.gethostname(), os.getpid(), psutil.Process().create_time(), 0.0)
    lease, lock, released = Lease(location, me.token), f"{location}/{LOCK}", threading.Event()

    def renew() -> None:
        while not released.wait(HEARTBEAT):
            with suppress(InputError, OSError):  # the tasks meet the same trouble, and report it
                lease.check()
                files.write(lock, _stamped(me), durable=False)

    heart = threading.Thread(target=renew, name="dask-mra-lease", daemon=True)
    try:
        try:
            _take(location, LOCK, me)
        except OSError as error:
            message = f"cannot write to {location} ({error}); choose a place that you may write to"
            raise write_failure(message, error) from error
        heart.start()
        yield lease
    finally:
        released.set()
        if heart.is_alive():
            heart.join()
        with suppress(InputError, OSError):
            lease.check()
            files.remove(lock)


def _take(location: str, name: str, me: Holder) -> None:
    """Make the lock file `name` mine, or refuse.

    A dead lock is never deleted, which would race. It is replaced by whoever holds its claim: a second
    lock, named after the dead one's contents and taken in the same way.
    """
    lock = f"{location}/{name}"
    while not files.create(lock, _stamped(me)):
        found = files.read(lock)
        if (holder := _parsed(found)) and holder.token == me.token:  # a request was sent twice
            return
        if found is None or not _stays_silent(location, lock, found):
            continue
        claim = f"{LOCK}.{hashlib.sha256(name.encode() + found).hexdigest()[:16]}{files.PARTIAL}"
        _take(location, claim, me)
        try:
            if files.read(lock) == found:
                files.write(lock, _stamped(me), durable=False)
                return
        finally:
            files.remove(f"{location}/{claim}")


def _stays_silent(location: str, lock: str, found: bytes) -> bool:
    """True once the lock's holder is known to be dead, and False if the file changes. Refuses a live one."""
    holder, since, said = _parsed(found), time.monotonic(), False
    if holder and holder.is_local and holder.is_alive:
        raise _busy(location, holder)
    patience = EXPIRY if holder else HEARTBEAT  # a file that says nothing may be half written
    while not (holder and holder.is_dead) and time.monotonic() - since < patience:
        time.sleep(HEARTBEAT / 30)
        if (now := files.read(lock)) != found:
            if holder and (renewed := _parsed(now)) and renewed.token == holder.token:
                raise _busy(location, holder)
            return False
        if not said and time.monotonic() - since > 2 * HEARTBEAT:
            say(f"Waiting up to {EXPIRY:.0f} s to be sure that {holder} no longer writes to {location}")
            said = True
    return True


def _busy(location: str, holder: Holder) -> InputError:
    return InputError(f"{location} is being written by {holder}; wait for that run, or stop it")


def _parsed(contents: bytes | None) -> Holder | None:
    try:
        return Holder(**json.loads(contents or b""))
    except (TypeError, ValueError):  # absent, or its writer was killed
        return None


def _stamped(holder: Holder) -> bytes:
    return json.dumps(asdict(replace(holder, heartbeat=time.time()))).encode()


def _namespace() -> str:
    try:
        return str(Path("/proc/self/ns/pid").stat().st_ino)
    except OSError:  # only Linux has them
        return ""
