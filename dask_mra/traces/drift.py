"""The slow drift of a trace: its level over many pulse lengths."""

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d, median_filter

from ..base.jit import kernel
from ..model.significance import Z_PLANE

_CELLS = 8  # in a pulse length, on which steps are looked for
_SIDES = (0.2, 0.8)  # the quantiles that stand for low and high values
DRIFT_REACH = 8  # pulse lengths either way over which the level is averaged: a pulse hardly moves it
_X = np.arange(-DRIFT_REACH, DRIFT_REACH + 1) / (DRIFT_REACH + 1)
# A bell times 1, x and x², reversed, so that correlating with them convolves.
_BELLS = [(np.cos(np.pi / 2 * _X) ** 2 * _X**power)[::-1].copy() for power in range(3)]


def remove_drift(values: np.ndarray, missing: np.ndarray, pulse: int) -> None:
    """Subtract in place a local line, which unlike a local mean follows a slope to a trace's ends."""
    sums = _block_sums(values, missing, pulse)
    (t0, n0), (t1, n1), (_, n2) = (correlate1d(sums, bell, mode="constant") for bell in _BELLS)
    n2 += 1e-4 * n0  # a single block has no slope
    _subtract_line(values, (t0 * n2 - t1 * n1) / np.maximum(n0 * n2 - n1 * n1, 1e-30), pulse)


def remove_steps(values: np.ndarray, pulse: int) -> None:
    """Subtract in place each jump of the level that is sudden, stands out, and lasts four pulse lengths."""
    cell = max(pulse // _CELLS, 1)
    means, span = values[: len(values) // cell * cell].reshape(-1, cell).mean(axis=1), 2 * (pulse // cell)
    if len(means) < 8 * span:
        return
    medians = median_filter(means, span + 1, mode="mirror")
    far_before, before, after, far_after = (
        medians.take(np.arange(len(means)) + k * span // 2, mode="clip") for k in (-3, -1, 1, 3)
    )
    jump = np.abs(after - before)
    lasting = np.maximum(np.abs(far_after - after), np.abs(before - far_before)) < jump / 4
    found = (
        lasting
        & (jump > Z_PLANE * 1.4826 * np.median(jump))
        & (jump == maximum_filter1d(jump * lasting, 2 * span))
    )
    found[: 3 * span // 2] = found[-3 * span // 2 :] = False
    last, removed = -2 * span, 0.0
    for i in np.flatnonzero(found).tolist():
        if i - last > span:
            near, last = values[(first := max(i - span, 0) * cell) : (i + span) * cell], i
            size, middle = after[i] - before[i], (after[i] + before[i]) / 2 - removed
            at = int(np.argmin(np.cumsum(np.clip((near - middle) / size, -0.5, 0.5)))) + 1
            if _is_sudden(near, at, cell, size) and _moves_all(means, (first + at) // cell, 2 * span, size):
                values[first + at :] -= size
                removed += size


def _is_sudden(values: np.ndarray, at: int, cell: int, size: float) -> bool:
    before, after = values[max(at - cell, 0) : at], values[at : at + cell]
    return len(after) > 0 and bool((after.mean() - before.mean()) / size > 1 / 2)


def _moves_all(means: np.ndarray, at: int, reach: int, size: float) -> bool:
    """A step moves low and high values alike. A dense burst of pulses moves the median, but not both."""
    before, after = means[max(at - reach, 0) : at], means[at : at + reach]
    return bool(np.all((np.quantile(after, _SIDES) - np.quantile(before, _SIDES)) / size > 1 / 2))


def running_median(values: np.ndarray, pulse: int) -> np.ndarray:
    """Over four pulse lengths."""
    cell = max(pulse // (2 * _CELLS), 1)
    totals, counts = _block_sums(values, np.zeros(len(values), bool), cell)
    medians = median_filter(totals / counts, min(4 * (pulse // cell), len(totals)) | 1, mode="mirror")
    return np.interp(np.arange(len(values)), (np.arange(len(totals)) + 0.5) * cell - 0.5, medians)


def far_out(values: np.ndarray, pulse: int) -> np.ndarray:
    """The pulse lengths whose mean strays ten times further than most do. They would bend the drift."""
    totals, counts = _block_sums(values, np.zeros(len(values), bool), pulse)
    deviations = np.abs(totals / counts - median_filter(totals / counts, 2 * DRIFT_REACH + 1, mode="mirror"))
    # The quantile, for a tenth of what np.quantile costs on a short sweep.
    rank = max(min(0.85 * (len(totals) - 1), len(totals) - 3), len(totals) / 2)  # one event may fill two
    usual = np.interp(rank, np.arange(len(totals)), np.sort(deviations))
    return np.repeat(deviations > 10 * usual + 1e-300, pulse)[: len(values)]


@kernel
def _block_sums(values: np.ndarray, missing: np.ndarray, size: int) -> np.ndarray:
    """The totals of the blocks, and how many points each holds."""
    sums = np.zeros((2, -(-values.size // size)))
    for block in range(sums.shape[1]):
        some, absent = values[block * size : (block + 1) * size], missing[block * size : (block + 1) * size]
        total, count = 0.0, 0.0
        for i in range(some.size):
            total += 0.0 if absent[i] else some[i]
            count += 0.0 if absent[i] else 1.0
        sums[0, block], sums[1, block] = total, count
    return sums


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
