"""Work on a Dask cluster, whose workers may come and go.

The scheduler is shown thousands of tasks, which it queues, places, recomputes and sizes the cluster by.
The driver only tops them up, so that memory does not grow with the run, and sends again what Dask gives up.
"""

import itertools
import queue
import sys
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from dask.task_spec import Task, TaskRef
from distributed import Client, Future, KilledWorker

from ..base.version import __version__
from .link import ATTEMPTS, Link
from .tasks import Pickled, run_on_worker
from .tree import add, add_loaded
from .watch import watching
from .work import Leaf, Outcomes, Work

WINDOW = 4096  # tasks shown at once: at the default chunk size, enough to ask for some 200 threads
BATCH = 256  # tasks sent in one graph, which costs far less than sending each
SLOT_BYTES = 2**15  # a task that carries more counts as several, so the window holds 134 MB at most
INLINE_BYTES = 2**20  # larger chunks go straight to a worker, since the scheduler keeps what a graph holds
_POLL = 0.5  # seconds between looks at the connection while nothing finishes


@dataclass(eq=False)
class _Job:
    """Leaves whose sum comes back to the driver."""

    leaves: Sequence[Leaf]
    arguments: list[Any]
    heard: set[Leaf] = field(default_factory=set)
    setbacks: int = 0  # in a row, with no progress between them
    progress: int = 0  # of the whole run, when this was last sent
    slots: int = 0


def run_on_cluster(work: Work, client: Client) -> Outcomes:
    """Closing the iterator cancels what is left."""
    link = Link(client)
    with link.explained(), link.keeping_nannies():
        run = _Run(work, link)
        try:
            with watching(client, lambda: run.progress):
                while run.top_up():
                    yield from run.collect()
        finally:
            link.cancel(list(run.watched))


class _Run:
    def __init__(self, work: Work, link: Link) -> None:
        self.work, self.link = work, link
        self.watched: dict[Future, tuple[_Job, Leaf | None]] = {}  # None stands for the job's sum
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._id, self._numbers = uuid.uuid4().hex, itertools.count()
        self._function: Any = Pickled.of(work.function)
        if sys.getsizeof(self._function) > SLOT_BYTES:  # then once to each worker, and not with every task
            key = f"share-{self._id}"
            (self._function,) = link.submit({key: Task(key, _same, self._function)}, [key])
        self._fresh = (job for leaves in work.runs for job in self._jobs(leaves))
        self._again: deque[_Job] = deque()
        self._slots = self._leaves = self.progress = 0

    def top_up(self) -> bool:
        """Fill the window, and say whether anything is under way."""
        while self._slots <= WINDOW - BATCH or self._leaves < 2 * self.link.threads:
            batch, limit = [], self._slots + BATCH
            while self._slots < limit and (job := self._next_job()):
                self._count(job, 1)
                batch.append(job)
            if not batch:
                break
            self._send(batch)
        return bool(self.watched)

    def collect(self) -> Outcomes:
        tasks = []
        with suppress(queue.Empty):
            tasks.append(self._finished.get(timeout=_POLL))
            while True:
                tasks.append(self._finished.get_nowait())
        self.link.check()
        sums = {}
        for task in tasks:
            job, leaf = self.watched.pop(task)
            if leaf is None:
                sums[task] = job
            elif task.status == "finished":
                self._hear(job, [leaf])
        for task, value in self._gathered(sums):
            self._count(job := sums[task], -1)
            self._hear(job, job.leaves)
            yield job.leaves, value

    def _count(self, job: _Job, sign: int) -> None:
        self._slots += sign * job.slots
        self._leaves += sign * len(job.leaves)

    def _next_job(self) -> _Job | None:
        if not self._again:
            return next(self._fresh, None)
        job = self._again.popleft()
        job.arguments = list(map(self._load, job.leaves))
        return job

    def _jobs(self, leaves: Sequence[Leaf]) -> Iterator[_Job]:
        """One for the run; or one for each leaf where any is large, since Dask cannot recompute those."""
        loading, loaded = map(self._load, leaves), []
        for argument in loading:
            loaded.append(argument)
            if sys.getsizeof(argument) > INLINE_BYTES:
                for leaf, each in zip(leaves, itertools.chain(loaded, loading), strict=True):
                    yield _Job([leaf], [each], slots=_slots(each))
                return
        yield _Job(leaves, loaded, slots=sum(map(_slots, loaded)))

    def _load(self, leaf: Leaf) -> Pickled:
        return Pickled.of(self.work.load(leaf))

    def _send(self, batch: list[_Job]) -> None:
        graph: dict[Any, Task] = {}
        wanted: dict[Any, tuple[_Job, Leaf | None]] = {}

        def task(name: str, function: Any, *args: Any) -> TaskRef:
            key = (f"{name}-{self._id}", next(self._numbers))  # the scheduler queues by the shared prefix
            graph[key] = Task(key, function, *args)
            return TaskRef(key)

        for job in batch:
            job.arguments = list(map(self._placed, job.arguments))  # held, or Dask would forget them
            terms = [
                task(self.work.name, run_on_worker, __version__, self._function, each)
                for each in job.arguments
            ]
            root = add_loaded(terms.__iter__, len(terms), lambda *family: task("add", add, *family))
            wanted |= {term.key: (job, leaf) for term, leaf in zip(terms, job.leaves, strict=True)}
            wanted[root.key], job.progress = (job, None), self.progress
        for future in self.link.submit(graph, list(wanted)):
            self.watched[future] = wanted[future.key]
            future.add_done_callback(self._finished.put)

    def _placed(self, argument: Pickled) -> Any:
        return self.link.scatter(argument) if sys.getsizeof(argument) > INLINE_BYTES else argument

    def _gathered(self, jobs: dict[Future, _Job]) -> Iterator[tuple[Future, Any]]:
        """The values that can be had. Jobs that workers' deaths have undone are queued again."""
        try:
            yield from zip(jobs, self.link.client.gather(list(jobs)) if jobs else [], strict=True)
        except (CancelledError, KilledWorker):
            for task, job in jobs.items():
                try:
                    yield task, task.result()
                except (CancelledError, KilledWorker) as error:
                    self._set_back(job, error)

    def _set_back(self, job: _Job, error: BaseException) -> None:
        self.link.check()
        deaths = ATTEMPTS if isinstance(error, KilledWorker) else 1  # Dask has tried several times itself
        job.setbacks = job.setbacks + deaths if job.progress == self.progress else 0
        if job.setbacks >= ATTEMPTS + self.work.deaths:
            raise ConnectionError(
                "several workers in turn died, or dropped a task, before any finished one; "
                "give them more memory"
            ) from None
        self._count(job, -1)
        self._again.append(job)

    def _hear(self, job: _Job, leaves: Sequence[Leaf]) -> None:
        for leaf in leaves:
            if leaf not in job.heard:
                job.heard.add(leaf)
                self.progress += 1
                self.work.on_done(leaf)


def _slots(argument: Pickled) -> int:
    return 1 + sys.getsizeof(argument) // SLOT_BYTES


def _same(value: Any) -> Any:
    return value
