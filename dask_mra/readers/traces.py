"""Continuous recordings: a trace for each sweep or file, read a stretch at a time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.sampling import Sampling
from ..model.grid import MIN_POINTS
from .arrays.objects import array_table, holds_vectors
from .formats import file_names, names_files, read_file
from .shared.channels import choose_channel, split_units
from .shared.coordinates import DAYS, names_time, time_units
from .shared.request import ReadRequest
from .shared.serial_dates import holds_dates, inferred_units
from .shared.table import ALL, Cut, InputTable, Slabs
from .shared.timing import Clock, Timing, find_timing, looks_like_time, overruled
from .shared.trace import Samples, Trace, line_of

__all__ = ["Samples", "Trace", "open_traces"]

MAX_CLOCKS = 3  # leading columns that may count or tell the time: an index, a sample number and the time


def open_traces(
    data: Any, *, spacing: float | None = None, sampling_rate: float | None = None, **options: Any
) -> list[Trace]:
    """The traces in files, a vector, a matrix or a list of vectors. `options` are those of `ReadRequest`."""
    sampling = Sampling.given(spacing, sampling_rate)
    request = ReadRequest(**options, spacing=sampling.spacing, continuous=True)
    contents: Sequence[InputTable | list[Trace]]
    if names_files(data):
        contents = [read_file(name, request) for name in file_names(data)]
    elif holds_vectors(data) and len(data[0]) >= MIN_POINTS:
        contents = [replace(array_table(each, request), name=f"vector {i}") for i, each in enumerate(data)]
    else:
        contents = [array_table(data, request)]
    split = (_split(each, request) if isinstance(each, InputTable) else each for each in contents)
    return [trace for traces in split for trace in overruled(traces, sampling)]


def _split(table: InputTable, request: ReadRequest) -> list[Trace]:
    """A row per sweep, unless the table is a vector, or has times or channels side by side."""
    axis = _time_axis(table, request)
    length, count = table.shape[axis], table.shape[1 - axis]
    headings = table.headings[1 - axis] or [""] * count
    clocks = _clock_lines(table, axis, headings)
    lines = [line for line in range(count) if line not in clocks]
    reading = dict(table.reading)
    sweeps = request.transpose or (axis == 1 and not clocks and not any(headings))
    if "channel" not in reading and (request.channel is not None or not sweeps):
        remedy = ", or take each as a sweep with transpose (--transpose)"
        chosen = choose_channel(table.name, [headings[line] for line in lines], request.channel, remedy)
        reading |= {"channel": headings[lines[chosen]] or chosen} if len(lines) > 1 else {}
        lines = [lines[chosen]]
    clock = max(
        clocks.values(), key=lambda clock: (clock.named, not clock.calendar, _fractional(clock)), default=None
    )
    clock = clock if clock and clock.named else _own_clock(table, axis) or clock
    if clock and not clock.units:
        clock = replace(clock, units=inferred_units(table.name, clock.cut, length))
    timing = find_timing(table.name, clock, length, request.spacing) if clock else Timing()
    traces = []
    for sweep, line in enumerate(lines):
        name = f"sweep {sweep} of {table.name}" if len(lines) > 1 else table.name
        units = table.units or split_units(headings[line])[1]
        trace = Trace(name, length, line_of(table.cut, axis, line), None, "", units, reading, table.version)
        traces.append(timing.place(trace))
    return traces


def _time_axis(table: InputTable, request: ReadRequest) -> int:
    rows, columns = table.shape
    if max(rows, columns) < MIN_POINTS:
        raise InputError(f"{table.name} has only {rows} × {columns} values; give a longer recording")
    if min(rows, columns) == 1:
        return int(rows == 1)
    down, along = (_own_clock(table, axis) for axis in (0, 1))
    if request.transpose or "channel" in table.reading:
        return int(not request.transpose)
    if along and along.named:
        return 1
    if rows <= columns:
        return int(not (down and down.named) and not any(map(names_time, table.headings[1])))
    # No one records so many sweeps of so few points.
    if rows > columns**2 or columns < MIN_POINTS or request.channel is not None or (down and not along):
        return 0
    return int(not _clock_lines(table, 0, table.headings[1] or [""] * columns))


def _own_clock(table: InputTable, axis: int) -> Clock | None:
    """The coordinate along an axis."""
    if stored := table.clocks[axis]:
        name, cut = stored.name.rpartition("/")[2], stored.cut
        units = stored.units.partition(" since ")[0] or time_units(name)
        if (first := next(cut(1, 0, 1)())).dtype.kind in "mM":
            cut, units = partial(_cut_seconds, cut, first), "s"
        return Clock(line_of(cut, 1, 0), units, names_time(name) or bool(units))
    if coordinate := table.coordinates[axis]:
        units = coordinate.units or time_units(coordinate.name)
        named = names_time(coordinate.name) or bool(units)
        return Clock(
            lambda start, stop: partial(np.array, coordinate.values[start:stop], float), units, named
        )
    return None


def _cut_seconds(cut: Cut, first: np.ndarray, axis: int, start: int, stop: int, across: slice = ALL) -> Slabs:
    return lambda: ((slab - first) / np.timedelta64(1, "s") for slab in cut(axis, start, stop, across)())


def _clock_lines(table: InputTable, axis: int, headings: Sequence[str]) -> dict[int, Clock]:
    """The rows or columns that are named as times, and the leading ones that look like times."""
    clocks: dict[int, Clock] = {}
    for line, heading in enumerate(headings):
        cut = line_of(table.cut, axis, line)
        leading = line == len(clocks) < min(MAX_CLOCKS, len(headings) - 1) and not any(
            c.named for c in clocks.values()
        )
        if holds_dates(heading, cut, table.shape[axis]):
            clocks[line] = Clock(cut, time_units(heading) or DAYS, named=True, calendar=True)
        elif names_time(heading) or (leading and looks_like_time(cut, table.shape[axis])):
            clocks[line] = Clock(cut, time_units(heading), names_time(heading))
    if len(clocks) == len(headings):
        raise InputError(f"{table.name} holds only times; give a table with a column of samples too")
    return clocks


def _fractional(clock: Clock) -> bool:
    """Tells times from a count of the samples."""
    return bool(np.diff(clock.cut(0, 2)())[0] != 1)
