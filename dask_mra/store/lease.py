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
from ..parallel.progress import report_waiting, say
from . import files, remote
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
    """The right to write to a store. Tasks carry it, so that those of a dead run write nothing.

    An `ousted` driver may only have stalled, and its late requests may yet replace or delete the lock.
    """

    location: str
    token: str
    ousted: str = ""  # its token

    def check(self) -> None:
        if files.is_remote(self.location):
            remote.expect(self.location)
        holder, deadline = holder_of(self.location), time.monotonic() + 3 * HEARTBEAT * bool(self.ousted)
        while holder is None and time.monotonic() < deadline:  # the next heartbeat puts it back
            time.sleep(HEARTBEAT / 10)
            holder = holder_of(self.location)
        if holder is None and not files.names(self.location):
            raise invisible(self.location)
        if holder is None:
            raise LeaseLostError(
                f"this run has lost its hold on {self.location}, as when another took over while it was "
                f"silent for {EXPIRY:.0f} s; run it again to see what is left"
            )
        if holder.token not in (self.token, self.ousted):
            raise LeaseLostError(f"{holder} has taken over {self.location}; wait until it has finished")


class LeaseLostError(InputError):
    """Another driver has the store, which is no fault of the input."""


def holder_of(location: str) -> Holder | None:
    """Who last held the store, alive or not."""
    return _parsed(files.read(f"{location}/{LOCK}"))


@contextmanager
def hold(location: str) -> Iterator[Lease]:
    token = f"{uuid.uuid4().hex}@{_namespace()}"
    me = Holder(token, socket.gethostname(), os.getpid(), psutil.Process().create_time(), 0.0)
    heart = _Heart(Lease(location, token), me)
    try:
        try:
            ousted = _take(location, LOCK, me)
        except OSError as error:
            message = f"cannot write to {location} ({error}); choose a place that you may write to"
            raise write_failure(message, error) from error
        heart.lease, heart.renewed = Lease(location, token, ousted), time.time()
        heart.start()
        yield heart.lease
    finally:
        heart.release()


class _Heart(threading.Thread):
    """Renews the lock. Once it has seen a successor, it never touches the lock again."""

    def __init__(self, lease: Lease, me: Holder) -> None:
        super().__init__(name="dask-mra-lease", daemon=True)
        self.lease, self.me, self.renewed = lease, me, time.time()
        self._lock_file, self._released, self._lost = f"{lease.location}/{LOCK}", threading.Event(), False

    def run(self) -> None:
        while not (self._released.wait(HEARTBEAT) or self._lost):
            notice = threading.Timer(3 * HEARTBEAT, self._say_stalled)
            notice.daemon = True
            notice.start()
            with suppress(InputError, OSError):  # the tasks meet the same trouble, and report it
                self._renew()
            notice.cancel()

    def _renew(self) -> None:
        holder, lease = holder_of(self.lease.location), self.lease
        if holder and holder.token not in (lease.token, lease.ousted):
            self._lost = True
        elif (holder or lease.ousted) and not self._released.is_set():
            begun = time.time()
            files.write(self._lock_file, _stamped(self.me), durable=False)
            self.renewed = begun

    def _say_stalled(self) -> None:
        location = self.lease.location
        place = remote.service_of(location) if files.is_remote(location) else location
        report_waiting(f"the driver on {self.me.host} is waiting for {place}, which does not answer")

    def release(self) -> None:
        """A lock that has not been renewed lately may be a successor's by now, and is left to expire."""
        self._released.set()
        if self.is_alive():
            self.join(HEARTBEAT)
        if not (self.is_alive() or self._lost) and time.time() - self.renewed < EXPIRY / 2:
            with suppress(InputError, OSError):
                holder = holder_of(self.lease.location)
                if holder and holder.token == self.me.token and time.time() - self.renewed < EXPIRY / 2:
                    files.remove(self._lock_file)


def _take(location: str, name: str, me: Holder) -> str:
    """Make the lock file `name` mine, or refuse. Gives the token of any holder that this has ousted.

    A dead lock is never deleted, which would race. It is replaced by whoever holds its claim: a second
    lock, named after the dead one's contents and taken in the same way.
    """
    lock = f"{location}/{name}"
    while not files.create(lock, _stamped(me)):
        found = files.read(lock)
        if (holder := _parsed(found)) and holder.token == me.token:  # a request was sent twice
            break
        if found is None or not _stays_silent(location, lock, found):
            continue
        claim = f"{LOCK}.{hashlib.sha256(name.encode() + found).hexdigest()[:16]}{files.PARTIAL}"
        _take(location, claim, me)
        try:
            if files.read(lock) == found:
                files.write(lock, _stamped(me), durable=False)
                return holder.token if holder else ""
        finally:
            files.remove(f"{location}/{claim}")
    return ""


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
