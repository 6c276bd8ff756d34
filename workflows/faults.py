"""Break runs at random moments, and check that they or their reruns give the same totals to the bit.

python workflows/faults.py [--faults 200] [--seed 0] [--jobs 2]

The runs are processes of the command line, which sum rows or images, simulated or from a file, or a
recording; or which run a user's estimator, whose signal must be the same too. Needs Linux.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import xarray as xr
from breaking.kinds import FAULTS, Scene, TooLateError
from breaking.processes import FaultError, require
from breaking.subjects import SUBJECTS, Subject, reference

import dask_mra as mra
from dask_mra.datasets.attributes import settings_of

TRIES = 3  # for a fault to come in time, on a busy machine
OF_AN_ESTIMATOR = ("kill worker", "kill scheduler", "kill driver", "interrupt")


def can_hit(kind: str, subject: Subject) -> bool:
    if subject.has_own_estimator:
        return kind in OF_AN_ESTIMATOR
    return "extending" not in kind or not subject.open  # only a simulation's store can be extended


CASES = [(kind, name) for name, subject in SUBJECTS.items() for kind in FAULTS if can_hit(kind, subject)]


def check_broken_store(scene: Scene, seed: int) -> str:
    """Its total must be refused, or be exactly that of its finished rows."""
    try:
        with warnings.catch_warnings(action="ignore", category=mra.ResultWarning):
            found = mra.total(scene.store)
    except mra.InputError:
        return "total refused"
    rows, samples = scene.finished_chunks(), settings_of(xr.open_zarr(scene.store))["samples"]
    expected = mra.total(reference(scene.subject, seed, samples).isel(chunk_id=rows))
    require(found.equals(expected), "a damaged row entered the total")
    return (
        "all rows sound"
        if len(rows) == reference(scene.subject, seed).sizes["chunk_id"]
        else f"{len(rows)} sound rows"
    )


def estimated_signal(scene: Scene) -> xr.DataArray:
    """A run that outlived its fault has left the result. Otherwise the same command must make it."""
    if not scene.result.exists():
        with scene.driver(()) as run:
            run.ending(0)
    return xr.open_zarr(scene.result, chunks=None)["signal"].load()


@cache
def undisturbed_signal(subject: Subject) -> xr.DataArray:
    with tempfile.TemporaryDirectory() as folder:
        return estimated_signal(Scene(subject, Path(folder, "sums.zarr"), random.Random()))


def trial(kind: str, seed: int, folder: Path, subject: str = "simulation") -> str:
    """Inject one fault, rerun, and say what the fault had left. Raises FaultError."""
    scene = Scene(SUBJECTS[subject], folder / "run" / "sums.zarr", random.Random(f"{kind} {seed}"))
    winner = FAULTS[kind](scene) or 0
    left, expected = check_broken_store(scene, winner), reference(scene.subject, winner)
    if scene.subject.has_own_estimator:
        same = estimated_signal(scene).identical(undisturbed_signal(scene.subject))
        require(same, "the estimator's signal differs")
    scene.sum(seed=winner)
    require(mra.total(scene.store).identical(mra.total(expected)), "the rerun's totals differ")
    require(xr.open_zarr(scene.store, chunks=None).identical(expected), "xarray reads other rows")
    return left


def attempt(seed: int) -> tuple[bool, str]:
    """Whether the fault with this seed passed, and a line about it."""
    (kind, subject), start = CASES[seed % len(CASES)], time.monotonic()
    for _ in range(TRIES):
        with tempfile.TemporaryDirectory() as folder:
            try:
                passed, outcome = True, f"{trial(kind, seed, Path(folder), subject)}, then identical totals"
            except TooLateError:
                passed, outcome = False, "FAILED: the fault never hit its run"
                continue
            except FaultError as error:
                passed, outcome = False, f"FAILED: {error}"
        break
    return passed, f"{seed:>4}  {kind:<22} {subject:<10} {time.monotonic() - start:4.1f} s  {outcome}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--faults", type=int, default=200, help="how many, the kinds taking turns")
    parser.add_argument("--seed", type=int, default=0, help="that of the first; each takes the next")
    parser.add_argument("--jobs", type=int, default=2, help="faults under way at once")
    args, failed = parser.parse_args(), 0
    with ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool:
        for passed, line in pool.map(attempt, range(args.seed, args.seed + args.faults)):
            failed += not passed
            print(line, flush=True)
    print(f"{args.faults - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
