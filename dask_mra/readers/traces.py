"""Continuous recordings: a trace for each sweep or file, read a stretch at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .request import Request
from .table import Slabs
from .tables import open_tables

# Gives a stretch of a trace as float64, with NaN where samples are missing. It can be sent to a worker.
Samples = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Trace:
    """One sweep or file. `spacing` is None if the data do not say; `reading` and `version` are a Table's."""

    name: str
    length: int
    cut: Callable[[int, int], Samples]
    spacing: float | None = None
    x_units: str = ""
    units: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    version: Callable[[], str] | None = None


def open_traces(data: Any, **options: Any) -> list[Trace]:
    """The traces in a vector, a matrix with a row per sweep, or a list of vectors."""
    request = Request(**options)
    several = isinstance(data, list | tuple) and np.ndim(data[0]) > 0
    traces = []
    for each in data if several else [data]:
        for table in open_tables(
            np.asarray(each)[None] if isinstance(each, list) else each[None] if each.ndim == 1 else each,
            request,
        ):
            for row in range(table.shape[0]):
                cut = partial(_cut, table.cut, row)
                traces.append(Trace(table.name, table.shape[1], cut, version=table.version))
    return traces


def _cut(cut: Callable[[int, int, int], Slabs], row: int, start: int, stop: int) -> Samples:
    return partial(_samples, cut(1, start, stop), row)


def _samples(slabs: Slabs, row: int) -> np.ndarray:
    return np.concatenate([np.ma.filled(slab[:, row].astype(float), np.nan) for slab in slabs()])
