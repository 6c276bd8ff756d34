"""Recovered objects, with their error maps and their truths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...datasets.attributes import grid_of, group_of_data
from ...datasets.diagnostics import has_signal
from ...datasets.estimates import shapes_of
from ...plot.style import axes_or_new, leave_blank, new_figure, shape_name
from ..model.registration import registered
from .pictures import Colours, add_bar, draw_picture, draw_tiles, greys, magnitude, signed

_WIDTH, _LABELS = 3.3, 1.0  # inches: of a panel, and of that what its labels take either way
_TALLEST = 1.5  # a picture's height over its width; a taller one is drawn narrower


class Panel(NamedTuple):
    image: np.ndarray
    colours: Colours
    title: str


def objects(results: Sequence[xr.Dataset], ax: Axes | None) -> Figure:
    """A row of panels for each shape of each result; or on the caller's axes, the objects alone."""
    if ax is not None:
        return side_by_side(results, ax)
    grid = grid_of(results[0])
    rows = [object_panels(shape, name) for name, shape in _named_shapes(results)]
    columns = max(1, *map(len, rows))
    figure = new_figure(_WIDTH * columns, row_height(grid, _WIDTH) * len(rows))
    for axes, panels in zip(figure.subplots(len(rows), columns, squeeze=False), rows, strict=True):
        draw_panels(axes, panels, grid)
    return figure


def side_by_side(results: Sequence[xr.Dataset], ax: Axes) -> Figure:
    """The truths where known, and the objects, each moved onto its own; all on one scale."""
    figure, ax = axes_or_new(ax)
    rotations, tiles = group_of_data(results[0]).rotations, []
    for shape in shapes_of(results[0]):
        tiles += [("truth", truth)] if (truth := _truth_of(shape)) is not None else []
    for name, shape in _named_shapes(results):
        found, truth = shape["signal"].values, _truth_of(shape)
        moved = found if truth is None or not found.any() else registered(truth, found, rotations)
        tiles.append((name.replace(", ", "\n"), moved))
    names, images = zip(*tiles, strict=True)
    add_bar(ax, draw_tiles(ax, np.array(images), names, greys(*images), 2.0), grid_of(results[0]).units)
    return figure


def object_panels(shape: xr.Dataset, title: str) -> list[Panel]:
    """The object with its standard error, and the truth moved onto it; each of them where it is known."""
    found, std, truth = shape["signal"].values, shape["signal_std"].values, _truth_of(shape)
    if not has_signal(shape):
        return []
    if truth is not None:
        truth = registered(found, truth, group_of_data(shape).rotations)
    colours = greys(found) if truth is None else greys(found, truth)
    panels = [Panel(found, colours, title)]
    if np.isfinite(std).all():
        panels.append(Panel(std, magnitude(std), "Its standard error"))
    if truth is not None:
        panels.append(Panel(truth, colours, "The truth, in the same pose"))
        panels.append(Panel(found - truth, signed(found - truth), "Recovered less true"))
    return panels


def draw_panels(axes: Sequence[Axes], panels: Sequence[Panel], grid: Any) -> None:
    for ax, (image, colours, title) in zip(axes, panels, strict=False):
        draw_picture(ax, image, grid, colours, title)
    for ax in axes[len(panels) :]:
        leave_blank(ax, "" if panels or ax is not axes[0] else "No signal stands out from the noise")


def row_height(grid: Any, width: float) -> float:
    """In inches, for panels so wide."""
    return (width - _LABELS) * min(grid.shape[0] / grid.shape[1], _TALLEST) + 0.8 * _LABELS


def _named_shapes(results: Sequence[xr.Dataset]) -> list[tuple[str, xr.Dataset]]:
    return [
        (shape_name(shape, k if len(shapes) > 1 else None, with_method=len(results) > 1), shape)
        for shapes in map(shapes_of, results)
        for k, shape in enumerate(shapes)
    ]


def _truth_of(shape: xr.Dataset) -> np.ndarray | None:
    """A shape beyond those that were simulated has none."""
    known = "true_signal" in shape and shape["true_signal"].notnull().all()
    return shape["true_signal"].values if known else None
