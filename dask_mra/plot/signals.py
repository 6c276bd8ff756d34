"""Recovered signals, with their bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..datasets.estimates import shapes_of
from ..datasets.variables import BAND_STDS
from ..model.scores import shifted
from .frames import Frame
from .style import (
    BAND_OPACITY,
    TRUTH,
    colours_of,
    finish,
    label,
    mark_drawn,
    shape_name,
    zoom,
)

_VISIBLE = 0.04  # of the peak; a signal below this is left out of the view
_WIDEST_BAND = 2.0  # of the peak; a wider one says no more, and would flatten the curve
_DASHES = ("-", "--", ":", "-.")  # tell results apart where the colours stand for shapes


def draw_signals(ax: Axes, results: Sequence[xr.Dataset], frames: Sequence[Frame]) -> None:
    """`frames` are those of the first result's shapes. The others' shapes go onto the most alike."""
    for number, result in enumerate(results):
        shapes = shapes_of(result)
        dashes = _DASHES[number % len(_DASHES) if len(shapes) > 1 else 0]
        for k, (shape, colour) in enumerate(zip(shapes, colours_of(result), strict=True)):
            frame = _most_alike(frames, shape["signal"].values) if number else frames[k]
            style = {"color": colour, "ls": dashes, "zorder": 2 - number / len(results)}
            name = shape_name(shape, k if len(shapes) > 1 else None, with_method=len(results) > 1)
            _draw_estimate(ax, shape, frame, label=name, **style)
    if "true_signal" in results[0]:
        for k, frame in enumerate(frames):
            name = "" if k else "truth"
            ax.plot(*frame.curve(frame.reference), color=TRUTH, lw=1, dashes=(3, 2), label=name, zorder=3)
    for result in [each for each in results if "asymptotic" in each.data_vars][:1]:
        mark_drawn(ax, result)
    x, values = results[0]["x"], results[0]["signal"]
    finish(ax, xlim=view_of(frames), xlabel=label("x", x), ylabel=label("signal", values))


def view_of(frames: Sequence[Frame]) -> tuple[float, float]:
    """The stretch of x that shows all the shapes."""
    views = [
        zoom(*frame.points(np.abs(frame.reference)), _VISIBLE)
        if frame.group.localised
        else (frame.x[0], frame.x[-1])
        for frame in frames
    ]
    return float(np.min(views)), float(np.max(views))


def _most_alike(frames: Sequence[Frame], values: np.ndarray) -> Frame:
    return min(frames, key=lambda f: float(np.linalg.norm(shifted(values, f.shift_of(values)) - f.reference)))


def _draw_estimate(ax: Axes, shape: xr.Dataset, frame: Frame, **style: Any) -> None:
    shift = frame.shift_of(shape["signal"].values)
    x, curve = frame.curve(shape["signal"].values, shift)
    ax.plot(x, curve, lw=1.8, **style)
    if "signal_std" in shape and np.isfinite(std := shape["signal_std"].values).all():
        reach = np.minimum(
            BAND_STDS * np.interp(x, *frame.points(std, shift)), _WIDEST_BAND * abs(curve).max()
        )
        ax.fill_between(x, curve - reach, curve + reach, color=style["color"], alpha=BAND_OPACITY, lw=0)
