"""The kinds of fault. Each leaves a store behind, and returns the seed of its run if that is not 0."""

import json
import os
import random
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

import dask_mra as mra
from dask_mra.model.sums import BISPECTRUM, COUNT, OUTLIERS, POWER, SPECTRUM

from .estimator import BEGUN
from .processes import FaultError, Process, process, require
from .subjects import CHUNKS, Subject

LATEST = CHUNKS // 3  # chunks done at a fault, which leaves the run time to be hit
UNDER_WAY = 10  # chunks that the workers may finish without the driver
INTERRUPT_SECONDS = 5
ON_LOOPBACK = ("--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard")


class TooLateError(FaultError):
    """The run was all but over when its fault was due."""


@dataclass(frozen=True)
class Scene:
    subject: Subject
    store: Path
    chance: random.Random

    def driver(
        self, cluster: tuple[object, ...] = ("--workers=2",), seed: int = 0
    ) -> AbstractContextManager[Process]:
        return process(*self.subject.command(self.store, seed), *cluster)

    @property
    def result(self) -> Path:
        return self.store.with_name("result.zarr")

    def finished_chunks(self) -> list[int]:
        return sorted(int(path.suffix[1:]) for path in self.store.glob("observations/c.*[0-9]"))

    @contextmanager
    def midway(self, run: Process) -> Iterator[None]:
        """Hold the driver still at a random moment of its work, so that the fault cannot come too late."""
        (self._stop_estimating if self.subject.has_own_estimator else self._stop_summing)(run)
        yield
        run.send(signal.SIGCONT)

    def _stop_summing(self, run: Process) -> None:
        wanted = self.chance.randint(1, LATEST)
        run.wait_until(lambda: len(self.finished_chunks()) >= wanted)
        time.sleep(self.chance.uniform(0, 0.005))
        run.send(signal.SIGSTOP)
        if len(self.finished_chunks()) > CHUNKS - UNDER_WAY:
            raise TooLateError

    def _stop_estimating(self, run: Process) -> None:
        run.wait_until(lambda: BEGUN in run.log.read_text())
        time.sleep(self.chance.uniform(0, 0.5))
        run.send(signal.SIGSTOP)
        if self.result.exists():
            raise TooLateError

    def sum(self, samples: int | None = None, seed: int = 0) -> None:
        mra.accumulate(self.subject.source(seed, samples), self.store, chunk_size=self.subject.chunk)


def kill_worker(scene: Scene) -> None:
    with scene.driver() as run:
        with scene.midway(run):
            scene.chance.choice(run.workers()).kill()
        run.ending(0)


def kill_scheduler(scene: Scene) -> None:
    file = scene.store.parent.with_suffix(".json")
    where = (*ON_LOOPBACK, f"--scheduler-file={file}")
    with process("distributed.cli.dask_scheduler", "--port=0", *where) as scheduler:
        scheduler.wait_until(lambda: file.exists() and file.stat().st_size)
        with (
            process("distributed.cli.dask_worker", "--nthreads=2", "--no-nanny", *where),
            scene.driver(("--scheduler", file)) as run,
        ):
            with scene.midway(run):
                scheduler.send(signal.SIGKILL)
            said = run.ending(1)
            require("scheduler" in said, f"the message does not name the scheduler: {said[-500:]}")


def kill_driver(scene: Scene) -> None:
    with scene.driver() as run:
        with scene.midway(run):
            run.send(signal.SIGKILL)
        run.require_none_left(10)


def kill_driver_creating(scene: Scene) -> None:
    store, entries = scene.store, scene.chance.randint(1, 11)  # the lock, the root, and the arrays' folders
    with scene.driver(()) as run:
        run.wait_until(lambda: store.exists() and len(list(store.iterdir())) >= entries, pause=0)
        run.send(signal.SIGKILL)


def kill_driver_extending(scene: Scene) -> None:
    scene.sum(8 * scene.subject.chunk + 123)
    steps = ["observations/c.8", "zarr.json", "power_sum/zarr.json", "chunk_id/c.0"]
    watched = scene.store / scene.chance.choice(steps)
    before = watched.read_bytes()

    def changed() -> bool:
        with suppress(FileNotFoundError):
            return watched.read_bytes() != before
        return True

    with scene.driver(()) as run:
        run.wait_until(changed, pause=0)
        run.send(signal.SIGKILL)


def interrupt(scene: Scene) -> None:
    """Ctrl-C, which a terminal sends to the whole process group, while starting or while summing."""
    with scene.driver() as run:
        if scene.chance.random() < 0.3:
            run.wait_until(run.children)
            time.sleep(scene.chance.uniform(0, 0.2))
            os.killpg(run.pid, signal.SIGINT)
        else:
            with scene.midway(run):
                os.killpg(run.pid, signal.SIGINT)
        sent = time.monotonic()
        require("resume" in run.ending(130), "it does not say how to resume")
        require(time.monotonic() - sent < INTERRUPT_SECONDS, "it took too long to stop")
        run.require_none_left(1)


def run_out_of_space(scene: Scene) -> None:
    """The kernel refuses the workers' writes part of the way through a row's largest file."""
    with scene.driver() as run:
        with scene.midway(run):
            for worker in run.workers():
                worker.rlimit(psutil.RLIMIT_FSIZE, (scene.chance.randint(1, 4000), psutil.RLIM_INFINITY))
        require(str(scene.store) in run.ending(1), "the message does not name the file")


def rival_midway(scene: Scene) -> None:
    """The same command is given again while the first run is under way."""
    with scene.driver(()) as run:
        with scene.midway(run), scene.driver(()) as rival:
            require("is being written" in rival.ending(2), "the rival is not told why it is refused")
        run.ending(0)


def rivals_at_a_dead_lock(scene: Scene) -> int:
    """Two runs on different data start together, where a third has died."""
    scene.store.mkdir(parents=True)
    dead = {"token": "t", "host": "gone", "pid": 1, "started": 0, "heartbeat": 0}
    (scene.store / ".lock").write_text(json.dumps(dead))
    for seed in (0, 1):
        scene.subject.source(seed)  # makes its file, which would otherwise delay the second
    with scene.driver((), seed=0) as first, scene.driver((), seed=1) as second:
        said = [run.ending(0, 2) for run in (first, second)]
    require({first.status, second.status} == {0, 2}, f"not exactly one was refused: {said}")
    return int(second.status == 0)


def damage_file(change: Callable[[Path, random.Random], None], scene: Scene) -> None:
    scene.sum(scene.chance.choice([8 * scene.subject.chunk + 123, None]))
    variable = scene.chance.choice([SPECTRUM, POWER, BISPECTRUM, OUTLIERS, COUNT])
    change(scene.chance.choice(sorted((scene.store / variable).glob("c.*"))), scene.chance)


def truncate(file: Path, chance: random.Random) -> None:
    os.truncate(file, chance.randrange(file.stat().st_size))


def flip_bit(file: Path, chance: random.Random) -> None:
    contents = bytearray(file.read_bytes())
    contents[chance.randrange(len(contents))] ^= 1 << chance.randrange(8)
    file.write_bytes(contents)


FAULTS: dict[str, Callable[[Scene], int | None]] = {
    "kill worker": kill_worker,
    "kill scheduler": kill_scheduler,
    "kill driver": kill_driver,
    "kill driver creating": kill_driver_creating,
    "kill driver extending": kill_driver_extending,
    "interrupt": interrupt,
    "run out of space": run_out_of_space,
    "rival midway": rival_midway,
    "rivals at a dead lock": rivals_at_a_dead_lock,
    "truncate file": partial(damage_file, truncate),
    "flip bit": partial(damage_file, flip_bit),
    "delete file": partial(damage_file, lambda file, chance: file.unlink()),
}
