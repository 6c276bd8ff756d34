"""The compiled loops over a row's patches and the copies of a shape, in float32.

Copies come in whole vectors of `LANES`; those that only fill one up are `IMPOSSIBLE`.
"""

import numpy as np

from .....base.jit import inner_kernel, kernel, lean_kernel
from .....sums.lanes import LANES, empty, load, splat, store, zeros
from ...exponential import fast_exp, largest
from .scan import IMPOSSIBLE

_F = np.float32


def weigh(correlation: np.ndarray, places: np.ndarray, starts: np.ndarray, terms: np.ndarray) -> tuple:
    """Each row's posterior over its patches and the copies; `terms` is [normal, 3, place, copy].

    Returns the weights times 1, E h and E h², which add up to `total` in a row; that total; and the log of
    the factor that was left out of it.
    """
    moments, (total, peak) = empty(3, *correlation.shape), np.empty((2, starts.size - 1))
    scratch = empty(len(terms), 3, np.diff(starts).max() * correlation.shape[1])
    _weigh(correlation, places, starts, terms, scratch, moments.reshape(3, -1), total, peak)
    return moments, total, peak


@lean_kernel
def _weigh(
    correlation: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    terms: np.ndarray,
    scratch: np.ndarray,
    moments: np.ndarray,
    total: np.ndarray,
    peak: np.ndarray,
) -> None:
    copies = correlation.shape[1]
    for j in range(starts.size - 1):
        first, size, top = starts[j], (starts[j + 1] - starts[j]) * copies, IMPOSSIBLE
        for normal in range(len(terms)):
            for n in range(first, starts[j + 1]):
                _heights(correlation[n], terms[normal], places[n], scratch[normal], (n - first) * copies)
            top = max(top, largest(scratch[normal, 0, :size]))
        total[j], peak[j] = _add_weights(scratch[0], top, moments, first * copies, size, False), top
        for normal in range(1, len(terms)):
            total[j] += _add_weights(scratch[normal], top, moments, first * copies, size, True)


@inner_kernel
def _add_weights(
    heights: np.ndarray, top: np.float32, out: np.ndarray, at: int, size: int, add: bool
) -> float:
    """Write, or `add`, the weights of one normal and their moments from `at` on. Returns their sum."""
    log, mean, variance, mass = heights[0], heights[1], heights[2], _F(0)
    w0, w1, w2 = out[0, at:], out[1, at:], out[2, at:]
    for i in range(size):
        weight = fast_exp(log[i] - top)
        mass += weight
        w0[i] = weight + (w0[i] if add else _F(0))
        w1[i] = weight * mean[i] + (w1[i] if add else _F(0))
        w2[i] = weight * (mean[i] * mean[i] + variance[i]) + (w2[i] if add else _F(0))
    return float(mass)


@inner_kernel
def _heights(c: np.ndarray, terms: np.ndarray, place: int, out: np.ndarray, at: int) -> None:
    """From `at` on: a patch's log posterior for each copy, and the mean and the variance of its height."""
    a0, a1, a2 = terms[0, place], terms[1, place], terms[2, place]
    for i in range(0, c.size, LANES):
        x, linear, square = load(c, i), load(a1, i), load(a2, i)
        store(out[0], at + i, load(a0, i) + x * (linear + x * square))
        store(out[1], at + i, linear + x * (square + square))
        store(out[2], at + i, square + square)


def accumulate(
    moments: np.ndarray, places: np.ndarray, starts: np.ndarray, gains: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With each row's `moments` times its gain: all three by row, and E h² and the weights by `size` places.

    Only the last is summed over the copies. E h is left in `moments` with its gain.
    """
    copies = moments.shape[2]
    by_row, exposure, mass = empty(3, len(gains), copies), zeros(size, copies), zeros(size, LANES)
    _accumulate(moments, places.astype(np.uint64), starts, gains, by_row, exposure, mass)
    return by_row, exposure, mass @ np.ones(LANES)


@lean_kernel
def _accumulate(
    moments: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    gains: np.ndarray,
    by_row: np.ndarray,
    exposure: np.ndarray,
    mass: np.ndarray,
) -> None:
    w0, w1, w2, copies = moments[0], moments[1], moments[2], moments.shape[2]
    for j in range(starts.size - 1):
        gain = splat(_F(gains[j]))
        for i in range(0, copies, LANES):
            s0 = s1 = s2 = splat(_F(0))
            for n in range(starts[j], starts[j + 1]):
                at, exposed, placed = n * copies + i, exposure[places[n]], mass[places[n]]
                weight, first, second = gain * load(w0, at), gain * load(w1, at), gain * load(w2, at)
                s0, s1, s2 = s0 + weight, s1 + first, s2 + second
                store(placed, 0, load(placed, 0) + weight)
                store(w1, at, first)
                store(exposed, i, load(exposed, i) + second)
            store(by_row[0, j], i, s0)
            store(by_row[1, j], i, s1)
            store(by_row[2, j], i, s2)


@kernel
def draw(weights: np.ndarray, starts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each row, the flat index at which the running sum of its weights reaches its level."""
    flat, copies = weights.ravel(), weights.shape[1]
    drawn = np.empty(levels.size, np.int64)
    for j in range(levels.size):
        first, last = starts[j] * copies, starts[j + 1] * copies
        index, running = first, np.float64(flat[first])
        while running < levels[j] and index < last - 1:
            index += 1
            running += flat[index]
        drawn[j] = index if running >= levels[j] else first + np.argmax(flat[first:last])
    return drawn
