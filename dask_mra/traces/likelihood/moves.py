"""The compiled moves of the Markov chain over a stretch's events, given the model.

numba keeps a random stream for each thread, so every entry seeds it.
"""

import numpy as np

from ...base.jit import inlined_kernel, lean_kernel
from . import blocks
from .blocks import MEAN, NONE, VARIANCE, Bank, Levels, State

_KEEP_ALL = 0.2  # how often a block's events all stay, and one more is offered
_LIKELY = 2.0  # log odds for another state than the drawn one, which a chain at equilibrium seldom passes
_TRIES = 6  # to split or merge, in each block that holds an event


@lean_kernel
def survey(
    bank: Bank,
    levels: Levels,
    state: State,
    starts: np.ndarray,
    chosen: np.ndarray,
    odds: np.ndarray,
    seed: int,
) -> None:
    """Note the log odds of one more event in the chosen blocks, and place it unless `seed` is negative.

    They are given in units of the block's variance, so that an event outranks what lies on its flanks.
    """
    np.random.seed(abs(seed))
    for i in range(starts.size):
        if chosen[i]:
            odds[i], level = 0.0, blocks.level_at(bank, levels, starts[i])
            if not blocks.is_quiet(bank, levels, state, starts[i]):
                blocks.take(bank, state, starts[i], NONE)
                odds[i] = blocks.weigh(bank, levels, state, level) - blocks.cost_at(bank, levels, starts[i])
                odds[i] /= levels.weight[level]
                if seed >= 0:
                    blocks.draw(bank, levels, state, starts[i])


@lean_kernel
def sweep(bank: Bank, levels: Levels, state: State, first: int, last: int, seed: int) -> None:
    """Visit every block once. Their edges move from sweep to sweep, so that events can cross them."""
    np.random.seed(seed)
    for start in range(first - int(np.random.random() * bank.size), last, bank.size):
        _redraw(bank, levels, state, start)
        for _ in range(_TRIES * (blocks.count(bank, state, start) > 0)):
            _split_or_merge(bank, levels, state, start)


@lean_kernel
def occam(bank: Bank, levels: Levels, state: State, first: int, last: int) -> float:
    """The log likelihood with each event in turn integrated out, less that with all of them as they are.

    What the chain left out or fitted badly on purpose, for its cost, earns nothing.
    """
    total, half = 0.0, bank.size // 2
    for start in range(first, last, bank.size):
        if not (blocks.count(bank, state, start) or blocks.is_quiet(bank, levels, state, start)):
            blocks.take(bank, state, start, NONE)
            log_odds = blocks.weigh(bank, levels, state, blocks.level_at(bank, levels, start))
            total += np.logaddexp(0.0, min(log_odds - blocks.cost_at(bank, levels, start), _LIKELY))
    for time in range(first, last):
        if state.copy[time] != NONE:
            level = blocks.level_at(bank, levels, time - half)
            blocks.take(bank, state, time - half, time)
            fit = levels.weight[level] * blocks.fit(bank, state, half, state.copy[time], state.height[time])
            total += min(np.logaddexp(0.0, blocks.weigh(bank, levels, state, level)) - fit, _LIKELY)
    return total


@inlined_kernel
def _redraw(bank: Bank, levels: Levels, state: State, start: int) -> None:
    """A Gibbs step: take out one event or none, and put back one or none."""
    events = blocks.count(bank, state, start)
    old = blocks.any_event(state, start, events) if events and np.random.random() > _KEEP_ALL else NONE
    if events or not blocks.is_quiet(bank, levels, state, start):
        blocks.take(bank, state, start, old)
        others = events - (old != NONE)
        # The chances of having come to these others from either state.
        choice = (1 - _KEEP_ALL) / (others + 1) / (_KEEP_ALL if others else 1.0)
        log_odds = blocks.weigh(bank, levels, state, blocks.level_at(bank, levels, start))
        odds = choice * np.exp(min(log_odds - blocks.cost_at(bank, levels, start), 50.0))
        blocks.remove(bank, state, old)
        if np.random.random() * (1 + odds) > 1:
            blocks.draw(bank, levels, state, start)


@inlined_kernel
def _split_or_merge(bank: Bank, levels: Levels, state: State, start: int) -> None:
    """A Metropolis step: an event is born from the prior, or dies, while a neighbour is redrawn to suit."""
    events, split = blocks.count(bank, state, start), np.random.random() < 0.5
    if events < 2 - split or (split and np.random.random() > bank.splitting):
        return
    old = time = blocks.any_event(state, start, events)
    level = blocks.level_at(bank, levels, start)
    if split:
        time = start + int(np.random.random() * bank.size)
        normal, copy = divmod(blocks.choose(levels.kinds), len(state.local))
        height = float(levels.terms[level, MEAN, normal, copy])
        height += np.sqrt(levels.terms[level, VARIANCE, normal, copy]) * np.random.standard_normal()
        if (state.copy[time] != NONE and time != old) or not state.allowed[time] or height <= 0:
            return
    else:
        while time == old:
            time = blocks.any_event(state, start, events)
        copy, height = state.copy[time], -state.height[time]
    blocks.take(bank, state, start, old)
    ratio = levels.weight[level] * blocks.fit(bank, state, time - start, copy, height)
    ratio += (state.prior[time - start] if split else 0.0) - blocks.weigh(bank, levels, state, level)
    blocks.add_overlap(bank, state.local, time - start, copy, -height)
    blocks.set_prior(bank, state, start, old, time)
    ratio += blocks.weigh(bank, levels, state, level) - (0.0 if split else state.prior[time - start])
    birth = np.log(bank.size / (events + split) / bank.splitting) - blocks.cost_at(bank, levels, start)
    ratio += birth if split else -birth
    if np.exp(min(ratio, 0.0)) > np.random.random():
        blocks.remove(bank, state, old)
        if split:
            blocks.place(bank, state, time, copy, height)
        else:
            blocks.remove(bank, state, time)
        blocks.draw(bank, levels, state, start)
