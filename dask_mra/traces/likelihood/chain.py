"""Draws of a stretch's events from their posterior."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...base.jit import kernel
from ...sums.lanes import LANES
from ..drift import remove_drift
from ..spans import Span
from . import moves
from .blocks import NONE, Bank, State
from .levels import UNEXPLAINED, Conditions
from .stretches import Stretch, bridged, correlations
from .templates import Templates

_BLOCK_SEPARATIONS, _MAX_BLOCK = 3, 128  # a block holds both of two events that could pass for one
_FINER_DRIFT = 4  # beside events that stand out, whose own residual is far below any wander
_CELLS = 4  # in a block
_PURSUITS = 8  # rounds of placing the best matches first; sweeps add what is left
_CROWDED_SWEEPS = 7  # more at each stage, where every block holds an event: overlaps take long to come apart


@dataclass(frozen=True, eq=False)
class Events:
    """The whole `time` of each event, from the first point that was read, its `copy` and its `height`."""

    time: np.ndarray
    copy: np.ndarray
    height: np.ndarray

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, chosen: np.ndarray) -> "Events":
        return Events(self.time[chosen], self.copy[chosen], self.height[chosen])


class Chain:
    """Runs over a stretch that begins in `span`, and is at its equilibrium once it is made.

    The same stretch, model and seed give the same draws.
    """

    def __init__(self, templates: Templates, stretch: Stretch, span: Span, seed: int) -> None:
        self.templates, self.values, self.missing = templates, stretch.values, stretch.missing
        self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(span.sweep, span.start)))
        self._bank = _bank(templates)
        self._random = self._bank._replace(intervals=np.log([templates.model.occupied]))
        self._pad, self._cell = _MAX_BLOCK, self._bank.size // _CELLS
        self._white = stretch.white.copy()
        self._state = self._empty_state()
        self._condition(
            Conditions(templates, self._cell, self._by_cell(~self.missing), self._by_cell(self._white**2))
        )
        self._burn_in()

    def advance(self, sweeps: int) -> Events:
        for _ in range(sweeps):
            moves.sweep(
                self._bank, self._levels, self._state, self._pad, self._pad + len(self.values), self._seed()
            )
        time = np.flatnonzero(self._state.copy != NONE)
        return Events(time - self._pad, self._state.copy[time], self._state.height[time])

    def white_residual(self, events: Events) -> np.ndarray:
        return (self._white - self.drawn(events, self.templates.white)) * ~self.missing

    def residual(self, pulses: np.ndarray) -> np.ndarray:
        """What some pulses and the drift leave of the data, with 0 in the gaps."""
        residual = self.values - pulses
        return (residual - self._drift(residual)) * ~self.missing

    def drawn(self, events: Events, copies: np.ndarray) -> np.ndarray:
        return _superposed(
            copies, events.time + self.templates.x[0], events.copy, events.height, len(self.values)
        )

    def weights(self, events: Events) -> np.ndarray:
        """The inverse variance with which each is judged."""
        return 1 / self._conditions.variance[(events.time + self._pad) // self._cell]

    def inliers(self, events: Events) -> np.ndarray:
        return self._conditions.inliers[(events.time + self._pad) // self._cell]

    def ordinary(self, events: Events) -> np.ndarray:
        return self._conditions.ordinary((events.time + self._pad) // self._cell, events.copy, events.height)

    def scales(self, events: Events) -> np.ndarray:
        """The latest events' scales between the grid's nodes, by a parabola through their neighbours."""
        templates, at_once = self.templates, self.templates.overlaps[:, :, self._bank.reach]
        stride = np.array([len(each.warp.offsets) for each in templates.grids])[
            templates.component[events.copy]
        ]
        near = np.clip(events.copy + np.outer([-1, 0, 1], stride), 0, len(at_once) - 1)
        correlation = (
            self._state.correlation[near, events.time + self._pad]
            + events.height * at_once[events.copy, near]
        )
        logs = np.log(templates.scale[near])
        steps = np.diff(logs, axis=0)
        rise, fall = np.diff(correlation**2 / templates.energy[near], axis=0) / np.maximum(steps, 1e-9)
        inner = (steps > 0).all(axis=0) & (rise > fall)
        part = np.divide(rise, rise - fall, np.zeros(len(events)), where=inner).clip(0, 1)
        return np.exp(logs[1] + inner * (part * steps.mean(axis=0) - steps[0] / 2))

    def occam(self, core: slice) -> float:
        """What turns the likelihood of the residual into that of the model, were the times random.

        It is Chib's identity, with prior and posterior alike taken block by block. Events that are too faint
        to see then gain nothing, however many are drawn.
        """
        first, last = self._pad + core.start, self._pad + core.stop
        events = np.sum(self._state.copy[first:last] != NONE)
        in_block = self.templates.model.occupied * self._bank.size
        empty_blocks = np.sum(~self.missing[core]) / self._bank.size * np.exp(-in_block)
        prior = float((events + empty_blocks) * np.log1p(in_block))
        return moves.occam(self._random, self._levels, self._state, first, last) - prior

    def _burn_in(self) -> None:
        self.unexplained = np.zeros(len(self.values), bool)
        self._pursue()
        self._rebase(self.advance(0))
        crowding = min(self.templates.model.occupied * self._bank.size, 1) * self._bank.splitting
        for _ in range(2):
            events = self.advance(1 + round(_CROWDED_SWEEPS * crowding))
            residual = self._rebase(events)
            left, fitted = self._by_cell(residual**2), self._by_cell((self._white - residual) ** 2)
            kept = events[~self._suspect()[events.time]]
            times, heights = kept.time + self._pad, kept.height
            self._condition(
                replace(self._conditions, residual=left, pulses=fitted, times=times, heights=heights)
            )
            self.unexplained = self._by_point(self._conditions.misfit > UNEXPLAINED)
        self.suspect = self._suspect()

    def _suspect(self) -> np.ndarray:
        """Within a pulse length of what is unexplained, events may stand for artefacts, and teach nothing.

        Where that would be most of a span, the model is still poor, and must learn from them.
        """
        near = maximum_filter1d(self.unexplained, 2 * self.templates.pulse + 1)
        return (
            near
            if near.mean() < 0.5 or self._conditions.drowned.mean() > near.mean() / 4
            else self._by_point(self._conditions.drowned)
        )

    def _pursue(self) -> None:
        """Place clear events, the best first, so that none settles on the flank of another."""
        bank = self._random
        starts = np.arange(self._pad, self._pad + len(self.values), bank.size)
        odds, stale = np.zeros(len(starts)), np.ones(len(starts), bool)
        for _ in range(_PURSUITS):
            moves.survey(bank, self._levels, self._state, starts, stale, odds, -1)
            best = (odds > 0) & (odds == maximum_filter1d(odds, 2 * (self.templates.length // bank.size) + 3))
            moves.survey(bank, self._levels, self._state, starts, best, odds, self._seed())
            stale = maximum_filter1d(best, 2 * (bank.reach // bank.size) + 3)

    def _rebase(self, events: Events) -> np.ndarray:
        """Take the drift from what the events leave, since under the data it sags at every pulse."""
        residual = self.white_residual(events)
        drift = self._drift(residual)
        self._white -= drift * ~self.missing
        areas = self.templates.white[:, self.templates.felt].sum(axis=1)
        _subtract_outer(
            self._state.correlation, self._pad, drift.astype(np.float32), areas.astype(np.float32)
        )
        return (residual - drift) * ~self.missing

    def _drift(self, residual: np.ndarray) -> np.ndarray:
        rough, ignored = residual.copy(), self.missing | self.unexplained
        remove_drift(
            rough, ignored, max(self.templates.pulse // (_FINER_DRIFT if self.templates.stand_out else 1), 4)
        )
        return bridged(residual - rough, ignored)

    def _condition(self, conditions: Conditions) -> None:
        self._conditions, self._levels = conditions, conditions.levels()
        self._state = self._state._replace(
            weights=np.zeros(len(self._levels.kinds) * self._bank.size, np.float32)
        )

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(self._state.copy) // self._cell + 1) * self._cell)
        padded[self._pad : self._pad + len(values)] = values
        return padded.reshape(-1, self._cell) @ np.ones(self._cell)

    def _by_point(self, cells: np.ndarray) -> np.ndarray:
        return np.repeat(cells, self._cell)[self._pad :][: len(self.values)]

    def _seed(self) -> int:
        return int(self._rng.integers(2**32))

    def _empty_state(self) -> State:
        correlation, size = correlations(self.templates, self._white, self._pad, slice(None)), self._bank.size
        copies, times = correlation.shape
        allowed = np.pad(~self.missing, (self._pad, times - self._pad - len(self.values)))
        room = (np.zeros(shape, np.float32) for shape in ((copies, size), size, 0))
        return State(correlation, np.full(times, NONE), np.zeros(times), allowed, *room)


def _bank(templates: Templates) -> Bank:
    size = min(-(-max(_BLOCK_SEPARATIONS * templates.separation, 16) // LANES) * LANES, _MAX_BLOCK)
    rate, intervals = templates.model.occupied, templates.model.intervals
    phi = intervals.log_weights() if intervals else np.log([rate])
    # Splits are worth a try as far as two events are likely to share a block.
    shared = np.exp(phi[: size // 2]).mean() * size
    splitting = 1.0 if templates.model.piles_up else float(np.clip(4 * shared, 0.05, 1))
    return Bank(size, templates.overlaps.shape[2] // 2, templates.overlaps, phi, splitting)


@kernel
def _superposed(
    copies: np.ndarray, starts: np.ndarray, copy: np.ndarray, height: np.ndarray, points: int
) -> np.ndarray:
    total = np.zeros(points)
    for i in range(starts.size):
        source, target = copies[copy[i], max(-starts[i], 0) :], total[max(starts[i], 0) :]
        for j in range(min(source.size, target.size)):
            target[j] += height[i] * source[j]
    return total


@kernel
def _subtract_outer(matrix: np.ndarray, first: int, row: np.ndarray, column: np.ndarray) -> None:
    for i in range(column.size):
        target = matrix[i, first:]
        for j in range(row.size):
            target[j] -= column[i] * row[j]
