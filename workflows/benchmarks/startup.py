"""What a small job on the command line pays for starting a process."""

import contextlib
import io
import itertools
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dask_mra as mra
from dask_mra.cli.commands import run as run_here

from .harness import Figure, best_seconds

ROWS = 1000


def run(scratch: Path, quick: bool) -> Iterator[Figure]:
    np.save(rows := scratch / "rows.npy", mra.Simulation(samples=ROWS).rows())
    commands = (
        ["recover", str(rows), "--method=fit", f"--out={scratch / str(n)}"] for n in itertools.count()
    )

    def cold() -> None:
        subprocess.run(
            [sys.executable, "-m", "dask_mra.cli", *next(commands)], check=True, capture_output=True
        )

    def warm() -> None:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            run_here(next(commands))

    warm()  # imports and compiled code
    fresh, again = best_seconds(cold, warm, rounds=1 if quick else 5)
    yield Figure(f"dask-mra recover --method fit on {ROWS:,} rows", fresh, "s")
    yield Figure("the command / the same work in a warm process", fresh / again, most=3)
