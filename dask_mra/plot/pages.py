"""The figures that each kind of data draws in its own way."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import InputError, check_count
from ..datasets.attributes import kind_of_data
from ..kinds import kind_named, kind_of
from ..sources.protocol import Source, check_source
from ..sources.subsample import read_runs
from .style import axes_or_new, checked


def report(result: xr.Dataset, source: Source | None = None) -> Figure:
    """Every shape, key figures and warnings, the power and the noise, the law, and the bispectrum.

    Given the `source`, it also draws a sample of the rows before and after alignment, their plain
    average over the signal, their heights against their scales, and those set aside. For a `Recording`
    it draws what `events` does.

    For images it draws their plain mean, each object with its standard error, the truth where known, the
    power by radius and the sizes; and given the `source`, a sample of them before and after alignment.
    """
    result = checked(result, "signal", "recover").compute(scheduler="synchronous")
    if source is None:
        return kind_of_data(result).report(result, None)
    check_source(source)
    return kind_of(source).report(result, source)


def events(result: xr.Dataset, recording: Source, found: xr.Dataset | None = None) -> Figure:
    """The whole record with its events and what is left unexplained; a typical stretch, the worst one,
    and the most doubtful events; the pulse; and the events' rate, heights, widths and intervals.

    `found` is what `detect` returned. Without it, the events are those of the first million points or so.
    """
    traces: Any = kind_named("traces")
    traces.check_result(recording, result)
    return traces.report(result, recording, found)


def signal(result: xr.Dataset, *more: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Every recovered shape with its 95 % band: on the truth if known, else where the average pulse lies.

    `more` are further results on the same grid, such as those of other methods. An object from images gets
    a row of pictures: itself, its standard error, and where known the truth and the difference. On `ax`
    the objects stand side by side.
    """
    results = [checked(each, "signal", "recover") for each in (result, *more)]
    if any(_sides(each) != _sides(result) for each in results):
        raise InputError("the results are on different grids; draw each with a call of its own")
    return kind_of_data(result).draw_signals(results, ax)


def observations(source: Source, count: int = 4, *, ax: Axes | None = None) -> Figure:
    """The first `count` rows of a `Simulation` or `Observations`, one below the other and to one scale.

    Images stand side by side.
    """
    if not isinstance(source, Source):
        raise InputError(
            f"cannot plot a {type(source).__name__}; give a Simulation, Observations(data) or Images(data)"
        )
    count = min(check_count("count", count), source.samples)
    block = read_runs(source, [(0, count)])
    if not len(numbers := np.flatnonzero(block.lengths)):
        raise InputError(f"the first {count} observations are all invalid; raise count")
    figure, ax = axes_or_new(ax)
    kind_of(source).draw_observations(ax, source.grid, block[numbers], numbers)
    return figure


def _sides(result: xr.Dataset) -> tuple[int | None, ...]:
    return tuple(result.sizes.get(axis) for axis in "yx")
