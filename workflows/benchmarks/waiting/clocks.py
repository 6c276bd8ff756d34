"""Processor time, which other tenants of a machine disturb less than they do the wall clock."""

import multiprocessing
import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import dask
import numpy as np
from threadpoolctl import threadpool_limits

import dask_mra as mra

from ..workers import peak_megabytes

ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "DASK_NUM_WORKERS": "1"}


def processor_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def python(*arguments: str, **environment: str) -> tuple[float, str]:
    """The processor time of a new interpreter, and what it printed."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | ONE_CORE | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, done.stdout


def recover(rows: np.ndarray) -> None:
    mra.recover(mra.Observations(rows))


def recover_apart(small: np.ndarray, large: np.ndarray) -> tuple[float, float, float]:
    """The time that `recover` takes on either, in a process of their own; and its peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_recover_both, small, large).result()


def load_kernels() -> None:
    recover(mra.Simulation("twin", 64, sigma=0.1, eta=0.1, points=128).rows())


def _recover_both(small: np.ndarray, large: np.ndarray) -> tuple[float, float, float]:
    warnings.simplefilter("ignore", mra.ResultWarning)
    with threadpool_limits(1), dask.config.set(num_workers=1):
        load_kernels()
        times = processor_seconds(lambda: recover(small)), processor_seconds(lambda: recover(large))
    return *times, peak_megabytes()
