"""From a stretch of a trace as it was recorded to one without dropouts, glitches or slow drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.jit import lean_kernel
from ..model.drift import DRIFT_REACH, far_out, remove_drift, remove_steps

_BRIDGED = 2  # missing points in a row that are interpolated, so that scattered ones cost no windows
_CHANCE = 1e-12  # that a run of equal values as long as a dropout is the converter's coarseness
_LEAST_DROPOUT = 16
_GLITCH_STEPS = 2.0  # times the 99th percentile of the steps: 7 deviations of white noise
_GLITCH_LONELINESS = 5.0  # times the range of its four neighbours; a sampled pulse lifts those too


@dataclass(frozen=True)
class Cleaning:
    """For pulses of `pulse` points, after every `binning` recorded points are averaged into one.

    A run of `dropout` equal values is missing, and a lone point that jumps by `glitch` is mended.
    With 0, none is. `quantum` is the least step of a trace that rests on one value.

    A `robust` cleaning takes out steps in the level too, and lets no artefact bend
    the drift. The sums do without, since they must stay the same to the bit.
    """

    pulse: int
    binning: int
    dropout: int
    glitch: float
    quantum: float = 0.0
    robust: bool = False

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
        first, last = start // self.pulse - DRIFT_REACH - 2, stop // self.pulse + DRIFT_REACH + 3
        return max(first * self.pulse, 0), min(last * self.pulse, length)

    def __call__(self, recorded: np.ndarray) -> np.ndarray:
        """The cleaned points, with NaN in the gaps."""
        values = np.array(recorded, float)
        missing = _bridge(values)
        if self.dropout:
            _mark_dropouts(values, self.dropout, missing)
        if self.glitch:
            _mend_glitches(values, self.glitch)
        if self.binning > 1:
            values = values.reshape(-1, self.binning).mean(axis=1)
            missing = missing.reshape(-1, self.binning).sum(axis=1) > 0
        if self.robust:
            remove_steps(values, self.pulse)
        remove_drift(values, missing | far_out(values, self.pulse) if self.robust else missing, self.pulse)
        values[missing] = np.nan
        return values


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
def _mark_dropouts(values: np.ndarray, least: int, missing: np.ndarray) -> None:
    stop = 0
    for probe in range(0, values.size, least):  # a run that is long enough holds a probe
        if probe >= stop:
            start = stop = probe
            while start > 0 and values[start - 1] == values[probe]:
                start -= 1
            while stop < values.size and values[stop] == values[probe]:
                stop += 1
            if stop - start >= least:
                missing[start:stop] = True


@lean_kernel
def _mend_glitches(values: np.ndarray, limit: float) -> None:
    for i in range(2, values.size - 2):
        between = (values[i - 1] + values[i + 1]) / 2
        jump = abs(values[i] - between)
        if jump > limit:
            a, b, c, d = values[i - 2], values[i - 1], values[i + 1], values[i + 2]
            if jump > _GLITCH_LONELINESS * (max(a, b, c, d) - min(a, b, c, d)):
                values[i] = between
