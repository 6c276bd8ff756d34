"""The panels that set a result beside its rows."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ..datasets.estimates import shapes_of
from .frames import Frame
from .sample import EMPTY, SET_ASIDE, ShownSample
from .signals import view_of
from .style import (
    DATA,
    LEGEND,
    TRUTH,
    WARNING,
    colours_of,
    finish,
    label,
    leave_blank,
    of_images,
    plain,
)

_IMAGE_ROWS, _IMAGE_COLUMNS = 240, 512  # about a pixel each
_COLOUR_MAP = colormaps["RdBu_r"].with_extremes(bad="0.82")
_BULK = 0.995  # of the values, which the colours and the axes make room for
_LEAST_SHARE = 0.25  # of a shape's rows that must reach a point for their average to be drawn there
_TRACES, _MORE_NUMBERS = 6, 40  # rows set aside that are drawn, and letters for the numbers of the rest
_ROW_TICKS = 5
_MARGIN = 0.25  # of the bulk of the heights, above and below


def averages(ax: Axes, result: xr.Dataset, sample: ShownSample, frames: Sequence[Frame]) -> None:
    """The plain mean of each shape's aligned rows, as dots over its signal."""
    name: str | None = "average of the aligned rows"
    for k, (shape, frame) in enumerate(zip(shapes_of(result), frames, strict=True)):
        if (mean := aligned_mean(sample, k)) is not None:
            x, mean = frame.points(mean, frame.shift_of(shape["signal"].values))
            ax.plot(x, mean, ".", color="0.15", ms=3, zorder=2.5, label=name)
            name = None


def aligned_mean(sample: ShownSample, shape: int) -> np.ndarray | None:
    if sample.aligned is None or not len(rows := sample.aligned[sample.posed(shape)]):
        return None
    counts = np.isfinite(rows).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(counts > _LEAST_SHARE * len(rows), counts, np.nan)


def images(
    before: Axes, after: Axes, result: xr.Dataset, sample: ShownSample, frames: Sequence[Frame]
) -> None:
    """The same rows on one colour scale: in their own order, and aligned and grouped by shape."""
    shown = np.linspace(0, len(sample.numbers) - 1, min(len(sample.numbers), _IMAGE_ROWS)).astype(int)
    tame = sample.recorded[sample.groups != SET_ASIDE]
    bulk = np.nanquantile(np.abs(tame), _BULK) if len(tame) else 0.0
    limit = max(bulk, float(abs(result["signal"]).max())) or 1.0
    image = _draw_image(before, result["x"].values, sample.recorded[shown], limit)
    ticks = np.unique(np.linspace(0, len(shown) - 1, _ROW_TICKS).astype(int))
    before.set_yticks(ticks, [f"{number:,}" for number in sample.numbers[shown[ticks]]])
    some = "" if sample.is_whole and len(shown) == len(sample.numbers) else f", {len(shown)} of them"
    before.set(title=f"Rows as recorded{some}", xlabel=label("x", result["x"]), ylabel="row")
    after.set_title("The same rows, aligned")
    shown = shown[~sample.is_guess[shown] & (sample.groups[shown] != SET_ASIDE)]
    if sample.aligned is None or sample.why_unaligned or not len(shown):
        leave_blank(after, sample.why_unaligned)
        after = before
    else:
        _draw_aligned(after, result, sample.aligned[shown], sample.groups[shown], frames, limit)
    bar = after.figure.colorbar(image, after.inset_axes((1.03, 0, 0.035, 1)))
    bar.ax.set_title(plain(result["signal"].attrs.get("units", "")), fontsize="small")


def heights(ax: Axes, result: xr.Dataset, sample: ShownSample) -> None:
    """A dot for each pulse, with the trend that the result gives each shape."""
    ax.set_title("Heights")
    if not len(pulses := sample.table[(sample.groups >= 0) & ~sample.is_guess]):
        none = "no objects" if of_images(result) else "no pulses"
        leave_blank(ax, "none are given:\nthey would be fitted to noise" if sample.guessed else none)
        return
    dilated = bool(np.ptp(pulses["scale"]))
    # Without dilation the rows' order spreads the dots instead.
    across = sample.table["scale"] if dilated else sample.numbers
    size = float(np.clip(300 / np.sqrt(len(pulses)), 3, 20))
    for k, (shape, colour) in enumerate(zip(shapes_of(result), colours_of(result), strict=True)):
        mine = sample.posed(k)
        ax.scatter(across[mine], sample.table["height"][mine], size, colour, alpha=0.45, lw=0)
        if dilated and mine.any():
            scales = np.linspace(across[mine].min(), across[mine].max())
            ax.plot(
                scales, _trend(shape, scales), color=TRUTH, lw=1, dashes=(3, 2), label=None if k else "model"
            )
    low, high = np.quantile([*pulses["height"], 1], [1 - _BULK, _BULK])
    margin = _MARGIN * (high - low) or _MARGIN
    finish(ax, ylim=(low - margin, high + margin), ylabel="height, relative to the signal")
    order = "image" if of_images(result) else "row"
    ax.set(xlabel="scale s" if dilated else order, title="Heights against scales" if dilated else "Heights")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", **LEGEND)


def set_aside(ax: Axes, result: xr.Dataset, sample: ShownSample) -> None:
    """The worst of the rows that were set aside, each to its own scale; or of the others, if none was."""
    aside, worst, title = worst_fitting(sample)
    ax.set_title(title)
    if not len(worst):
        leave_blank(ax, "")
        return
    shown = np.sort(worst[:_TRACES])
    rows = sample.recorded[shown]
    ranges = np.nanmax(rows, axis=1, keepdims=True) - np.nanmin(rows, axis=1, keepdims=True)
    rows = (rows - np.nanmin(rows, axis=1, keepdims=True)) / np.where(ranges > 0, ranges, 1) - 0.5
    draw_stack(ax, result["x"].values, rows, sample.numbers[shown], WARNING if len(aside) else DATA)
    others = ", ".join(map(str, np.sort(sample.numbers[aside[_TRACES:]])))
    remark = f"\nalso {textwrap.shorten(others, _MORE_NUMBERS, placeholder=' …')}" if others else ""
    ax.set(
        xlabel=label("x", result["x"]) + remark, ylabel="row" if len(aside) else "rows that fit least well"
    )


def worst_fitting(sample: ShownSample) -> tuple[np.ndarray, np.ndarray, str]:
    """Those set aside; those to show, which are any that were aligned if none was set aside; and a title."""
    worst = np.argsort(-sample.table["residual"], kind="stable")
    aside = worst[sample.table["outlier"][worst]]
    count, total = sample.counted or (len(aside), len(sample.numbers))
    among = f"{total:,}" + ("" if sample.is_whole or sample.counted else " sampled")
    title = f"Set aside: {count:,} of {among}" if count else f"None of {among} set aside"
    aside = aside[:count]
    return aside, aside if len(aside) or sample.aligned is None else worst, title


def _trend(shape: xr.Dataset, scales: np.ndarray) -> np.ndarray:
    """The mean height at each scale, over that of all pulses."""
    exponent, density = float(shape["height_exponent"]), shape["scale_density"].values
    mean = np.average(shape["scale"].values ** exponent, weights=density) if exponent else 1.0
    return scales**exponent / mean


def _draw_aligned(
    ax: Axes, result: xr.Dataset, rows: np.ndarray, groups: np.ndarray, frames: Sequence[Frame], limit: float
) -> None:
    shapes, (low, high), step = shapes_of(result), view_of(frames), float(np.diff(frames[0].x[:2])[0])
    x, bands = np.arange(low, high + step / 2, step), {}
    for k in [*range(len(shapes)), EMPTY]:
        if (groups == k).any():
            frame, signal = frames[max(k, 0)], shapes[max(k, 0)]["signal"].values
            own, values = frame.points(rows[groups == k], frame.shift_of(signal))
            band = [np.interp(x, own, row, np.nan, np.nan) for row in values]
            bands["empty" if k == EMPTY else f"shape {k}"] = band
    _draw_image(ax, x, np.concatenate(list(bands.values())), limit)
    edges = np.cumsum([0, *map(len, bands.values())]) - 0.5
    for edge in edges[1:-1]:
        ax.axhline(edge, color=TRUTH, lw=0.8)
    ax.set(yticks=[], xlabel=label("x", result["x"]))
    if len(bands) > 1:
        names = [name if len(shapes) > 1 or name == "empty" else "pulse" for name in bands]
        ax.set_yticks((edges[1:] + edges[:-1]) / 2, names)


def _draw_image(ax: Axes, x: np.ndarray, rows: np.ndarray, limit: float) -> AxesImage:
    half = (x[1] - x[0]) / 2
    extent = (x[0] - half, x[-1] + half, len(rows) - 0.5, -0.5)
    return ax.imshow(_narrowed(rows), _COLOUR_MAP, vmin=-limit, vmax=limit, aspect="auto", extent=extent)


def _narrowed(rows: np.ndarray) -> np.ndarray:
    """Long rows by their extremes, since a short pulse would vanish in a pixel's mean."""
    if rows.shape[1] <= 2 * _IMAGE_COLUMNS:
        return rows
    starts = np.linspace(0, rows.shape[1], _IMAGE_COLUMNS, endpoint=False).astype(int)
    least, most = np.fmin.reduceat(rows, starts, axis=1), np.fmax.reduceat(rows, starts, axis=1)
    return np.where(most > -least, most, least)


def draw_stack(ax: Axes, x: np.ndarray, rows: np.ndarray, numbers: np.ndarray, colour: str) -> None:
    """Rows one below the other, each beside its number."""
    offsets = -np.arange(len(rows)) * (np.nanmax(rows) - np.nanmin(rows) or 1.0)
    ax.plot(x, rows.T + offsets, color=colour, lw=0.7, marker="." if np.isnan(rows).any() else "", ms=1)
    ax.set_yticks(offsets, [str(number) for number in numbers])
    finish(ax, xlim=x[[0, -1]])
