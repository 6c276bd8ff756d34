"""Break runs at random moments, and check that they or their reruns give the same totals to the bit.

python workflows/faults.py [--faults 60] [--seed 0]

Each run that is broken is the real `dask-mra simulate` with worker processes. Resources Linux.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache, partial
from pathlib import Path

import psutil
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import settings_of

SETTINGS = {"signal": "twin", "points": 64, "spacing": 0.125, "sigma": 0.2}
CHUNK = 4096
SAMPLES, SHORT_SAMPLES = 200 * CHUNK + 77, 20 * CHUNK + 1234  # both end in a ragged chunk
LATEST = 120  # chunks done at a fault, which leaves the run time to be hit
PATIENCE = 120  # seconds for anything to happen
INTERRUPT_SECONDS = 5


class FaultError(Exception):
    """A promise was broken."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise FaultError(otherwise)


def simulation(samples: int = SAMPLES) -> mra.Simulation:
    return mra.Simulation(samples=samples, **SETTINGS)


@cache
def reference(samples: int) -> xr.Dataset:
    return mra.accumulate(simulation(samples), chunk_size=CHUNK)


def finished_chunks(store: Path) -> list[int]:
    return sorted(int(path.suffix[1:]) for path in store.glob("observations/c.*[0-9]"))


@contextmanager
def process(*arguments: object, **streams: object) -> Iterator[subprocess.Popen]:
    """A Python module run in a process group of its own, none of which outlives the block."""
    command = [sys.executable, "-m", *map(str, arguments)]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | streams
    with subprocess.Popen(command, text=True, start_new_session=True, **streams) as started:
        try:
            yield started
        finally:
            with suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)


def driver(store: Path, *cluster: object) -> AbstractContextManager[subprocess.Popen]:
    options = SETTINGS | {"samples": SAMPLES, "chunk-size": CHUNK, "method": "aps", "out": store.parent}
    flags = [f"--{name}={value}" for name, value in options.items()]
    return process("dask_mra.cli", "simulate", *flags, *(cluster or ["--workers=2"]), stderr=subprocess.PIPE)


def wait_until(happened: Callable[[], object], run: subprocess.Popen, pause: float = 0.005) -> None:
    deadline = time.monotonic() + PATIENCE
    while not happened():
        if run.poll() is not None:
            raise FaultError(f"the run ended before the fault: {run.stderr.read()}")
        require(time.monotonic() < deadline, "the run hangs")
        time.sleep(pause)


def wait_for_some_chunks(store: Path, run: subprocess.Popen, chance: random.Random) -> None:
    wanted = chance.randint(1, LATEST)
    wait_until(lambda: len(finished_chunks(store)) >= wanted, run)
    time.sleep(chance.uniform(0, 0.02))


def ending(run: subprocess.Popen, status: int) -> str:
    """The last line of a run that should end with this status, and without a traceback."""
    said = run.communicate(timeout=PATIENCE)[1]
    require(run.returncode == status and "Traceback" not in said, f"exit status {run.returncode}: {said}")
    return said.splitlines()[-1]


def workers_of(run: subprocess.Popen) -> list[psutil.Process]:
    """They are the children of the driver's fork server."""
    return [worker for child in psutil.Process(run.pid).children() for worker in child.children()]


def require_none_left(run: subprocess.Popen, seconds: float) -> None:
    def in_group(each: psutil.Process) -> bool:
        with suppress(OSError, psutil.Error):
            return os.getpgid(each.pid) == run.pid and each.status() != psutil.STATUS_ZOMBIE
        return False

    deadline = time.monotonic() + seconds
    while left := [each.pid for each in psutil.process_iter() if in_group(each)]:
        require(time.monotonic() < deadline, f"processes {left} were left behind")
        time.sleep(0.05)


def kill_worker(store: Path, chance: random.Random) -> None:
    with driver(store) as run:
        wait_for_some_chunks(store, run, chance)
        chance.choice(workers_of(run)).kill()
        ending(run, 0)


def kill_scheduler(store: Path, chance: random.Random) -> None:
    file = store.parent.with_suffix(".json")
    where = (
        "--host=127.0.0.1",
        "--dashboard-address=127.0.0.1:0",
        "--no-dashboard",
        f"--scheduler-file={file}",
    )
    with (
        process("dask", "scheduler", "--port=0", *where) as scheduler,
        process("dask", "worker", "--nthreads=2", "--no-nanny", *where),
    ):
        wait_until(lambda: file.exists() and file.stat().st_size, scheduler)
        with driver(store, "--scheduler", file) as run:
            wait_for_some_chunks(store, run, chance)
            scheduler.kill()
            require("scheduler" in ending(run, 1), "the message does not name the scheduler")


def kill_driver(store: Path, chance: random.Random) -> None:
    with driver(store) as run:
        wait_for_some_chunks(store, run, chance)
        run.kill()
        require_none_left(run, 10)


def kill_driver_creating(store: Path, chance: random.Random) -> None:
    entries = chance.randint(1, 11)  # the lock, the root, and a folder for each array
    with driver(store) as run:
        wait_until(lambda: store.exists() and len(list(store.iterdir())) >= entries, run, pause=0)
        run.kill()


def kill_driver_extending(store: Path, chance: random.Random) -> None:
    mra.accumulate(simulation(SHORT_SAMPLES), store, chunk_size=CHUNK)
    steps = [f"observations/c.{SHORT_SAMPLES // CHUNK}", "zarr.json", "power_sum/zarr.json", "chunk_id/c.0"]
    watched = store / chance.choice(steps)
    before = watched.read_bytes()

    def changed() -> bool:
        with suppress(FileNotFoundError):
            return watched.read_bytes() != before
        return True

    with driver(store) as run:
        wait_until(changed, run, pause=0)
        run.kill()


def interrupt(store: Path, chance: random.Random) -> None:
    """Ctrl-C, which a terminal sends to the whole process group, while starting or while summing."""
    with driver(store) as run:
        if chance.random() < 0.3:
            wait_until(psutil.Process(run.pid).children, run)
            time.sleep(chance.uniform(0, 2))
        else:
            wait_for_some_chunks(store, run, chance)
        sent = time.monotonic()
        os.killpg(run.pid, signal.SIGINT)
        require("resume" in ending(run, 130), "it does not say how to resume")
        require(time.monotonic() - sent < INTERRUPT_SECONDS, "it took too long to stop")
        require_none_left(run, 1)


def run_out_of_space(store: Path, chance: random.Random) -> None:
    """The kernel refuses the workers' writes part of the way through a row's largest file."""
    with driver(store) as run:
        wait_for_some_chunks(store, run, chance)
        for worker in workers_of(run):
            worker.rlimit(psutil.RLIMIT_FSIZE, (chance.randint(1, 4000), psutil.RLIM_INFINITY))
        require(str(store) in ending(run, 1), "the message does not name the file")


def damage_file(change: Callable[[Path, random.Random], None], store: Path, chance: random.Random) -> None:
    mra.accumulate(simulation(chance.choice([SHORT_SAMPLES, SAMPLES])), store, chunk_size=CHUNK)
    variable = chance.choice(["observations", "spectrum_sum", "power_sum", "bispectrum_sum"])
    change(chance.choice(sorted((store / variable).glob("c.*"))), chance)


def truncate(file: Path, chance: random.Random) -> None:
    os.truncate(file, chance.randrange(file.stat().st_size))


def flip_bit(file: Path, chance: random.Random) -> None:
    contents = bytearray(file.read_bytes())
    contents[chance.randrange(len(contents))] ^= 1 << chance.randrange(8)
    file.write_bytes(contents)


FAULTS = {
    "kill worker": kill_worker,
    "kill scheduler": kill_scheduler,
    "kill driver": kill_driver,
    "kill driver creating": kill_driver_creating,
    "kill driver extending": kill_driver_extending,
    "interrupt": interrupt,
    "run out of space": run_out_of_space,
    "truncate file": partial(damage_file, truncate),
    "flip bit": partial(damage_file, flip_bit),
    "delete file": partial(damage_file, lambda file, chance: file.unlink()),
}


def check_broken_store(store: Path) -> str:
    """Its total must be refused, or be exactly that of its finished rows."""
    try:
        with warnings.catch_warnings(action="ignore", category=mra.ResultWarning):
            found = mra.total(store)
    except mra.InputError:
        return "total refused"
    rows = finished_chunks(store)
    expected = mra.total(reference(settings_of(xr.open_zarr(store))["samples"]).isel(chunk_id=rows))
    require(found.equals(expected), "a damaged row entered the total")
    return f"{len(rows)} sound rows"


def trial(kind: str, seed: int, folder: Path) -> str:
    """Inject one fault, rerun, and say what the fault had left. Raises FaultError."""
    store = folder / "run" / "sums.zarr"
    FAULTS[kind](store, random.Random(f"{kind} {seed}"))
    left = check_broken_store(store)
    mra.accumulate(simulation(), store, chunk_size=CHUNK)
    require(mra.total(store).identical(mra.total(reference(SAMPLES))), "the rerun's totals differ")
    require(xr.open_zarr(store).identical(reference(SAMPLES)), "xarray reads other rows")
    return left


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--faults", type=int, default=60, help="how many, the kinds taking turns")
    parser.add_argument("--seed", type=int, default=0, help="that of the first; each takes the next")
    args = parser.parse_args()
    failed = 0
    for seed in range(args.seed, args.seed + args.faults):
        kind = list(FAULTS)[seed % len(FAULTS)]
        with tempfile.TemporaryDirectory() as folder:
            try:
                outcome = f"{trial(kind, seed, Path(folder))}, then identical totals"
            except FaultError as error:
                failed, outcome = failed + 1, f"FAILED: {error}"
        print(f"{seed:>4}  {kind:<22} {outcome}", flush=True)
    print(f"{args.faults - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
