"""The compiled steps on a block of consecutive times, from which the chain's moves are made.

The correlation of every copy with the whitened residual is kept at every time, so that overlaps are
exact and a move costs no pass over the data.
"""

from typing import NamedTuple

import numpy as np

from ....base.jit import inner_kernel

_F = np.float32
NONE = np.int64(-1)
CLOSE = 1000  # an event within a block's length crowds as so many others: it rules a second one out
_STRIDE = 64  # weights that are skipped at a time, in one vectorised sum


class Bank(NamedTuple):
    """What a chain knows of the `copies`, for blocks of `size` times. Heights are a mixture of normals.

    `overlaps` has a row per copy, with its product with every copy up to `reach` times either way.
    For each normal, an event with correlation c has the log odds base + gain·(c + shift)². These terms,
    and the correlation `quiet` below which there is no event, run over a block's times and copies.
    `rates`, `means` and `variances` run over the normals and copies, and the rates add up to `rate`.
    Each other event within `dead` times, which is 0 or spans a block, adds `repulsion` to the log odds.
    """

    copies: int
    size: int
    reach: int
    overlaps: np.ndarray
    shift: np.ndarray
    gain: np.ndarray
    base: np.ndarray
    quiet: np.ndarray
    rate: float
    rates: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    dead: int
    repulsion: float


class State(NamedTuple):
    """At each time: the correlations, the `copy` and `height` of any event, and whether one is `allowed`.

    `crowd` counts the events within the dead time. `local`, `bias` and `weights` are room for one block's
    correlations, repulsion and odds.
    """

    correlation: np.ndarray
    copy: np.ndarray
    height: np.ndarray
    allowed: np.ndarray
    crowd: np.ndarray
    local: np.ndarray
    bias: np.ndarray
    weights: np.ndarray


@inner_kernel
def count(bank: Bank, state: State, start: int) -> int:
    events, block = 0, state.copy[start:]
    for i in range(bank.size):
        events += block[i] != NONE
    return events


@inner_kernel
def any_event(state: State, start: int, events: int) -> int:
    time, left = start - 1, int(np.random.random() * events)
    while left >= 0:
        time += 1
        left -= state.copy[time] != NONE
    return time


@inner_kernel
def load(bank: Bank, state: State, start: int, without: int) -> bool:
    """Take a block's correlations as they would be without one event. False if it is quiet all over."""
    block, local, quiet, loud = state.correlation[start * bank.copies :], state.local, bank.quiet, np.int32(0)
    for j in range(local.size):
        local[j] = block[j]
        loud = np.int32(loud + np.int32(block[j] > quiet[j]))
    if without != NONE:
        add_overlap(bank, local, without - start, state.copy[without], state.height[without])
    if bank.dead and (loud > 0 or without != NONE):
        for i in range(bank.size):
            some, others = (
                state.bias[i * bank.copies :],
                state.crowd[start + i] - (1 + CLOSE) * (without != NONE),
            )
            for j in range(bank.copies):
                some[j] = _F(bank.repulsion * others)
    return bool(loud > 0 or without != NONE)


@inner_kernel
def add_overlap(bank: Bank, correlation: np.ndarray, time: int, copy: int, height: float) -> None:
    lead = (time - bank.reach) * bank.copies
    source, target = bank.overlaps[copy][max(-lead, 0) :], correlation[max(lead, 0) :]
    for j in range(min(source.size, target.size)):
        target[j] += _F(height) * source[j]


@inner_kernel
def place(bank: Bank, state: State, time: int, copy: int, height: float) -> None:
    state.copy[time], state.height[time] = copy, height
    add_overlap(bank, state.correlation, time, copy, -height)
    _crowd(bank, state, time, np.int64(1))


@inner_kernel
def remove(bank: Bank, state: State, time: int) -> None:
    if time != NONE:
        add_overlap(bank, state.correlation, time, state.copy[time], state.height[time])
        state.copy[time] = NONE
        _crowd(bank, state, time, np.int64(-1))


@inner_kernel
def _crowd(bank: Bank, state: State, time: int, change: int) -> None:
    for other in range(max(time - bank.dead + 1, 0), min(time + bank.dead, state.crowd.size)):
        state.crowd[other] += change * (1 + CLOSE * (abs(other - time) < bank.size))


@inner_kernel
def fit(bank: Bank, state: State, time: int, copy: int, height: float) -> float:
    """The log likelihood that an event adds to the loaded block, from whose start `time` counts."""
    energy = bank.overlaps[copy, bank.reach * bank.copies + copy]
    return height * (state.local[time * bank.copies + copy] - height * energy / 2)


@inner_kernel
def weigh(bank: Bank, state: State) -> float:
    """The log odds of one more event in the loaded block. Leaves those of each kind, but for a factor."""
    local, bias, weights = state.local, state.bias, state.weights
    top = np.int32(0)  # the bits of positive floats rise with them, and integers' maxima are vectorised
    for first in range(0, weights.size, local.size):
        shift, gain, base, out = bank.shift[first:], bank.gain[first:], bank.base[first:], weights[first:]
        for j in range(local.size):
            pull = max(local[j] + shift[j], _F(0))  # no height is negative
            odds = base[j] + bias[j] + gain[j] * pull * pull
            out[j], top = odds, max(top, _F(odds).view(np.int32))
    peak, total = np.int32(top).view(np.float32), _F(0)
    for j in range(weights.size):
        weight = _exp(weights[j] - peak)
        weights[j] = weight
        total += weight
    return peak + np.log(np.float64(total))


@inner_kernel
def draw(bank: Bank, state: State, start: int) -> None:
    """Place an event that is drawn from the weights, with a height from its posterior."""
    kind = choose(state.weights)
    j = kind % state.local.size
    time, variance = start + j // bank.copies, 2.0 * bank.gain[kind]
    if state.allowed[time] and state.copy[time] == NONE:
        height = (
            variance * (state.local[j] + bank.shift[kind]) + np.sqrt(variance) * np.random.standard_normal()
        )
        place(bank, state, time, j % bank.copies, height)


@inner_kernel
def choose(weights: np.ndarray) -> int:
    left, first = np.random.random() * _total(weights) * (1 - 1e-5), 0  # short of the end, for rounding
    while first + _STRIDE < weights.size:
        some = _total(weights[first : first + _STRIDE])
        if some >= left:
            break
        left, first = left - some, first + _STRIDE
    while first + 1 < weights.size and weights[first] < left:
        left, first = left - weights[first], first + 1
    return first


@inner_kernel
def _total(values: np.ndarray) -> float:
    total = _F(0)
    for j in range(values.size):
        total += values[j]
    return np.float64(total)


@inner_kernel
def _exp(x: np.float32) -> np.float32:
    """e^x for x ≤ 0, to four digits and no less than 2^−100; numba cannot vectorise the maths library."""
    power = max(x * _F(np.log2(np.e)), _F(-100)) + _F(127.5)
    whole = np.int32(power)
    z = (power - _F(whole) - _F(0.5)) * _F(np.log(2))
    series = _F(1) + z * (_F(1) + z * (_F(1 / 2) + z * (_F(1 / 6) + z * _F(1 / 24))))
    return series * np.int32(whole << np.int32(23)).view(np.float32)
