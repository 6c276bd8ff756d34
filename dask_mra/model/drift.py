"""The slow drift of a trace: its level over many pulse lengths."""

import numpy as np
from scipy.ndimage import convolve1d

from ..base.jit import kernel

DRIFT_REACH = 8  # pulse lengths either way over which the level is averaged: a pulse hardly moves it


def remove_drift(values: np.ndarray, missing: np.ndarray, pulse: int) -> None:
    """Subtract in place a local line, which unlike a local mean follows a slope to a trace's ends."""
    totals, counts = _block_sums(values, missing, pulse)
    x = np.arange(-DRIFT_REACH, DRIFT_REACH + 1) / (DRIFT_REACH + 1)
    bell = np.cos(np.pi / 2 * x) ** 2
    n0, n1, n2 = (convolve1d(counts, bell * x**power, mode="constant") for power in range(3))
    t0, t1 = (convolve1d(totals, bell * x**power, mode="constant") for power in range(2))
    n2 += 1e-4 * n0  # a single block has no slope
    _subtract_line(values, (t0 * n2 - t1 * n1) / np.maximum(n0 * n2 - n1 * n1, 1e-30), pulse)


@kernel
def _block_sums(values: np.ndarray, missing: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    totals, counts = np.zeros((2, -(-values.size // size)))
    for block in range(totals.size):
        some, absent = values[block * size : (block + 1) * size], missing[block * size : (block + 1) * size]
        total, count = 0.0, 0.0
        for i in range(some.size):
            total += 0.0 if absent[i] else some[i]
            count += 0.0 if absent[i] else 1.0
        totals[block], counts[block] = total, count
    return totals, counts


@kernel
def _subtract_line(values: np.ndarray, levels: np.ndarray, size: int) -> None:
    """Subtract the line through the levels, which stand at the middles of blocks of `size`."""
    last = max(levels.size - 2, 0)
    for block in range(last + 1):
        start = 0 if block == 0 else block * size + size // 2
        some = values[start : values.size if block == last else (block + 1) * size + size // 2]
        slope = (levels[min(block + 1, levels.size - 1)] - levels[block]) / size
        first = levels[block] + slope * (start - block * size - (size - 1) / 2)
        for i in range(some.size):
            some[i] -= first + slope * i
