"""A whole result of images on one page."""

import xarray as xr
from matplotlib.figure import Figure, SubFigure

from ..datasets.attributes import grid_of
from ..datasets.estimates import shapes_of
from . import evidence, galleries, panels
from .facts import list_facts
from .objects import Panel, draw_panels, object_panels, row_height
from .pictures import draw_picture, greys
from .sample import Sample
from .style import new_bands

_WIDTH, _IMAGES, _FIGURES = 15, 3.9, 3.7  # inches: of the page, and the heights of its lower bands
_COLUMNS = 4  # the fewest, with the plain mean's, so that two pictures do not fill the page


def image_report(result: xr.Dataset, sample: Sample | None) -> Figure:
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
    panels.radial_power(result, power)
    panels.law(result, law)
    if sample:
        evidence.sizes(law, result, sample)
    list_facts(result, facts)
    return figure


def _panels(result: xr.Dataset, k: int, sample: Sample | None) -> list[Panel]:
    """The mean of the aligned images is the check that remains where the truth is unknown."""
    shapes = shapes_of(result)
    title = f"Shape {k}, {float(shapes[k]['proportion']):.0%}" if shapes[1:] else "Recovered object"
    found = object_panels(shapes[k], title)
    return found + (galleries.average(sample, k) if sample and "true_signal" not in result else [])


def _draw_objects(band: SubFigure, result: xr.Dataset, rows: list[list[Panel]]) -> None:
    grid, mean, columns = grid_of(result), result["mean_image"].values, max(1, *map(len, rows))
    places = band.add_gridspec(len(rows), 1 + columns)
    draw_picture(band.add_subplot(places[0, 0]), mean, grid, greys(mean), "Plain mean of the images")
    for k, row in enumerate(rows):
        draw_panels([band.add_subplot(places[k, 1 + column]) for column in range(columns)], row, grid)
