"""Starting the processes that faults hit, and watching them."""

import atexit
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import psutil

PATIENCE = 120  # seconds for anything to happen


class FaultError(Exception):
    """A promise was broken."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise FaultError(otherwise)


@dataclass
class Process:
    pid: int
    log: Path
    status: int | None = None

    def has_ended(self) -> bool:
        if self.status is None:
            self.status = _ask("poll", self.pid)
        return self.status is not None

    def send(self, number: int) -> None:
        os.kill(self.pid, number)

    def wait_until(self, happened: Callable[[], object], pause: float = 0.005) -> None:
        deadline = time.monotonic() + PATIENCE
        while not happened():
            if self.has_ended() and not happened():
                raise FaultError(f"the run ended before the fault: {self.log.read_text()}")
            require(time.monotonic() < deadline, f"the run hangs: {self.log.read_text()}")
            time.sleep(pause)

    def ending(self, *statuses: int) -> str:
        """The last line of a run that should end with one of these statuses, and without a traceback."""
        self.wait_until(self.has_ended, pause=0.02)
        said = self.log.read_text()
        require(self.status in statuses and "Traceback" not in said, f"exit status {self.status}: {said}")
        return said.splitlines()[-1]

    def children(self) -> list[psutil.Process]:
        return psutil.Process(self.pid).children()

    def workers(self) -> list[psutil.Process]:
        """They are the children of the driver's fork server."""
        return [worker for child in self.children() for worker in child.children()]

    def require_none_left(self, seconds: float) -> None:
        def in_group(each: psutil.Process) -> bool:
            with suppress(OSError, psutil.Error):
                return os.getpgid(each.pid) == self.pid and each.status() != psutil.STATUS_ZOMBIE
            return False

        deadline = time.monotonic() + seconds
        while left := [each.pid for each in psutil.process_iter() if in_group(each)]:
            require(time.monotonic() < deadline, f"processes {left} were left behind")
            time.sleep(0.02)


@contextmanager
def process(*arguments: object) -> Iterator[Process]:
    """A Python module run in a process group of its own, none of which outlives the block."""
    with tempfile.NamedTemporaryFile() as log:
        started = Process(_ask("start", log.name, *map(str, arguments)), Path(log.name))
        try:
            yield started
        finally:
            with suppress(ProcessLookupError):
                if not started.has_ended():
                    started.send(signal.SIGKILL)  # it may not have made its group yet
                os.killpg(started.pid, signal.SIGKILL)
            started.wait_until(started.has_ended)


def _ask(*request: object) -> Any:
    print(json.dumps(request), file=_warm().stdin, flush=True)
    return json.loads(_warm().stdout.readline())


@cache
def _warm() -> subprocess.Popen:
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    warm = subprocess.Popen([sys.executable, "-m", "breaking.warm"], env=environment, **pipes)
    atexit.register(warm.communicate)
    return warm
