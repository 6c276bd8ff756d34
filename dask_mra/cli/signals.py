"""Stopping promptly and cleanly on Ctrl-C, or on the SIGTERM of a batch system."""

import os
import signal
import sys
import threading
from contextlib import suppress
from types import FrameType

DEADLINE = 3.0  # seconds for an orderly stop


class _Interrupt(KeyboardInterrupt):
    """If the plain one passes through an `exec`, Python dies of SIGINT at exit, though it was caught."""


class Stopper:
    """Raises KeyboardInterrupt on the first signal, and forces the exit if unwinding takes too long."""

    def __init__(self) -> None:
        self.received = 0
        self._said = threading.Lock()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)

    def finish(self) -> int:
        """Say how to go on, once, and return the shell's status for the signal."""
        if self._said.acquire(blocking=False):
            print(
                "Interrupted. Finished work is kept: run the same command again to resume.", file=sys.stderr
            )
        return 128 + self.received

    def _stop(self, number: int, frame: FrameType | None) -> None:
        if self.received:
            return
        self.received = number
        sys.unraisablehook = lambda details: None  # half-built objects complain as they are dropped
        timer = threading.Timer(DEADLINE, self._force)
        timer.daemon = True
        timer.start()
        raise _Interrupt

    def _force(self) -> None:
        import psutil

        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(self.finish())
