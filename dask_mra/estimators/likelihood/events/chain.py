"""Draws of a stretch's events from their posterior."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d
from scipy.signal import oaconvolve

from ....base.jit import kernel
from ....model.drift import remove_drift
from . import moves
from .blocks import NONE, State
from .posterior import BLOCK_RANGE, Posterior
from .spans import Span

_TRIES = 6  # to split or merge, in each block that holds an event
_PURSUITS = 8  # rounds of placing the best matches first; sweeps add what is left
_SEGMENTS = 8  # transformed at a time, within the cache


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
    """Runs over the points of one span. The same span, train and seed give the same draws.

    Points that are `wild` count as missing.
    """

    def __init__(self, posterior: Posterior, span: Span, seed: int, wild: np.ndarray | bool = False) -> None:
        self.posterior, values = posterior, span.read()
        self.missing = np.isnan(values) | wild
        self.values = _bridged(values, self.missing)
        self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(span.sweep, span.start)))
        # The drift filter took the pulses' mean away with the baseline.
        self._white = self._whitened(self.values + posterior.rate @ posterior.plain.sum(axis=1))
        self._pad, size = BLOCK_RANGE[1], len(values) + 2 * BLOCK_RANGE[1]
        empty = np.full(size, NONE), np.zeros(size), np.pad(~self.missing, self._pad)
        room = map(np.zeros_like, (posterior.bank.quiet, posterior.bank.quiet, posterior.bank.base))
        self._state = State(self._correlations().ravel(), *empty, np.zeros(size, np.int32), *room)
        self._pursue()

    def advance(self, sweeps: int) -> Events:
        for _ in range(sweeps):
            moves.sweep(
                self.posterior.bank,
                self._state,
                self._pad,
                self._pad + len(self.values),
                _TRIES,
                self._seed(),
            )
        time = np.flatnonzero(self._state.copy != NONE)
        return Events(time - self._pad, self._state.copy[time], self._state.height[time])

    def level(self, events: Events) -> None:
        """Take the drift from what the events leave, since under the data it sags at every pulse."""
        rough = self.white_residual(events)
        drift = rough.copy()
        remove_drift(rough, self.missing, self.posterior.train.pulse)
        drift -= rough
        self._white -= drift * ~self.missing
        areas = self.posterior.white[:, self.posterior.felt].sum(axis=1).astype(np.float32)
        _subtract_outer(self._state.correlation[self._pad * len(areas) :], drift, areas)

    def white_residual(self, events: Events) -> np.ndarray:
        return (self._white - self.drawn(events, self.posterior.white)) * ~self.missing

    def residual(self, events: Events) -> np.ndarray:
        """What the events and the drift leave of the data, with 0 in the gaps."""
        residual = self.values - self.drawn(events, self.posterior.plain)
        remove_drift(residual, self.missing, self.posterior.train.pulse)
        return residual * ~self.missing

    def scales(self, events: Events) -> np.ndarray:
        """The latest events' scales between the grid's nodes, by a parabola through their neighbours."""
        posterior, copies = self.posterior, len(self.posterior.rate)
        component, at_once = posterior.component[events.copy], posterior.overlaps[:, posterior.bank.reach]
        stride, step = (np.array([(len(each.offsets), each.step) for each in posterior.copies])[component]).T
        near = np.clip(events.copy + np.outer([-1, 0, 1], stride).astype(int), 0, copies - 1)
        correlation = self._state.correlation[(events.time + self._pad) * copies + near]
        below, here, above = (correlation + events.height * at_once[events.copy, near]) ** 2 / at_once[
            near, near
        ]
        inner = (np.diff(posterior.scale[near], axis=0) > 0).all(axis=0) & (2 * here > below + above)
        vertex = np.divide(above - below, 2 * (2 * here - below - above), np.zeros(len(events)), where=inner)
        return posterior.scale[events.copy] * np.exp(step * np.clip(vertex, -0.5, 0.5))

    def occam(self, core: slice) -> float:
        return moves.occam(self.posterior.bank, self._state, self._pad + core.start, self._pad + core.stop)

    def drawn(self, events: Events, templates: np.ndarray) -> np.ndarray:
        return _superposed(
            templates, events.time + self.posterior.x[0], events.copy, events.height, len(self.values)
        )

    def _seed(self) -> int:
        return int(self._rng.integers(2**32))

    def _pursue(self) -> None:
        """Place clear events, the best first, so that none settles on the flank of another."""
        bank = self.posterior.bank
        starts = np.arange(self._pad, self._pad + len(self.values), bank.size)
        odds, stale = np.zeros(len(starts)), np.ones(len(starts), bool)
        near = 2 * (bank.reach // bank.size) + 3
        for _ in range(_PURSUITS):
            moves.survey(bank, self._state, starts, stale, odds, -1)
            best = (odds > 0) & (odds == maximum_filter1d(odds, near))
            moves.survey(bank, self._state, starts, best, odds, self._seed())
            stale = maximum_filter1d(best, near)

    def _whitened(self, values: np.ndarray) -> np.ndarray:
        whitener = self.posterior.train.whitener
        # Turned about its first point, a trace begins without a step or a kink.
        extended = np.pad(values, (len(whitener) - 1, 0), "reflect", reflect_type="odd")
        return oaconvolve(extended, whitener, "valid") * ~self.missing

    def _correlations(self) -> np.ndarray:
        spectra, x = self.posterior.spectra, self.posterior.x[self.posterior.felt]
        size, times = 2 * (spectra.shape[1] - 1), len(self.values) + 2 * self._pad
        step = size - len(x) + 1
        padded = np.pad(self._white.astype(np.float32), (self._pad - x[0], self._pad + size))
        segments = scipy.fft.rfft(sliding_window_view(padded, size)[:times:step])
        correlations = np.empty((len(segments), step, len(spectra)), np.float32)
        for first in range(0, len(segments), _SEGMENTS):
            some = scipy.fft.irfft(segments[first : first + _SEGMENTS, None] * spectra)
            correlations[first : first + _SEGMENTS] = some[:, :, :step].transpose(0, 2, 1)
        return correlations


def _bridged(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The values with straight lines across the gaps, whose edges would otherwise look like pulses."""
    if missing.all() or not missing.any():
        return np.nan_to_num(values)
    return np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])


@kernel
def _superposed(
    templates: np.ndarray, starts: np.ndarray, copy: np.ndarray, height: np.ndarray, points: int
) -> np.ndarray:
    total = np.zeros(points)
    for i in range(starts.size):
        source, target = templates[copy[i], max(-starts[i], 0) :], total[max(starts[i], 0) :]
        for j in range(min(source.size, target.size)):
            target[j] += height[i] * source[j]
    return total


@kernel
def _subtract_outer(flat: np.ndarray, column: np.ndarray, row: np.ndarray) -> None:
    for i in range(column.size):
        target, factor = flat[i * row.size :], np.float32(column[i])
        for j in range(row.size):
            target[j] -= factor * row[j]
