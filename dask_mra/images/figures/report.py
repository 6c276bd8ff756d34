"""A whole result of images on one page."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ...datasets.attributes import grid_of
from ...datasets.estimates import has_pattern, shapes_of
from ...plot import evidence, panels
from ...plot.facts import list_facts
from ...plot.sample import ShownSample
from ...plot.style import colours_of, label, legend_above, new_bands
from ...sources.protocol import Source
from . import galleries
from .objects import Panel, draw_panels, object_panels, row_height
from .pictures import draw_picture, greys

_WIDTH, _IMAGES, _FIGURES = 15, 3.9, 3.7  # inches: of the page, and the heights of its lower bands
_MOST_IMAGES = 512  # that are aligned for a figure
_COLUMNS = 4  # the fewest, with the plain mean's, so that two pictures do not fill the page


def report(result: xr.Dataset, source: Source | None) -> Figure:
    sample = None if source is None else ShownSample.of(source, result, _MOST_IMAGES)
    rows = [_panels(result, k, sample) for k in range(len(shapes_of(result)))]
    columns = max(_COLUMNS, 1 + max(map(len, rows)))
    heights = [len(rows) * row_height(grid_of(result), _WIDTH / columns), *[_IMAGES] * bool(sample), _FIGURES]
    figure, bands = new_bands(result, _WIDTH, heights)
    _draw_objects(bands[0], result, rows)
    if sample:
        before, after, scatter, aside = bands[1].subplots(1, 4)
        galleries.images(before, after, result, sample)
        evidence.heights(scatter, result, sample)
        galleries.set_aside(aside, sample)
    power, law, facts = bands[-1].subplots(1, 3)
    _radial_power(result, power)
    panels.law(result, law)
    if sample:
        _sizes(law, result, sample)
    list_facts(result, facts)
    return figure


def _panels(result: xr.Dataset, k: int, sample: ShownSample | None) -> list[Panel]:
    """The mean of the aligned images is the check that remains where the truth is unknown."""
    shapes = shapes_of(result)
    title = f"Shape {k}, {float(shapes[k]['proportion']):.0%}" if shapes[1:] else "Recovered object"
    found = object_panels(shapes[k], title)
    if k == 0 and has_pattern(result):
        found.append(Panel(pattern := result["background"].values, greys(pattern), "Fixed pattern, left out"))
    return found + (galleries.average(sample, k) if sample and "true_signal" not in result else [])


def _draw_objects(band: SubFigure, result: xr.Dataset, rows: list[list[Panel]]) -> None:
    grid, mean, columns = grid_of(result), result["mean_image"].values, max(1, *map(len, rows))
    places = band.add_gridspec(len(rows), 1 + columns)
    draw_picture(band.add_subplot(places[0, 0]), mean, grid, greys(mean), "Plain mean of the images")
    for k, row in enumerate(rows):
        draw_panels([band.add_subplot(places[k, 1 + column]) for column in range(columns)], row, grid)


def _radial_power(result: xr.Dataset, ax: Axes) -> None:
    """The power, as means over rings of frequencies. A level or a slope would swamp ω = 0."""
    grid, spectra = grid_of(result), result[panels.POWERS].to_dataarray().transpose(..., "omega_y", "omega_x")
    radius = np.hypot.outer(result["omega_y"].values, result["omega_x"].values)
    step = 2 * np.pi / (min(grid.shape) * grid.spacing)
    rings = [np.rint(radius / step) == ring for ring in range(1, min(grid.shape) // 2 + 1)]
    omega = np.array([radius[ring].mean() for ring in rings])
    means = np.transpose([spectra.values[:, ring].mean(axis=1) for ring in rings])
    panels.draw_power(ax, result, omega, means, omega[-1] + step / 2)
    ax.set(title="Power of the images, by radius", xlabel=label("angular frequency |ω|", result["omega_x"]))


def _sizes(ax: Axes, result: xr.Dataset, sample: ShownSample) -> None:
    """A histogram of each shape's own scales, over its law."""
    for k, (shape, colour) in enumerate(zip(shapes_of(result), colours_of(result), strict=True)):
        scales = sample.table["scale"][sample.posed(k)]
        if shape["eta"] > 0 and len(scales) and np.ptp(scales):
            name = "" if k else "estimates, beside the fitted law"
            ax.hist(scales, "sqrt", density=True, histtype="step", color=colour, ls=":", label=name)
            ax.autoscale(axis="y")
    if ax.get_legend_handles_labels()[0]:
        legend_above(ax)
