"""The compiled steps on a block of consecutive times, from which the chain's moves are made.

The correlation of every copy with the whitened residual is kept at every time, so that overlaps are
exact and a move costs no pass over the data.
"""

from typing import NamedTuple

import numpy as np

from ...base.jit import inlined_kernel, inner_kernel
from ...estimators.likelihood.exponential import fast_exp, largest
from ...sums.lanes import LANES, load, maximum, splat, store

_F = np.float32
NONE = np.int64(-1)
SHIFT, GAIN, BASE, MEAN, VARIANCE = range(5)  # the terms of a normal law of heights
FORBIDDEN = 1e6  # a cost in log odds that no event can pay
_STRIDE = 64  # weights that are skipped at a time, in one vectorised sum


class Bank(NamedTuple):
    """What a chain knows of the copies, for blocks of `size` times, which fill whole vectors.

    `overlaps[p, q]` is the product of two copies at each distance up to `reach` either way. `intervals` are
    the log weights φ of `Intervals`. Of the tries to split an event, the share `splitting` is made.
    """

    size: int
    reach: int
    overlaps: np.ndarray
    intervals: np.ndarray
    splitting: float


class Levels(NamedTuple):
    """The noise's variance and the gain, as the `number` of a level for each `cell` of times.

    An event in a cell pays its `cost` in log odds.

    At a level, the correlation c of a copy counts with the `weight` w, the inverse variance. For each
    normal of heights, the event then has the log odds base + gain·(w·c + shift)², with these `terms`
    [level, term, normal, copy]. Below the correlation `quiet[level, copy]` there is no event. `kinds` are
    the prior chances of each normal and copy.
    """

    cell: int
    number: np.ndarray
    cost: np.ndarray
    weight: np.ndarray
    terms: np.ndarray
    quiet: np.ndarray
    kinds: np.ndarray


class State(NamedTuple):
    """At each time: `correlation[copy]`, the `copy` and `height` of any event, and whether one is `allowed`.

    `local`, `prior` and `weights` are room for one block's correlations, prior log odds, and odds.
    """

    correlation: np.ndarray
    copy: np.ndarray
    height: np.ndarray
    allowed: np.ndarray
    local: np.ndarray
    prior: np.ndarray
    weights: np.ndarray


@inlined_kernel
def level_at(bank: Bank, levels: Levels, start: int) -> int:
    return levels.number[(start + bank.size // 2) // levels.cell]


@inlined_kernel
def cost_at(bank: Bank, levels: Levels, start: int) -> float:
    return levels.cost[(start + bank.size // 2) // levels.cell]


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
def is_quiet(bank: Bank, levels: Levels, state: State, start: int) -> bool:
    quiet, times, top = levels.quiet[level_at(bank, levels, start)], state.copy.size, splat(_F(-1))
    for copy in range(quiet.size):
        limit = splat(-quiet[copy])
        for i in range(0, bank.size, LANES):
            top = maximum(top, load(state.correlation, copy * times + start + i) + limit)
    store(state.weights, 0, top)
    return bool(largest(state.weights[:LANES]) < 0)


@inlined_kernel
def take(bank: Bank, state: State, start: int, without: int) -> None:
    """Take a block's correlations and prior odds, as they would be without one event."""
    for copy in range(len(state.local)):
        for i in range(0, bank.size, LANES):
            store(
                state.local, copy * bank.size + i, load(state.correlation, copy * state.copy.size + start + i)
            )
    if without != NONE:
        add_overlap(bank, state.local, without - start, state.copy[without], state.height[without])
    set_prior(bank, state, start, without, NONE)


@inner_kernel
def set_prior(bank: Bank, state: State, start: int, without: int, toggled: int) -> None:
    """The log odds φ(a) + φ(b) − φ(a + b) of an event at each time, from those before and after it.

    The event at `without` is left out, and one at `toggled` is added or left out.
    """
    phi, horizon = bank.intervals, bank.intervals.size - 1
    before, after = start - 1, start - 1
    while before >= max(start - horizon, 0) and not _holds(state, before, without, toggled):
        before -= 1
    before = before if before >= 0 else -horizon
    for time in range(start, start + bank.size):
        if after <= time:
            before = after if after >= start and _holds(state, after, without, toggled) else before
            after, last = time + 1, min(start + bank.size + horizon, state.copy.size)
            while after < last and not _holds(state, after, without, toggled):
                after += 1
            after = after if after < state.copy.size else after + horizon
        a, b = time - before, after - time
        odds = phi[min(a, horizon)] + phi[min(b, horizon)] - phi[min(a + b, horizon)]
        free = state.allowed[time] and not _holds(state, time, without, toggled)
        state.prior[time - start] = odds if free else -FORBIDDEN


@inner_kernel
def _holds(state: State, time: int, without: int, toggled: int) -> bool:
    return (state.copy[time] != NONE and time != without) != (time == toggled)


@inner_kernel
def add_overlap(bank: Bank, correlation: np.ndarray, time: int, copy: int, height: float) -> None:
    lead = time - bank.reach
    for other in range(len(correlation)):
        source, target = bank.overlaps[copy, other, max(-lead, 0) :], correlation[other, max(lead, 0) :]
        for j in range(min(source.size, target.size)):
            target[j] += _F(height) * source[j]


@inner_kernel
def place(bank: Bank, state: State, time: int, copy: int, height: float) -> None:
    state.copy[time], state.height[time] = copy, height
    add_overlap(bank, state.correlation, time, copy, -height)


@inner_kernel
def remove(bank: Bank, state: State, time: int) -> None:
    if time != NONE:
        add_overlap(bank, state.correlation, time, state.copy[time], state.height[time])
        state.copy[time] = NONE


@inner_kernel
def fit(bank: Bank, state: State, time: int, copy: int, height: float) -> float:
    """What an event takes from half the squared residual. `time` counts from the taken block's start."""
    return height * (state.local[copy, time] - height * bank.overlaps[copy, copy, bank.reach] / 2)


@inner_kernel
def weigh(bank: Bank, levels: Levels, state: State, level: int) -> float:
    """The log odds of one more event in the taken block. Leaves those of each kind, but for a factor."""
    terms, weights, w, at = levels.terms[level], state.weights, splat(levels.weight[level]), 0
    for normal in range(terms.shape[1]):
        for copy in range(terms.shape[2]):
            shift, gain = splat(terms[SHIFT, normal, copy]), splat(terms[GAIN, normal, copy])
            base = splat(terms[BASE, normal, copy])
            for i in range(0, bank.size, LANES):
                c = maximum(
                    w * load(state.local, copy * bank.size + i) + shift, splat(_F(0))
                )  # h is positive
                store(weights, at, base + load(state.prior, i) + gain * c * c)
                at += LANES
    peak, total = largest(weights), _F(0)
    for j in range(weights.size):
        weight = fast_exp(weights[j] - peak)
        weights[j] = weight
        total += weight
    return peak + np.log(np.float64(total))


@inner_kernel
def draw(bank: Bank, levels: Levels, state: State, start: int) -> None:
    """Place an event that is drawn from the weights, with a height from its posterior."""
    kind, i = divmod(choose(state.weights), bank.size)
    (normal, copy), level = divmod(kind, len(state.local)), level_at(bank, levels, start)
    variance = 2.0 * levels.terms[level, GAIN, normal, copy]
    height = variance * (
        levels.weight[level] * state.local[copy, i] + levels.terms[level, SHIFT, normal, copy]
    )
    height += np.sqrt(variance) * np.random.standard_normal()
    if state.allowed[start + i] and state.copy[start + i] == NONE and height > 0:
        place(bank, state, start + i, copy, height)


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
