"""Images on axes: singly in the data's units, or many side by side. The first row is at the top."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ...plot.style import plain
from ..model.grid import ImageGrid

Colours = dict[str, Any]  # a colour map with its limits

_MISSING = "#DCE6F0"  # a tint, since every grey is a value
_GREY = colormaps["gray"].with_extremes(bad=_MISSING)
_SIGNED = colormaps["RdBu_r"].with_extremes(bad="0.82")
_GAP = 0.06  # between tiles, of their side
_CAPTION: dict[str, Any] = {
    "fontsize": "x-small",
    "va": "top",
    "bbox": {"fc": "white", "ec": "none", "alpha": 0.75, "pad": 1},
}


def greys(*images: np.ndarray, tail: float = 0.0) -> Colours:
    """One scale for all the images, which the share `tail` of their pixels passes at either end."""
    values = np.concatenate([image[np.isfinite(image)] for image in images])
    low, high = np.quantile(values, [tail, 1 - tail]) if values.size else (0.0, 0.0)
    margin = 0.0 if high > low else abs(low) or 1.0
    return {"cmap": _GREY, "vmin": low - margin, "vmax": high + margin}


def signed(image: np.ndarray) -> Colours:
    limit = np.abs(image).max() or 1.0
    return {"cmap": _SIGNED, "vmin": -limit, "vmax": limit}


def magnitude(image: np.ndarray) -> Colours:
    return {"cmap": "viridis", "vmin": 0, "vmax": image.max() or 1.0}


def draw_picture(ax: Axes, image: np.ndarray, grid: ImageGrid, colours: Colours, title: str) -> None:
    half = np.array([-0.5, 0.5]) * grid.spacing
    (left, right), (top, bottom) = grid.x[[0, -1]] + half, grid.y[[0, -1]] + half
    add_bar(ax, _show(ax, image, colours, (left, right, bottom, top)), grid.units)
    x, y = (plain(f"{axis} ({grid.x_units})" if grid.x_units else axis) for axis in "xy")
    ax.set(title=title, xlabel=x, ylabel=y)


def draw_tiles(
    ax: Axes, images: np.ndarray, captions: Sequence[str], colours: Colours, aspect: float = 1.0
) -> AxesImage:
    """In reading order, on a sheet whose width over its height is near `aspect`."""
    count, height, width = images.shape
    rows = min(max(round(math.sqrt(count * width / (height * aspect))), 1), count)
    columns, gap = math.ceil(count / rows), _GAP * max(height, width)
    for number, (image, caption) in enumerate(zip(images, captions, strict=True)):
        top, left = number // columns * (height + gap), number % columns * (width + gap)
        shown = _show(ax, image, colours, (left, left + width, top + height, top))
        ax.annotate(caption, (left, top), (2, -2), textcoords="offset points", **_CAPTION)
    ax.set(xlim=(0, columns * (width + gap) - gap), ylim=(top + height, 0), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    return shown


def add_bar(ax: Axes, image: AxesImage, units: str) -> None:
    bar = ax.figure.colorbar(image, ax.inset_axes((1.03, 0, 0.04, 1)), label=plain(units))
    bar.ax.tick_params(labelsize="small")


def _show(ax: Axes, image: np.ndarray, colours: Colours, extent: Any) -> AxesImage:
    return ax.imshow(image, origin="upper", aspect="equal", extent=extent, **colours)
