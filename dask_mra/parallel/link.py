"""What the driver asks of a Dask client, with the ways in which that fails put in one line each."""

import asyncio
import time
import warnings
import weakref
from collections.abc import Iterator, Set
from concurrent.futures import CancelledError, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import dask.config
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.comm import CommClosedError

from ..base.errors import LARGE_GRAPH, InputError
from ..base.version import __version__
from .tasks import Pickled, check_version

ATTEMPTS = 4  # at something that workers' deaths undo, while nothing else gets done either
_RECOUNT = 1.0  # seconds between counts of the workers
_SCATTER_WAIT = 1.0  # seconds between looks at the workers while a value is on its way to one
_NOTICE = 2.0  # seconds within which a client notices that its scheduler has gone

_checked: "weakref.WeakSet[Client]" = weakref.WeakSet()


class Link:
    def __init__(self, client: Client) -> None:
        if client.asynchronous or client.status == "closed":
            state = "asynchronous" if client.asynchronous else "closed"
            raise InputError(f"the Dask client is {state}; give a running, blocking client")
        self.client, self._threads, self._counted = client, 0, -_RECOUNT
        self.check()
        if client not in _checked:
            with self.explained():
                _check_packages(client)
            _checked.add(client)

    @property
    def threads(self) -> int:
        if time.monotonic() - self._counted >= _RECOUNT:
            self._threads, self._counted = max(1, sum(self.client.nthreads().values())), time.monotonic()
        return self._threads

    def submit(self, graph: dict[Any, Any], keys: list[Any]) -> list[Future]:
        """Earlier graphs run first."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", LARGE_GRAPH)  # the caller bounds its size
            return self.client.get(graph, keys, sync=False, fifo_timeout="0ms")

    def cancel(self, tasks: list[Future]) -> None:
        if tasks and self.client.status == "running":
            with suppress(OSError):
                self.client.cancel(tasks)

    def scatter(self, value: Pickled) -> Future:
        """Put a value on a worker, waiting for one. An adaptive cluster starts one only for a task."""
        failures = 0
        while True:
            if not (workers := self.client.nthreads().keys()):
                with suppress(CancelledError, KilledWorker):
                    self.client.submit(int, pure=False).result()
                continue
            try:
                return self._scatter_among(workers, value)
            except TimeoutError:  # one has left, or all are paused for want of memory
                self.check()
            except (OSError, KeyError):  # the worker died meanwhile
                self.check()
                if (failures := failures + 1) == ATTEMPTS:
                    raise

    def _scatter_among(self, workers: Set[str], value: Pickled) -> Future:
        """Gives up once any of the workers has left, where Dask would call a dead one for 30 s."""
        request = self.client.scatter([value], hash=False, timeout=_SCATTER_WAIT, asynchronous=True)
        loop: Any = self.client.loop
        sending = asyncio.run_coroutine_threadsafe(request, loop.asyncio_loop)
        try:
            while not wait([sending], _SCATTER_WAIT).done:
                if not workers <= self.client.nthreads().keys():
                    raise TimeoutError
            return sending.result()[0]
        finally:
            sending.cancel()

    def keeping_nannies(self) -> AbstractContextManager[Any]:
        """A local cluster closes for good the nanny of a worker that is absent 15 s after it died.

        That befalls one which has died again just then, and the run would wait for it without end.
        """
        cluster = self.client.cluster
        has_nannies = isinstance(cluster, LocalCluster) and cluster.processes
        return dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"} if has_nannies else {})

    def check(self) -> None:
        if self.client.status != "running":
            raise ConnectionError("lost the connection to the Dask scheduler") from None

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Without a scheduler, a client fails in many ways."""
        try:
            yield
        except Exception as error:
            # A request can find its own connection closed just before the client finds all of them so.
            deadline = time.monotonic() + _NOTICE * isinstance(error, CommClosedError)
            while self.client.status == "running" and time.monotonic() < deadline:
                time.sleep(0.01)
            self.check()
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
