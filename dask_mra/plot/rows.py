"""The observations themselves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import InputError, check_count
from ..sources.protocol import Source
from .style import axes_or_new, finish, plain


def observations(source: Source, count: int = 4, *, ax: Axes | None = None) -> Figure:
    """The first `count` rows of a `Simulation` or `Observations`, one below the other and to one scale."""
    if not isinstance(source, Source):
        raise InputError(f"cannot plot a {type(source).__name__}; give a Simulation, or Observations(data)")
    count, grid = min(check_count("count", count), source.samples), source.grid
    rows = np.concatenate([np.empty((0, grid.points)), *source.part(0, count)()])
    if not len(rows):
        raise InputError(f"the first {count} observations are all invalid; raise count")
    rows -= np.median(rows, axis=1, keepdims=True)
    offsets = -np.arange(len(rows)) * (np.ptp(rows) or 1.0)
    figure, ax = axes_or_new(ax)
    ax.plot(grid.x, rows.T + offsets, color="0.25", lw=0.7)
    ax.set_yticks(offsets, [str(number) for number in range(len(rows))])
    xlabel = plain(f"x ({grid.x_units})" if grid.x_units else "x")
    finish(ax, xlim=grid.x[[0, -1]], xlabel=xlabel, ylabel="observation")
    return figure
