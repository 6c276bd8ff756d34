"""From a stretch of a trace as it was recorded to one without dropouts, glitches or slow drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...base.jit import lean_kernel
from ..drift import DRIFT_REACH, far_out, remove_drift, remove_steps

_BRIDGED = 2  # missing points in a row that are interpolated, so that scattered ones cost no windows
_CHANCE = 1e-12  # that a run of equal values as long as a dropout is the converter's coarseness
_LEAST_DROPOUT = 16
_GLITCH_STEPS = 2.0  # times the 99th percentile of the steps: 7 deviations of white noise
_GLITCH_LONELINESS = 5.0  # times the range of its four neighbours; a sampled pulse lifts those too
_SLOWEST_CARRIER, _ENVELOPE_STEPS = 8, 32  # cycles, and stretches that are averaged, in a pulse length


@dataclass(frozen=True)
class Cleaning:
    """For pulses of `pulse` points, after every `binning` recorded points are averaged into one.

    A run of `dropout` equal values is missing, and a lone point that jumps by `glitch` is mended.
    With 0, none is. `quantum` is the least step of a trace that rests on one value.

    With `envelope`, the trace is replaced by the size of its fast oscillations.

    A `robust` cleaning takes out steps in the level too, lets no artefact bend the drift, and tells a
    pulse's clipped top from a dropout. The sums do without, since they must stay the same to the bit.
    """

    pulse: int
    binning: int
    dropout: int
    glitch: float
    quantum: float = 0.0
    robust: bool = False
    envelope: bool = False

    @classmethod
    def suiting(cls, pilot: Sequence[np.ndarray], pulse: int, binning: int) -> "Cleaning":
        """Limits that the recorded stretches in `pilot` would not reach by chance."""
        steps = [step[np.isfinite(step)] for step in (np.abs(np.diff(each)) for each in pilot)]
        if not (steps := [step for step in steps if step.any()]):
            return cls(pulse, binning, 0, 0.0)
        repeats = float(np.median([np.mean(step == 0) for step in steps]))
        if repeats > 0.5:  # the trace rests on one value, as counts and noiseless traces do
            return cls(pulse, binning, 0, 0.0, min(float(step[step > 0].min()) for step in steps))
        by_chance = np.log(_CHANCE) / np.log(max(repeats, _CHANCE))
        dropout = int(max(by_chance, _LEAST_DROPOUT, pulse * binning // 4))
        return cls(pulse, binning, dropout, _GLITCH_STEPS * float(np.quantile(np.concatenate(steps), 0.99)))

    def reach(self, start: int, stop: int, length: int) -> tuple[int, int]:
        """The points of a trace on which those from `start` to `stop` depend."""
        margin = DRIFT_REACH + 2 + self.envelope
        first, last = start // self.pulse - margin, stop // self.pulse + margin + 1
        return max(first * self.pulse, 0), min(last * self.pulse, length)

    def __call__(self, recorded: np.ndarray) -> np.ndarray:
        """The cleaned points, with NaN in the gaps."""
        values = np.array(recorded, float)
        missing = _bridge(values)
        if self.dropout:
            missing |= self._dropouts(values)
        if self.glitch:
            _mend_glitches(values, self.glitch)
        if self.envelope:
            values = _envelope(np.where(missing, np.nan, values), self.pulse * self.binning)
        if self.binning > 1:
            values = values.reshape(-1, self.binning).mean(axis=1)
            missing = missing.reshape(-1, self.binning).sum(axis=1) > 0
        if self.robust:
            remove_steps(values, self.pulse)
        remove_drift(values, missing | far_out(values, self.pulse) if self.robust else missing, self.pulse)
        values[missing] = np.nan
        return values

    def _dropouts(self, values: np.ndarray) -> np.ndarray:
        flat = np.zeros(len(values), bool)
        _mark_runs(values, self.dropout, flat)
        if self.robust and flat.any():
            for start, stop in np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2):
                if stop - start < self.pulse * self.binning and _is_clipped(
                    values, start, stop, self.dropout
                ):
                    flat[start:stop] = False
        return flat


def _is_clipped(values: np.ndarray, start: int, stop: int, reach: int) -> bool:
    """Whether the trace stays on one side of a flat run, and slopes into it or out of it. A dropout jumps."""
    flanks = (
        values[max(start - reach, 0) : start][::-1] - values[start],
        values[stop:][:reach] - values[start],
    )
    around = np.concatenate(flanks)
    one_sided = bool(np.all(around >= 0) or np.all(around <= 0))
    return one_sided and any(abs(each[0]) < np.abs(each).max() / 2 for each in flanks if len(each))


def _envelope(values: np.ndarray, pulse: int) -> np.ndarray:
    """The trace without its slow part, rectified and smoothed. Gaps, given as NaN, are bridged."""
    _bridge(values)
    fast = values - uniform_filter1d(values, max(pulse // _SLOWEST_CARRIER, 3), mode="nearest")
    return uniform_filter1d(np.abs(fast), pulse // _ENVELOPE_STEPS | 1, mode="nearest")


def _bridge(values: np.ndarray) -> np.ndarray:
    """Draw lines across all gaps, and return which points lie in the long ones."""
    missing = ~np.isfinite(values)
    if missing.all():
        values[:] = 0
    elif missing.any():
        gaps, known = np.flatnonzero(missing), np.flatnonzero(~missing)
        values[gaps] = np.interp(gaps, known, values[known])
        run = np.cumsum(np.diff(gaps, prepend=-2) > 1)
        missing[gaps] = np.bincount(run)[run] > _BRIDGED
    return missing


@lean_kernel
def _mark_runs(values: np.ndarray, least: int, flat: np.ndarray) -> None:
    stop = 0
    for probe in range(0, values.size, least):  # a run that is long enough holds a probe
        if probe >= stop:
            start = stop = probe
            while start > 0 and values[start - 1] == values[probe]:
                start -= 1
            while stop < values.size and values[stop] == values[probe]:
                stop += 1
            if stop - start >= least:
                flat[start:stop] = True


@lean_kernel
def _mend_glitches(values: np.ndarray, limit: float) -> None:
    for i in range(2, values.size - 2):
        between = (values[i - 1] + values[i + 1]) / 2
        jump = abs(values[i] - between)
        if jump > limit:
            a, b, c, d = values[i - 2], values[i - 1], values[i + 1], values[i + 2]
            if jump > _GLITCH_LONELINESS * (max(a, b, c, d) - min(a, b, c, d)):
                values[i] = between
