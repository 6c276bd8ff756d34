"""The panels that set a result beside its images."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...datasets.attributes import grid_of
from ...plot.evidence import aligned_mean, worst_fitting
from ...plot.sample import EMPTY, SET_ASIDE, ShownSample
from ...plot.style import leave_blank
from .objects import Panel
from .pictures import add_bar, draw_tiles, greys

_SHOWN, _WORST = 16, 9
_TAIL = 0.003  # of the pixels, which may pass the grey scale at either end


def average(sample: ShownSample, shape: int) -> list[Panel]:
    """The plain mean of a shape's aligned images, if it has any."""
    if (mean := aligned_mean(sample, shape)) is None:
        return []
    return [Panel(mean, greys(mean), f"Mean of {(sample.groups == shape).sum():,} aligned images")]


_SHEET = 1.6  # its width over its height


def images(before: Axes, after: Axes, result: xr.Dataset, sample: ShownSample) -> None:
    """The same images in the same places, on one grey scale."""
    kept = np.flatnonzero(sample.groups != SET_ASIDE)
    kept = kept if sample.why_unaligned else kept[~sample.is_guess[kept]]
    kept = kept if len(kept) else np.arange(len(sample.numbers))
    shown = kept[np.linspace(0, len(kept) - 1, min(len(kept), _SHOWN)).astype(int)]
    colours, last = greys(sample.recorded[shown], tail=_TAIL), before
    image = draw_tiles(before, sample.recorded[shown], _numbers(sample, shown), colours)
    before.set_title("Images as recorded, less their medians")
    after.set_title("The same images, aligned")
    if sample.aligned is None or sample.why_unaligned:
        leave_blank(after, sample.why_unaligned)
    else:
        captions = [_kind(group, "component" in result.dims) for group in sample.groups[shown]]
        draw_tiles(last := after, sample.aligned[shown], captions, colours)
    add_bar(last, image, grid_of(result).units)


def set_aside(ax: Axes, sample: ShownSample) -> None:
    """The worst of the images that were set aside, each to its own scale; or of the others, if none was."""
    aside, worst, title = worst_fitting(sample)
    ax.set_title(title)
    if not len(worst):
        leave_blank(ax, "")
        return
    shown = np.sort(worst[:_WORST])
    tiles = sample.recorded[shown] - np.nanmin(sample.recorded[shown], axis=(1, 2), keepdims=True)
    ranges = np.nanmax(tiles, axis=(1, 2), keepdims=True)
    tiles /= np.where(ranges > 0, ranges, 1)
    draw_tiles(ax, tiles, _numbers(sample, shown), greys(tiles))
    ax.set_xlabel(f"{'the worst' if len(aside) else 'those that fit least well'}, each to its own scale")


def _numbers(sample: ShownSample, shown: np.ndarray) -> list[str]:
    return [f"{number:,}" for number in sample.numbers[shown]]


def _kind(group: int, several: bool) -> str:
    return {EMPTY: "empty", SET_ASIDE: "set aside"}.get(group, f"shape {group}" * several)


def draw_sheet(ax: Axes, images: np.ndarray, numbers: np.ndarray, units: str) -> None:
    add_bar(ax, draw_tiles(ax, images, list(map(str, numbers)), greys(images), _SHEET), units)
