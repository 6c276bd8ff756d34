"""The figures of rows: a whole result on one page, the signals, and the rows themselves."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..datasets.attributes import grid_of
from ..datasets.diagnostics import has_signal
from ..datasets.estimates import has_pattern, shapes_of
from ..model.blocks import Block
from ..model.grid import Grid
from ..model.groups import group_of
from ..plot import evidence, panels
from ..plot.facts import list_facts
from ..plot.frames import Frame
from ..plot.planes import draw_planes, magnitudes
from ..plot.sample import ShownSample, as_recorded
from ..plot.signals import draw_signals
from ..plot.style import DATA, axes_or_new, finish, label, legend_above, new_bands, plain
from ..sources.protocol import Source

_WIDTH, _SIGNAL, _ROWS, _MOMENTS = 15, 4.1, 3.9, 3.0  # inches: of the page, and the heights of its bands


def signals(results: Sequence[xr.Dataset], ax: Axes | None) -> Figure:
    figure, ax = axes_or_new(ax)
    draw_signals(ax, results, [Frame.of(shape) for shape in shapes_of(results[0])])
    legend_above(ax)
    return figure


def draw_rows(ax: Axes, grid: Grid, block: Block, numbers: np.ndarray) -> None:
    evidence.draw_stack(ax, grid.x, as_recorded(block), numbers, "0.25")
    ax.set(xlabel=plain(f"x ({grid.x_units})" if grid.x_units else "x"), ylabel="observation")


def report(result: xr.Dataset, source: Source | None) -> Figure:
    sample = None if source is None else ShownSample.of(source, result)
    frames = _frames(result, sample)
    heights = [_SIGNAL, _ROWS, _MOMENTS] if sample else [_SIGNAL, _MOMENTS]
    figure, bands = new_bands(result, _WIDTH, heights)
    _draw_signal(bands[0], result, sample, frames)
    if sample:
        before, after, scatter, aside = bands[1].subplots(1, 4)
        evidence.images(before, after, result, sample, frames)
        evidence.heights(scatter, result, sample)
        evidence.set_aside(aside, result, sample)
    _draw_moments(bands[-1], result)
    return figure


def _frames(result: xr.Dataset, sample: ShownSample | None) -> list[Frame]:
    """The rows tell where the pulse lies, if the method could not."""
    grid = grid_of(result)
    return [
        Frame.of(
            shape,
            sample.mean_shift(k) * grid.spacing if sample and group_of(grid.pairs).localised else np.nan,
        )
        for k, shape in enumerate(shapes_of(result))
    ]


def _draw_signal(
    band: SubFigure, result: xr.Dataset, sample: ShownSample | None, frames: list[Frame]
) -> None:
    if has_pattern(result):
        signal, pattern, facts = band.subplots(1, 3, width_ratios=(1.4, 0.7, 1))
        pattern.plot(result["x"], result["background"], color=DATA)
        finish(pattern, title="Fixed pattern, left out", xlabel=label("x", result["x"]))
    else:
        signal, facts = band.subplots(1, 2, width_ratios=(2, 1))
    draw_signals(signal, [result], frames)
    if sample:
        evidence.averages(signal, result, sample, frames)
    if not has_signal(result):  # on its own scale, a trace of noise would look like a pulse
        reach = max(float(result["noise_std"]), *np.abs(signal.get_ylim()))
        signal.set(xlim=result["x"].values[[0, -1]], ylim=(-reach, reach))
    legend_above(signal, columns=4)
    title, whose = (
        ("Recovered shapes", "their 95 % bands") if frames[1:] else ("Recovered signal", "its 95 % band")
    )
    title += f", with {whose}" if result["signal_std"].notnull().all() else ""
    signal.set_title(title if has_signal(result) else "No signal stands out from the noise")
    list_facts(result, facts)


def _draw_moments(band: SubFigure, result: xr.Dataset) -> None:
    power, noise, law, *planes = band.subplots(1, 5, width_ratios=(1.25, 1.25, 1, 1, 1))
    panels.power(result, power)
    panels.noise(result, noise)
    panels.law(result, law)
    commonest, *others = shapes_of(result.drop_vars("true_signal", errors="ignore"))
    draw_planes(commonest, magnitudes(commonest), planes)
    if others:
        planes[-1].set_title("Bispectrum of shape 0")
