"""Continuous recordings, in which nobody has found the pulses yet."""

import copy
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xxhash

from ...base.errors import InputError, ResultWarning
from ...base.lengths import pulse_points, time_in_units
from ...base.sampling import check_spacing
from ...model.blocks import BLOCK, Block, Blocks, Part
from ...model.grid import Grid
from ...readers.shared.coordinates import JITTER
from ...readers.shared.table import describe_reading
from ...readers.shared.trace import Samples, Trace
from ...readers.traces import open_traces
from ...sources.cleaning.clipping import find_trace_clipping
from ...sums.windows import Windows
from ..spans import Spans
from .cleaning import Cleaning

LONGEST_PULSE = 512  # points; beyond, neighbours are averaged, since the cost of a point grows with it
WHOLE_DIGEST_POINTS = 2**27  # more would keep the workers waiting
_PILOTS, _PILOT_POINTS, _READ_POINTS = 16, 2**13, 2**20


class Recording:
    """A long trace with pulses somewhere in it, read a stretch at a time on the workers.

    Parameters
    ----------
    data
        A path, a glob or a list of paths; a vector; or sweeps, as a matrix with a row each or a list of
        vectors. Sweeps and files are never joined end to end.
    pulse_length
        A generous bound on the length of one pulse: a number in the units of x, or text such as "600ms"
        where the data have a unit.
    spacing
        The time between points. By default the data's own, else 1.
    channel, variable
        Which channel (a name or a number) or array to take, where there are several.
    dtype
        The type of the values in a raw binary file, such as "int16".
    transpose
        Each column is a sweep.
    header, index, encoding, decimal
        For text, as in `Observations`.
    sampling_rate
        Points per second, in place of `spacing`. Times are then in seconds.
    envelope
        Take the trace's envelope, for bursts of sound or of muscle activity that share no waveform.
    """

    truth: np.ndarray | None = None
    envelope = False

    kind = "traces"

    def __init__(
        self,
        data: Any,
        *,
        pulse_length: float | str,
        spacing: float | None = None,
        channel: str | int | None = None,
        variable: str | None = None,
        dtype: Any = None,
        transpose: bool = False,
        header: bool | None = None,
        index: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sampling_rate: float | None = None,
        envelope: bool = False,
    ) -> None:
        self.envelope = bool(envelope)
        text = {"header": header, "index": index, "encoding": encoding, "decimal": decimal}
        which = {"channel": channel, "variable": variable, "dtype": dtype, "transpose": bool(transpose)}
        traces = open_traces(data, spacing=spacing, sampling_rate=sampling_rate, **which, **text)
        self._open(traces, pulse_length)

    def _open(self, traces: Sequence[Trace], pulse_length: float | str) -> None:
        self._traces, first = traces, _common_trace(traces)
        spacing = check_spacing(f"the spacing of {first.name}", first.spacing or 1.0)
        points = pulse_points(pulse_length, spacing, first.x_units)
        self.binning = binning = math.ceil(points / LONGEST_PULSE)
        self.pulse_points = math.ceil(points / binning)
        self.lengths = [trace.length // binning for trace in traces]
        self.windows = Windows.holding(self.pulse_points, max(self.lengths))
        self._edges = np.cumsum([0, *(length // self.windows.length for length in self.lengths)])
        self.samples = int(self._edges[-1])
        if not self.samples:
            raise InputError(
                f"{self._label} has sweeps of at most {max(each.length for each in traces):,} points, fewer "
                f"than two pulse lengths of {points:,}; lower pulse_length (--pulse-length), or transpose "
                "if each column is a sweep, or give rows that hold a pulse each to recover as Observations"
            )
        self.grid = Grid.create(
            self.windows.padded, spacing * binning, x_units=first.x_units, units=first.units
        )
        self._cleaning = replace(
            Cleaning.suiting(self._pilot(), self.pulse_points, binning), envelope=self.envelope
        )

    def __repr__(self) -> str:
        return f"<Recording from {self._label}: {self.describe()}>"

    def describe(self) -> str:
        """How the data were read, in one line."""
        grid, binning, reading = self.grid, self.binning, self._traces[0].reading
        notes = [f"{len(self._traces):,} sweeps"] * (len(self._traces) > 1)
        notes += describe_reading(reading)
        notes.append(f"spacing {grid.spacing / binning:g} {grid.x_units}".strip())
        notes += ["as an envelope"] * self.envelope
        notes += [f"averaged {binning} at a time"] * (binning > 1)
        notes += [f"values in {grid.units}"] * bool(grid.units)
        notes.append(f"pulses of up to {self.pulse_points * binning:,} points")
        return f"{sum(trace.length for trace in self._traces):,} points ({', '.join(notes)})"

    @property
    def settings(self) -> dict[str, Any]:
        cutting = {"pulse_points": self.pulse_points, "window_points": self.windows.length}
        cutting |= {"envelope": True} if self.envelope else {}
        return {"source": "recording"} | cutting | self._identity

    def resuming(self, stored: Mapping[str, Any]) -> "Recording":
        """This recording as a store with these settings knows it: version 0.2 dated some by other files."""
        if "input_modified" not in stored or not any(trace.former_version for trace in self._traces):
            return self
        former = [each.former_version or (each.version() if each.version else "") for each in self._traces]
        if stored.get("input_modified") != xxhash.xxh3_64_hexdigest(" ".join(former).encode()):
            return self
        source = copy.copy(self)
        source._identity = self._identity | {"input_modified": stored["input_modified"]}
        return source

    @cached_property
    def spans(self) -> Spans:
        return Spans(
            self.lengths,
            self.pulse_points,
            partial(self.stretch, robust=True),
            self._cleaning.quantum**2 / 12 / self.binning,
        )

    def stretch(self, sweep: int, start: int, stop: int, robust: bool = False) -> "StretchReader":
        """Some points of a sweep, to be read and cleaned wherever the result is called."""
        first, last = self._cleaning.reach(start, stop, self._readable(sweep))
        recorded = self._traces[sweep].cut(first * self.binning, last * self.binning)
        return StretchReader(
            recorded, replace(self._cleaning, robust=robust), slice(start - first, stop - first)
        )

    def part(self, start: int, stop: int) -> Part:
        """The windows of a range that have no gap."""
        return partial(_complete_windows, self.blocks(start, stop))

    def blocks(self, start: int, stop: int) -> Blocks:
        stretches = []
        for sweep in np.flatnonzero((self._edges[1:] > start) & (self._edges[:-1] < stop)).tolist():
            low, high = self._edges[sweep : sweep + 2].tolist()
            for first in range(max(start, low), min(stop, high), BLOCK):
                ends = (first - low, min(first + BLOCK, stop, high) - low)
                stretches.append(self.stretch(sweep, *(end * self.windows.length for end in ends)))
        return partial(_window_blocks, stretches, self.windows)

    def report_gaps(self, summed: int) -> None:
        """Say what became of the windows, of which only so many could be summed."""
        if not summed:
            raise InputError(
                f"{self._label} has no {self.windows.length * self.binning:,} points in a row without a "
                "gap or a flat dropout; check the input, or lower pulse_length (--pulse-length)"
            )
        if summed < self.samples:
            where = f"{self.samples - summed:,} of {self.samples:,} windows"
            message = f"gaps or flat dropouts were left out, in {where}"
            warnings.warn(message, ResultWarning, stacklevel=5)

    def time_of(self, points: np.ndarray) -> np.ndarray:
        """The time from the start of a sweep. An average of several points stands at their middle."""
        return (points + (1 - 1 / self.binning) / 2) * self.grid.spacing

    def time_in_units(self, example: float | str) -> float:
        return time_in_units("example", example, self.grid.x_units)

    def point_at(self, time: float | str) -> tuple[int, int]:
        """The sweep and the point at a time, which counts on through the sweeps."""
        point, starts = self.time_in_units(time) / self.grid.spacing, np.cumsum([0, *self.lengths])
        if not 0 <= point < starts[-1]:
            raise InputError(
                f"example is {time}, but the recording runs from 0 to {self.grid.length_of(starts[-1])}; "
                "give the time of an event within it (--example)"
            )
        sweep = int(np.searchsorted(starts, point, "right")) - 1
        return sweep, int(point - starts[sweep])

    def place(self, share: float) -> str:
        """In words, where a share of the recording ends."""
        starts = np.cumsum([0, *self.lengths])
        sweep = max(int(np.searchsorted(starts, share * starts[-1])) - 1, 0)
        time = self.grid.length_of(round(share * starts[-1] - starts[sweep]))
        return f"{time} in sweep {sweep}" if len(self.lengths) > 1 else time

    def clipping(self, pulses: np.ndarray) -> dict[str, float]:
        """The `share` of the points at a `level` that clips these pulses; nothing where there is none."""
        return find_trace_clipping(self._pilot(), pulses)

    def unaveraged(self) -> np.ndarray:
        """Some recorded stretches end to end, with a row for each point that averaging makes of them."""
        stretches = [np.empty(0), *self._pilot(max(_PILOT_POINTS, 4 * self.pulse_points * self.binning))]
        whole = [each[: len(each) // self.binning * self.binning] for each in stretches]
        return np.concatenate(whole).reshape(-1, self.binning)

    def _readable(self, sweep: int) -> int:
        return self.lengths[sweep]

    @property
    def _label(self) -> str:
        first, *others = dict.fromkeys(PurePath(trace.name).name for trace in self._traces)
        return f"{first} and {len(others):,} more" if others else first

    @cached_property
    def _identity(self) -> dict[str, Any]:
        """A digest of the values, whatever file holds them. A huge input is sampled, and its age counts."""
        digest = xxhash.xxh3_128(str([trace.length for trace in self._traces]).encode())
        versions = [trace.version for trace in self._traces if trace.version]
        whole = sum(self.lengths) <= WHOLE_DIGEST_POINTS or len(versions) < len(self._traces)
        for values in self._everything() if whole else self._pilot():
            digest.update(np.ascontiguousarray(values).data)
        identity = {"label": self._label, **self._traces[0].reading, "input_digest": digest.hexdigest()}
        if not whole:
            identity["input_modified"] = xxhash.xxh3_64_hexdigest(" ".join(v() for v in versions).encode())
        return identity

    def _everything(self) -> Iterator[np.ndarray]:
        for trace in self._traces:
            for start in range(0, trace.length, _READ_POINTS):
                yield trace.cut(start, min(start + _READ_POINTS, trace.length))()

    def _pilot(self, points: int = _PILOT_POINTS) -> list[np.ndarray]:
        """Stretches as recorded, spread evenly over all the sweeps."""
        edges, pilot = np.cumsum([0, *(trace.length for trace in self._traces)]), []
        for place in np.arange(_PILOTS) * edges[-1] // _PILOTS:
            sweep = int(np.searchsorted(edges, place, "right")) - 1
            trace, start = self._traces[sweep], int(place - edges[sweep])
            pilot.append(trace.cut(start, min(start + points, trace.length))())
        return pilot


@dataclass(frozen=True, eq=False)
class StretchReader:
    """Gives cleaned points of a sweep, with NaN in the gaps. It can be sent to a worker."""

    recorded: Samples
    cleaning: Cleaning
    kept: slice

    def __call__(self) -> np.ndarray:
        return self.cleaning(self.recorded())[self.kept]


def _window_blocks(stretches: Sequence[StretchReader], windows: Windows) -> Iterator[Block]:
    for stretch in stretches:
        values = stretch()
        block = Block.whole(windows.cut(values))
        broken = np.isnan(values.reshape(len(block), -1).sum(axis=1))
        block.values[broken], block.lengths[broken] = 0, 0
        yield block


def _complete_windows(blocks: Blocks) -> Iterator[np.ndarray]:
    for block in blocks():
        if block.lengths.any():
            yield block.values if block.lengths.all() else block.values[block.lengths > 0]


def _common_trace(traces: Sequence[Trace]) -> Trace:
    """The first trace, whose spacing and units all must share."""
    first = traces[0]
    for trace in traces:
        alike = (trace.x_units, trace.units) == (first.x_units, first.units)
        if not (alike and math.isclose(trace.spacing or 1, first.spacing or 1, rel_tol=JITTER)):
            raise InputError(
                f"{trace.name} has {_outline(trace)}, but {first.name} has {_outline(first)}; "
                "give files with one sampling rate and the same units"
            )
    return first


def _outline(trace: Trace) -> str:
    outline = f"a spacing of {trace.spacing or 1:g} {trace.x_units}".strip()
    return f"{outline} and values in {trace.units}" if trace.units else outline
