"""A whole result on one page."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure

from ..datasets.attributes import grid_of
from ..datasets.diagnostics import has_signal
from ..datasets.estimates import shapes_of
from ..model.groups import group_of
from ..sources.protocol import Source, check_source
from ..sources.recording import Recording
from . import evidence, panels
from .events import events
from .facts import list_facts
from .frames import Frame
from .image_overview import image_report
from .planes import draw_planes, magnitudes
from .sample import Sample
from .signals import draw_signals
from .style import checked, legend_above, new_bands, of_images

_WIDTH, _SIGNAL, _ROWS, _MOMENTS = 15, 4.1, 3.9, 3.0  # inches: of the page, and the heights of its bands


def report(result: xr.Dataset, source: Source | None = None) -> Figure:
    """Every shape, key figures and warnings, the power and the noise, the law, and the bispectrum.

    Given the `source`, it also draws a sample of the rows before and after alignment, their plain
    average over the signal, their heights against their scales, and those set aside. For a `Recording`
    it draws what `events` does.

    For images it draws their plain mean, each object with its standard error, the truth where known, the
    power by radius and the sizes; and given the `source`, a sample of them before and after alignment.
    """
    result = checked(result, "signal", "recover").compute(scheduler="synchronous")
    if isinstance(source, Recording):
        return events(result, source)
    if source is not None:
        check_source(source)
    sample = None if source is None else Sample.of(source, result)
    if of_images(result):
        return image_report(result, sample)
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


def _frames(result: xr.Dataset, sample: Sample | None) -> list[Frame]:
    """The rows tell where the pulse lies, if the method could not."""
    grid = grid_of(result)
    return [
        Frame.of(
            shape,
            sample.mean_shift(k) * grid.spacing if sample and group_of(grid.pairs).localised else np.nan,
        )
        for k, shape in enumerate(shapes_of(result))
    ]


def _draw_signal(band: SubFigure, result: xr.Dataset, sample: Sample | None, frames: list[Frame]) -> None:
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
