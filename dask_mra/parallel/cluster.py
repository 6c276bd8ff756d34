"""The runner for a Dask cluster, whose workers may come and go."""

import itertools
import sys
import time
import uuid
import weakref
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from ..base.errors import InputError
from ..base.version import __version__
from .runner import DataLostError, Runner, Task
from .tasks import Pickled, check_version, run_on_worker

INLINE_BYTES = 2**20  # larger values go straight to a worker, since the scheduler keeps what a graph holds
LEAST_IN_FLIGHT = 16  # hides the round trip through the scheduler where tasks are tiny
_RECOUNT = 1.0  # seconds between counts of the workers

_checked: "weakref.WeakSet[Client]" = weakref.WeakSet()


class ClusterRunner(Runner):
    def __init__(self, client: Client) -> None:
        super().__init__()
        if client.asynchronous or client.status == "closed":
            state = "asynchronous" if client.asynchronous else "closed"
            raise InputError(f"the Dask client is {state}; give a running, blocking client")
        self._client, self._run, self._numbers = client, uuid.uuid4().hex, itertools.count()
        self._threads, self._counted, self._bulky = 0, -_RECOUNT, False
        self._check_connection()
        if client not in _checked:
            with self._explained():
                _check_packages(client)
            _checked.add(client)

    @property
    def threads(self) -> int:
        if time.monotonic() - self._counted >= _RECOUNT:
            with self._explained():
                self._threads = max(1, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        return self._threads

    @property
    def has_room(self) -> bool:
        if self._bulky:  # each waiting task holds its data in a worker's memory
            return super().has_room
        return len(self.pending) < max(LEAST_IN_FLIGHT, 4 * self.threads)

    def share(self, value: Any) -> Any:
        if isinstance(value, Future | Pickled):
            return value
        if sys.getsizeof(pickled := Pickled.of(value)) <= INLINE_BYTES:
            return pickled
        self._bulky = True
        with self._explained():
            self._client.wait_for_workers(1)
            return self._client.scatter([pickled], hash=False)[0]

    def results(self, tasks: list[Task]) -> list[Any]:
        with self._explained():
            return self._client.gather(tasks) if tasks else []

    def close(self) -> None:
        if self.pending and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(self.pending))

    def _start(self, name: str, function: Any, args: tuple[Any, ...]) -> Task:
        key = (f"{name}-{self._run}", next(self._numbers))  # the scheduler queues by the shared prefix
        frees_memory = any(isinstance(each, Future) for each in args)
        call = [self.share(each) for each in (function, *args)]
        with self._explained():
            return self._client.submit(run_on_worker, __version__, *call, key=key, priority=int(frees_memory))

    def _check(self, finished: list[Task]) -> None:
        self._check_connection()
        with self._explained():
            for task in finished:
                if task.status in ("error", "cancelled"):
                    task.result()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("lost the connection to the Dask scheduler") from None

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the ways in which a cluster fails into errors of one line."""
        try:
            yield
        except KilledWorker:
            raise ConnectionError("one task killed several workers in turn; give them more memory") from None
        except Exception as error:
            self._check_connection()
            if isinstance(error, CancelledError | CommClosedError):
                raise DataLostError(f"the cluster dropped a task: {str(error).splitlines()[:1]}") from error
            raise


def _check_packages(client: Client) -> None:
    def version() -> str | None:  # nested, so that it travels by value to a worker without the package
        try:
            import dask_mra
        except ImportError:
            return None
        return dask_mra.__version__

    check_version("the scheduler", client.run_on_scheduler(version), __version__)
    for address, found in client.run(version, on_error="ignore").items():
        check_version(f"worker {address}", found, __version__)
