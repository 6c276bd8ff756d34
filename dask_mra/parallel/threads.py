"""Work on threads, for calls without a Dask client."""

import itertools
import queue
import threading
from concurrent import futures
from contextlib import suppress

import dask
from dask.system import cpu_count

from .tasks import one_blas_thread, run_in_thread
from .work import Leaf, Outcomes, Work

_GRACE = 2.0  # seconds for cancelled threads to reach the end of their block
_POLL = 0.5  # seconds; on Windows, a wait without an end is deaf to Ctrl-C


def thread_count() -> int:
    """As many as Dask's `num_workers` setting says, or else as there are cores."""
    serial = dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")
    return 1 if serial else dask.config.get("num_workers", None) or cpu_count()


def run_on_threads(work: Work) -> Outcomes:
    """Chunks are loaded just ahead of the threads. Closing the iterator stops those under way."""
    threads, stop = thread_count(), threading.Event()
    pool = futures.ThreadPoolExecutor(threads, thread_name_prefix="dask-mra")
    leaves = itertools.chain.from_iterable(work.runs)
    running: dict[futures.Future, Leaf] = {}
    finished: queue.SimpleQueue[futures.Future] = queue.SimpleQueue()
    with one_blas_thread():
        try:
            while True:
                for leaf in itertools.islice(leaves, 2 * threads - len(running)):
                    task = pool.submit(run_in_thread, stop, work.function, work.load(leaf))
                    running[task] = leaf
                    task.add_done_callback(finished.put)
                if not running:
                    return
                task = _next(finished)
                leaf, value = running.pop(task), task.result()
                work.on_done(leaf)
                yield [leaf], value
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)
            futures.wait([task for task in running if task.running()], _GRACE)


def _next(finished: "queue.SimpleQueue[futures.Future]") -> futures.Future:
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_POLL)
