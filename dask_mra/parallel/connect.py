"""A client for the command line: on the user's scheduler, or on a local cluster of our own."""

import asyncio
import atexit
import logging
import multiprocessing
import os
import signal
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import psutil

from ..base.errors import InputError
from .memory import memory_limit
from .progress import say

LOOPBACK = "127.0.0.1"  # whoever reaches a scheduler can run code on it
DASHBOARD_PORT = 8787
_STOP_SECONDS = 0.5  # for a worker to leave before it is killed; a store survives either
_WORKER_BYTES = 500_000_000  # by default no more workers are started than can have this much each
_LONGEST_FOLDER = 70  # bytes: a socket's path has about 100, of which the fork server adds 32
_LOCAL_SETTINGS = {
    # Dask's watch over itself shares the workers' cores here, and at its usual pace takes a share of them.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.worker.profile.enabled": False,
}


def prepare_workers(*modules: str) -> None:
    """Start the process that local workers are forked from, to import `modules` beside the driver."""
    if not _can_fork():
        return
    from multiprocessing import forkserver, resource_tracker

    resource_tracker.ensure_running()
    others = set(psutil.Process().children())
    forkserver.set_forkserver_preload(["distributed", *modules])
    # Workers inherit the mask, which leaves the terminal's Ctrl-C to the driver.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
        for server in set(psutil.Process().children()) - others:
            atexit.register(_end, server)  # while it imports, it would not notice that the driver has gone
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _can_fork() -> bool:
    """The fork server's socket lies in multiprocessing's folder, so keep that out of a long TMPDIR."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return False
    from multiprocessing.util import get_temp_dir

    usual = tempfile.gettempdir()
    for folder in (usual, "/tmp", "/var/tmp"):
        if len(os.fsencode(folder)) <= _LONGEST_FOLDER and os.access(folder, os.W_OK):
            tempfile.tempdir = folder
            try:  # made at the first call, and kept
                return len(os.fsencode(Path(get_temp_dir()).parent)) <= _LONGEST_FOLDER
            finally:
                tempfile.tempdir = usual
    return False


def _end(process: psutil.Process) -> None:
    with suppress(psutil.Error):
        process.kill()
        process.wait(_STOP_SECONDS)


def configured_scheduler() -> str | None:
    import dask.config

    return dask.config.get("scheduler-address", None)


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """Join `scheduler`, or the one in Dask's configuration; else, or given `workers`, start a cluster."""
    logging.disable()  # what matters arrives as an exception; Dask's logs retell it with tracebacks
    if workers is None:
        scheduler = scheduler or configured_scheduler()
    with _joined(scheduler) if scheduler else _started(workers) as client:
        yield client


@contextmanager
def _joined(scheduler: str) -> Iterator[Any]:
    from distributed import Client

    from .link import Link

    is_file = Path(scheduler).is_file()
    if not is_file and (":" not in scheduler or scheduler.endswith(".json")):
        raise InputError(
            f"there is no scheduler file {scheduler}; give one, or an address like tcp://host:8786"
        )
    say(f"Connecting to {scheduler}")
    try:
        client = Client(scheduler_file=scheduler) if is_file else Client(scheduler)
    except (OSError, RuntimeError, TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"cannot connect to the scheduler {scheduler} ({error}); check that it runs there, "
            "and Dask's TLS settings if it uses them"
        ) from error
    try:
        with Link(client).explained():
            _announce(client)
            yield client
    finally:
        client.close()


@contextmanager
def _started(workers: int | None) -> Iterator[Any]:
    import dask.config
    from dask.system import cpu_count
    from distributed import Client, LocalCluster

    memory = memory_limit()
    workers = workers or max(1, min(cpu_count(), memory // _WORKER_BYTES))
    method = {"distributed.worker.multiprocessing-method": "forkserver" if _can_fork() else "spawn"}
    with dask.config.set(_LOCAL_SETTINGS | method):
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")  # a free one is taken instead
        cluster = LocalCluster(
            n_workers=workers,
            memory_limit=memory // workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:{DASHBOARD_PORT}",
            silence_logs=logging.CRITICAL + 1,
        )
        try:
            with Client(cluster) as client:
                _announce(client)
                yield client
        finally:
            cluster.sync(_stop_workers, cluster)
            cluster.close()


async def _stop_workers(cluster: Any) -> None:
    await asyncio.gather(*(nanny.close(timeout=_STOP_SECONDS) for nanny in cluster.workers.values()))


def _announce(client: Any) -> None:
    threads = client.nthreads()
    size = f"{len(threads):,} worker{'s' * (len(threads) != 1)}" if threads else "waiting for workers"
    has_dashboard = client.cluster is None or find_spec("bokeh")
    say(f"Cluster: {size}" + (f", dashboard at {client.dashboard_link}" if has_dashboard else ""))
