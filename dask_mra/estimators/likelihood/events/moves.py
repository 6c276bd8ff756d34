"""The compiled moves of the Markov chain over a stretch's events, given the train.

numba keeps a random stream for each thread, so every entry seeds it.
"""

import numpy as np

from ....base.jit import inner_kernel, lean_kernel
from .blocks import (
    NONE,
    Bank,
    State,
    add_overlap,
    any_event,
    choose,
    count,
    draw,
    fit,
    load,
    place,
    remove,
    weigh,
)

_KEEP_ALL = 0.2  # how often a block's events all stay, and one more is offered


@lean_kernel
def survey(
    bank: Bank, state: State, starts: np.ndarray, chosen: np.ndarray, odds: np.ndarray, seed: int
) -> None:
    """Note the log odds of one more event in the chosen blocks, and place it unless `seed` is negative."""
    np.random.seed(abs(seed))
    for i in range(starts.size):
        if chosen[i]:
            odds[i] = weigh(bank, state) if load(bank, state, starts[i], NONE) else 0.0
            if seed >= 0:
                draw(bank, state, starts[i])


@lean_kernel
def sweep(bank: Bank, state: State, first: int, last: int, tries: int, seed: int) -> None:
    """Visit every block once. Their edges move from sweep to sweep, so that events can cross them."""
    np.random.seed(seed)
    for start in range(first - int(np.random.random() * bank.size), last, bank.size):
        _redraw(bank, state, start)
        # With a dead time, a block never holds two events.
        for _ in range(tries * (not bank.dead and count(bank, state, start) > 0)):
            _split_or_merge(bank, state, start)


@lean_kernel
def occam(bank: Bank, state: State, first: int, last: int) -> float:
    """The log likelihood with each event in turn integrated out, less that with all of them as they are."""
    total = 0.0
    for start in range(first, last, bank.size):
        if not count(bank, state, start) and load(bank, state, start, NONE):
            total += np.logaddexp(0.0, weigh(bank, state))
    for time in range(first, last):
        if state.copy[time] != NONE:
            load(bank, state, time - bank.size // 2, time)
            total += np.logaddexp(0.0, weigh(bank, state))
            total -= fit(bank, state, bank.size // 2, state.copy[time], state.height[time])
    return total


@inner_kernel
def _redraw(bank: Bank, state: State, start: int) -> None:
    """A Gibbs step: take out one event or none, and put back one or none."""
    events = count(bank, state, start)
    old = any_event(state, start, events) if events and np.random.random() > _KEEP_ALL else NONE
    if load(bank, state, start, old):
        others = events - (old != NONE)
        # The chances of having come to these others from either state.
        choice = (1 - _KEEP_ALL) / (others + 1) / (_KEEP_ALL if others else 1.0)
        odds = choice * np.exp(min(weigh(bank, state), 50.0))
        remove(bank, state, old)
        if np.random.random() * (1 + odds) > 1:
            draw(bank, state, start)


@inner_kernel
def _split_or_merge(bank: Bank, state: State, start: int) -> None:
    """A Metropolis step: an event is born from the prior, or dies, while a neighbour is redrawn to suit."""
    events, split = count(bank, state, start), np.random.random() < 0.5
    if events < 2 - split:
        return
    old = time = any_event(state, start, events)
    if split:
        time, kind = start + int(np.random.random() * bank.size), choose(bank.rates)
        copy, height = kind % bank.copies, bank.means[kind]
        height += np.sqrt(bank.variances[kind]) * np.random.standard_normal()
        if state.copy[time] != NONE or not state.allowed[time]:
            return
    else:
        while time == old:
            time = any_event(state, start, events)
        copy, height = state.copy[time], -state.height[time]
    load(bank, state, start, old)
    ratio = fit(bank, state, time - start, copy, height) - weigh(bank, state)
    add_overlap(bank, state.local, time - start, copy, -height)
    ratio += weigh(bank, state) + (2 * split - 1) * np.log(bank.rate * bank.size / (events + split))
    if np.exp(min(ratio, 0.0)) > np.random.random():
        remove(bank, state, old)
        if split:
            place(bank, state, time, copy, height)
        else:
            remove(bank, state, time)
        draw(bank, state, start)
