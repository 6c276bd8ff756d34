"""From a recording's time stamps to its spacing, and to the place of each sample on that grid."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...base.errors import InputError, ResultWarning
from ...base.sampling import Sampling
from .coordinates import JITTER
from .trace import Samples, Trace, TraceCut

STAMPS_AT_ONCE = 2**20
MOSTLY_ONE_WAY = 0.9  # of a column's changes: time stamps may be out of order now and then, noise often
LEAST_CHANGES = 4  # fewer are the steps of a stimulus
MAX_OFF_GRID = 0.5  # of a step: a sample any further off is nearer to the next place
MAX_GAPS = 0.1  # of all steps: with more, the sampling is uneven rather than interrupted
MAX_MISSING = 1000  # times the samples that are there: a longer gap is a mistyped time


class _UnevenError(Exception):
    """Says how the time stamps fail to lie on a grid."""


@dataclass(frozen=True)
class _Runs:
    """Stretches without a gap: the first row of each and its place on the grid, then both at the end."""

    rows: np.ndarray
    places: np.ndarray
    step: float


@dataclass(frozen=True)
class Clock:
    """A time stamp for each sample, NaN where it is blank. `named` if its heading says that it is time.

    A `calendar` of days may be uneven by its nature, as one of working days is.
    """

    cut: TraceCut
    units: str = ""
    named: bool = False
    calendar: bool = False


def looks_like_time(cut: TraceCut, length: int) -> bool:
    """Whether the first values keep going one way, as no recorded signal does."""
    values = cut(0, min(length, STAMPS_AT_ONCE))()
    steps = np.diff(values[np.isfinite(values)])
    most = max(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
    return bool(most >= max(LEAST_CHANGES, MOSTLY_ONE_WAY * np.count_nonzero(steps)))


@dataclass(frozen=True)
class Timing:
    """What a clock says of the samples beside it. `runs` is None if none is missing."""

    spacing: float | None = None
    units: str = ""
    runs: _Runs | None = None

    def place(self, trace: Trace) -> Trace:
        """The trace on the clock's grid, with NaN where samples are missing."""
        trace = replace(trace, spacing=self.spacing, x_units=self.units)
        if self.runs is None:
            return trace
        return replace(trace, length=int(self.runs.places[-1]), cut=partial(_cut_runs, trace.cut, self.runs))


def find_timing(name: str, clock: Clock, length: int, spacing: float | None) -> Timing:
    """Uneven times are refused, unless they are days or a `spacing` overrules them."""
    try:
        runs = _find_runs(clock.cut, length)
    except _UnevenError as fault:
        if spacing is None and not clock.calendar:
            raise InputError(
                f"the times of {name} {fault}; sort, mend or resample them, "
                "or take the samples as they stand with spacing (--spacing)"
            ) from None
        _warn(f"the times of {name} {fault}; its samples are taken as they stand, {spacing or 1:g} apart")
        return Timing()
    missing, gaps = int(runs.places[-1]) - length, len(runs.rows) - 2
    if missing:
        _warn(
            f"the times of {name} skip {missing:,} sample{'s' * (missing > 1)} "
            f"in {gaps:,} gap{'s' * (gaps > 1)}, "
            f"the first before sample {runs.rows[1]:,} (counting from 0); the others keep their times"
        )
    counts = runs.step == 1 and not (clock.named or clock.units)  # bare numbers that count are no times
    return Timing(None if counts else float(f"{runs.step:.12g}"), clock.units, runs if missing else None)


def overruled(traces: list[Trace], sampling: Sampling) -> list[Trace]:
    """One file's traces at the user's spacing. A bare number at odds with their own is in units unknown."""
    if (spacing := sampling.spacing) is None:
        return traces
    if sampling.in_seconds:
        sampling.confirms(traces[0].name, traces[0].spacing, traces[0].x_units)
        return [replace(trace, spacing=spacing, x_units="s") for trace in traces]
    return [
        replace(trace, spacing=spacing, x_units=trace.x_units if _agrees(trace, spacing) else "")
        for trace in traces
    ]


def _agrees(trace: Trace, spacing: float) -> bool:
    return trace.spacing is not None and math.isclose(spacing, trace.spacing, rel_tol=JITTER)


def _warn(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=2)


def _stamps(cut: TraceCut, length: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows that have a time, and their times, in batches that begin with the last of the one before."""
    rows, times = np.zeros(0, int), np.zeros(0)
    for start in range(0, length, STAMPS_AT_ONCE):
        values = cut(start, min(start + STAMPS_AT_ONCE, length))()
        known = np.flatnonzero(np.isfinite(values))
        rows, times = np.r_[rows[-1:], start + known], np.r_[times[-1:], values[known]]
        if len(rows) > 1:
            yield rows, times


def _find_runs(cut: TraceCut, length: int) -> _Runs:
    step, begins, starts, ends = 0.0, [], [], []
    for rows, times in _stamps(cut, length):
        steps = np.diff(times)
        if (steps <= 0).any():
            raise _UnevenError(f"repeat or go back {_at(rows, times, np.argmax(steps <= 0) + 1)}")
        if not step:
            step = _usual(steps / np.diff(rows))
            begins, starts = [0], [(rows[0], times[0])]
        for i in np.flatnonzero(steps / step - np.diff(rows) > MAX_OFF_GRID + JITTER):
            if rows[i + 1] - rows[i] > 1 or len(begins) > max(1, MAX_GAPS * rows[-1]):
                raise _UnevenError(f"are not evenly spaced {_at(rows, times, i + 1)}")
            ends.append((rows[i], times[i]))
            starts.append((rows[i + 1], times[i + 1]))
            begins.append(rows[i + 1])
        last = rows[-1], times[-1]
    if not step:
        raise _UnevenError("are blank or cannot be read")
    anchors = np.array(starts)
    count, duration = (np.array([*ends, last]) - anchors).sum(axis=0)
    step = duration / count
    edges = np.array([*begins, length])
    _check_grid(cut, edges, anchors, step)
    return _Runs(edges, _places(edges, anchors, step), step)


def _usual(steps: np.ndarray) -> float:
    """The mean of the steps that span no gap. Their median would keep the stamps' rounding."""
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[steps <= (1 + MAX_OFF_GRID + JITTER) * middle].mean())


def _check_grid(cut: TraceCut, edges: np.ndarray, anchors: np.ndarray, step: float) -> None:
    """Each step may be near the usual one while the rate drifts or changes."""
    for rows, times in _stamps(cut, int(edges[-1])):
        row, time = anchors[np.searchsorted(edges, rows, "right") - 1].T
        off = np.abs((times - time) / step - (rows - row))
        if off.max() > MAX_OFF_GRID:
            raise _UnevenError(f"are not evenly spaced {_at(rows, times, off.argmax())}")


def _places(edges: np.ndarray, anchors: np.ndarray, step: float) -> np.ndarray:
    rows, times = anchors.T
    skipped = np.maximum.accumulate(np.rint((times - times[0]) / step - (rows - rows[0])))
    if skipped[-1] > MAX_MISSING * edges[-1]:
        raise _UnevenError(
            f"leap far ahead at sample {edges[np.diff(skipped).argmax() + 1]:,} (counting from 0)"
        )
    return edges + np.r_[skipped, skipped[-1]].astype(int)


def _at(rows: np.ndarray, times: np.ndarray, i: int | np.integer) -> str:
    return f"at sample {rows[i]:,} (counting from 0), time {times[i]:.12g}"


def _cut_runs(cut: TraceCut, runs: _Runs, start: int, stop: int) -> Samples:
    first, last = np.searchsorted(runs.places, [start, stop - 1], "right") - 1
    rows, places = runs.rows[first : last + 2], runs.places[first : last + 1]
    low, high = min(rows[0] + start - places[0], rows[1]), min(rows[-2] + stop - places[-1], rows[-1])
    there = cut(int(low), int(high)) if high > low else partial(np.zeros, 0)
    return partial(_spread, there, np.clip(rows, low, high), places - rows[:-1] - start, stop - start)


def _spread(samples: Samples, rows: np.ndarray, shifts: np.ndarray, length: int) -> np.ndarray:
    """Move the samples between each two of `rows` by their shift."""
    values = np.full(length, np.nan)
    values[np.arange(rows[0], rows[-1]) + np.repeat(shifts, np.diff(rows))] = samples()
    return values
