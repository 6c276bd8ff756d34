"""The observations themselves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..api.subsample import read_runs
from ..base.errors import InputError, check_count
from ..model.image_grid import ImageGrid
from ..sources.protocol import Source
from .pictures import add_bar, draw_tiles, greys
from .sample import as_recorded
from .style import axes_or_new, finish, plain

_ASPECT = 1.6  # of a sheet of images


def observations(source: Source, count: int = 4, *, ax: Axes | None = None) -> Figure:
    """The first `count` rows of a `Simulation` or `Observations`, one below the other and to one scale.

    Images stand side by side.
    """
    if not isinstance(source, Source):
        raise InputError(
            f"cannot plot a {type(source).__name__}; give a Simulation, Observations(data) or Images(data)"
        )
    count, grid = min(check_count("count", count), source.samples), source.grid
    block = read_runs(source, [(0, count)])
    if not len(numbers := np.flatnonzero(block.lengths)):
        raise InputError(f"the first {count} observations are all invalid; raise count")
    figure, ax = axes_or_new(ax)
    if isinstance(grid, ImageGrid):
        images = block.values[numbers]
        add_bar(ax, draw_tiles(ax, images, list(map(str, numbers)), greys(images), _ASPECT), grid.units)
        return figure
    draw_stack(ax, grid.x, as_recorded(block[numbers]), numbers, "0.25")
    ax.set(xlabel=plain(f"x ({grid.x_units})" if grid.x_units else "x"), ylabel="observation")
    return figure


def draw_stack(ax: Axes, x: np.ndarray, rows: np.ndarray, numbers: np.ndarray, colour: str) -> None:
    """Rows one below the other, each beside its number."""
    offsets = -np.arange(len(rows)) * (np.nanmax(rows) - np.nanmin(rows) or 1.0)
    ax.plot(x, rows.T + offsets, color=colour, lw=0.7)
    ax.set_yticks(offsets, [str(number) for number in numbers])
    finish(ax, xlim=x[[0, -1]])
