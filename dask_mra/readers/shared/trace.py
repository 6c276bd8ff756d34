"""One sweep or file of a recording, and sweeps side by side as a table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.padding import unpadded, unpadded_values
from .access import Stamp, unchanged
from .coordinates import Coordinate
from .table import ALL, Cut, InputTable, Slabs, one_dimensional

# Gives a stretch of a trace as float64, with NaN where samples are missing. It can be sent to a worker.
Samples = Callable[[], np.ndarray]
TraceCut = Callable[[int, int], Samples]


@dataclass(frozen=True)
class Trace:
    """One sweep or file. `spacing` is None if the data do not say.

    `reading` and `version` are as in InputTable. `former_version` is the version that release 0.2 gave
    the same files, where that may differ.
    """

    name: str
    length: int
    cut: TraceCut
    spacing: float | None = None
    x_units: str = ""
    units: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    version: Callable[[], str] | None = None
    former_version: str = ""


def instrument_trace(
    name: str,
    stamps: Sequence[Stamp],
    read: Callable[[int, int], np.ndarray],
    *,
    length: int,
    rate: float,
    units: str,
    channel: str | int,
) -> Trace:
    """A trace that `read(start, stop)` gives on any worker. `rate` is in Hz."""
    if length == 0:
        raise InputError(f"{name} holds no samples; check that the recording was saved")
    cut = partial(partial, _read_unchanged, name, stamps, read)
    spacing, x_units = (1 / float(rate), "s") if rate > 0 else (None, "")
    reading = unpadded_values({"channel": channel})
    version = partial(str, version_of(stamps))
    return Trace(name, int(length), cut, spacing, x_units, unpadded(units), reading, version)


def version_of(stamps: Sequence[Stamp]) -> str:
    return " ".join(stamp.version() for stamp in stamps)


def _read_unchanged(
    name: str, stamps: Sequence[Stamp], read: Callable[[int, int], np.ndarray], start: int, stop: int
) -> np.ndarray:
    with unchanged(name, stamps):
        return np.array(read(start, stop), float).reshape(stop - start)


def line_of(cut: Cut, axis: int, number: int) -> TraceCut:
    """Stretches of a table's row or column `number`, which runs along `axis`."""
    return lambda start, stop: partial(_joined, cut(axis, start, stop, slice(number, number + 1)))


def _joined(slabs: Slabs) -> np.ndarray:
    return np.concatenate([np.ma.filled(slab[:, 0].astype(float), np.nan) for slab in slabs()])


def sweeps_table(name: str, sweeps: Sequence[Trace]) -> InputTable:
    """A row for each sweep, with NaN after the end of the shorter ones."""
    first, points = sweeps[0], max(sweep.length for sweep in sweeps)
    if len(sweeps) == 1:
        raise one_dimensional(name, (points,))
    if len({(sweep.spacing, sweep.units) for sweep in sweeps}) > 1:
        raise InputError(
            f"the sweeps of {name} differ in sampling rate or units; export those that are alike"
        )
    times = Coordinate("time", np.arange(points) * first.spacing, first.x_units) if first.spacing else None
    cut = partial(_cut_sweeps, sweeps, points)
    return InputTable(
        name,
        (len(sweeps), points),
        cut,
        (None, times),
        first.units,
        first.reading,
        first.version,
        oriented=True,
    )


def _cut_sweeps(
    sweeps: Sequence[Trace], points: int, axis: int, start: int, stop: int, across: slice = ALL
) -> Slabs:
    """Only whole rows are ever asked for, since sweeps cannot be transposed."""
    return partial(_padded_rows, [sweep.cut(0, sweep.length) for sweep in sweeps[start:stop]], points)


def _padded_rows(sweeps: Sequence[Samples], points: int) -> Iterator[np.ndarray]:
    for sweep in sweeps:
        values = sweep()
        yield np.pad(values, (0, points - len(values)), constant_values=np.nan)[None]


def read_pieces(pieces: Sequence[tuple[int, Callable[[], np.ndarray]]], points: int) -> np.ndarray:
    """So many points, with each piece from its own first one on, and NaN between them."""
    values = np.full(points, np.nan)
    for first, read in pieces:
        piece = read()
        values[first : first + len(piece)] = piece
    return values
