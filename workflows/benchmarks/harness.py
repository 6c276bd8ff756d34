"""Timing, the yardstick, and how a figure is printed."""

import os
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits


@dataclass(frozen=True)
class Figure:
    """A measured value, with the target that it should be at `least` or at `most`."""

    name: str
    value: float
    unit: str = "×"
    least: float | None = None
    most: float | None = None

    def __str__(self) -> str:
        line = f"{self.name:<68}{self.value:>9.3g} {self.unit:<3}"
        if self.least is not None:
            line += f" (target ≥ {self.least:g}: {'met' if self.value >= self.least else 'MISSED'})"
        if self.most is not None:
            line += f" (target ≤ {self.most:g}: {'met' if self.value <= self.most else 'MISSED'})"
        return line


Clock = Callable[[], float]


def seconds(work: Callable[[], object], clock: Clock = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def best_seconds(
    *works: Callable[[], object], rounds: int = 7, clock: Clock = time.perf_counter
) -> list[float]:
    """The least time of each job, taken in turns so that a slow spell of the machine hits all alike."""
    turns = ([seconds(work, clock) for work in works] for _ in range(rounds))
    return [min(times) for times in zip(*turns, strict=True)]


def sgemm_rate() -> float:
    """Multiply-adds per second of one core in BLAS, float32."""
    matrix = np.ones((1024, 1024), np.float32)
    with threadpool_limits(1):
        return 1024**3 / best_seconds(lambda: matrix @ matrix, rounds=15)[0]


def describe_machine() -> str:
    blas = ", ".join(
        f"{pool['internal_api']} {pool.get('architecture', '')}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    )
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {blas}"
